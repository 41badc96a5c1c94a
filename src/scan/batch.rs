//! The text between two cuts. It stays in memory while it is small, and then goes to nameless files.

use std::io;

use super::needs_basex;
use crate::error::{Error, Result};
use crate::image::{Chunk, ChunkSink, Transcript};
use crate::table::{Collection, Table};

const MEMORY_BYTES: usize = 16 << 20;

#[derive(Default)]
pub enum Batch {
    #[default]
    Empty,
    InMemory(Chunk),
    OnDisk(Box<Transcript>),
}

/// An error that the system did not raise is a document that gets no table.
fn failure(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::InvalidData | io::ErrorKind::Other => needs_basex(format!(
            "the native engine cannot take the input, as {cause}"
        )),
        _ => Error::from_disk(
            "keep what the query needs in a temporary file; TMPDIR says where",
            &cause,
        ),
    }
}

impl Batch {
    pub fn add(&mut self, chunk: Chunk) -> Result<()> {
        self.try_add(chunk).map_err(failure)
    }

    fn try_add(&mut self, chunk: Chunk) -> io::Result<()> {
        match self {
            Self::Empty if chunk.text.is_empty() => {}
            Self::Empty => *self = Self::InMemory(chunk),
            Self::InMemory(held) if held.bytes() < MEMORY_BYTES => held.append(chunk),
            Self::InMemory(held) => {
                let mut transcript = Transcript::new(tempfile::tempfile()?, &std::env::temp_dir())?;
                transcript.take(std::mem::take(held))?;
                transcript.take(chunk)?;
                *self = Self::OnDisk(transcript.into());
            }
            Self::OnDisk(transcript) => transcript.take(chunk)?,
        }
        Ok(())
    }

    pub fn into_collection(self) -> Result<Option<Collection>> {
        let on_disk = |transcript: Transcript| {
            Table::build(tempfile::tempfile()?, transcript.finish("", "")?.into())
        };
        let table = match self {
            Self::Empty => return Ok(None),
            Self::InMemory(chunk) => chunk.into_image().and_then(Table::in_memory),
            Self::OnDisk(transcript) => on_disk(*transcript),
        };
        Ok(Some(Collection::of(table.map_err(failure)?.into())))
    }
}

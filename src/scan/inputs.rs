//! The files and pipes of a scan. Each can be read again, since BaseX may have to take over, and
//! since columns are inferred in a pass of their own.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::{Error, Result};
use crate::unpack::Role;

/// This much of a pipe is kept, in a nameless file.
const KEPT_BYTES: u64 = 64 << 20;

pub struct Input {
    /// A load would give the file this name.
    pub name: String,
    pub location: String,
    pub role: Role,
    /// An archive can hold a DTD that the documents of other inputs need.
    pub may_hold_dtds: bool,
    /// `None` is standard input.
    pub path: Option<PathBuf>,
    /// A pipe has no size.
    pub size: Option<u64>,
    /// All of a pipe is then kept.
    pub is_read_twice: bool,
    pub pipe: Mutex<Pipe>,
}

#[derive(Default)]
pub struct Pipe {
    source: Option<Box<dyn Read + Send>>,
    /// All that has been read is here, unless that was too much.
    copy: Option<File>,
    length: u64,
}

struct PipeReader {
    input: Arc<Input>,
    offset: u64,
}

impl Input {
    pub fn open(self: &Arc<Self>) -> Result<Box<dyn Read + Send>> {
        let source = || -> Result<Box<dyn Read + Send>> {
            let Some(path) = &self.path else {
                return Ok(Box::new(io::stdin()));
            };
            let unreadable = |cause: io::Error| {
                Error::bad_request(format!("cannot read {}: {cause}", path.display()))
            };
            Ok(Box::new(File::open(path).map_err(unreadable)?))
        };
        if self.size.is_some() {
            return source();
        }
        let mut pipe = self.pipe.lock();
        if pipe.source.is_none() {
            pipe.copy = match tempfile::tempfile() {
                Err(cause) if self.is_read_twice => return Err(cannot_keep(&cause)),
                file => file.ok(),
            };
            pipe.source = Some(source()?);
        } else if pipe.copy.is_none() {
            return Err(Error::bad_request(cannot_repeat().to_string()).about(&self.name));
        }
        let input = self.clone();
        Ok(Box::new(PipeReader { input, offset: 0 }))
    }
}

fn cannot_keep(cause: &io::Error) -> Error {
    Error::from_disk(
        "keep the pipe in the temporary folder for a second pass",
        cause,
    )
}

fn cannot_repeat() -> io::Error {
    io::Error::other(format!(
        "BaseX needs the input from its start, but no more than {} MiB of a pipe are kept. \
         Give it as a file, or add --engine basex",
        KEPT_BYTES >> 20
    ))
}

impl Read for PipeReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Pipe {
            source,
            copy,
            length,
        } = &mut *self.input.pipe.lock();
        let count = match source {
            Some(source) if self.offset == *length => {
                let count = source.read(buffer)?;
                let is_kept = |file: &File| {
                    *length < KEPT_BYTES && file.write_all_at(&buffer[..count], *length).is_ok()
                };
                match copy {
                    Some(file) if self.input.is_read_twice => (file
                        .write_all_at(&buffer[..count], *length))
                    .map_err(|cause| io::Error::other(cannot_keep(&cause)))?,
                    _ => *copy = copy.take().filter(is_kept),
                }
                *length += count as u64;
                count
            }
            _ => (copy.as_ref().ok_or_else(cannot_repeat)?).read_at(buffer, self.offset)?,
        };
        self.offset += count as u64;
        Ok(count)
    }
}

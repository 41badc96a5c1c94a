//! Bounds a zip's table of contents, which the `zip` crate holds in memory at several times its
//! size.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

use crate::error::{Code, Error};

/// The table ends the file, so it must begin within this much of the end.
const MAX_BYTES: u64 = 32 << 20;
const MIN_ENTRY_BYTES: u64 = 46;
const ZIP64_END_SIGNATURE: &[u8] = b"PK\x06\x06";
const ZIP64_COUNT_OFFSET: usize = 32;

/// A barrier that keeps a reader within the end of a file while it reads the table.
pub struct Fence {
    first_offset: Cell<u64>,
    was_hit: Cell<bool>,
}

pub struct Fenced<'a> {
    file: BufReader<File>,
    fence: &'a Fence,
}

pub fn too_large() -> Error {
    let detail = format!(
        "its zip table of contents passes the limit of {} MiB; send several archives",
        MAX_BYTES >> 20
    );
    Error::new(Code::LimitExceeded, detail)
}

impl Fence {
    pub fn new(file: &File) -> io::Result<Self> {
        let first_offset = file.metadata()?.len().saturating_sub(MAX_BYTES);
        if first_offset > 0 {
            check_counts(file, first_offset)?;
        }
        Ok(Self {
            first_offset: first_offset.into(),
            was_hit: false.into(),
        })
    }

    pub fn around(&self, file: File) -> Fenced<'_> {
        Fenced {
            file: BufReader::new(file),
            fence: self,
        }
    }

    /// Opens the whole file to the reader, and tells whether the reader has tried to pass the
    /// fence.
    pub fn lift(&self) -> bool {
        self.first_offset.set(0);
        self.was_hit.get()
    }
}

/// Refuses a claim of too many entries. Before the `zip` crate reads any entry, it reserves room
/// for as many as the file claims and could hold.
fn check_counts(file: &File, first_offset: u64) -> io::Result<()> {
    let mut tail = vec![0; MAX_BYTES as usize];
    file.read_exact_at(&mut tail, first_offset)?;
    let too_many = MAX_BYTES / MIN_ENTRY_BYTES + 1..=(first_offset + MAX_BYTES) / MIN_ENTRY_BYTES;
    let mut counts = memchr::memmem::find_iter(&tail, ZIP64_END_SIGNATURE)
        .filter_map(|at| tail.get(at + ZIP64_COUNT_OFFSET..)?.first_chunk());
    match counts.any(|count| too_many.contains(&u64::from_le_bytes(*count))) {
        true => Err(io::Error::other(too_large())),
        false => Ok(()),
    }
}

impl Read for Fenced<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read(buffer)
    }
}

impl Seek for Fenced<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = self.file.seek(to)?;
        if offset < self.fence.first_offset.get() {
            self.fence.was_hit.set(true);
            return Err(io::ErrorKind::InvalidInput.into());
        }
        Ok(offset)
    }

    /// The default implementation would discard the buffer.
    fn stream_position(&mut self) -> io::Result<u64> {
        self.file.stream_position()
    }
}

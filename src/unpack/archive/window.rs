//! A part of a file, which an archive's reader takes for a whole one.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::FileExt;

pub struct Window<'a> {
    file: &'a File,
    range: Range<u64>,
    /// It counts from the start of the range.
    position: u64,
    fence: Option<&'a Fence>,
}

/// A barrier that keeps a reader from the start of its window.
#[derive(Default)]
pub struct Fence {
    pub first_position: Cell<u64>,
    pub was_hit: Cell<bool>,
}

impl<'a> Window<'a> {
    pub fn new(file: &'a File, range: Range<u64>, fence: Option<&'a Fence>) -> Self {
        Self {
            file,
            range,
            position: 0,
            fence,
        }
    }

    fn length(&self) -> u64 {
        self.range.end - self.range.start
    }
}

impl Read for Window<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.length().saturating_sub(self.position)).min(buffer.len() as u64);
        if wanted == 0 {
            return Ok(0);
        }
        let offset = self.range.start + self.position;
        let count = self.file.read_at(&mut buffer[..wanted as usize], offset)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Window<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(distance) => self.length().checked_add_signed(distance),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
        };
        let position = position.ok_or(io::ErrorKind::InvalidInput)?;
        if let Some(fence) = self.fence
            && position < fence.first_position.get()
        {
            fence.was_hit.set(true);
            return Err(io::ErrorKind::InvalidInput.into());
        }
        self.position = position;
        Ok(position)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        Ok(self.position)
    }
}

//! A nameless file, in which the files of an upload wait.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const WRITE_BYTES: usize = 64 << 10;

pub struct Spool {
    scratch: PathBuf,
    file: Option<Arc<File>>,
    end: u64,
    buffer: Vec<u8>,
}

/// The content of one file. It can be read while others are added, and keeps its spool's file alive.
#[derive(Clone, Debug)]
pub struct Extent {
    file: Arc<File>,
    offset: u64,
    pub length: u64,
}

impl Spool {
    pub fn new(scratch: PathBuf) -> Self {
        Self {
            scratch,
            file: None,
            end: 0,
            buffer: Vec::new(),
        }
    }

    pub fn scratch(&self) -> &Path {
        &self.scratch
    }

    pub fn keep(&mut self, content: &mut dyn Read) -> io::Result<Extent> {
        let file = match self.file.take() {
            Some(file) => self.file.insert(file),
            None => (self.file).insert(Arc::new(tempfile::tempfile_in(&self.scratch)?)),
        };
        if Arc::strong_count(file) == 1 && self.end > 0 {
            file.set_len(0)?;
            self.end = 0;
        }
        self.buffer.resize(WRITE_BYTES, 0);
        let offset = self.end;
        loop {
            let mut filled = 0;
            while let count @ 1.. = content.read(&mut self.buffer[filled..])? {
                filled += count;
                if filled == WRITE_BYTES {
                    break;
                }
            }
            file.write_all_at(&self.buffer[..filled], self.end)?;
            self.end += filled as u64;
            if filled < WRITE_BYTES {
                let (file, length) = (file.clone(), self.end - offset);
                return Ok(Extent {
                    file,
                    offset,
                    length,
                });
            }
        }
    }
}

impl Read for Extent {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = usize::try_from(self.length).map_or(buffer.len(), |l| l.min(buffer.len()));
        let count = self.file.read_at(&mut buffer[..wanted], self.offset)?;
        if count == 0 && wanted > 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        (self.offset, self.length) = (self.offset + count as u64, self.length - count as u64);
        Ok(count)
    }
}

//! Documents that wait on disk until the upload has ended.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::PathBuf;

use crate::error::{Code, Error};

/// The limit on the list of waiting documents, which is held in memory.
const MAX_LIST_BYTES: usize = 32 << 20;

pub struct Waiting {
    pub name: String,
    pub charset: Option<String>,
    offset: u64,
    length: u64,
}

pub struct Spool {
    scratch: PathBuf,
    file: Option<File>,
    waiting: Vec<Waiting>,
    list_bytes: usize,
}

impl Spool {
    pub fn new(scratch: PathBuf) -> Self {
        Self {
            scratch,
            file: None,
            waiting: Vec::new(),
            list_bytes: 0,
        }
    }

    pub fn scratch(&self) -> PathBuf {
        self.scratch.clone()
    }

    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn push(
        &mut self,
        name: &str,
        charset: Option<&str>,
        content: &mut dyn Read,
    ) -> io::Result<()> {
        self.list_bytes += size_of::<Waiting>() + name.len() + charset.map_or(0, str::len);
        if self.list_bytes > MAX_LIST_BYTES {
            let detail = format!(
                "the list of waiting documents passes the limit of {} MiB; send them as files, \
                 after their DTDs",
                MAX_LIST_BYTES >> 20
            );
            return Err(io::Error::other(Error::new(Code::LimitExceeded, detail)));
        }
        let file = match self.file.take() {
            Some(file) => self.file.insert(file),
            None => self.file.insert(tempfile::tempfile_in(&self.scratch)?),
        };
        self.waiting.push(Waiting {
            name: name.to_owned(),
            charset: charset.map(String::from),
            offset: file.stream_position()?,
            length: io::copy(content, file)?,
        });
        Ok(())
    }

    /// Sorts the documents from `first` on as a folder would be read: by name, level by level.
    pub fn sort_from(&mut self, first: usize) {
        self.waiting[first..].sort_by(|a, b| a.name.split('/').cmp(b.name.split('/')));
    }

    pub fn take(&mut self) -> Vec<Waiting> {
        std::mem::take(&mut self.waiting)
    }

    pub fn read(&self, waiting: &Waiting) -> io::Result<impl Read + use<>> {
        let mut file = self
            .file
            .as_ref()
            .ok_or(io::ErrorKind::NotFound)?
            .try_clone()?;
        file.seek(SeekFrom::Start(waiting.offset))?;
        Ok(file.take(waiting.length))
    }
}

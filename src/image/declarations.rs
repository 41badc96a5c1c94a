//! The namespace declarations as the source documents make them.
//!
//! BaseX's text of a document reorders declarations and leaves out those that change nothing. Yet
//! the original order and the omitted declarations both affect the order of declarations on an
//! element that is returned by itself. So a load notes each tag whose source differs from its text.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

/// The tag at this offset of the text has these declarations in the source, each as ` xmlns:p="u"`.
#[derive(Clone)]
pub struct Declared {
    pub offset: usize,
    pub source: Vec<u8>,
}

impl Declared {
    /// Writes its offset, counted on from `base`, its length and its source, and gives how many bytes
    /// that took. This is part of a segment's format.
    pub fn write(&self, base: usize, out: &mut impl Write) -> io::Result<usize> {
        out.write_all(&((base + self.offset) as u64).to_le_bytes())?;
        out.write_all(&(self.source.len() as u32).to_le_bytes())?;
        out.write_all(&self.source)?;
        Ok(size_of::<u64>() + size_of::<u32>() + self.source.len())
    }

    /// Reads all that `write` has written.
    pub fn read_all(mut input: impl BufRead) -> impl Iterator<Item = io::Result<Self>> {
        let mut next = move || {
            if input.fill_buf()?.is_empty() {
                return Ok(None);
            }
            let (mut offset, mut length) = ([0; 8], [0; 4]);
            input.read_exact(&mut offset)?;
            input.read_exact(&mut length)?;
            let mut source = vec![0; u32::from_le_bytes(length) as usize];
            input.read_exact(&mut source)?;
            let offset = u64::from_le_bytes(offset) as usize;
            Ok(Some(Self { offset, source }))
        };
        std::iter::from_fn(move || next().transpose())
    }
}

pub struct Declarations {
    later: Box<dyn Iterator<Item = io::Result<Declared>> + Send>,
    next: Option<Declared>,
    /// The text begins in a document that is not the first of its database.
    pub(super) is_added: bool,
}

impl Declarations {
    pub(super) fn new(
        mut all: impl Iterator<Item = io::Result<Declared>> + Send + 'static,
        is_added: bool,
    ) -> io::Result<Self> {
        Ok(Self {
            next: all.next().transpose()?,
            later: Box::new(all),
            is_added,
        })
    }

    pub(super) fn written_to(file: BufWriter<File>, is_added: bool) -> io::Result<Self> {
        let mut file = file.into_inner()?;
        file.rewind()?;
        Self::new(Declared::read_all(BufReader::new(file)), is_added)
    }

    /// Gives the next element's declarations, unless they are those of its text.
    #[inline]
    pub(super) fn at(&mut self, offset: usize) -> io::Result<Option<Vec<u8>>> {
        let Some(own) = self.next.take_if(|next| next.offset == offset) else {
            return Ok(None);
        };
        self.next = self.later.next().transpose()?;
        Ok(Some(own.source))
    }
}

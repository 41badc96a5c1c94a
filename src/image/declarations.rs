//! The namespace declarations as the source documents make them.
//!
//! BaseX's text of a document reorders declarations and leaves out those that change nothing. Yet
//! the original order and the omitted declarations both affect the order of declarations on an
//! element that is returned by itself, so a load notes them on the way.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

/// The prefixes that an element declares. Its tag is at this offset of the text.
pub struct Declared {
    pub offset: usize,
    pub prefixes: Vec<String>,
}

/// Writes a line for each element that declares something: its offset, then its prefixes.
pub struct Recorder(BufWriter<File>);

impl Recorder {
    pub fn new(file: File) -> Self {
        Self(BufWriter::new(file))
    }

    pub fn add(&mut self, offset: usize, prefixes: &[String]) -> io::Result<()> {
        writeln!(self.0, "{offset} {}", prefixes.join(" "))
    }

    pub fn finish(self, is_added: bool) -> io::Result<Declarations> {
        let mut file = self.0.into_inner()?;
        file.rewind()?;
        let parse = |line: io::Result<String>| {
            let line = line?;
            let mut words = line.split(' ');
            let offset = words.next().unwrap_or_default().parse();
            Ok(Declared {
                offset: offset.map_err(io::Error::other)?,
                prefixes: words.map(String::from).collect(),
            })
        };
        Declarations::new(BufReader::new(file).lines().map(parse), is_added)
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

    /// Gives the prefixes that the next element declares.
    #[inline]
    pub(super) fn at(&mut self, offset: usize) -> io::Result<Vec<String>> {
        let Some(own) = self.next.take_if(|next| next.offset == offset) else {
            return Ok(Vec::new());
        };
        self.next = self.later.next().transpose()?;
        Ok(own.prefixes)
    }
}

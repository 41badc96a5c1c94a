//! The namespace declarations as the source documents make them.
//!
//! BaseX's text of a document reorders declarations and leaves out those that change nothing. Yet
//! the original order and the omitted declarations both affect the order of declarations on an
//! element that is returned by itself, so a load notes them on the way.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

/// Writes a line for each element that declares something: its number, then its prefixes.
pub struct Recorder {
    log: BufWriter<File>,
    elements: u64,
}

impl Recorder {
    pub fn new(file: File) -> Self {
        Self {
            log: BufWriter::new(file),
            elements: 0,
        }
    }

    /// The caller must pass every element, in document order.
    pub fn element(&mut self, prefixes: &mut dyn Iterator<Item = &str>) -> io::Result<()> {
        self.elements += 1;
        let Some(first) = prefixes.next() else {
            return Ok(());
        };
        write!(self.log, "{} {first}", self.elements)?;
        for prefix in prefixes {
            write!(self.log, " {prefix}")?;
        }
        writeln!(self.log)
    }

    pub fn finish(self) -> io::Result<Declarations> {
        let mut file = self.log.into_inner()?;
        file.rewind()?;
        let mut declarations = Declarations {
            log: BufReader::new(file),
            elements: 0,
            next: None,
        };
        declarations.advance()?;
        Ok(declarations)
    }
}

pub struct Declarations {
    log: BufReader<File>,
    elements: u64,
    next: Option<(u64, Vec<String>)>,
}

impl Declarations {
    /// Gives the prefixes that the next element declares.
    #[inline]
    pub(super) fn element(&mut self) -> io::Result<Vec<String>> {
        self.elements += 1;
        let Some((_, prefixes)) = self.next.take_if(|(number, _)| *number == self.elements) else {
            return Ok(Vec::new());
        };
        self.advance()?;
        Ok(prefixes)
    }

    fn advance(&mut self) -> io::Result<()> {
        let mut line = String::new();
        self.log.read_line(&mut line)?;
        let mut words = line.trim_end_matches('\n').split(' ');
        let number = words.next().and_then(|number| number.parse().ok());
        self.next = number.map(|number| (number, words.map(String::from).collect()));
        Ok(())
    }
}

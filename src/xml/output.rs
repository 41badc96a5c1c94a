//! Buffers and escapes the output.
//!
//! Only ASCII characters are ever written as references: BaseX's internal parser reads any other
//! reference as a small file of its own, which is slow and loses U+FEFF.

use std::io::Write;

use super::chars::Stops;
use super::{Error, OnElement, Result, Vocabulary};

const WRITE_BYTES: usize = 64 * 1024;

/// With `>` always escaped, joining text from several sources can never form `]]>`.
static TEXT_ESCAPES: Stops = Stops::at(b"<>&\r");
static VALUE_ESCAPES: Stops = Stops::at(b"<&\"\t\n\r");

pub struct Output<'a> {
    sink: &'a mut dyn Write,
    buffer: Vec<u8>,
    pub vocabulary: &'a mut Vocabulary,
    on_element: OnElement<'a>,
}

impl<'a> Output<'a> {
    pub fn new(
        sink: &'a mut dyn Write,
        vocabulary: &'a mut Vocabulary,
        on_element: OnElement<'a>,
    ) -> Self {
        let buffer = Vec::with_capacity(2 * WRITE_BYTES);
        Self {
            sink,
            buffer,
            vocabulary,
            on_element,
        }
    }

    pub fn report_element<'p>(
        &mut self,
        mut prefixes: impl Iterator<Item = &'p str>,
    ) -> Result<()> {
        (self.on_element)(&mut prefixes).map_err(Error::Write)
    }

    #[inline]
    pub fn raw(&mut self, text: &str) -> Result<()> {
        self.buffer.extend_from_slice(text.as_bytes());
        if self.buffer.len() >= WRITE_BYTES {
            self.drain()?;
        }
        Ok(())
    }

    pub fn text(&mut self, text: &str) -> Result<()> {
        self.escaped(text, &TEXT_ESCAPES)
    }

    /// Writes part of an attribute value, escaped for double quotes.
    pub fn value(&mut self, text: &str) -> Result<()> {
        self.escaped(text, &VALUE_ESCAPES)
    }

    pub fn finish(mut self) -> Result<()> {
        self.drain()?;
        self.sink.flush().map_err(Error::Write)
    }

    fn escaped(&mut self, mut text: &str, escapes: &Stops) -> Result<()> {
        loop {
            let (plain, rest) = escapes.split(text);
            self.raw(plain)?;
            self.raw(match rest.bytes().next() {
                None => return Ok(()),
                Some(b'<') => "&lt;",
                Some(b'>') => "&gt;",
                Some(b'&') => "&amp;",
                Some(b'"') => "&quot;",
                Some(b'\t') => "&#9;",
                Some(b'\n') => "&#10;",
                Some(_) => "&#13;",
            })?;
            text = &rest[1..];
        }
    }

    #[cold]
    fn drain(&mut self) -> Result<()> {
        self.sink.write_all(&self.buffer).map_err(Error::Write)?;
        self.buffer.clear();
        Ok(())
    }
}

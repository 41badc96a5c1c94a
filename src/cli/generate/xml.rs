//! Writes XML with one tag or one simple element to a line.
//!
//! Nothing is escaped: all text comes from the generator's own tables.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};

const SPILL_BYTES: usize = 64 * 1024;

pub struct Xml<'a> {
    buffer: String,
    out: &'a mut dyn Write,
}

impl<'a> Xml<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        let buffer = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
        Self { buffer, out }
    }

    pub fn text(&mut self, text: &str) {
        self.buffer.push_str(text);
    }

    pub fn put(&mut self, value: impl Display) {
        // Writing to a string cannot fail.
        let _ = write!(self.buffer, "{value}");
    }

    /// `tag` is a name and any attributes.
    pub fn open(&mut self, tag: impl Display) {
        self.put(format_args!("<{tag}>\n"));
    }

    pub fn close(&mut self, name: &str) {
        self.put(format_args!("</{name}>\n"));
    }

    pub fn empty(&mut self, tag: impl Display) {
        self.put(format_args!("<{tag}/>\n"));
    }

    pub fn leaf(&mut self, name: &str, content: impl Display) {
        self.put(format_args!("<{name}>{content}</{name}>\n"));
    }

    /// Writes the buffer out if it is full. Callers do this between records, so that writing a
    /// record cannot fail.
    pub fn spill(&mut self) -> io::Result<()> {
        if self.buffer.len() >= SPILL_BYTES {
            self.out.write_all(self.buffer.as_bytes())?;
            self.buffer.clear();
        }
        Ok(())
    }

    pub fn finish(self) -> io::Result<()> {
        self.out.write_all(self.buffer.as_bytes())?;
        self.out.flush()
    }
}

//! Writes a document for BaseX to parse: in UTF-8, with no XML declaration and no DOCTYPE.
//!
//! Only ASCII characters are ever written as references: BaseX's internal parser reads any other
//! reference as a small file of its own, which is slow and loses U+FEFF.

use std::io::{self, Write};

use super::chars::position_of;
use super::{Handler, Misc, Name};

const WRITE_BYTES: usize = 64 * 1024;

/// With `>` always escaped, joining text from several sources can never form `]]>`.
const TEXT_ESCAPES: [u8; 4] = *b"<>&\r";
const VALUE_ESCAPES: [u8; 6] = *b"<&\"\t\n\r";

/// After an error the output must be discarded: it may be well-formed and yet incomplete.
pub struct Normalizer<W> {
    sink: W,
    buffer: Vec<u8>,
    /// The last tag was like `<a/>`, so its element needs no end tag.
    is_empty: bool,
}

impl<W: Write> Normalizer<W> {
    pub fn new(sink: W) -> Self {
        Self {
            sink,
            buffer: Vec::with_capacity(2 * WRITE_BYTES),
            is_empty: false,
        }
    }

    #[inline(always)]
    fn write<const N: usize>(&mut self, pieces: [&[u8]; N]) -> io::Result<()> {
        for piece in pieces {
            self.buffer.extend_from_slice(piece);
        }
        match self.buffer.len() >= WRITE_BYTES {
            true => self.drain(),
            false => Ok(()),
        }
    }

    #[inline(always)]
    fn escaped<const N: usize>(&mut self, mut text: &[u8], escapes: [u8; N]) -> io::Result<()> {
        loop {
            let (plain, rest) = text.split_at(position_of(text, escapes));
            let reference: &[u8] = match rest.first() {
                None => return self.write([plain]),
                Some(b'<') => b"&lt;",
                Some(b'>') => b"&gt;",
                Some(b'&') => b"&amp;",
                Some(b'"') => b"&quot;",
                Some(b'\t') => b"&#9;",
                Some(b'\n') => b"&#10;",
                Some(_) => b"&#13;",
            };
            self.write([plain, reference])?;
            text = &rest[1..];
        }
    }

    #[cold]
    fn drain(&mut self) -> io::Result<()> {
        self.sink.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}

impl<W: Write> Handler for Normalizer<W> {
    fn start_element(&mut self, name: Name<'_>) -> io::Result<()> {
        self.write([b"<", name.text.as_bytes()])
    }

    fn declaration(&mut self, prefix: &str, uri: &str) -> io::Result<()> {
        let colon: &[u8] = if prefix.is_empty() { b"" } else { b":" };
        self.write([b" xmlns", colon, prefix.as_bytes(), b"=\""])?;
        self.value(uri.as_bytes())?;
        self.end_attribute()
    }

    fn start_attribute(&mut self, name: Name<'_>) -> io::Result<()> {
        self.write([b" ", name.text.as_bytes(), b"=\""])
    }

    fn value(&mut self, piece: &[u8]) -> io::Result<()> {
        self.escaped(piece, VALUE_ESCAPES)
    }

    fn end_attribute(&mut self) -> io::Result<()> {
        self.write([b"\""])
    }

    fn end_start_tag(&mut self, is_empty: bool) -> io::Result<()> {
        self.is_empty = is_empty;
        match is_empty {
            true => self.write([b"/>"]),
            false => self.write([b">"]),
        }
    }

    fn text(&mut self, piece: &[u8]) -> io::Result<()> {
        self.escaped(piece, TEXT_ESCAPES)
    }

    fn end_element(&mut self, name: &str) -> io::Result<()> {
        match std::mem::take(&mut self.is_empty) {
            true => Ok(()),
            false => self.write([b"</", name.as_bytes(), b">"]),
        }
    }

    fn start_misc(&mut self, misc: Misc<'_>) -> io::Result<()> {
        match misc {
            Misc::Comment => self.write([b"<!--"]),
            // BaseX's SAX parser always stores one space here; its internal parser stores what it finds.
            Misc::Instruction(target) => self.write([b"<?", target.as_bytes(), b" "]),
        }
    }

    fn misc_text(&mut self, piece: &[u8]) -> io::Result<()> {
        self.write([piece])
    }

    fn end_misc(&mut self, misc: Misc<'_>) -> io::Result<()> {
        match misc {
            Misc::Comment => self.write([b"-->"]),
            Misc::Instruction(_) => self.write([b"?>"]),
        }
    }

    fn end_document(&mut self) -> io::Result<()> {
        self.drain()?;
        self.sink.flush()
    }
}

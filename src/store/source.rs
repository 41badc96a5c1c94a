//! Gives a stored document back: as its text, or as XML with the declarations of its source.

use std::io::{self, Cursor, Read};

use xxhash_rust::xxh3::xxh3_128;

use super::segment::Segment;
use crate::image::{Declared, markup};
use crate::sealed::refusal;

pub struct Source<'a> {
    /// This is read first: the declarations of the tag whose name has just been read.
    declarations: Cursor<Vec<u8>>,
    /// This is read next, up to the end of the name of the tag that `next` is about.
    plain: &'a [u8],
    next: Option<Declared>,
    /// The text goes on here, and ends at this offset of the image.
    rest: &'a [u8],
    end: usize,
    later: Box<dyn Iterator<Item = io::Result<Declared>> + 'a>,
}

impl Segment {
    pub(super) fn text(&self, number: u32) -> &[u8] {
        self.image
            .reader()
            .markup(self.documents.pres(number).start)
    }

    /// The hash keeps damage that came after the files were checked from getting into new ones.
    pub(super) fn checked_text(&self, number: u32) -> io::Result<&[u8]> {
        let text = self.text(number);
        match xxh3_128(text) == self.documents.content(number) {
            true => Ok(text),
            false => Err(refusal("a document's text is damaged")),
        }
    }

    pub(super) fn source(&self, number: u32) -> io::Result<Source<'_>> {
        let range = self.image.reader().range(self.documents.pres(number).start);
        Ok(Source {
            declarations: Cursor::default(),
            plain: &[],
            next: None,
            rest: self.checked_text(number)?,
            end: range.unwrap_or_default().end,
            later: Box::new(self.documents.declarations(number)),
        })
    }
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let length = (&mut self.declarations)
                .chain(&mut self.plain)
                .read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            } else if let Some(declared) = self.next.take() {
                self.declarations = Cursor::new(declared.source);
            } else if let Some(declared) = self.later.next().transpose()? {
                let start = (declared.offset + self.rest.len()).checked_sub(self.end);
                let tag = start.and_then(|start| self.rest.get(start..));
                let tag = tag.ok_or_else(|| refusal("a declaration lies outside its document"))?;
                let (opening, after) = markup::around_declarations(tag);
                self.plain = &self.rest[..self.rest.len() - tag.len() + opening.len()];
                (self.rest, self.next) = (after, Some(declared));
            } else if self.rest.is_empty() {
                return Ok(0);
            } else {
                self.plain = std::mem::take(&mut self.rest);
            }
        }
    }
}

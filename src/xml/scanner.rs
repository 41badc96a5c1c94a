//! A cursor over the document and the entities that it has entered.
//!
//! The cursor never leaves an entity by itself. The entity's end looks like the end of the input
//! until the caller leaves it, so no piece of markup can straddle that border.

mod lending;

use std::fmt::Display;
use std::sync::Arc;

use super::chars::{describe, is_name_start, is_space, name_chars_len};
use super::limits::{
    ENTITY_FILE_BYTES, ENTITY_NESTING, EXPANSION_ALLOWANCE, EXPANSION_RATIO, MIB, NAME_BYTES,
};
use super::position::{Position, count_lines};
use super::source::Source;
use super::{Error, Result};
use crate::findings::Kind;

/// The text of an entity or of a file.
pub struct Replacement {
    /// `&name;`, `%name;` or a file's location.
    pub label: String,
    pub text: String,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Declaration,
    DtdFile,
    EntityFile,
}

/// An entity being read, and where to go on after it.
struct Frame {
    entity: Arc<Replacement>,
    outer_text: String,
    outer_cursor: usize,
}

pub struct Scanner<'a> {
    pub source: Source<'a>,
    /// A window on the document, or the whole of the innermost entity.
    text: String,
    cursor: usize,
    frames: Vec<Frame>,
    window_start: Position,
    window_offset: u64,
    /// The last offset in the window whose line was asked for, and that line.
    known_line: (usize, u64),
    expanded_bytes: u64,
    /// The entity files that have been read count as part of the document, each once.
    file_bytes: u64,
    /// The window has all of the text.
    is_piece: bool,
}

impl<'a> Scanner<'a> {
    pub fn new(source: Source<'a>) -> Self {
        Self {
            source,
            text: String::new(),
            cursor: 0,
            frames: Vec::new(),
            window_start: Position::START,
            window_offset: 0,
            known_line: (0, 1),
            expanded_bytes: 0,
            file_bytes: 0,
            is_piece: false,
        }
    }

    /// The text at hand. `fill` may add to it.
    #[inline]
    pub fn rest(&self) -> &str {
        &self.text[self.cursor..]
    }

    #[inline]
    pub fn advance(&mut self, bytes: usize) {
        self.cursor += bytes;
    }

    /// Lengthens `rest`, unless the document or the entity is at its end.
    #[cold]
    pub fn fill(&mut self) -> Result<bool> {
        if !self.frames.is_empty() || self.is_piece {
            return Ok(false);
        }
        self.drop_what_is_read();
        self.source.append_to(&mut self.text, self.window_start)
    }

    fn drop_what_is_read(&mut self) {
        self.pass(self.cursor, self.position());
        self.text.drain(..self.cursor);
        self.cursor = 0;
    }

    #[inline]
    pub fn peek(&mut self) -> Result<Option<u8>> {
        self.peek_at(0)
    }

    #[inline]
    pub fn peek_at(&mut self, offset: usize) -> Result<Option<u8>> {
        loop {
            let byte = self.text.as_bytes().get(self.cursor + offset).copied();
            if byte.is_some() || !self.fill()? {
                return Ok(byte);
            }
        }
    }

    #[inline]
    pub fn looking_at(&mut self, literal: &str) -> Result<bool> {
        for (offset, wanted) in literal.bytes().enumerate() {
            match self.peek_at(offset)? {
                Some(byte) if byte == wanted => {}
                None if offset > 0 && self.frames.is_empty() => return Err(self.cut("markup")),
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    #[inline]
    pub fn eat(&mut self, literal: &str) -> Result<bool> {
        let found = self.looking_at(literal)?;
        if found {
            self.advance(literal.len());
        }
        Ok(found)
    }

    #[inline]
    pub fn expect(&mut self, literal: &str, purpose: &str) -> Result<()> {
        if self.eat(literal)? {
            return Ok(());
        }
        Err(self.expected(format_args!("`{literal}` {purpose}")))
    }

    /// Skips whitespace, and tells whether there was any.
    #[inline]
    pub fn skip_space(&mut self) -> Result<bool> {
        let mut skipped = false;
        while self.peek()?.is_some_and(is_space) {
            self.advance(1);
            skipped = true;
        }
        Ok(skipped)
    }

    /// Takes the quote that opens `what`.
    pub fn open_quote(&mut self, what: &str) -> Result<u8> {
        let Some(quote @ (b'"' | b'\'')) = self.peek()? else {
            return Err(self.expected(format_args!("{what} in quotes")));
        };
        self.advance(1);
        Ok(quote)
    }

    /// The length of the name characters at `offset`, all of which are then in `rest`.
    #[inline]
    pub fn token_len(&mut self, offset: usize) -> Result<usize> {
        let mut len = 0;
        loop {
            len += name_chars_len(&self.text[self.cursor + offset + len..]);
            if len > NAME_BYTES {
                return Err(self.limit(format_args!(
                    "a name is longer than the limit of {NAME_BYTES} bytes"
                )));
            }
            if self.cursor + offset + len < self.text.len() || !self.frames.is_empty() {
                return Ok(len);
            }
            if !self.fill()? {
                return Err(self.cut("markup"));
            }
        }
    }

    /// The length of the name at the cursor. The cursor does not move.
    #[inline]
    pub fn name_len(&mut self, what: &str) -> Result<usize> {
        let len = self.token_len(0)?;
        if !self.rest().starts_with(is_name_start) {
            return Err(self.expected(what));
        }
        Ok(len)
    }

    /// Takes `len` bytes that are known to be in `rest`.
    #[inline]
    pub fn take(&mut self, len: usize) -> &str {
        self.advance(len);
        &self.text[self.cursor - len..self.cursor]
    }

    /// Hands `sink` everything up to the ASCII `terminator`, in pieces, and steps past it.
    pub fn copy_until(
        &mut self,
        terminator: &str,
        inside: &str,
        mut sink: impl FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let first = terminator.as_bytes()[0];
        while !self.eat(terminator)? {
            let Some(after_first) = self.rest().as_bytes().get(1..) else {
                return Err(self.cut(inside));
            };
            let len = 1 + memchr::memchr(first, after_first).unwrap_or(after_first.len());
            sink(self.take(len))?;
        }
        Ok(())
    }

    pub fn enter(&mut self, entity: &Arc<Replacement>) -> Result<()> {
        let is_file = entity.origin == Origin::EntityFile;
        let is_same = |open: &Arc<Replacement>| {
            Arc::ptr_eq(open, entity) || is_file && open.label == entity.label
        };
        if self.entities().any(is_same) {
            return Err(self.malformed(format_args!("`{}` refers to itself", entity.label)));
        }
        if self.frames.len() == ENTITY_NESTING {
            return Err(self.limit(format_args!(
                "entities nest deeper than the limit of {ENTITY_NESTING}"
            )));
        }
        let open_bytes = || self.entities().map(|open| open.text.len()).sum::<usize>();
        if is_file && open_bytes() + entity.text.len() > ENTITY_FILE_BYTES {
            return Err(self.entity_files_too_large(&entity.label));
        }
        self.count_expansion(entity.text.len())?;
        self.frames.push(Frame {
            entity: Arc::clone(entity),
            outer_text: std::mem::replace(&mut self.text, entity.text.clone()),
            outer_cursor: std::mem::take(&mut self.cursor),
        });
        Ok(())
    }

    pub fn leave(&mut self) {
        if let Some(frame) = self.frames.pop() {
            self.text = frame.outer_text;
            self.cursor = frame.outer_cursor;
        }
    }

    /// How many entities the cursor is in.
    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    pub fn is_in_dtd_file(&self) -> bool {
        self.dtd_file().is_some()
    }

    /// The location of the innermost DTD file that the cursor is in.
    pub fn dtd_file(&self) -> Option<&str> {
        let file = (self.entities().filter(|e| e.origin == Origin::DtdFile)).last();
        file.map(|file| file.label.as_str())
    }

    pub fn is_version_1_1(&self) -> bool {
        self.source.is_version_1_1 == Some(true)
    }

    pub fn is_repairing(&self) -> bool {
        self.source.log.is_repairing
    }

    /// Notes a finding at `back` bytes before the cursor, which must be on the same line.
    #[cold]
    pub fn note(&mut self, kind: Kind, back: usize, detail: impl Display) {
        let (read, back) = match self.frames.first() {
            Some(frame) => (&frame.outer_text[..frame.outer_cursor], 0),
            None => (&self.text[..self.cursor], back as u64),
        };
        self.source.log.note(kind, || {
            let Position { line, column } = self.window_start.after(read);
            let column = column.saturating_sub(back).max(1);
            (Position { line, column }, detail.to_string())
        });
    }

    pub fn count_file(&mut self, bytes: usize) {
        self.file_bytes += bytes as u64;
    }

    #[cold]
    pub fn entity_files_too_large(&self, name: &str) -> Error {
        self.limit(format_args!(
            "with {name}, the open entity files pass the limit of {} MiB; \
             to load a file of records with no root, send it alone with --repair (repair=true)",
            ENTITY_FILE_BYTES / MIB
        ))
    }

    fn entities(&self) -> impl Iterator<Item = &Arc<Replacement>> {
        self.frames.iter().map(|frame| &frame.entity)
    }

    /// Accounts for text that the document gains without spelling it out.
    pub fn count_expansion(&mut self, bytes: usize) -> Result<()> {
        self.expanded_bytes += bytes as u64;
        if self.has_room_for(0) {
            return Ok(());
        }
        Err(self.limit(format_args!(
            "entities and default attributes expand past the limit of {} MiB \
             plus {EXPANSION_RATIO} times the document read so far",
            EXPANSION_ALLOWANCE / MIB
        )))
    }

    /// Whether the document may gain this much more here.
    pub fn has_room_for(&self, bytes: u64) -> bool {
        let read = self.offset() + self.file_bytes;
        self.expanded_bytes + bytes <= EXPANSION_ALLOWANCE as u64 + EXPANSION_RATIO * read
    }

    /// Gives the count so far. With this, a large DTD does not use up the allowance of the content.
    pub fn replace_expansion(&mut self, bytes: u64) -> u64 {
        std::mem::replace(&mut self.expanded_bytes, bytes)
    }

    /// The bytes of the document that were read, and those of every entity entered.
    pub fn bytes_seen(&self) -> u64 {
        self.offset() + self.expanded_bytes
    }

    /// A count that goes up by one for each byte that the cursor passes in the same text.
    pub fn offset_here(&self) -> u64 {
        self.window_offset + self.cursor as u64
    }

    pub fn offset(&self) -> u64 {
        self.window_offset + self.read_at_depth(0).len() as u64
    }

    /// The text before the cursor in the document's window (0) or in an entity.
    fn read_at_depth(&self, depth: usize) -> &str {
        match self.frames.get(depth) {
            Some(frame) => &frame.outer_text[..frame.outer_cursor],
            None => &self.text[..self.cursor],
        }
    }

    /// The cursor's position in the document. Inside an entity, the position is just after the
    /// document's reference to that entity.
    pub fn position(&self) -> Position {
        self.window_start.after(self.read_at_depth(0))
    }

    /// The line of `position`, cheap enough to ask for at every element.
    pub fn line(&mut self) -> u64 {
        let read = self.read_at_depth(0);
        let (offset, line) = self.known_line;
        self.known_line = (read.len(), line + count_lines(&read[offset..]));
        self.known_line.1
    }

    #[cold]
    pub fn malformed(&self, message: impl Display) -> Error {
        self.position().malformed(self.in_context(message))
    }

    #[cold]
    pub fn limit(&self, message: impl Display) -> Error {
        self.position().limit(self.in_context(message))
    }

    /// The error for finding something other than `what`. The caller must have peeked at the next
    /// character, so that it is in `rest`.
    #[cold]
    pub fn expected(&self, what: impl Display) -> Error {
        match self.rest().chars().next() {
            Some(c) => self.malformed(format_args!("expected {what}, found {}", describe(c))),
            None => self.cut(format_args!("markup, before {what}")),
        }
    }

    /// The error for a document or an entity that ends too early.
    #[cold]
    pub fn cut(&self, inside: impl Display) -> Error {
        if !self.frames.is_empty() {
            return self.malformed(format_args!("the text ends inside {inside}"));
        }
        self.window_start
            .after(&self.text)
            .malformed(format!("the file ends inside {inside}; it looks cut short"))
    }

    fn in_context(&self, message: impl Display) -> String {
        let mut places = Vec::new();
        for (index, Frame { entity, .. }) in self.frames.iter().enumerate().rev() {
            if entity.origin != Origin::Declaration {
                let Position { line, column } =
                    Position::START.after(self.read_at_depth(index + 1));
                places.push(format!("in {}, line {line}, column {column}", entity.label));
                break;
            } else if places.is_empty() {
                places.push(format!("in the entity `{}`", entity.label));
            }
        }
        if places.is_empty() {
            return message.to_string();
        }
        format!("{message} ({})", places.join(", "))
    }
}

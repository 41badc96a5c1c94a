//! Writes what the XML reader reports as BaseX would serialize it after a load.
//!
//! This follows BaseX's `XMLParser`, `Serializer` and `MarkupSerializer`, with their oddities.
//! `shown.rs` has the part about namespaces.

mod forking;

use std::io::{self, Write};

use super::declarations::Declared;
use super::shown::Namespaces;
use crate::xml::chars::position_of;
use crate::xml::{Handler, Misc, Name};

pub use forking::{ForkingSink, Held};

/// Text is passed on in chunks of about this size, unless it is cut earlier.
const CHUNK_BYTES: usize = 2 << 20;
/// A start tag is held back until its declarations are known, and so is whitespace that may yet be stripped.
const MAX_HELD_BYTES: usize = 16 << 20;
/// The last two begin U+0080 to U+009F and U+2028, among other characters.
const TEXT_ESCAPES: [u8; 7] = *b"<>&\r\x7F\xC2\xE2";
const VALUE_ESCAPES: [u8; 10] = *b"\"\t\n<>&\r\x7F\xC2\xE2";

#[derive(Clone, Copy)]
pub struct Style {
    pub strips_whitespace: bool,
    /// An instruction with no text is `<?a ?>`, and not `<?a?>`.
    pub spaces_empty_instructions: bool,
}

/// A stretch of the text. Its offsets count from its own start.
#[derive(Clone, Default)]
pub struct Chunk {
    pub text: Vec<u8>,
    pub document_ends: Vec<usize>,
    pub declarations: Vec<Declared>,
    /// They take about this much memory. The text need not show them, and so is no measure of that.
    pub declaration_bytes: usize,
    /// It begins in a document that is not the first of its database.
    pub is_added: bool,
    /// It ends at a cut, so that the chunks since the last cut are whole documents.
    pub ends_at_cut: bool,
    /// That cut is inside a document, so the last of its ends is none of the source's.
    pub ends_inside_document: bool,
}

impl Chunk {
    #[inline]
    pub fn bytes(&self) -> usize {
        self.text.len() + self.declaration_bytes
    }

    pub(super) fn note(&mut self, declared: Option<Declared>) {
        if let Some(declared) = declared {
            self.declaration_bytes += size_of::<Declared>() + declared.source.capacity();
            self.declarations.push(declared);
        }
    }
}

pub trait ChunkSink {
    fn take(&mut self, chunk: Chunk) -> io::Result<()>;
}

pub struct Serializer<S> {
    pub sink: S,
    style: Style,
    chunk: Chunk,
    namespaces: Namespaces,
    /// Whitespace is stripped inside each open element, or not.
    strips: Vec<bool>,
    /// The start tag that is being written begins here.
    tag_start: Option<usize>,
    attribute_start: usize,
    /// The last tag lacks its end, which is `/>` if no content follows.
    is_unended: bool,
    /// In a text that is stripped, only whitespace follows this offset.
    solid_end: Option<usize>,
    /// An instruction has had no text yet.
    owes_space: bool,
    /// The last cut left this much text, and no chunk has been passed on since.
    opening_bytes: Option<usize>,
}

#[inline(always)]
fn escape<const N: usize>(mut text: &[u8], escapes: [u8; N], out: &mut Vec<u8>) {
    loop {
        let (plain, rest) = text.split_at(position_of(text, escapes));
        out.extend_from_slice(plain);
        if rest.is_empty() {
            return;
        }
        text = escape_first(rest, out);
    }
}

/// Gives the text after what it has written.
fn escape_first<'t>(text: &'t [u8], out: &mut Vec<u8>) -> &'t [u8] {
    let (written, rest): (&[u8], _) = match text {
        [b'<', rest @ ..] => (b"&lt;", rest),
        [b'>', rest @ ..] => (b"&gt;", rest),
        [b'&', rest @ ..] => (b"&amp;", rest),
        [b'"', rest @ ..] => (b"&quot;", rest),
        [0xE2, 0x80, 0xA8, rest @ ..] => (b"&#x2028;", rest),
        [0xC2, code @ 0x80..=0x9F, rest @ ..] | [code @ 0..=0x7F, rest @ ..] => {
            let _ = write!(out, "&#x{code:X};");
            return rest;
        }
        _ => text.split_at(1),
    };
    out.extend_from_slice(written);
    rest
}

fn too_long(what: &str) -> io::Error {
    io::Error::other(format!(
        "{what} is longer than {} MiB",
        MAX_HELD_BYTES >> 20
    ))
}

pub fn escape_text(text: &[u8], out: &mut Vec<u8>) {
    escape(text, TEXT_ESCAPES, out);
}

pub fn escape_value(value: &[u8], out: &mut Vec<u8>) {
    escape(value, VALUE_ESCAPES, out);
}

impl<S: ChunkSink> Serializer<S> {
    /// `is_added` says that other documents of the database come before those that it will get.
    pub fn new(sink: S, style: Style, is_added: bool) -> Self {
        Self {
            sink,
            style,
            chunk: Chunk {
                is_added,
                ..Chunk::default()
            },
            namespaces: Namespaces::new(is_added),
            strips: Vec::new(),
            tag_start: None,
            attribute_start: 0,
            is_unended: false,
            solid_end: None,
            owes_space: false,
            opening_bytes: Some(0),
        }
    }

    #[inline]
    fn buffered(&self) -> usize {
        self.chunk.text.len()
    }

    #[inline]
    pub fn held_bytes(&self) -> usize {
        self.chunk.bytes()
    }

    /// Whether anything has been written since the last cut.
    pub fn has_news(&self) -> bool {
        self.opening_bytes != Some(self.buffered())
    }

    /// Passes on whole documents. Inside one, this ends the open elements, whose names are given from
    /// the outside in. They then start a new document, with their namespaces but no attributes.
    pub fn cut(&mut self, open: &[&str]) -> io::Result<()> {
        self.begin_content();
        for name in open.iter().rev() {
            self.write([b"</", name.as_bytes(), b">"]);
        }
        let end = self.buffered();
        (self.chunk.document_ends).extend((!open.is_empty()).then_some(end));
        (self.chunk.ends_at_cut, self.chunk.ends_inside_document) = (true, !open.is_empty());
        self.pass_on(end)?;
        for (depth, name) in open.iter().enumerate() {
            let start = self.buffered();
            self.chunk.note(self.namespaces.declared_at(depth, start));
            self.write([b"<", name.as_bytes()]);
            self.namespaces.write_shown(depth, &mut self.chunk.text);
            self.write([b">"]);
        }
        self.opening_bytes = Some(self.buffered());
        Ok(())
    }

    #[inline(always)]
    fn write<const N: usize>(&mut self, pieces: [&[u8]; N]) {
        for piece in pieces {
            self.chunk.text.extend_from_slice(piece);
        }
    }

    #[inline(always)]
    fn end_text(&mut self) {
        if let Some(end) = self.solid_end.take() {
            self.chunk.text.truncate(end);
        }
    }

    #[inline(always)]
    fn end_last_tag(&mut self) {
        if std::mem::take(&mut self.is_unended) {
            self.chunk.text.push(b'>');
        }
    }

    #[inline(always)]
    fn begin_content(&mut self) {
        self.end_text();
        self.end_last_tag();
    }

    fn stripped_text(&mut self, mut piece: &[u8]) {
        if self.solid_end.is_none() {
            piece = piece.trim_ascii_start();
        }
        let (solid, space) = piece.split_at(piece.trim_ascii_end().len());
        if !solid.is_empty() {
            self.end_last_tag();
            escape(solid, TEXT_ESCAPES, &mut self.chunk.text);
            self.solid_end = Some(self.buffered());
        }
        escape(space, TEXT_ESCAPES, &mut self.chunk.text);
    }

    #[inline(always)]
    fn show_declarations(&mut self) {
        let depth = self.strips.len() - 1;
        if let Some(start) = self.tag_start.take()
            && self.namespaces.may_show(depth)
        {
            self.namespaces.show(depth, &mut self.chunk.text, start);
            self.chunk.note(self.namespaces.declared_at(depth, start));
        }
    }

    #[inline(always)]
    fn pass_on_if_full(&mut self) -> io::Result<()> {
        match self.held_bytes() >= CHUNK_BYTES {
            true => self.pass_on_settled(),
            false => Ok(()),
        }
    }

    #[cold]
    fn pass_on_settled(&mut self) -> io::Result<()> {
        match (self.tag_start.or(self.solid_end)).unwrap_or(self.buffered()) {
            0 if self.buffered() > MAX_HELD_BYTES && self.tag_start.is_some() => {
                self.show_declarations();
                self.pass_on(self.buffered())
            }
            0 if self.buffered() > MAX_HELD_BYTES => Err(too_long("a stretch of whitespace")),
            0 => Ok(()),
            settled => self.pass_on(settled),
        }
    }

    fn pass_on(&mut self, length: usize) -> io::Result<()> {
        let mut next = Chunk {
            text: Vec::with_capacity(length + length / 4),
            is_added: self.namespaces.is_added,
            ..Chunk::default()
        };
        next.text.extend_from_slice(&self.chunk.text[length..]);
        self.chunk.text.truncate(length);
        for offset in [&mut self.tag_start, &mut self.solid_end]
            .into_iter()
            .flatten()
        {
            *offset -= length;
        }
        self.opening_bytes = None;
        self.attribute_start = self.attribute_start.saturating_sub(length);
        self.sink.take(std::mem::replace(&mut self.chunk, next))
    }
}

impl<S: ChunkSink> Handler for Serializer<S> {
    #[inline]
    fn start_element(&mut self, name: Name<'_>) -> io::Result<()> {
        self.begin_content();
        self.tag_start = Some(self.buffered());
        self.write([b"<", name.text.as_bytes()]);
        let inherited = self.strips.last().unwrap_or(&self.style.strips_whitespace);
        self.strips.push(*inherited);
        Ok(())
    }

    fn declaration(&mut self, prefix: &str, uri: &str) -> io::Result<()> {
        (self.tag_start).ok_or_else(|| too_long("a tag before a namespace declaration"))?;
        self.namespaces.declare(self.strips.len() - 1, prefix, uri)
    }

    #[inline]
    fn start_attribute(&mut self, name: Name<'_>) -> io::Result<()> {
        self.attribute_start = self.buffered();
        self.write([b" ", name.text.as_bytes(), b"=\""]);
        Ok(())
    }

    #[inline]
    fn value(&mut self, piece: &[u8]) -> io::Result<()> {
        escape(piece, VALUE_ESCAPES, &mut self.chunk.text);
        self.pass_on_if_full()
    }

    #[inline]
    fn end_attribute(&mut self) -> io::Result<()> {
        if self.style.strips_whitespace
            && let Some(strips) = self.strips.last_mut()
        {
            match &self.chunk.text[self.attribute_start..] {
                b" xml:space=\"preserve" => *strips = false,
                b" xml:space=\"default" => *strips = true,
                _ => {}
            }
        }
        self.chunk.text.push(b'"');
        Ok(())
    }

    #[inline]
    fn end_start_tag(&mut self, _: bool) -> io::Result<()> {
        self.is_unended = true;
        self.show_declarations();
        Ok(())
    }

    #[inline]
    fn text(&mut self, piece: &[u8]) -> io::Result<()> {
        if self.strips.last() == Some(&true) {
            self.stripped_text(piece);
        } else if !piece.is_empty() {
            self.end_last_tag();
            escape(piece, TEXT_ESCAPES, &mut self.chunk.text);
        }
        self.pass_on_if_full()
    }

    #[inline]
    fn end_element(&mut self, name: &str) -> io::Result<()> {
        self.end_text();
        match std::mem::take(&mut self.is_unended) {
            true => self.write([b"/>"]),
            false => self.write([b"</", name.as_bytes(), b">"]),
        }
        self.strips.pop();
        self.namespaces.leave(self.strips.len());
        self.pass_on_if_full()
    }

    fn start_misc(&mut self, misc: Misc<'_>) -> io::Result<()> {
        self.begin_content();
        match misc {
            Misc::Comment => self.write([b"<!--"]),
            Misc::Instruction(target) => {
                self.write([b"<?", target.as_bytes()]);
                self.owes_space = true;
            }
        }
        Ok(())
    }

    fn misc_text(&mut self, piece: &[u8]) -> io::Result<()> {
        if !piece.is_empty() && std::mem::take(&mut self.owes_space) {
            self.write([b" "]);
        }
        self.write([piece]);
        self.pass_on_if_full()
    }

    fn end_misc(&mut self, misc: Misc<'_>) -> io::Result<()> {
        if std::mem::take(&mut self.owes_space) && self.style.spaces_empty_instructions {
            self.write([b" "]);
        }
        match misc {
            Misc::Comment => self.write([b"-->"]),
            Misc::Instruction(_) => self.write([b"?>"]),
        }
        self.pass_on_if_full()
    }

    fn end_document(&mut self) -> io::Result<()> {
        self.chunk.document_ends.push(self.chunk.text.len());
        self.namespaces.is_added = true;
        Ok(())
    }
}

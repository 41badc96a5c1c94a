//! Numbers the nodes of serialized documents as BaseX does. A document, an element, an attribute,
//! a text, a comment and a processing instruction each take one PRE value; a declaration takes
//! none.
//!
//! A reader tells a node's kind by its first bytes and the byte before, so text that would mislead
//! the reader is refused.

use std::io::{self, Write};
use std::ops::Range;

use memchr::{memchr, memmem};

use super::index::{BlockWriter, RunWriter};
use super::markup::{self, Attribute};
use super::namespaces::{Binding, Header, Headers, Scope};
use super::{Declarations, Image};

/// Every scope holds all its bindings, so memory grows with their number times the depth. Where
/// there are more, only BaseX can write an element.
const MAX_BINDINGS: usize = 512;

pub struct Scanner<'a, B, R> {
    text: &'a [u8],
    source: Option<Declarations>,
    pub blocks: BlockWriter<B>,
    runs: RunWriter<R>,
    pub headers: Headers,
    /// BaseX keeps repeated declarations when it creates a database, but not when it adds to one.
    is_first_document: bool,
    open: Vec<OpenElement>,
    outermost: Scope<'a>,
    scopes: Vec<Scope<'a>>,
}

struct OpenElement {
    pre: u32,
    start: usize,
    has_scope: bool,
    only_if_childless: bool,
}

fn malformed() -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        "BaseX's text of a document has an unexpected form",
    )
}

impl<'a, B: Write, R: Write> Scanner<'a, B, R> {
    pub fn new(text: &'a [u8], source: Option<Declarations>, blocks: B, runs: R) -> Self {
        Self {
            text,
            source,
            blocks: BlockWriter::new(blocks),
            runs: RunWriter::new(runs),
            headers: Headers::default(),
            is_first_document: true,
            open: Vec::new(),
            outermost: Scope::default(),
            scopes: Vec::new(),
        }
    }

    /// Takes over the nodes of an image whose text begins this one. Nothing may have been scanned.
    pub fn resume(&mut self, base: &Image) -> io::Result<()> {
        let (index, manifest) = (base.reader().index, &base.manifest);
        self.headers = Headers::of(&manifest.headers, &manifest.first_with_header);
        self.blocks.resume(&index, manifest.identity.nodes as u32)?;
        self.runs.resume(&index)
    }

    pub fn document(&mut self, range: Range<usize>) -> io::Result<()> {
        let text = self.text.get(..range.end).ok_or_else(malformed)?;
        let (before, document) = text.split_at(range.start);
        if before.ends_with(b" ") && !document.starts_with(b"<") {
            return Err(malformed());
        }
        let pre = self.blocks.begin(range.start)?;
        self.is_first_document = pre == 0 && !self.source.as_ref().is_some_and(|s| s.is_added);
        self.runs.set(pre, Header::VERBATIM)?;
        let mut at = range.start;
        while at < text.len() {
            let rest = &text[at..];
            let past = |skipped: usize, end: &[u8]| {
                let found = memmem::find(&rest[skipped..], end).ok_or_else(malformed)?;
                io::Result::Ok(at + skipped + found + end.len())
            };
            at = match rest {
                [b'<', b'/', ..] => {
                    self.close(at + memchr(b'>', rest).ok_or_else(malformed)? + 1)?
                }
                [b'<', b'!', b'-', b'-', ..] => self.leaf(at..past(4, b"-->")?)?,
                [b'<', b'!', ..] => return Err(malformed()),
                [b'<', b'?', ..] => self.leaf(at..past(2, b"?>")?)?,
                [b'<', ..] => self.open(text, at)?,
                _ => self.leaf(at..at + memchr(b'<', rest).unwrap_or(rest.len()))?,
            };
        }
        if !self.open.is_empty() {
            return Err(malformed());
        }
        self.blocks.end(pre, range)
    }

    /// Gives the offset at which the scan goes on, as `open` and `close` do.
    fn leaf(&mut self, range: Range<usize>) -> io::Result<usize> {
        let (pre, end) = (self.blocks.begin(range.start)?, range.end);
        self.blocks.end(pre, range).map(|()| end)
    }

    fn open(&mut self, text: &'a [u8], start: usize) -> io::Result<usize> {
        if let Some(parent) = self.open.last_mut()
            && std::mem::take(&mut parent.only_if_childless)
        {
            self.runs.set(parent.pre, Header::UNKNOWN)?;
        }
        let pre = self.blocks.begin(start)?;
        let mut at = start + markup::opening_length(&text[start..]);
        let name = &text[start + 1..at];
        let own = &name[..name.iter().position(|&byte| byte == b':').unwrap_or(0)];
        let mut shown: Vec<Binding<'a>> = Vec::new();
        while let Some(attribute) = Attribute::at(&text[at..]) {
            let range = at + 1..at + 1 + attribute.length();
            at = range.end;
            match attribute.declared_prefix() {
                Some(prefix) => shown.push((prefix, attribute.value)),
                None if attribute.name.starts_with(b"<") => return Err(malformed()),
                None => drop(self.leaf(range)?),
            }
        }

        let noted = (self.source.as_mut()).map(|source| source.at(start));
        let noted = noted.transpose()?;
        let declared: Option<Vec<Binding<'_>>> = (noted.as_ref().and_then(Option::as_deref))
            .map(|own| markup::declarations(own).collect());
        let source = (noted.is_some()).then(|| declared.as_deref().unwrap_or(&shown));
        let outer = self.scopes.last().unwrap_or(&self.outermost);
        let inner = match outer.len() + shown.len() > MAX_BINDINGS {
            true => Some(Scope::unknown()),
            false => outer.inside(own, &shown, source, self.is_first_document),
        };
        let has_scope = inner.is_some();
        self.scopes.extend(inner);
        let scope = self.scopes.last_mut().unwrap_or(&mut self.outermost);
        let verdict = scope.verdict(own, source.is_some(), pre, &mut self.headers);
        self.runs.set(pre, verdict.header)?;
        self.open.push(OpenElement {
            pre,
            start,
            has_scope,
            only_if_childless: verdict.only_if_childless,
        });
        match &text[at..] {
            [b'>', ..] => Ok(at + 1),
            [b'/', b'>', ..] => self.close(at + 2),
            _ => Err(malformed()),
        }
    }

    fn close(&mut self, end: usize) -> io::Result<usize> {
        let element = self.open.pop().ok_or_else(malformed)?;
        if element.has_scope {
            self.scopes.pop();
        }
        self.blocks
            .end(element.pre, element.start..end)
            .map(|()| end)
    }
}

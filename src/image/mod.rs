//! An image holds a database's documents as BaseX serializes them, and an index from PRE value to
//! byte range.
//!
//! A node's text is a slice of its document's text, so answering with nodes is copying.
//! `docs/internals/image.md` describes the file.
//!
//! The text comes from BaseX, or from the XML reader through `serializer.rs`, `shown.rs` and
//! `transcript.rs`. `draft.rs` writes it, and has `scan.rs` number its nodes into the blocks of
//! `index.rs`. The scan reads tags with `markup.rs`. `namespaces.rs` works out each element's
//! declarations, from what `declarations.rs` noted of the source. `manifest.rs` ends the file, which
//! this module reads, with the help of `read_ahead.rs`. `images.rs` numbers the nodes of several
//! images, of whose documents only those in `live.rs` count.

mod declarations;
mod draft;
mod images;
mod index;
mod live;
mod manifest;
pub mod markup;
mod namespaces;
mod read_ahead;
mod scan;
mod serializer;
mod shown;
#[cfg(test)]
mod tests;
mod transcript;

use std::fs::File;
use std::io;
use std::ops::Range;

use crate::output::ItemKind;
use crate::sealed::{SealedFile, Storage};
use declarations::Declarations;
pub use declarations::Declared;
pub use draft::Draft;
pub use images::{Images, NodeId};
use index::Index;
pub use live::Live;
pub use manifest::Identity;
use manifest::Manifest;
use namespaces::Header;
pub use read_ahead::ReadAhead;
pub use serializer::{Chunk, ChunkSink, ForkingSink, Held, Serializer, Style, escape_text};
pub use transcript::Transcript;

pub struct Image {
    storage: Storage,
    manifest: Manifest,
}

/// A node's text, in up to three pieces.
pub struct Node<'a> {
    pub kind: ItemKind,
    pub pieces: [&'a [u8]; 3],
}

impl Image {
    /// Reads the whole file, to check it. This call blocks, as does everything else here.
    pub fn open(file: File, identity: &Identity) -> io::Result<Self> {
        let (file, manifest): (SealedFile, Manifest) = SealedFile::open(file)?;
        manifest.check(identity, file.bytes.len())?;
        let storage = Storage::File(file);
        Ok(Self { storage, manifest })
    }

    pub fn identity(&self) -> &Identity {
        &self.manifest.identity
    }

    /// The distinct sets of declarations that its elements have when they stand alone.
    pub fn headers(&self) -> &[String] {
        &self.manifest.headers
    }

    pub fn sync(&self) -> io::Result<()> {
        self.storage.sync()
    }

    pub fn size_bytes(&self) -> u64 {
        self.storage.bytes().len() as u64
    }

    pub fn is_unchanged(&self) -> bool {
        self.storage.is_unchanged()
    }

    pub fn reader(&self) -> Reader<'_> {
        let [text, blocks, large, runs] = self
            .manifest
            .sections
            .clone()
            .map(|range| &self.storage.bytes()[range]);
        Reader {
            text,
            index: Index::new(blocks, large, runs),
            headers: &self.manifest.headers,
        }
    }

    /// Picks the PRE values to compare with BaseX: some from all over, and one for each header.
    pub fn samples(&self) -> Vec<u32> {
        const SPREAD: u64 = 500;
        const SHORT_BYTES: usize = 32 << 10;
        let (nodes, reader) = (self.manifest.identity.nodes, self.reader());
        let spread = (0..SPREAD)
            .map(|n| n * nodes / SPREAD)
            .chain(nodes.checked_sub(1));
        let with_headers = self
            .manifest
            .first_with_header
            .iter()
            .copied()
            .take(SPREAD as usize);
        let mut samples: Vec<u32> = spread.map(|pre| pre as u32).chain(with_headers).collect();
        samples.sort_unstable();
        samples.dedup();
        let is_short = |node: Node<'_>| node.pieces.iter().all(|piece| piece.len() <= SHORT_BYTES);
        samples.retain(|&pre| reader.node(pre).is_some_and(is_short));
        samples
    }
}

pub struct Reader<'a> {
    text: &'a [u8],
    index: Index<'a>,
    headers: &'a [String],
}

impl<'a> Reader<'a> {
    /// The padding is zeros, which no document has.
    fn unpadded_text(&self) -> &'a [u8] {
        let last = self.text.iter().rposition(|&byte| byte != 0);
        &self.text[..last.map_or(0, |at| at + 1)]
    }

    pub fn text_bytes(&self) -> usize {
        self.text.len()
    }

    #[inline]
    pub fn range(&self, pre: u32) -> Option<Range<usize>> {
        self.index.range(pre)
    }

    /// The node's slice of its document, which lacks the declarations that it inherits.
    #[inline(always)]
    pub fn markup(&self, pre: u32) -> &'a [u8] {
        let range = self.index.range(pre);
        range
            .and_then(|range| self.text.get(range))
            .unwrap_or_default()
    }

    /// Tells an attribute from a text node by where it starts. A text node follows markup, and an
    /// attribute follows a space.
    #[inline]
    pub fn is_attribute(&self, start: usize) -> bool {
        start.checked_sub(1).and_then(|at| self.text.get(at)) == Some(&b' ')
    }

    /// Gives `None` for the few elements that only BaseX can write.
    #[inline(always)]
    pub fn node(&self, pre: u32) -> Option<Node<'a>> {
        let range = self.index.range(pre)?;
        let (start, text) = (range.start, self.text.get(range)?);
        let whole = |kind: ItemKind| Node {
            kind,
            pieces: [text, &[], &[]],
        };
        match text {
            [b'<', b'!' | b'?', ..] => Some(whole(ItemKind::Markup)),
            [b'<', ..] => match self.index.header(pre) {
                Header::VERBATIM => Some(whole(ItemKind::Markup)),
                Header::UNKNOWN => None,
                Header(number) => {
                    let (name, rest) = markup::around_declarations(text);
                    let header = self.headers.get(number as usize - 1)?.as_bytes();
                    Some(Node {
                        kind: ItemKind::Markup,
                        pieces: [name, header, rest],
                    })
                }
            },
            _ if self.is_attribute(start) => Some(whole(ItemKind::Other)),
            _ => Some(whole(ItemKind::Markup)),
        }
    }
}

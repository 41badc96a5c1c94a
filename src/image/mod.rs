//! An image holds a database's documents as BaseX serializes them, and an index from PRE value to
//! byte range.
//!
//! A node's text is a slice of its document's text, so answering with nodes is copying.
//! `docs/image.md` describes the file.
//!
//! `draft.rs` writes the text, and has `scan.rs` number its nodes into the blocks of `index.rs`.
//! The scan reads tags with `markup.rs`. `namespaces.rs` works out each element's declarations,
//! from what `declarations.rs` noted during the load. `manifest.rs` ends the file, which this
//! module reads.

mod declarations;
mod draft;
mod index;
mod manifest;
mod markup;
mod namespaces;
mod scan;
#[cfg(test)]
mod tests;

use std::fs::{File, Metadata};
use std::io;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;

use memmap2::Mmap;

use crate::mapping;
use crate::output::ItemKind;
pub use declarations::{Declarations, Recorder};
pub use draft::Draft;
use index::Index;
pub use manifest::Identity;
use manifest::Manifest;
use namespaces::Header;

pub struct Image {
    file: File,
    /// This is the file's size and modification time when it was checked.
    file_state: [i64; 3],
    bytes: Mmap,
    manifest: Manifest,
}

/// A node's text, in up to three pieces.
pub struct Node<'a> {
    pub kind: ItemKind,
    pub pieces: [&'a [u8]; 3],
}

fn state_of(metadata: &Metadata) -> [i64; 3] {
    [
        metadata.size() as i64,
        metadata.mtime(),
        metadata.mtime_nsec(),
    ]
}

impl Image {
    /// Reads the whole file, to check it. This call blocks, as does everything else here.
    pub fn open(file: File, identity: &Identity) -> io::Result<Self> {
        let file_state = state_of(&file.metadata()?);
        let bytes = mapping::read(&file)?;
        let manifest = Manifest::read(&bytes, identity)?;
        Ok(Self {
            file,
            file_state,
            bytes,
            manifest,
        })
    }

    pub fn size_bytes(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// Whether nobody has written to the file since it was checked.
    pub fn is_unchanged(&self) -> bool {
        self.file
            .metadata()
            .is_ok_and(|now| state_of(&now) == self.file_state)
    }

    pub fn reader(&self) -> Reader<'_> {
        let [text, blocks, large, runs] = self
            .manifest
            .sections
            .clone()
            .map(|range| &self.bytes[range]);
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
    /// Starts fetching these nodes into the cache. Here the loads do not depend on each other, so
    /// the processor overlaps them; while copying it would wait for one after another.
    #[inline]
    pub fn prefetch(&self, pres: &[u32]) {
        let blocks = pres.iter().fold(0, |sum, &pre| sum ^ self.index.touch(pre));
        let edges = |range: Range<usize>| [range.start, range.end.saturating_sub(1)];
        let ranges = pres.iter().filter_map(|&pre| self.index.range(pre));
        let bytes = ranges.flat_map(edges).filter_map(|at| self.text.get(at));
        std::hint::black_box(bytes.fold(blocks, |sum, byte| sum ^ byte));
    }

    /// Gives `None` for the few elements that only BaseX can write.
    #[inline]
    pub fn node(&self, pre: u32) -> Option<Node<'a>> {
        let range = self.index.range(pre)?;
        let before = range.start.checked_sub(1).and_then(|at| self.text.get(at));
        let text = self.text.get(range)?;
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
            // A text node follows markup, and an attribute follows a space.
            _ if before == Some(&b' ') => Some(whole(ItemKind::Other)),
            _ => Some(whole(ItemKind::Markup)),
        }
    }
}

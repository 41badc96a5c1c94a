//! The tags of a table. They are few, and are kept in memory.

use std::borrow::Cow;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use super::text;
use crate::statistics::{Draft, NodeKind, Paths, TOP};

pub type TagId = u16;
/// Data with more paths is irregular, and its tags stand for names alone.
pub const MAX_PATHS: usize = 4096;
pub const MAX_NAMES: usize = TagId::MAX as usize;
/// A set of tags, by their ids.
pub type TagSet = FixedBitSet;

/// Tag 0 is that of the documents.
#[derive(Serialize, Deserialize)]
pub struct Schema {
    pub tags: Vec<Tag>,
    /// Each listed tag stands for one path from the root. Otherwise it only stands for a name.
    pub by_path: bool,
    /// Those of removed documents count too.
    pub nodes: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Tag {
    pub kind: NodeKind,
    /// The name has its prefix, as the documents write it.
    pub name: String,
    pub uri: String,
    /// If tags stand for paths, these are the listed tags directly below this one.
    pub children: Vec<TagId>,
    pub count: u64,
    /// Its nodes and their subtrees lie within these positions.
    pub span: Range<u64>,
    /// Its nodes' subtrees have this many nodes together.
    pub subtree_nodes: u64,
    /// Each of its nodes has a value that casts to a number.
    pub is_numeric: bool,
    pub(super) first_entry: u32,
}

impl Tag {
    pub fn local(&self) -> &str {
        self.name
            .split_once(':')
            .map_or(&self.name, |(_, local)| local)
    }

    /// Most names already differ in their ends, so this is faster than a look for the colon.
    #[inline]
    pub fn has_local(&self, local: &str) -> bool {
        self.name.as_bytes().last() == local.as_bytes().last()
            && (self.name.strip_suffix(local))
                .is_some_and(|rest| rest.is_empty() || rest.ends_with(':'))
    }

    /// Comparing an empty text has glibc's AVX-512 `memcmp` load from an unmapped page, which is very slow.
    #[inline]
    pub fn has_uri(&self, uri: &str) -> bool {
        self.uri.len() == uri.len() && (uri.is_empty() || self.uri == uri)
    }

    /// Texts, comments and processing instructions are found from their parents, and have no list.
    pub fn is_listed(&self) -> bool {
        matches!(
            self.kind,
            NodeKind::Document | NodeKind::Element | NodeKind::Attribute
        )
    }

    /// The string value of one of its nodes.
    #[inline(always)]
    pub fn value<'m>(&self, markup: &'m [u8]) -> Cow<'m, [u8]> {
        let plain = text::plain_value(self.kind, self.name.len(), markup);
        plain.map_or_else(|| text::value(self.kind, markup), Cow::Borrowed)
    }

    #[inline]
    pub(super) fn entries(&self) -> Range<usize> {
        let first = self.first_entry as usize;
        first..first + self.count as usize
    }
}

impl Schema {
    pub fn no_tags(&self) -> TagSet {
        TagSet::with_capacity(self.tags.len())
    }

    pub fn tags_where(&self, is_wanted: impl Fn(&Tag) -> bool) -> TagSet {
        let mut tags = self.no_tags();
        tags.extend((0..self.tags.len()).filter(|&id| is_wanted(&self.tags[id])));
        tags
    }

    pub fn each<'a>(&'a self, tags: &'a TagSet) -> impl Iterator<Item = &'a Tag> {
        tags.ones().map(|id| &self.tags[id])
    }

    pub fn count(&self, tags: &TagSet) -> u64 {
        self.each(tags).map(|tag| tag.count).sum()
    }

    /// The paths of elements and attributes, if the tags stand for paths.
    pub fn paths(&self) -> Option<Paths> {
        let mut draft = self
            .by_path
            .then(|| Draft::new(usize::MAX, self.documents()))?;
        // A tag comes after its parent, so the parent's path is known in time.
        let mut paths = vec![TOP; self.tags.len()];
        for (id, parent) in self.tags.iter().enumerate() {
            for &child in &parent.children {
                let tag = &self.tags[usize::from(child)];
                let name = draft.name(tag.kind, &tag.name, &tag.uri);
                paths[usize::from(child)] = draft.count(paths[id], name, tag.count)?;
            }
        }
        Some(draft.paths())
    }

    pub fn documents(&self) -> u64 {
        self.tags[0].count
    }
}

//! The node table: the structure of a database, in a mapped file beside its image.
//!
//! Each node has a *tag*, which stands for its kind and name and, in regular data, its path from the
//! root. By PRE value the table gives a node's tag, size and parent. By tag it lists the elements and
//! attributes, each with a fingerprint of its value. The values themselves are in the image, and
//! [`indexes`] of them are built on demand.
//! A [`Collection`] reads the tables of several segments as one. `docs/internals/segments.md` describes the file.

mod build;
mod census;
mod collection;
mod indexes;
mod schema;
pub mod text;

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{cast_slice, try_cast_slice};
use serde::{Deserialize, Serialize};

use crate::image::{self, Identity, Image, Live};
use crate::mapping;
use crate::sealed::{SealedFile, Storage, refusal};
use crate::statistics::NodeKind;
pub use census::Census;
use collection::{Binding, NO_TAG};
pub use collection::{Collection, DocumentNames, Removed};
use indexes::Indexes;
pub use indexes::{Block, Dictionary, Flat};
pub use schema::{Schema, Tag, TagId, TagSet};

/// Raised whenever the file's layout or meaning changes. A table of another format is rebuilt.
const FORMAT: u32 = 1;
/// A size or a distance that does not fit 16 bits is looked up among the large nodes.
const LARGE: u16 = u16::MAX;
/// An element with anything but text inside has this fingerprint, which no value has.
const NO_FINGERPRINT: u16 = 0;
/// BaseX indexes no longer value, unless its option `MAXLEN` is changed.
pub const MAX_INDEXED_BYTES: usize = 96;

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    is_little_endian: bool,
    identity: Identity,
    /// These are the tags and sizes, the parents, the large nodes, the lists and the fingerprints.
    sections: [Range<usize>; 5],
    schema: Arc<Schema>,
}

pub struct Table {
    storage: Storage,
    sections: [Range<usize>; 5],
    pub schema: Arc<Schema>,
    pub image: Arc<Image>,
    indexes: Option<Indexes>,
}

impl Table {
    /// Reads the whole file, to check it. It blocks, as does everything else here.
    pub fn open(file: File, image: Arc<Image>) -> io::Result<Self> {
        let (file, manifest): (SealedFile, Manifest) = SealedFile::open(file)?;
        let fits = |section: &Range<usize>| {
            (file.bytes.get(section.clone()))
                .is_some_and(|bytes| try_cast_slice::<u8, u16>(bytes).is_ok())
        };
        if manifest.format != FORMAT
            || manifest.is_little_endian != cfg!(target_endian = "little")
            || manifest.identity != *image.identity()
            || !manifest.sections.iter().all(fits)
        {
            return Err(refusal("it is of another format, database or BaseX"));
        }
        Ok(Self {
            storage: Storage::File(file),
            sections: manifest.sections,
            schema: manifest.schema,
            image,
            indexes: None,
        })
    }

    pub fn size_bytes(&self) -> u64 {
        self.storage.bytes().len() as u64
    }

    pub fn is_unchanged(&self) -> bool {
        self.storage.is_unchanged() && self.image.is_unchanged()
    }

    /// Adds the nodes in the range to what is removed of each tag.
    pub fn count_removed(&self, pres: Range<u32>, removed: &mut Vec<Removed>) {
        let (binding, live) = (Binding::default(), Live::default());
        let table = self.reader(&self.schema, &binding, &live);
        removed.resize(self.schema.tags.len(), Removed::default());
        for pre in pres {
            let removed = &mut removed[usize::from(table.nodes[pre as usize][0])];
            removed.count += 1;
            removed.subtree_nodes += u64::from(table.end(pre) - pre);
        }
    }

    fn reader<'a>(
        &'a self,
        schema: &'a Schema,
        binding: &'a Binding,
        live: &'a Live,
    ) -> Reader<'a> {
        let [nodes, parents, large, lists, fingerprints] = self
            .sections
            .clone()
            .map(|range| &self.storage.bytes()[range]);
        Reader {
            schema,
            own_tags: &self.schema.tags,
            has_paths: self.schema.by_path,
            indexes: self.indexes.as_ref(),
            common_tags: &binding.common,
            binding,
            live,
            image: self.image.reader(),
            nodes: cast_slice(nodes),
            parents: cast_slice(parents),
            large: cast_slice(large),
            lists: cast_slice(lists),
            fingerprints: cast_slice(fingerprints),
        }
    }
}

/// Reads one segment. The ids of tags are those of its collection.
pub struct Reader<'a> {
    pub schema: &'a Schema,
    own_tags: &'a [Tag],
    has_paths: bool,
    indexes: Option<&'a Indexes>,
    common_tags: &'a [TagId],
    binding: &'a Binding,
    pub live: &'a Live,
    pub image: image::Reader<'a>,
    /// Each node has its tag, and the number of nodes in its subtree, itself and attributes included.
    nodes: &'a [[u16; 2]],
    /// Each node has its distance from its parent, which is 0 for a document.
    parents: &'a [u16],
    /// Each large node has its PRE value, its end, and the index of its parent here.
    large: &'a [[u32; 3]],
    lists: &'a [u32],
    fingerprints: &'a [u16],
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn tag_id(&self, pre: u32) -> TagId {
        self.common_tags[usize::from(self.nodes[pre as usize][0])]
    }

    /// Only its kind, name and URI hold for the whole collection.
    #[inline]
    pub fn tag(&self, pre: u32) -> &'a Tag {
        &self.own_tags[usize::from(self.nodes[pre as usize][0])]
    }

    #[inline]
    pub fn is_large(&self, pre: u32) -> bool {
        self.nodes[pre as usize][1] == LARGE
    }

    /// The first node after the subtree.
    #[inline]
    pub fn end(&self, pre: u32) -> u32 {
        match self.nodes[pre as usize][1] {
            LARGE => self.large[self.large.partition_point(|node| node[0] < pre)][1],
            size => pre + u32::from(size),
        }
    }

    #[inline]
    pub fn parent(&self, pre: u32) -> Option<u32> {
        match self.parents[pre as usize] {
            0 => None,
            LARGE => Some(self.far_parent(pre)),
            distance => Some(pre - u32::from(distance)),
        }
    }

    /// A parent that far away is large, so it is the innermost large node around `pre`.
    fn far_parent(&self, pre: u32) -> u32 {
        let mut node = self.large[self.large.partition_point(|node| node[0] < pre) - 1];
        while node[1] <= pre {
            node = self.large[node[2] as usize];
        }
        node[0]
    }

    /// The nearest comes first.
    pub fn ancestors(&self, pre: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(self.parent(pre), |&node| self.parent(node))
    }

    /// The removed ones are here too.
    pub fn documents(&self) -> &'a [u32] {
        &self.lists[self.own_tags[0].entries()]
    }

    pub fn document(&self, pre: u32) -> u32 {
        let documents = self.documents();
        documents[documents.partition_point(|&document| document <= pre) - 1]
    }

    /// Whether each of the table's own tags stands for a path, as it may where the collection's do not.
    pub fn has_paths(&self) -> bool {
        self.has_paths
    }

    #[inline]
    pub fn own_tag_id(&self, pre: u32) -> TagId {
        self.nodes[pre as usize][0]
    }

    /// The table's own tags that one of the collection stands for. A path has at most one.
    #[inline]
    pub fn own_tag_ids(&self, tag: TagId) -> impl Iterator<Item = TagId> {
        let Binding { own, namesakes, .. } = self.binding;
        let known = |ids: &[TagId], id: TagId| {
            (ids.get(usize::from(id)).copied()).filter(|&found| found != NO_TAG)
        };
        std::iter::successors(known(own, tag), move |&id| known(namesakes, id))
    }

    #[inline]
    pub fn own_list(&self, own: TagId) -> &'a [u32] {
        &self.lists[self.own_tags[usize::from(own)].entries()]
    }

    /// Together they have the nodes with the tag, and each is in document order.
    pub fn lists(&self, tag: TagId) -> impl Iterator<Item = &'a [u32]> {
        self.own_tag_ids(tag).map(|own| self.own_list(own))
    }

    /// The nodes of a path, in document order.
    #[inline]
    pub fn list(&self, tag: TagId) -> &'a [u32] {
        self.lists(tag).next().unwrap_or_default()
    }

    /// The PRE values of the documents that have not been removed.
    pub fn live_runs(&self) -> Vec<Range<u32>> {
        self.live.within(&(0..u32::MAX)).collect()
    }

    #[inline]
    pub fn prefetch(&self, pre: u32) {
        mapping::prefetch(&self.nodes[pre as usize]);
    }

    /// The large nodes that begin in the range.
    pub fn large_nodes(&self, range: Range<u32>) -> impl Iterator<Item = u32> {
        let later = &self.large[self.large.partition_point(|node| node[0] < range.start)..];
        later
            .iter()
            .map(|node| node[0])
            .take_while(move |&pre| pre < range.end)
    }

    /// The node's string value, or `None` if making it would take more than `most` bytes.
    #[inline(always)]
    pub fn value(&self, pre: u32, most: usize) -> Option<Cow<'a, [u8]>> {
        let (tag, markup) = (self.tag(pre), self.image.markup(pre));
        (markup.len() <= most).then(|| tag.value(markup))
    }

    /// The node's value, if BaseX's index of this kind of nodes has it.
    pub fn indexed_value(&self, pre: u32, kind: NodeKind) -> Option<Cow<'a, [u8]>> {
        /// No escape takes this many bytes for each of the value's.
        const ESCAPED: usize = 8;
        let tag = Some(self.tag(pre)).filter(|tag| tag.kind == kind)?;
        let value = self.value(pre, tag.name.len() + ESCAPED * MAX_INDEXED_BYTES)?;
        (value.len() <= MAX_INDEXED_BYTES).then_some(value)
    }

    /// The value of an element with much inside, which may end anywhere after `enough` bytes.
    #[inline(always)]
    pub fn start_of_value(&self, pre: u32, enough: usize) -> Option<Vec<u8>> {
        const MANY_NODES: u16 = 8;
        let has_much_inside = self.nodes[pre as usize][1] > MANY_NODES;
        has_much_inside.then(|| text::start_of_text(self.image.markup(pre), enough))
    }

    /// The values of comments and processing instructions are strings, and all others are untyped.
    pub fn is_typed(&self, pre: u32) -> bool {
        matches!(
            self.tag(pre).kind,
            NodeKind::Comment | NodeKind::Instruction
        )
    }
}

//! Indexes of a table's values, which are built when queries have shown that they pay.
//!
//! A path's nodes are cut into *blocks*, and each can get a [`dictionary`] of its values. The elements
//! that have much inside are served by the [`flat`] text of a range of nodes. Each takes a few
//! milliseconds to build, so the job that needs it does that. They lie in a nameless file, and nothing
//! is lost without them: a reader that gets none takes the values from the image.

mod dictionary;
mod flat;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use super::{NO_FINGERPRINT, Reader, Table, TagId, text};
use crate::mapping::{Arena, Stored};
use crate::statistics::NodeKind;
pub use dictionary::Dictionary;
pub use flat::Flat;

/// A dictionary is built once one in so many of its values have been read without it.
const PAYING_SHARE: usize = 4;
/// Comparing this many fingerprints takes as long as reading one value.
const FINGERPRINTS_PER_READ: usize = 64;
/// A block covers about this much of the image. The small documents of the unit tests get several too.
const BLOCK_BYTES: usize = if cfg!(test) { 1 << 10 } else { 4 << 20 };
/// An index is put together on the heap, and is given up if its text grows longer than this.
const MAX_TEXT_BYTES: usize = 16 << 20;
/// An entry's place in its block has 16 bits, and so has the number of entries.
const BLOCK_ENTRIES: (usize, usize) = (16, 1 << 15);
const FLAT_NODES: (usize, usize) = (64, 1 << 18);
/// So many of a path's nodes are looked at, to judge what its values are like.
const SAMPLES: usize = 32;
/// Elements with others inside still get dictionaries if they are this short.
const SHORT_MARKUP_BYTES: usize = 256;

pub struct Indexes {
    folder: PathBuf,
    capacity: usize,
    arena: OnceLock<Option<Arena>>,
    /// Each of the table's own tags has an entry. One that is not worth dictionaries has no slots.
    paths: Box<[OnceLock<Slots<Dictionary>>]>,
    flat: Slots<Flat>,
}

struct Slots<T> {
    /// Each covers this many entries or nodes.
    length: usize,
    all: Box<[Slot<T>]>,
}

struct Slot<T> {
    reads: AtomicUsize,
    /// An index that is too large, or has found no room, is not tried again.
    built: OnceLock<Option<Box<T>>>,
}

/// Some consecutive nodes of one tag's list.
#[derive(Clone, Copy, Default)]
pub struct Block<'a> {
    pub nodes: &'a [u32],
    fingerprints: &'a [u16],
    slot: Option<&'a Slot<Dictionary>>,
}

impl<T> Slots<T> {
    fn new(count: usize, bytes_each: usize, (fewest, most): (usize, usize)) -> Self {
        let length = (BLOCK_BYTES / bytes_each.max(1)).clamp(fewest, most);
        let slot = |_| Slot {
            reads: AtomicUsize::new(0),
            built: OnceLock::new(),
        };
        let all = (0..count.div_ceil(length)).map(slot).collect();
        Self { length, all }
    }
}

impl<T> Slot<T> {
    /// Counts what would be read without the index, and builds that once the count reaches `price`.
    fn earned(&self, reads: usize, price: usize, build: impl FnOnce() -> Option<T>) -> Option<&T> {
        if let Some(built) = self.built.get() {
            return built.as_deref();
        }
        let has_paid = || self.reads.fetch_add(reads, Relaxed) + reads >= price;
        let built =
            (reads > 0 && has_paid()).then(|| self.built.get_or_init(|| build().map(Box::new)));
        built?.as_deref()
    }
}

impl Table {
    /// Lets it build indexes, in a file of this folder. They take at most as much as the image does.
    pub fn with_indexes(mut self, folder: &Path) -> Self {
        const LEAST_CAPACITY: usize = 4 << 20;
        let (nodes, bytes) = (self.schema.nodes as usize, self.image.size_bytes() as usize);
        self.indexes = Some(Indexes {
            folder: folder.to_owned(),
            capacity: bytes.max(LEAST_CAPACITY),
            arena: OnceLock::new(),
            paths: self.schema.tags.iter().map(|_| OnceLock::new()).collect(),
            flat: Slots::new(nodes, bytes / nodes.max(1), FLAT_NODES),
        });
        self
    }

    /// What its indexes take so far.
    #[cfg(test)]
    pub fn index_bytes(&self) -> u64 {
        let used = || Some(self.indexes.as_ref()?.arena.get()?.as_ref()?.used());
        used().unwrap_or(0) as u64
    }
}

impl Block<'_> {
    pub fn is_indexed(&self) -> bool {
        self.slot.and_then(|slot| slot.built.get()).is_some()
    }

    /// Whether it can get a dictionary at all.
    pub fn takes_dictionary(&self) -> bool {
        self.slot.is_some()
    }

    /// So many reads are worth telling [`Reader::dictionary`] of.
    pub fn notable_reads(&self) -> usize {
        (self.nodes.len() / PAYING_SHARE).clamp(1, 64)
    }

    /// How many reads it is worth to look for a text by fingerprints.
    pub fn search_cost(&self) -> usize {
        self.nodes.len().div_ceil(FINGERPRINTS_PER_READ)
    }

    /// Appends the nodes that may have this value, judging by fingerprints.
    pub fn may_have(&self, value: &[u8], out: &mut Vec<u32>) {
        self.with_fingerprint(text::fingerprint(value), out);
    }

    /// Appends the elements that have more than a text inside.
    pub fn mixed(&self, out: &mut Vec<u32>) {
        self.with_fingerprint(NO_FINGERPRINT, out);
    }

    fn with_fingerprint(&self, wanted: u16, out: &mut Vec<u32>) {
        const WIDTH: usize = 32;
        let passes = |&found: &u16| (found == wanted) | (found == NO_FINGERPRINT);
        for (nodes, fingerprints) in self
            .nodes
            .chunks(WIDTH)
            .zip(self.fingerprints.chunks(WIDTH))
        {
            // With no early exit, the compiler compares a whole chunk at once.
            if (fingerprints.iter()).fold(false, |any, found| any | passes(found)) {
                let each = nodes.iter().zip(fingerprints);
                out.extend(
                    each.filter(|(_, found)| passes(found))
                        .map(|(node, _)| node),
                );
            }
        }
    }
}

impl<'a> Reader<'a> {
    pub fn takes_indexes(&self) -> bool {
        self.indexes.is_some()
    }

    fn store<T: Pod>(&self, values: &[T]) -> Option<Stored<T>> {
        let indexes = self.indexes?;
        let open = || Arena::new(&indexes.folder, indexes.capacity).ok();
        let stored = indexes.arena.get_or_init(open).as_ref()?.add(values);
        let refused = |error: &_| tracing::debug!(%error, "an index of values has no room");
        stored.inspect_err(refused).ok()
    }

    fn slots(&self, own: TagId) -> Option<&'a Slots<Dictionary>> {
        let tag = &self.own_tags[usize::from(own)];
        let judge = || {
            let sampled = tag
                .entries()
                .step_by((tag.count as usize).div_ceil(SAMPLES));
            let (mut count, mut bytes, mut mixed) = (0, 0, 0);
            for entry in sampled {
                count += 1;
                bytes += self.image.markup(self.lists[entry]).len();
                mixed += usize::from(self.fingerprints[entry] == NO_FINGERPRINT);
            }
            let is_worth_it = tag.kind != NodeKind::Document
                && (2 * mixed <= count || bytes <= count * SHORT_MARKUP_BYTES);
            let entries = if is_worth_it { tag.count as usize } else { 0 };
            Slots::new(entries, bytes / count, BLOCK_ENTRIES)
        };
        let slots = self.indexes?.paths[usize::from(own)].get_or_init(judge);
        Some(slots).filter(|slots| !slots.all.is_empty())
    }

    /// A list that gets no dictionaries is one block.
    fn block(&self, own: TagId, number: usize) -> Block<'a> {
        let (mut entries, slots) = (self.own_tags[usize::from(own)].entries(), self.slots(own));
        if let Some(slots) = slots {
            entries.start += number * slots.length;
            entries.end = entries.end.min(entries.start + slots.length);
        }
        Block {
            nodes: &self.lists[entries.clone()],
            fingerprints: &self.fingerprints[entries],
            slot: slots.map(|slots| &slots.all[number]),
        }
    }

    /// The blocks of one of the table's own tags, in order.
    pub fn blocks(&self, own: TagId) -> impl ExactSizeIterator<Item = Block<'a>> {
        let count = self.slots(own).map_or(1, |slots| slots.all.len());
        (0..count).map(move |number| self.block(own, number))
    }

    /// The node must be in a list.
    pub fn block_of(&self, pre: u32) -> Block<'a> {
        let (own, list) = (self.own_tag_id(pre), &self.lists[self.tag(pre).entries()]);
        let number = |slots: &Slots<_>| list.partition_point(|&node| node < pre) / slots.length;
        self.block(own, self.slots(own).map_or(0, number))
    }

    /// `reads` is the number of the block's values that the caller would otherwise read.
    pub fn dictionary(&self, block: &Block<'a>, reads: usize) -> Option<&'a Dictionary> {
        (block.slot?).earned(reads, block.nodes.len() / PAYING_SHARE, || {
            Dictionary::build(self, block)
        })
    }

    /// The flat text that has the node's value, unless the node is large. `reads` is the number of nodes
    /// that the caller would otherwise go through.
    pub fn flat(&self, pre: u32, reads: usize) -> Option<&'a Flat> {
        let Slots { length, all } = &self.indexes?.flat;
        let number = pre as usize / length;
        let nodes = number * length..self.nodes.len().min((number + 1) * length);
        let build = || Flat::build(self, nodes.start as u32..nodes.end as u32);
        // It costs several passes to build, so the first is made without it.
        all[number].earned(reads, nodes.len(), build)
    }
}

//! Hash tables with a fast hash. It has a random seed, so documents cannot be made to collide.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

pub type HashMap<K, V> = std::collections::HashMap<K, V, RandomState>;
pub type IndexMap<K, V> = indexmap::IndexMap<K, V, RandomState>;
pub type IndexSet<T> = indexmap::IndexSet<T, RandomState>;
pub type HashSet<T> = std::collections::HashSet<T, RandomState>;

/// A set of texts in one buffer, so that a large one takes few allocations and stays in the cache. They
/// are numbered in the order of their arrival.
#[derive(Default)]
pub struct TextSet {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// Each entry has a hash and a number, so the table grows without a look at the texts.
    table: HashTable<(u32, u32)>,
    hasher: RandomState,
}

/// The table reads both ends of a hash.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

fn text<'t>(bytes: &'t [u8], ends: &[usize], number: usize) -> &'t [u8] {
    &bytes[number.checked_sub(1).map_or(0, |before| ends[before])..ends[number]]
}

impl TextSet {
    pub fn memory_bytes(&self) -> usize {
        self.bytes.capacity()
            + self.ends.capacity() * size_of::<usize>()
            + self.table.allocation_size()
    }

    /// All the texts, end to end.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn ends(&self) -> &[usize] {
        &self.ends
    }

    /// Gives the text's number.
    pub fn insert(&mut self, new: &[u8]) -> usize {
        let hash = self.hasher.hash_one(new) as u32;
        let is_it = |&(own, number): &(u32, u32)| {
            own == hash && text(&self.bytes, &self.ends, number as usize) == new
        };
        match (self.table).entry(widened(hash), is_it, |entry| widened(entry.0)) {
            Entry::Occupied(known) => known.get().1 as usize,
            Entry::Vacant(place) => {
                place.insert((hash, self.ends.len() as u32));
                self.bytes.extend_from_slice(new);
                self.ends.push(self.bytes.len());
                self.ends.len() - 1
            }
        }
    }

    #[inline]
    pub fn number_of(&self, sought: &[u8]) -> Option<usize> {
        let hash = self.hasher.hash_one(sought) as u32;
        let is_it = |&(own, number): &(u32, u32)| {
            own == hash && text(&self.bytes, &self.ends, number as usize) == sought
        };
        (self.table.find(widened(hash), is_it)).map(|entry| entry.1 as usize)
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        (0..self.ends.len()).map(|number| text(&self.bytes, &self.ends, number))
    }
}

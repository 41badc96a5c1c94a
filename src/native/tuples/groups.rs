//! Groups tuples by their keys. The groups come in the order of their first tuples.
//!
//! Groups that are spilled are only parts, since more of their tuples may follow. One sort, by the hash
//! of the keys, brings the parts together. Another puts the whole groups back in order.

use std::hash::BuildHasher;

use indexmap::map::Entry;
use smallvec::SmallVec;

use super::sorting::{Sorted, Sorter};
use super::{Barrier, Tuple, field, may_stay};
use crate::budget::Reservation;
use crate::hashing::IndexMap;
use crate::native::values::{Array, Item, Items, Key};
use crate::native::{Abort, Dialect, Guard, Result};

type GroupKey = SmallVec<[Option<Key<'static>>; 1]>;
type Fields = Vec<Items<'static>>;

/// Looks a key up without a copy of its texts.
#[derive(Hash)]
struct SoughtKey<'k, 'a>(&'k [Option<Key<'a>>]);

impl indexmap::Equivalent<GroupKey> for SoughtKey<'_, '_> {
    #[inline]
    fn equivalent(&self, key: &GroupKey) -> bool {
        let key: &[Option<Key<'_>>] = key;
        key == self.0
    }
}

pub struct Groups {
    keys: usize,
    /// For each further field, whether it is a count.
    counts: Vec<bool>,
    dialect: Dialect,
    groups: IndexMap<GroupKey, Fields>,
    bytes: usize,
    /// Each has a hash and its number among the parts, and then its fields.
    parts: Sorter,
    part_count: i64,
}

fn total(sum: &Item<'_>, more: &Item<'_>) -> Item<'static> {
    Item::Integer(sum.integer().unwrap_or(0) + more.integer().unwrap_or(0))
}

/// What a group takes whatever its size. Its keys are held twice.
fn fixed_bytes(fields: &[Items<'_>], keys: usize) -> usize {
    2 * (size_of_val(fields) + fields[..keys].iter().map(Items::bytes).sum::<usize>())
}

fn tuple_of(numbers: &[i64], fields: Fields) -> Tuple {
    let numbers = numbers.iter().flat_map(|&own| [1, own].map(Item::Integer));
    let fields = fields.into_iter().flat_map(|field| {
        let length = Item::Integer(field.len() as i64);
        [length].into_iter().chain(field.into_values())
    });
    numbers.chain(fields).collect()
}

impl Groups {
    pub fn new(barrier: &Barrier, dialect: Dialect) -> Self {
        Self {
            keys: barrier.keys,
            counts: barrier.counts.clone(),
            dialect,
            groups: IndexMap::default(),
            bytes: 0,
            parts: Sorter::by_number(dialect),
            part_count: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes + self.parts.bytes()
    }

    pub fn has_spilled(&self) -> bool {
        self.parts.has_spilled()
    }

    pub fn add(&mut self, fields: &[&[Item<'_>]]) -> Result<()> {
        let (keys, values) = fields.split_at(self.keys);
        let mut key = SmallVec::<[_; 2]>::new();
        for own in keys {
            key.push(
                own.first()
                    .map(|value| value.key(self.dialect))
                    .transpose()?,
            );
        }
        let place = self
            .groups
            .get_index_of(&SoughtKey(&key))
            .unwrap_or_else(|| {
                let keys = keys.iter().map(|key| Items::owning(key));
                let group = Vec::from_iter(keys.chain(values.iter().map(|_| Items::default())));
                self.bytes += fixed_bytes(&group, self.keys);
                let owned = key.into_iter().map(|own| own.map(Key::into_owned));
                self.groups.insert_full(owned.collect(), group).0
            });
        let group = &mut self.groups[place];
        for ((all, more), &is_count) in group[self.keys..].iter_mut().zip(values).zip(&self.counts)
        {
            match (&mut *all, more) {
                (Items::Nodes(nodes), [Item::Node(node)]) => {
                    self.bytes += size_of_val(node);
                    nodes.push(*node);
                }
                (Items::Values(sum), [count]) if is_count => sum[0] = total(&sum[0], count),
                _ => {
                    let more = Items::owning(more);
                    self.bytes += more.bytes();
                    all.append(more);
                }
            }
        }
        Ok(())
    }

    /// The later one has spilled nothing.
    pub fn merge(&mut self, later: Self) {
        self.bytes += later.bytes;
        for (key, fields) in later.groups {
            let group = match self.groups.entry(key) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => {
                    place.insert(fields);
                    continue;
                }
            };
            let mut freed = fixed_bytes(&fields, self.keys);
            let pairs = group.iter_mut().zip(fields).skip(self.keys);
            for ((all, more), &is_count) in pairs.zip(&self.counts) {
                match all {
                    Items::Values(sum) if is_count => {
                        freed += more.bytes();
                        sum[0] = total(&sum[0], &more.get(0));
                    }
                    _ => all.append(more),
                }
            }
            self.bytes = self.bytes.saturating_sub(freed);
        }
    }

    pub fn spill(&mut self, guard: &Guard) -> Result<()> {
        // The new map keeps the hasher, so that a key has one hash in all its parts.
        let hasher = self.groups.hasher().clone();
        let groups = std::mem::replace(&mut self.groups, IndexMap::with_hasher(hasher.clone()));
        for (key, fields) in groups {
            let numbers = [hasher.hash_one(key) as i64, self.part_count];
            self.parts.add(tuple_of(&numbers, fields));
            self.part_count += 1;
        }
        self.bytes = 0;
        self.parts.spill(guard)
    }

    pub fn into_arrays(self) -> Result<Items<'static>> {
        let arrays = self.groups.into_values().map(Array::of);
        arrays.collect::<Result<_>>().map(Items::Values)
    }

    /// Each tuple has the number of the group's first part, and then the group's fields.
    pub fn into_sorted(mut self, memory: &mut Reservation, guard: &Guard) -> Result<Sorted> {
        self.spill(guard)?;
        let parts = std::mem::replace(&mut self.parts, Sorter::by_number(self.dialect));
        let Sorted::Spilled(tape) = parts.finish(guard)? else {
            return Err(Abort::Mistyped);
        };
        let mut whole = Sorter::by_number(self.dialect);
        let (mut parts, mut firsts) = (tape.read(0, 0).peekable(), Vec::new());
        while let Some(part) = parts.next().transpose()? {
            guard.check()?;
            let mut rest = &part[..];
            let [hash, number] = [(); 2].map(|()| field(&mut rest)[0].integer());
            let fields = (0..self.keys + self.counts.len()).map(|_| field(&mut rest));
            self.add(&Vec::from_iter(fields))?;
            firsts.resize(self.groups.len(), number.unwrap_or(0));
            if !matches!(parts.peek(), Some(Ok(next)) if next[1].integer() == hash) {
                for (first, (_, fields)) in firsts.drain(..).zip(self.groups.drain(..)) {
                    whole.add(tuple_of(&[first], fields));
                }
                self.bytes = 0;
            }
            if !may_stay(self.bytes + whole.bytes(), memory, guard) {
                if self.bytes == 0 {
                    whole.spill(guard)?;
                }
                // One group has to fit.
                (memory.resize(self.bytes + whole.bytes()).then_some(())).ok_or(Abort::TooLarge)?;
            }
        }
        whole.finish(guard)
    }
}

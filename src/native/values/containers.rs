//! Maps, arrays and functions. They own all that they hold, and never change.

use std::sync::Arc;

use super::{Item, Items, Key, Sought, fits};
use crate::hashing::IndexMap;
use crate::native::fault::fault;
use crate::native::{Abort, Dialect, Result};

/// Containers are written, compared and dropped by recursion.
const MAX_DEPTH: usize = 256;
/// BaseX hashes only the start of a string.
const HASHED_BYTES: usize = 96;

#[derive(Clone, Copy, Default)]
pub struct Weight {
    pub bytes: usize,
    depth: usize,
}

pub struct Array {
    pub members: Vec<Items<'static>>,
    pub weight: Weight,
}

pub type Entry = (Item<'static>, Items<'static>);

/// Each `put` adds a layer, and layers of a like size are joined. So a map that is built entry by entry
/// is not copied each time.
#[derive(Clone, Default)]
pub struct Map {
    /// A later layer hides the keys of the earlier ones.
    layers: Vec<Arc<IndexMap<Key<'static>, Entry>>>,
    size: usize,
    pub weight: Weight,
}

pub struct Closure {
    /// This is its place among the bodies of the program.
    pub body: usize,
    pub arity: usize,
    /// The body has these as its first variables.
    pub captured: Vec<Items<'static>>,
    pub weight: Weight,
}

impl Weight {
    /// Adds a sequence that a container holds.
    pub fn add(&mut self, items: &Items<'_>) -> Result<()> {
        self.bytes += size_of::<Items<'_>>() + items.bytes();
        if let Items::Values(values) = items {
            let depth = |item: &Item<'_>| match item {
                Item::Map(map) => map.weight.depth + 1,
                Item::Array(array) => array.weight.depth + 1,
                Item::Function(function) => function.weight.depth + 1,
                _ => 0,
            };
            self.depth = values.iter().map(depth).fold(self.depth, usize::max);
        }
        match self.depth <= MAX_DEPTH {
            true => fits(self.bytes.min(super::MAX_COLUMN_BYTES)),
            false => Err(Abort::Inexact(
                "maps, arrays or functions are nested very deeply",
            )),
        }
    }

    fn of(members: &[Items<'_>]) -> Result<Self> {
        let mut weight = Self {
            bytes: size_of::<Closure>(),
            depth: 0,
        };
        members
            .iter()
            .try_for_each(|member| weight.add(member))
            .map(|()| weight)
    }
}

impl Array {
    pub fn of<'a>(members: Vec<Items<'static>>) -> Result<Item<'a>> {
        let weight = Weight::of(&members)?;
        Ok(Item::Array(Arc::new(Self { members, weight })))
    }

    /// The index of a position, which may be at most `beyond` past the last.
    pub fn index_of(&self, position: i64, beyond: usize) -> Result<usize> {
        let (size, index) = (
            self.members.len(),
            position
                .checked_sub(1)
                .and_then(|own| usize::try_from(own).ok()),
        );
        let outside = || {
            fault(
                "FOAY0001",
                format!("an array of {size} members has no position {position}"),
            )
        };
        index
            .filter(|&index| index < size + beyond)
            .ok_or_else(outside)
    }

    pub fn get(&self, position: i64) -> Result<&Items<'static>> {
        Ok(&self.members[self.index_of(position, 0)?])
    }
}

impl Closure {
    pub fn of<'a>(body: usize, arity: usize, captured: Vec<Items<'static>>) -> Result<Item<'a>> {
        let weight = Weight::of(&captured)?;
        Ok(Item::Function(Arc::new(Self {
            body,
            arity,
            captured,
            weight,
        })))
    }
}

/// In a map, a time with a zone never equals one without.
fn key_of<'k>(item: &'k Item<'_>, dialect: Dialect) -> Result<Key<'k>> {
    match item {
        Item::Moment(moment) if moment.zone.is_none() => Ok(Key::Other(
            moment.kind,
            moment.to_string().into_bytes().into(),
        )),
        Item::Decimal(number) if (number.to_double() * 1024.0).fract() != 0.0 => {
            Err(Abort::Inexact("a map has a decimal as a key"))
        }
        _ => item.key(dialect),
    }
}

impl Map {
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn get(&self, key: &Item<'_>, dialect: Dialect) -> Result<Option<&Items<'static>>> {
        let key = key_of(key, dialect)?;
        let found = self
            .layers
            .iter()
            .rev()
            .find_map(|layer| layer.get(&Sought(&key)));
        Ok(found.map(|(_, value)| value))
    }

    /// Gives whether the key is new. If not, the entry keeps its place.
    pub fn put(
        &mut self,
        key: Item<'static>,
        value: Items<'static>,
        dialect: Dialect,
    ) -> Result<bool> {
        let is_new = self.get(&key, dialect)?.is_none();
        self.size += usize::from(is_new);
        self.weight.bytes += 2 * key.bytes();
        self.weight.add(&value)?;
        if self
            .layers
            .last_mut()
            .is_none_or(|layer| Arc::get_mut(layer).is_none())
        {
            while let [.., earlier, later] = &self.layers[..]
                && earlier.len() <= 2 * later.len()
            {
                let mut joined = IndexMap::clone(earlier);
                joined.extend(IndexMap::clone(later));
                self.layers.truncate(self.layers.len() - 2);
                self.layers.push(joined.into());
            }
            self.layers.push(Arc::default());
        }
        let layer = self
            .layers
            .last_mut()
            .and_then(Arc::get_mut)
            .ok_or(Abort::Mistyped)?;
        layer.insert(key_of(&key, dialect)?.into_owned(), (key, value));
        Ok(is_new)
    }

    /// Adds to the value of a key. The map must not have been shared yet.
    pub fn extend_value(
        &mut self,
        key: &Item<'_>,
        more: Items<'static>,
        dialect: Dialect,
    ) -> Result<()> {
        self.weight.add(&more)?;
        let layer = self.layers.last_mut().and_then(Arc::get_mut);
        let key = key_of(key, dialect)?;
        let (_, value) = layer
            .and_then(|own| own.get_mut(&Sought(&key)))
            .ok_or(Abort::Mistyped)?;
        value.append(more);
        Ok(())
    }

    pub fn into_item<'a>(self) -> Item<'a> {
        Item::Map(Arc::new(self))
    }

    pub fn in_order_of_entry(&self) -> Vec<&Entry> {
        if let [only] = &self.layers[..] {
            return only.values().collect();
        }
        let all: IndexMap<&Key<'static>, &Entry> =
            self.layers.iter().flat_map(|layer| layer.iter()).collect();
        all.into_values().collect()
    }

    /// The entries in BaseX's order. Before XQuery 4 that is the one of a hash trie, which branches on
    /// five bits at a time.
    pub fn entries(&self, dialect: Dialect) -> Result<Vec<&Entry>> {
        const UNKNOWN: Abort = Abort::Inexact("only BaseX knows the order of this map's keys");
        let entries = self.in_order_of_entry();
        if entries.len() < 2 || dialect.old_or_new(false, true)? {
            return Ok(entries);
        }
        let rank = |hash: u32| {
            (0..7).fold(0_u64, |rank, level| {
                rank << 5 | u64::from(hash >> (5 * level) & 31)
            })
        };
        let ranked = entries
            .into_iter()
            .map(|entry| Some((rank(java_hash(&entry.0)?), entry)));
        let mut ranked: Vec<(u64, &Entry)> = ranked.collect::<Option<_>>().ok_or(UNKNOWN)?;
        ranked.sort_unstable_by_key(|(rank, _)| *rank);
        match ranked.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            true => Err(UNKNOWN),
            false => Ok(ranked.into_iter().map(|(_, entry)| entry).collect()),
        }
    }
}

fn java_hash(key: &Item<'_>) -> Option<u32> {
    if let Some(text) = key.as_text() {
        let bytes = text.iter().take(HASHED_BYTES);
        return Some(bytes.fold(0, |hash: u32, &byte| {
            hash.wrapping_mul(31).wrapping_add(byte as i8 as u32)
        }));
    }
    let number = key.integer()? as u64;
    let hash = (number ^ number >> 32) as u32;
    let hash = hash ^ hash >> 20 ^ hash >> 12;
    Some(hash ^ hash >> 7 ^ hash >> 4)
}

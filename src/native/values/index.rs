//! Finds the items of a sequence whose keys may equal a value.
//!
//! It may find too many, but never too few. So where a comparison would fail or convert in a rare way,
//! it gives the item, and leaves the verdict to the comparison itself.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::atomic::numbers::read_double;
use super::{Family, Item, Key};
use crate::hashing::TextSet;
use crate::native::{Dialect, Result};

/// The places of the items that have each key, in order.
#[derive(Default)]
struct Lists {
    keys: TextSet,
    places: Vec<SmallVec<[u32; 4]>>,
    entries: usize,
}

#[derive(Default)]
pub struct Index {
    lists: Lists,
    /// That of the first key.
    family: Option<Family>,
    has_strings: bool,
    /// These items have a key of another family, or one that cannot be hashed.
    irregular: Vec<u32>,
    /// The untyped keys as numbers, and the items with one that is no number.
    as_numbers: OnceLock<(Lists, Vec<u32>)>,
    items: u32,
}

/// Keys of one family are equal if their bytes are.
fn with_bytes<T>(key: &Key<'_>, read: impl FnOnce(&[u8]) -> T) -> T {
    match key {
        Key::Text(text) => read(text),
        Key::Number(bits) => read(&bits.to_le_bytes()),
        Key::Other(_, form) => read(form),
    }
}

impl Lists {
    fn add(&mut self, key: &Key<'_>, place: u32) {
        let number = with_bytes(key, |bytes| self.keys.insert(bytes));
        if number == self.places.len() {
            self.places.push(SmallVec::new());
        }
        if self.places[number].last() != Some(&place) {
            self.places[number].push(place);
            self.entries += 1;
        }
    }

    fn get(&self, key: &Key<'_>) -> &[u32] {
        with_bytes(key, |bytes| self.keys.number_of(bytes)).map_or(&[], |own| &self.places[own])
    }
}

/// A long integer can equal a double, whose key is another.
fn hashable<'v>(value: &'v Item<'_>, dialect: Dialect) -> Option<Key<'v>> {
    match value.family() {
        Family::Number if matches!(value, Item::Float(_)) => None,
        Family::Number => value.double().ok().map(Key::of_double),
        _ => value.key(dialect).ok(),
    }
}

impl Index {
    /// Adds the next item.
    pub fn add(&mut self, keys: &[Item<'_>], dialect: Dialect) {
        let place = self.items;
        self.items += 1;
        for value in keys {
            self.has_strings |= !matches!(value, Item::Untyped(_));
            let is_regular = value.atomic_type().is_some()
                && *self.family.get_or_insert(value.family()) == value.family();
            let Some(key) = hashable(value, dialect).filter(|_| is_regular) else {
                self.irregular.push(place);
                continue;
            };
            self.lists.add(&key, place);
        }
    }

    pub fn bytes(&self) -> usize {
        let Lists {
            keys,
            places,
            entries,
        } = &self.lists;
        keys.memory_bytes()
            + size_of_val(&places[..])
            + (entries + self.irregular.len()) * size_of::<u32>()
    }

    /// The items with exactly this text as a key, in order.
    pub fn with_text(&self, text: &[u8]) -> &[u32] {
        self.lists.get(&Key::Text(text.into()))
    }

    /// Whether [`Self::with_text`] gives just the items for which a comparison holds.
    pub fn has_only_texts(&self) -> bool {
        self.irregular.is_empty() && self.family.is_none_or(|own| own == Family::Text)
    }

    /// Appends the places, in no order and perhaps more than once.
    pub fn find(&self, value: &Item<'_>, dialect: Dialect, out: &mut Vec<u32>) -> Result<()> {
        out.extend(&self.irregular);
        let Some(family) = self.family else {
            return Ok(());
        };
        let (places, key) = match (family, value.family(), value) {
            (own, other, _) if own == other => (&self.lists, hashable(value, dialect)),
            (Family::Number, _, Item::Untyped(text)) => {
                (&self.lists, read_double(text)?.map(Key::of_double))
            }
            (Family::Text, Family::Number, _) if !self.has_strings => {
                let (places, others) = self.as_numbers.get_or_init(|| self.numbers());
                out.extend(others);
                (places, hashable(value, dialect))
            }
            _ => (&self.lists, None),
        };
        match key {
            Some(key) => out.extend(places.get(&key)),
            None => out.extend(0..self.items),
        }
        Ok(())
    }

    fn numbers(&self) -> (Lists, Vec<u32>) {
        let (mut numbers, mut others) = (Lists::default(), Vec::new());
        for (text, places) in self.lists.keys.iter().zip(&self.lists.places) {
            match read_double(text).ok().flatten().map(Key::of_double) {
                Some(key) => places.iter().for_each(|&place| numbers.add(&key, place)),
                None => others.extend(places),
            }
        }
        (numbers, others)
    }
}

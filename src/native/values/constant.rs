//! A sequence that many rows share, with what has been derived from it for their sake.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::{Family, Index, Item, Items, Key};
use crate::hashing::{HashMap, IndexSet, TextSet};
use crate::native::Result;

type IndexSlot = Arc<Mutex<Option<Arc<Index>>>>;

#[derive(Default)]
pub struct Constant {
    pub items: Items<'static>,
    /// It ends with its job, which counts its memory. Any other is counted until the query ends.
    pub is_passing: bool,
    comparands: OnceLock<Comparands>,
    making: Mutex<()>,
    /// Each join on it has its index here, under its id.
    indexes: Mutex<HashMap<usize, IndexSlot>>,
}

/// The values of a sequence, as far as a comparison needs them.
pub enum Comparands {
    Few(Vec<Item<'static>>),
    /// The values are all strings, or all untyped.
    Strings {
        set: TextSet,
        extremes: [Box<[u8]>; 2],
        is_untyped: bool,
        /// These are made when a number is first compared with them.
        as_numbers: OnceLock<Result<Box<Comparands>>>,
    },
    /// The values are all numbers that a double holds, in ascending order, and then any NaN.
    Numbers(Vec<f64>),
    /// The values are all of another family. The least and the greatest are known if they have an order.
    Keys {
        family: Family,
        keys: IndexSet<Key<'static>>,
        extremes: Vec<Item<'static>>,
    },
}

impl Comparands {
    pub fn only(&self) -> Option<&Item<'static>> {
        match self {
            Self::Few(values) if values.len() == 1 => values.first(),
            _ => None,
        }
    }

    /// If they are a few strings, a longer text compares with each as its start does.
    pub fn deciding_bytes(&self) -> Option<usize> {
        let Self::Few(values) = self else {
            return None;
        };
        (values.iter()).try_fold(0, |longest, value| {
            Some(value.as_text()?.len().max(longest))
        })
    }
}

impl Constant {
    pub fn new(items: Items<'static>) -> Self {
        Self {
            items,
            ..Self::default()
        }
    }

    pub fn passing(items: Items<'static>) -> Self {
        Self {
            is_passing: true,
            ..Self::new(items)
        }
    }

    /// One job makes them while the others wait. If it fails, the next one tries.
    #[inline]
    pub fn comparands(&self, make: impl FnOnce() -> Result<Comparands>) -> Result<&Comparands> {
        if let Some(made) = self.comparands.get() {
            return Ok(made);
        }
        let _making = self.making.lock();
        match self.comparands.get() {
            Some(made) => Ok(made),
            None => make().map(|made| self.comparands.get_or_init(|| made)),
        }
    }

    /// One job makes it while the others wait. That can need the index of another join, but never its own.
    pub fn index(&self, id: usize, make: impl FnOnce() -> Result<Index>) -> Result<Arc<Index>> {
        let slot = self.indexes.lock().entry(id).or_default().clone();
        let mut slot = slot.lock();
        match &*slot {
            Some(made) => Ok(made.clone()),
            None => Ok(slot.insert(make()?.into()).clone()),
        }
    }
}

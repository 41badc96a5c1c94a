//! Counts the distinct names of a database. BaseX has room for only so many, and does not check
//! that when a document is added to others.

use std::collections::HashSet;

use xxhash_rust::xxh3::xxh3_64;

use super::limits::{DISTINCT_NAMES, DISTINCT_NAMESPACES};
use super::tag::KnownNames;

const RECENT: usize = 256;
pub const TOO_MANY_NAMESPACES: &str = "the database passes BaseX's limit of 255 distinct \
    namespaces; load the files as several databases, choosing each one's with --include \
    (include=), or query them in groups with `pathfork scan`";

#[derive(Clone, Default)]
pub struct Vocabulary {
    elements: Distinct,
    attributes: Distinct,
    namespaces: Distinct,
    takes_any_namespaces: bool,
    pub(super) known: KnownNames,
}

/// A set of names. Hashes stand for the names, so that long ones take no more memory.
#[derive(Clone)]
struct Distinct {
    all: HashSet<u64>,
    /// This cache of recent hashes spares nearly every name the look-up in the set.
    recent: [u64; RECENT],
}

impl Default for Distinct {
    fn default() -> Self {
        Self {
            all: HashSet::new(),
            recent: [0; RECENT],
        }
    }
}

impl Distinct {
    #[inline]
    fn add(&mut self, text: &str, limit: usize, what: &str) -> Result<(), String> {
        let hash = xxh3_64(text.as_bytes());
        let is_recent = std::mem::replace(&mut self.recent[hash as usize % RECENT], hash) == hash;
        match !is_recent && self.all.insert(hash) && self.all.len() > limit {
            true => Err(format!(
                "the database passes BaseX's limit of {limit} distinct {what}"
            )),
            false => Ok(()),
        }
    }
}

impl Vocabulary {
    /// For documents of which BaseX need not have a copy.
    pub fn with_any_namespaces() -> Self {
        Self {
            takes_any_namespaces: true,
            ..Self::default()
        }
    }

    pub fn element(&mut self, name: &str) -> Result<(), String> {
        self.elements.add(name, DISTINCT_NAMES, "element names")
    }

    pub fn attribute(&mut self, name: &str) -> Result<(), String> {
        self.attributes.add(name, DISTINCT_NAMES, "attribute names")
    }

    /// Whether the names of both together stay within the limits.
    pub(super) fn has_room_for(&self, other: &Self) -> bool {
        let fit = |own: &Distinct, more: &Distinct, limit: usize| {
            own.all.union(&more.all).count() <= limit
        };
        fit(&self.elements, &other.elements, DISTINCT_NAMES)
            && fit(&self.attributes, &other.attributes, DISTINCT_NAMES)
            && fit(&self.namespaces, &other.namespaces, DISTINCT_NAMESPACES)
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.elements.all.extend(other.elements.all);
        self.attributes.all.extend(other.attributes.all);
        self.namespaces.all.extend(other.namespaces.all);
    }

    pub fn has_namespaces(&self) -> bool {
        !self.namespaces.all.is_empty()
    }

    pub(super) fn namespace(&mut self, uri: &str) -> Result<(), String> {
        if self.takes_any_namespaces {
            return Ok(());
        }
        (self.namespaces.add(uri, DISTINCT_NAMESPACES, "namespaces"))
            .map_err(|_| TOO_MANY_NAMESPACES.to_owned())
    }
}

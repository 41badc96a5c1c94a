//! BaseX takes some aggregates of a plain path from its statistics, which list the values by path and
//! not in document order. A scan has no statistics, so it looks at the values themselves, to show that
//! BaseX would not use them or would get the same.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::hashing::{HashMap, HashSet};
use crate::table::{Reader, TagId, text};

/// BaseX lists at most 100 values of a path. The empty one may not count.
const MANY_VALUES: usize = 102;
const MAX_PATHS: usize = 1024;
/// A longer value is in no statistics.
const MAX_MARKUP_BYTES: usize = 1 << 20;
/// Whole numbers add up exactly, in any order, below this.
const EXACT_SUM: f64 = (1_u64 << 53) as f64;

#[derive(Default)]
pub struct Evidence {
    /// Hashes stand for the paths, and for their distinct values.
    values: HashMap<u64, HashSet<u64>>,
    has_many_values: bool,
    has_empty_value: bool,
    has_fraction: bool,
    has_negative_zero: bool,
    magnitude: f64,
}

fn path_of(table: &Reader<'_>, pre: u32) -> u64 {
    let tags = [pre]
        .into_iter()
        .chain(table.ancestors(pre))
        .map(|node| table.tag(node));
    tags.fold(0, |inner, tag| {
        xxh3_64_with_seed(tag.name.as_bytes(), inner ^ tag.kind as u64)
    })
}

impl Evidence {
    pub fn add(&mut self, table: &Reader<'_>, nodes: &[u32]) {
        let mut paths: HashMap<TagId, u64> = HashMap::default();
        for &pre in nodes {
            let Some(value) = table.value(pre, MAX_MARKUP_BYTES) else {
                self.has_many_values = true;
                continue;
            };
            let number = text::finite_number(&value).unwrap_or(f64::NAN);
            self.has_empty_value |= value.is_empty();
            self.has_fraction |= number.fract() != 0.0;
            self.has_negative_zero |= number == 0.0 && number.is_sign_negative();
            self.magnitude += number.abs();
            if self.has_many_values {
                continue;
            }
            let path = match table.schema.by_path && table.tag(pre).is_listed() {
                true => *(paths.entry(table.tag_id(pre))).or_insert_with(|| path_of(table, pre)),
                false => path_of(table, pre),
            };
            if self.values.len() < MAX_PATHS || self.values.contains_key(&path) {
                let distinct = self.values.entry(path).or_default();
                distinct.insert(xxh3_64(&value));
                self.has_many_values = distinct.len() >= MANY_VALUES;
            }
        }
    }

    /// Whether the function is cleared, whatever other values there are.
    pub fn is_conclusive(&self, function: &str) -> bool {
        self.has_many_values && !matches!(function, "min" | "max")
    }

    /// Whether BaseX's result is that of the values in document order.
    pub fn clears(&self, function: &str) -> bool {
        self.is_conclusive(function)
            || match function {
                "min" | "max" => !self.has_negative_zero,
                "sum" | "avg" => {
                    !self.has_negative_zero && !self.has_fraction && self.magnitude < EXACT_SUM
                }
                _ => self.values.len() <= 1 && !self.has_empty_value,
            }
    }
}

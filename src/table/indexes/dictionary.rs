//! The distinct values of one block, unescaped and end to end, and a code for each of its nodes.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use xxhash_rust::xxh3::xxh3_64;

use super::{Block, MAX_TEXT_BYTES};
use crate::hashing::TextSet;
use crate::image::{NodeId, ReadAhead};
use crate::mapping::Stored;
use crate::table::{NO_FINGERPRINT, Reader, text};

const VALUES_PER_BUCKET: usize = 2;

pub struct Dictionary {
    /// Values are numbered in the order in which they first occur.
    pub codes: Stored<u16>,
    pub text: Stored<u8>,
    /// Each value starts here, and the last entry is their end.
    starts: Stored<u32>,
    /// No other dictionary of the process has this, and it is not 0.
    pub serial: u64,
    /// Some element has more than a text inside.
    pub has_mixed: bool,
    postings: OnceLock<Option<Postings>>,
    numbers: OnceLock<Option<Numbers>>,
}

/// The block's entries, in the order of their values' buckets, then of their codes, then of the document.
struct Postings {
    entries: Stored<u16>,
    bucket_starts: Stored<u16>,
}

pub struct Numbers {
    /// Each code has its value here, or NaN if that is not written in digits.
    pub of_codes: Stored<f64>,
    /// The least and the greatest, if all values are numbers.
    pub bounds: Option<[f64; 2]>,
}

fn bucket_of(value: &[u8], buckets: usize) -> usize {
    (((xxh3_64(value) >> u32::BITS) * buckets as u64) >> u32::BITS) as usize
}

impl Dictionary {
    pub(super) fn build(table: &Reader<'_>, block: &Block<'_>) -> Option<Self> {
        static SERIAL: AtomicU64 = AtomicU64::new(1);
        let nodes = Vec::from_iter(block.nodes.iter().map(|&pre| NodeId::new(0, pre)));
        let (mut values, mut ahead) = (TextSet::default(), ReadAhead::default());
        let (tag, mut codes) = (table.tag(block.nodes[0]), Vec::with_capacity(nodes.len()));
        for (place, node) in nodes.iter().enumerate() {
            ahead.reach(|_| &table.image, &nodes, place, |_| {});
            let markup = table.image.markup(node.pre());
            if values.bytes().len() + markup.len() > MAX_TEXT_BYTES {
                return None;
            }
            codes.push(values.insert(&tag.value(markup)) as u16);
        }
        let ends = values.ends().iter().map(|&end| end as u32);
        Some(Self {
            text: table.store(values.bytes())?,
            starts: table.store(&Vec::from_iter([0].into_iter().chain(ends)))?,
            codes: table.store(&codes)?,
            serial: SERIAL.fetch_add(1, Relaxed),
            has_mixed: block.fingerprints.contains(&NO_FINGERPRINT),
            postings: OnceLock::new(),
            numbers: OnceLock::new(),
        })
    }

    pub fn distinct(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where the value is in the text.
    #[inline(always)]
    pub fn range(&self, code: u16) -> Range<usize> {
        let code = usize::from(code);
        self.starts[code] as usize..self.starts[code + 1] as usize
    }

    #[inline(always)]
    pub fn value(&self, code: u16) -> &[u8] {
        &self.text[self.range(code)]
    }

    fn values(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.distinct() as u16).map(|code| self.value(code))
    }

    /// The entries of the block that have this value, in order. `None` says that there is no room to index them.
    pub fn find(&self, value: &[u8], table: &Reader<'_>) -> Option<&[u16]> {
        let postings = self.postings.get_or_init(|| self.postings(table));
        let Postings {
            entries,
            bucket_starts,
        } = postings.as_ref()?;
        let bucket = bucket_of(value, bucket_starts.len() - 1);
        let mut rest = &entries[bucket_starts[bucket].into()..bucket_starts[bucket + 1].into()];
        let code_of = |&entry: &u16| self.codes[usize::from(entry)];
        while let Some(code) = rest.first().map(code_of) {
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|entry| code_of(entry) == code));
            if self.value(code) == value {
                return Some(own);
            }
        }
        Some(&[])
    }

    /// This is a counting sort.
    fn postings(&self, table: &Reader<'_>) -> Option<Postings> {
        let count = self.distinct().div_ceil(VALUES_PER_BUCKET);
        let buckets = Vec::from_iter(self.values().map(|value| bucket_of(value, count)));
        let (mut places, mut starts) = (vec![0_u16; self.distinct()], vec![0_u16; count + 1]);
        for &code in self.codes.iter() {
            places[usize::from(code)] += 1;
            starts[buckets[usize::from(code)] + 1] += 1;
        }
        (0..count).for_each(|bucket| starts[bucket + 1] += starts[bucket]);
        let bucket_starts = table.store(&starts)?;
        for (place, &bucket) in places.iter_mut().zip(&buckets) {
            (*place, starts[bucket]) = (starts[bucket], starts[bucket] + *place);
        }
        let mut entries = vec![0_u16; self.codes.len()];
        for (entry, &code) in (0..).zip(self.codes.iter()) {
            let place = &mut places[usize::from(code)];
            entries[usize::from(*place)] = entry;
            *place += 1;
        }
        Some(Postings {
            entries: table.store(&entries)?,
            bucket_starts,
        })
    }

    #[inline]
    pub fn numbers(&self, table: &Reader<'_>) -> Option<&Numbers> {
        let parse = || {
            let number = |value| text::finite_number(value).unwrap_or(f64::NAN);
            let all = Vec::from_iter(self.values().map(number));
            let bounds = [f64::min, f64::max].map(|pick| all.iter().copied().fold(all[0], pick));
            Some(Numbers {
                bounds: (!all.iter().any(|number| number.is_nan())).then_some(bounds),
                of_codes: table.store(&all)?,
            })
        };
        self.numbers.get_or_init(parse).as_ref()
    }
}

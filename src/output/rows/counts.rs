//! How often each value occurs.

use std::cmp::Reverse;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::cells::{read_cell, write_cell};
use super::layout::Flaw;
use crate::output::CHUNK_BYTES;

/// An entry takes about this much beside its text, with the room that its table keeps spare.
const ENTRY_BYTES: usize = 72;

/// The values are in the order in which they were first seen.
#[derive(Default)]
pub struct Counts {
    values: IndexMap<Box<[u8]>, u64, RandomState>,
    text_bytes: usize,
}

/// The rows that are left to write, the most frequent first.
pub struct Ranking(std::vec::IntoIter<(Box<[u8]>, u64)>);

impl Counts {
    pub fn of(mut cells: &[u8]) -> Result<Self, Flaw> {
        let (mut counts, mut values) = (Self::default(), Vec::new());
        while !cells.is_empty() {
            cells = read_cell(cells, &mut values).ok_or_else(Flaw::garbled)?;
            for &value in &values {
                match counts.values.get_mut(value) {
                    Some(count) => *count += 1,
                    None => counts.add(value.into(), 1),
                }
            }
        }
        Ok(counts)
    }

    pub fn bytes(&self) -> usize {
        self.text_bytes + self.values.len() * ENTRY_BYTES
    }

    fn add(&mut self, value: Box<[u8]>, count: u64) {
        let length = value.len();
        *self.values.entry(value).or_insert_with(|| {
            self.text_bytes += length;
            0
        }) += count;
    }

    pub fn append(&mut self, later: Self) {
        for (value, count) in later.values {
            self.add(value, count);
        }
    }

    pub fn ranked(self, offset: u64, limit: Option<u64>) -> Ranking {
        let mut rows: Vec<(Box<[u8]>, u64)> = self.values.into_iter().collect();
        // The sort is stable, so of equals the one seen first stays first.
        rows.sort_by_key(|(_, count)| Reverse(*count));
        let within = |count: u64, length: usize| count.min(length as u64) as usize;
        rows.drain(..within(offset, rows.len()));
        rows.truncate(within(limit.unwrap_or(u64::MAX), rows.len()));
        Ranking(rows.into_iter())
    }
}

impl Ranking {
    /// Gives the cells of the next rows, or none at the end.
    pub fn next_cells(&mut self) -> Vec<u8> {
        let mut cells = Vec::new();
        while cells.len() < CHUNK_BYTES
            && let Some((value, count)) = self.0.next()
        {
            write_cell(&value, &mut cells);
            write_cell(itoa::Buffer::new().format(count).as_bytes(), &mut cells);
        }
        cells
    }
}

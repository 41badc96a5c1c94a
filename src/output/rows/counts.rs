//! How often each value occurs, or each combination of values.

use std::cmp::Reverse;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::cells::{CELL_END, Cell, Given, VALUE_END, next_cell};
use super::layout::Flaw;
use super::reading::Reader;
use super::text;
use super::types::Value;
use crate::output::CHUNK_BYTES;

/// An entry takes about this much beside its text, with the room that its table keeps spare.
const ENTRY_BYTES: usize = 72;
/// The combinations of one row's values may take this much.
const MAX_ROW_BYTES: usize = 16 << 20;

/// Each key is the cells of a row of the answer, but for its count. They are in the order in which
/// they were first seen.
#[derive(Default)]
pub struct Counts {
    values: IndexMap<Box<[u8]>, u64, RandomState>,
    text_bytes: usize,
}

/// The rows that are left to write, the most frequent first.
pub struct Ranking(std::vec::IntoIter<(Box<[u8]>, u64)>);

/// Values that are equal give the same cell, however they were written.
fn write_cell(value: Value<'_>, out: &mut Vec<u8>) {
    match value {
        Value::Null => {}
        Value::String(text) => Given::Text(text).write(out),
        Value::Json(text) => Given::Json(text).write(out),
        Value::Number(number) if number.is_nan() => Given::Number(f64::NAN).write(out),
        // Adding zero takes the sign off a negative zero.
        Value::Number(number) => Given::Number(number + 0.0).write(out),
        _ => {
            text::bare(value, out);
            out.push(VALUE_END);
        }
    }
    out.push(CELL_END);
}

impl Counts {
    /// A lone column's values are counted, and a row with none is not. With several columns, a cell
    /// with no value counts as a null.
    pub fn of(reader: &mut Reader<'_>, mut cells: &[u8]) -> Result<Self, Flaw> {
        let columns = &reader.layout.columns;
        let (mut counts, mut key) = (Self::default(), Vec::new());
        let mut values: Vec<Vec<Value<'_>>> = vec![Vec::new(); columns.len()];
        while !cells.is_empty() {
            let (mut combinations, row_start) = (1_usize, cells.len());
            for (column, values) in columns.iter().zip(&mut values) {
                let mut cell = Cell::of_values(next_cell(&mut cells).ok_or_else(Flaw::garbled)?);
                values.clear();
                while !cell.is_empty() {
                    values.push(reader.next_value(column, &mut cell)?);
                }
                values.extend((values.is_empty() && columns.len() > 1).then_some(Value::Null));
                combinations = combinations.saturating_mul(values.len());
            }
            let (before, most) = (
                counts.bytes(),
                MAX_ROW_BYTES + (row_start - cells.len()) * ENTRY_BYTES,
            );
            for mut choice in 0..combinations {
                key.clear();
                let mut later = combinations;
                for values in &values {
                    later /= values.len();
                    write_cell(values[choice / later], &mut key);
                    choice %= later;
                }
                match counts.values.get_mut(&key[..]) {
                    Some(count) => *count += 1,
                    None => counts.add(key[..].into(), 1),
                }
                if (counts.bytes() - before).max(combinations) > most {
                    let complaint = format!(
                        "the row's values make {combinations} combinations, which is too many"
                    );
                    return Err(Flaw::of(&columns[0], complaint));
                }
            }
            reader.rows += 1;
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
            && let Some((values, count)) = self.0.next()
        {
            cells.extend_from_slice(&values);
            Given::Integer(count.cast_signed()).write(&mut cells);
            cells.push(CELL_END);
        }
        cells
    }
}

//! The keys of `order_by`, and runs of rows that are sorted by them.
//!
//! A row's key is bytes that compare as its values do. The rest of the row stays as the engine gave
//! it, so only the rows of the page are ever cast.

use chrono::Datelike;

use super::cells::{Cell, next_cell};
use super::layout::{Column, Flaw};
use super::reading::{Builder, Reader};
use super::types::Value;
use crate::output::{Shape, SortKey};

/// It follows every kind of value, in either direction.
const NULL: u8 = 0xFF;

#[derive(Clone)]
pub struct Order {
    keys: Vec<SortKey>,
    /// Only so many of the first rows are needed.
    pub most: usize,
}

/// Rows with their keys. Equal rows stay in the order in which they were added.
#[derive(Default)]
pub struct Run {
    bytes: Vec<u8>,
    entries: Vec<Entry>,
    /// So many of the first entries are in order.
    sorted_rows: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    /// The key's first bytes decide most comparisons.
    head: u64,
    start: usize,
    key_length: usize,
    length: usize,
}

struct KeyBuilder<'k> {
    key: &'k mut Vec<u8>,
    is_descending: bool,
}

impl Order {
    /// The shape must have been checked.
    pub fn of(shape: &Shape) -> Option<Self> {
        let keys = shape.sort_keys().ok().filter(|keys| !keys.is_empty())?;
        let most = shape.limit.unwrap_or(u64::MAX).saturating_add(shape.offset);
        let most = usize::try_from(most).unwrap_or(usize::MAX);
        Some(Self { keys, most })
    }

    fn write_key(
        &self,
        reader: &mut Reader<'_>,
        cells: &[&[u8]],
        key: &mut Vec<u8>,
    ) -> Result<(), Flaw> {
        for SortKey {
            places,
            is_descending,
        } in &self.keys
        {
            let (mut column, mut bytes) = (&reader.layout.columns[places[0]], cells[places[0]]);
            for &place in &places[1..] {
                let mut fields = Cell::of_fields(bytes);
                column = &column.fields[place];
                bytes = std::iter::from_fn(|| fields.next_field())
                    .nth(place)
                    .unwrap_or_default();
            }
            let is_descending = *is_descending;
            match bytes.is_empty() {
                true => key.push(NULL),
                false => reader.read_cell(column, bytes, &mut KeyBuilder { key, is_descending })?,
            }
        }
        Ok(())
    }
}

impl Builder for KeyBuilder<'_> {
    fn value(&mut self, column: &Column, value: Value<'_>) {
        let (start, key) = (self.key.len(), &mut *self.key);
        let mut ranked = |rank: u8, bytes: &[u8]| {
            key.push(rank);
            key.extend_from_slice(bytes);
        };
        let signed = |number: i64| (number.cast_unsigned() ^ 1 << 63).to_be_bytes();
        match value {
            Value::Null => return key.push(NULL),
            Value::Json(text) => return self.json(column, text),
            Value::Boolean(truth) => ranked(1, &[truth.into()]),
            Value::Integer(number) => ranked(2, &signed(number)),
            Value::Date(date) => ranked(2, &signed(date.num_days_from_ce().into())),
            Value::Timestamp(time) => ranked(2, &signed(time.and_utc().timestamp_micros())),
            Value::Decimal(digits, _) => {
                ranked(2, &(digits.cast_unsigned() ^ 1 << 127).to_be_bytes())
            }
            // It is greater than every number, as in DuckDB and Polars.
            Value::Number(number) if number.is_nan() => ranked(3, &[]),
            Value::Number(number) => {
                let bits = (number + 0.0).to_bits().cast_signed();
                ranked(2, &signed(if bits < 0 { bits ^ i64::MAX } else { bits }));
            }
            Value::String(text) => {
                ranked(4, text);
                key.push(0);
            }
        }
        if self.is_descending {
            key[start..].iter_mut().for_each(|byte| *byte = !*byte);
        }
    }
}

impl KeyBuilder<'_> {
    /// A map's entry has no type of its own in `jsonl`, so each value has the type that it has there.
    fn json(&mut self, column: &Column, text: &[u8]) {
        use serde_json::Value as Json;
        let parsed = serde_json::from_slice(text).unwrap_or(Json::Array(Vec::new()));
        let value = match &parsed {
            Json::Null => Value::Null,
            Json::Bool(truth) => Value::Boolean(*truth),
            Json::Number(number) => number.as_f64().map_or(Value::Null, Value::Number),
            Json::String(own) => Value::String(own.as_bytes()),
            Json::Array(_) | Json::Object(_) => Value::String(text),
        };
        self.value(column, value);
    }
}

impl Run {
    pub fn of(order: &Order, reader: &mut Reader<'_>, mut bytes: &[u8]) -> Result<Self, Flaw> {
        let (mut run, mut cells, mut key) = (Self::default(), Vec::new(), Vec::new());
        while !bytes.is_empty() {
            let row = bytes;
            cells.clear();
            for _ in &reader.layout.columns {
                cells.push(next_cell(&mut bytes).ok_or_else(Flaw::garbled)?);
            }
            key.clear();
            order.write_key(reader, &cells, &mut key)?;
            run.add(&key, &row[..row.len() - bytes.len()], order.most);
            reader.rows += 1;
        }
        // They are counted as their rows are written.
        reader.nulled.clear();
        Ok(run)
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.entries[..])
    }

    fn key(&self, entry: Entry) -> &[u8] {
        &self.bytes[entry.start..][..entry.key_length]
    }

    /// Gives a key and its row.
    pub fn get(&self, place: usize) -> Option<(&[u8], &[u8])> {
        let entry = self.entries.get(place)?;
        Some(self.bytes[entry.start..][..entry.length].split_at(entry.key_length))
    }

    pub fn rows(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        (0..).map_while(|place| self.get(place))
    }

    /// Keeps at least the first `most` of the rows. A run of more than that begins with `most` sorted
    /// ones, so the last of those bars every row that is not before it.
    pub fn add(&mut self, key: &[u8], row: &[u8], most: usize) {
        if self.entries.len() == most || self.entries.len() == most.saturating_mul(2) {
            self.sort(most);
        }
        let bar = most.checked_sub(1).map(|last| self.entries.get(last));
        match bar {
            Some(Some(&last)) if self.key(last) <= key => {}
            Some(_) => self.push(key, row),
            None => {}
        }
    }

    fn push(&mut self, key: &[u8], row: &[u8]) {
        let mut head = [0; 8];
        let known = key.len().min(head.len());
        head[..known].copy_from_slice(&key[..known]);
        self.entries.push(Entry {
            head: u64::from_be_bytes(head),
            start: self.bytes.len(),
            key_length: key.len(),
            length: key.len() + row.len(),
        });
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(row);
    }

    /// Keeps only the first `most` rows.
    pub fn sort(&mut self, most: usize) {
        if std::mem::replace(&mut self.sorted_rows, self.entries.len().min(most))
            == self.entries.len()
        {
            return;
        }
        let mut entries = std::mem::take(&mut self.entries);
        entries.sort_by(|one, other| {
            (one.head.cmp(&other.head)).then_with(|| self.key(*one).cmp(self.key(*other)))
        });
        self.entries = entries;
        if self.entries.len() > most {
            let mut kept = Self::default();
            (self.rows().take(most)).for_each(|(key, row)| kept.push(key, row));
            (self.bytes, self.entries) = (kept.bytes, kept.entries);
        }
    }
}

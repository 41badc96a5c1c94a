//! Typed rows as CSV and as JSON.

use std::io::Write;

use chrono::Datelike;

use super::layout::{Builder, Cell, Layout};
use super::types::Value;
use crate::output::encoders::Csv;
use crate::output::{Format, json_escape};

pub struct TextBuilder {
    is_csv: bool,
    formula_guard: bool,
    before_cells: Vec<String>,
    after_row: &'static str,
    out: Vec<u8>,
    list: Vec<u8>,
}

impl TextBuilder {
    /// In `json`, every row starts with a comma.
    pub fn new(layout: &Layout, cell_bytes: usize) -> Self {
        let (before_row, after_row) = match layout.format {
            Format::Csv => ("", "\r\n"),
            Format::Json => (",{", "}"),
            Format::Ndjson => (r#"{"item":{"#, "}}\n"),
            _ => ("{", "}\n"),
        };
        let is_csv = layout.format == Format::Csv;
        let before_cell = |(place, name): (usize, &str)| {
            let lead = if place == 0 { before_row } else { "," };
            match is_csv {
                true => lead.to_owned(),
                false => format!("{lead}{}:", serde_json::Value::from(name)),
            }
        };
        let names = layout.columns.iter().map(|column| column.name.as_str());
        Self {
            is_csv,
            formula_guard: layout.formula_guard,
            before_cells: names.enumerate().map(before_cell).collect(),
            after_row,
            out: Vec::with_capacity(cell_bytes + cell_bytes / 2),
            list: Vec::new(),
        }
    }

    pub fn finish(self) -> Vec<u8> {
        self.out
    }

    fn csv(&mut self, cell: Cell<'_>) {
        match cell {
            // Readers skip a blank line, and would lose the row.
            Cell::One(Value::Null) if self.before_cells.len() == 1 => self.out.extend(b"\"\""),
            Cell::One(Value::Null) => {}
            Cell::One(Value::String(text)) => Csv::quote(text, self.formula_guard, &mut self.out),
            Cell::One(value) => bare(value, &mut self.out),
            Cell::List(_) => {
                self.list.clear();
                json(cell, &mut self.list);
                Csv::quote(&self.list, false, &mut self.out);
            }
        }
    }
}

impl Builder for TextBuilder {
    fn cell(&mut self, column: usize, cell: Cell<'_>) {
        (self.out).extend_from_slice(self.before_cells[column].as_bytes());
        match self.is_csv {
            true => self.csv(cell),
            false => json(cell, &mut self.out),
        }
        if column + 1 == self.before_cells.len() {
            self.out.extend_from_slice(self.after_row.as_bytes());
        }
    }
}

fn json(cell: Cell<'_>, out: &mut Vec<u8>) {
    match cell {
        Cell::One(value) => json_value(value, out),
        Cell::List(values) => {
            out.push(b'[');
            for (place, value) in values.iter().enumerate() {
                out.extend((place > 0).then_some(b','));
                json_value(*value, out);
            }
            out.push(b']');
        }
    }
}

fn json_value(value: Value<'_>, out: &mut Vec<u8>) {
    let is_quoted = match value {
        Value::String(_) | Value::Date(_) => true,
        Value::Number(number) => !number.is_finite(),
        _ => false,
    };
    out.extend(is_quoted.then_some(b'"'));
    bare(value, out);
    out.extend(is_quoted.then_some(b'"'));
}

/// Writing to a vector cannot fail, so the results are dropped.
fn bare(value: Value<'_>, out: &mut Vec<u8>) {
    match value {
        Value::Null => out.extend(b"null"),
        Value::String(text) => json_escape::escape(text, out),
        Value::Integer(number) => out.extend(itoa::Buffer::new().format(number).as_bytes()),
        Value::Number(f64::INFINITY) => out.extend(b"Infinity"),
        Value::Number(f64::NEG_INFINITY) => out.extend(b"-Infinity"),
        Value::Number(number) if number.is_nan() => out.extend(b"NaN"),
        Value::Number(number) => drop(serde_json::to_writer(out, &number)),
        Value::Boolean(true) => out.extend(b"true"),
        Value::Boolean(false) => out.extend(b"false"),
        Value::Date(date) => {
            out.extend((date.year() < 0).then_some(b'-'));
            let (year, month, day) = (date.year().abs(), date.month(), date.day());
            let _ = write!(out, "{year:04}-{month:02}-{day:02}");
        }
    }
}

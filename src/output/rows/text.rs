//! Typed rows as CSV and as JSON.

use std::io::Write;

use chrono::{Datelike, Timelike};

use super::layout::{Column, Layout};
use super::reading::Builder;
use super::types::Value;
use crate::output::encoders::Csv;
use crate::output::{Format, json_escape};

pub struct TextBuilder<'l> {
    layout: &'l Layout,
    is_csv: bool,
    around_row: [&'static str; 2],
    out: Vec<u8>,
    row_start: usize,
    /// So many lists and structs are open. In CSV, the outermost starts here, and is quoted at its end.
    depth: usize,
    nested_start: usize,
    /// The next member of the row, the list or the struct is not its first.
    needs_comma: bool,
    is_map_row: bool,
}

impl<'l> TextBuilder<'l> {
    /// In `json`, every row starts with a comma.
    pub fn new(layout: &'l Layout, cell_bytes: usize) -> Self {
        Self {
            layout,
            is_csv: layout.format == Format::Csv,
            around_row: match layout.format {
                Format::Csv => ["", "\r\n"],
                Format::Json => [",{", "}"],
                Format::Ndjson => [r#"{"item":{"#, "}}\n"],
                _ => ["{", "}\n"],
            },
            out: Vec::with_capacity(cell_bytes + cell_bytes / 2),
            row_start: 0,
            depth: 0,
            nested_start: 0,
            needs_comma: false,
            is_map_row: false,
        }
    }

    pub fn finish(self) -> Vec<u8> {
        self.out
    }

    #[inline]
    fn separate(&mut self) {
        if std::mem::take(&mut self.needs_comma) {
            self.out.push(b',');
        }
    }

    #[inline]
    fn is_in_json(&self) -> bool {
        !self.is_csv || self.depth > 0
    }

    fn open(&mut self, bracket: u8) {
        self.separate();
        if self.depth == 0 {
            self.nested_start = self.out.len();
        }
        self.out.push(bracket);
        self.depth += 1;
    }

    fn close(&mut self, bracket: u8) {
        self.out.push(bracket);
        (self.depth, self.needs_comma) = (self.depth - 1, true);
        if !self.is_in_json() {
            let json = self.out.split_off(self.nested_start);
            Csv::quote(&json, false, &mut self.out);
        }
    }
}

impl Builder for TextBuilder<'_> {
    #[inline]
    fn start_cell(&mut self, column: &Column) {
        if column.number == 0 {
            self.out.extend_from_slice(self.around_row[0].as_bytes());
        }
        self.separate();
        if self.is_in_json() {
            self.out.extend_from_slice(column.member.as_bytes());
        }
    }

    #[inline]
    fn value(&mut self, _: &Column, value: Value<'_>) {
        self.separate();
        self.needs_comma = true;
        match value {
            Value::Json(object) if self.layout.is_implied => {
                self.out.truncate(self.row_start);
                self.out.extend_from_slice(object);
                self.is_map_row = true;
            }
            _ if self.is_in_json() => json(value, &mut self.out),
            // Readers skip a blank line, and would lose the row.
            Value::Null if self.layout.columns.len() == 1 => self.out.extend(b"\"\""),
            Value::Null => {}
            Value::String(text) | Value::Json(text) => {
                Csv::quote(text, self.layout.formula_guard, &mut self.out);
            }
            _ => bare(value, &mut self.out),
        }
    }

    fn start_list(&mut self) {
        self.open(b'[');
    }

    fn end_list(&mut self, _: &Column) {
        self.close(b']');
    }

    fn start_struct(&mut self) {
        self.open(b'{');
    }

    fn end_struct(&mut self, _: &Column) {
        self.close(b'}');
    }

    #[inline]
    fn end_row(&mut self) {
        let end = match std::mem::take(&mut self.is_map_row) {
            true => "\n",
            false => self.around_row[1],
        };
        self.out.extend_from_slice(end.as_bytes());
        (self.row_start, self.needs_comma) = (self.out.len(), false);
    }
}

#[inline]
fn json(value: Value<'_>, out: &mut Vec<u8>) {
    let is_quoted = match value {
        Value::String(_) | Value::Date(_) | Value::Timestamp(_) => true,
        Value::Number(number) => !number.is_finite(),
        _ => false,
    };
    out.extend(is_quoted.then_some(b'"'));
    bare(value, out);
    out.extend(is_quoted.then_some(b'"'));
}

/// Writing to a vector cannot fail, so the results are dropped.
pub fn bare(value: Value<'_>, out: &mut Vec<u8>) {
    match value {
        Value::Null => out.extend(b"null"),
        Value::String(text) => json_escape::escape(text, out),
        Value::Json(text) => out.extend_from_slice(text),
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
        Value::Timestamp(time) => {
            bare(Value::Date(time.date()), out);
            let (hours, minutes, seconds) = (time.hour(), time.minute(), time.second());
            let _ = write!(out, "T{hours:02}:{minutes:02}:{seconds:02}");
            if time.nanosecond() > 0 {
                let fraction = format!(".{:09}", time.nanosecond());
                out.extend(fraction.trim_end_matches('0').bytes());
            }
            out.push(b'Z');
        }
        Value::Decimal(digits, scale) => {
            out.extend((digits < 0).then_some(b'-'));
            let scale = usize::from(scale);
            let _ = write!(out, "{:01$}", digits.unsigned_abs(), scale + 1);
            if scale > 0 {
                out.insert(out.len() - scale, b'.');
            }
        }
    }
}

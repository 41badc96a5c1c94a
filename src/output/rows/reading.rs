//! Reads cells as their columns' types, and says what is wrong with those that do not fit.

use super::cells::{Cell, Given, next_cell};
use super::layout::{Column, Flaw, Layout};
use super::text;
use super::types::{ColumnType, Scalar, Value};

/// This joins the values of a string column that gives several.
const SEPARATOR: &[u8] = b"; ";
/// An error quotes this many characters of a value.
const QUOTED_CHARACTERS: usize = 200;

/// Takes each row's cells in order. A struct that is absent is a null value.
pub trait Builder {
    fn start_cell(&mut self, _column: &Column) {}
    fn value(&mut self, column: &Column, value: Value<'_>);
    fn start_list(&mut self) {}
    fn end_list(&mut self, _column: &Column) {}
    fn start_struct(&mut self) {}
    fn end_struct(&mut self, _column: &Column) {}
    fn end_row(&mut self) {}
}

pub struct Reader<'l> {
    pub layout: &'l Layout,
    pub rows: u64,
    pub nulled: Vec<u64>,
    joined: Vec<u8>,
}

impl<'l> Reader<'l> {
    pub fn new(layout: &'l Layout) -> Self {
        Self {
            layout,
            rows: 0,
            nulled: Vec::new(),
            joined: Vec::new(),
        }
    }

    pub fn read_rows(&mut self, mut cells: &[u8], out: &mut impl Builder) -> Result<(), Flaw> {
        while !cells.is_empty() {
            for column in &self.layout.columns {
                let cell = next_cell(&mut cells).ok_or_else(Flaw::garbled)?;
                self.read_cell(column, cell, out)?;
            }
            out.end_row();
            self.rows += 1;
        }
        Ok(())
    }

    #[inline]
    pub fn read_cell(
        &mut self,
        column: &Column,
        bytes: &[u8],
        out: &mut impl Builder,
    ) -> Result<(), Flaw> {
        out.start_cell(column);
        let Some(scalar) = column.kind.scalar else {
            return self.read_structs(column, bytes, out);
        };
        let mut cell = Cell::of_values(bytes);
        if column.kind.is_list {
            out.start_list();
            while !cell.is_empty() {
                out.value(column, self.next_value(column, &mut cell)?);
            }
            out.end_list(column);
            return Ok(());
        }
        let value = match cell.is_empty() {
            true if column.is_nullable => Value::Null,
            true => Value::String(b""),
            false => match cell.next_value().ok_or_else(Flaw::garbled)? {
                only if cell.is_empty() => self.cast(column, scalar, only)?,
                _ => self.joined(column, bytes)?,
            },
        };
        out.value(column, value);
        Ok(())
    }

    fn read_structs(
        &mut self,
        column: &Column,
        bytes: &[u8],
        out: &mut impl Builder,
    ) -> Result<(), Flaw> {
        let (mut cell, is_list) = (Cell::of_fields(bytes), column.kind.is_list);
        match is_list {
            true => out.start_list(),
            false if cell.is_empty() => out.value(column, Value::Null),
            false => {}
        }
        while !cell.is_empty() {
            out.start_struct();
            for field in &column.fields {
                self.read_cell(field, cell.next_field().ok_or_else(Flaw::garbled)?, out)?;
            }
            out.end_struct(column);
            if !is_list && !cell.is_empty() {
                let count =
                    1 + std::iter::from_fn(|| cell.next_field()).count() / column.fields.len();
                return Err(too_many(column, &format!("{count} items")));
            }
        }
        if is_list {
            out.end_list(column);
        }
        Ok(())
    }

    #[inline]
    pub fn next_value<'a>(
        &mut self,
        column: &Column,
        cell: &mut Cell<'a>,
    ) -> Result<Value<'a>, Flaw> {
        let (given, scalar) =
            (cell.next_value().zip(column.kind.scalar)).ok_or_else(Flaw::garbled)?;
        self.cast(column, scalar, given)
    }

    #[inline]
    fn cast<'a>(
        &mut self,
        column: &Column,
        scalar: Scalar,
        given: Given<'a>,
    ) -> Result<Value<'a>, Flaw> {
        let text = match given {
            Given::Text(text) => text,
            Given::Null => return Ok(Value::Null),
            Given::Json(text) => return Ok(Value::Json(text)),
            Given::Integer(number) => return Ok(Value::Integer(number)),
            Given::Number(number) => return Ok(Value::Number(number)),
        };
        match scalar.cast(text) {
            Some(value) => Ok(value),
            None if column.kind.is_lenient => {
                self.nulled.resize(self.layout.paths.len(), 0);
                self.nulled[column.number] += 1;
                Ok(Value::Null)
            }
            None => {
                let complaint = format!("{} is not {}", quoted(text), scalar.description());
                Err(Flaw::of(column, complaint))
            }
        }
    }

    /// Makes one value of several, which only a string can be.
    fn joined(&mut self, column: &Column, bytes: &[u8]) -> Result<Value<'_>, Flaw> {
        let mut cell = Cell::of_values(bytes);
        let values = std::iter::from_fn(|| cell.next_value());
        if column.kind.scalar != Some(Scalar::String) {
            return Err(several(column, &Vec::from_iter(values)));
        }
        self.joined.clear();
        for (place, value) in values.enumerate() {
            (self.joined).extend_from_slice(if place > 0 { SEPARATOR } else { b"" });
            if let Given::Text(text) | Given::Json(text) = value {
                self.joined.extend_from_slice(text);
            }
        }
        match cell.is_empty() {
            true => Ok(Value::String(&self.joined)),
            false => Err(Flaw::garbled()),
        }
    }
}

#[cold]
fn several(column: &Column, values: &[Given<'_>]) -> Flaw {
    let show = |value: &Given<'_>| {
        let mut shown = Vec::new();
        match *value {
            Given::Text(text) | Given::Json(text) => return quoted(text),
            Given::Null => {}
            Given::Integer(number) => text::bare(Value::Integer(number), &mut shown),
            Given::Number(number) => shown = number.to_string().into(),
        }
        quoted(&shown)
    };
    let shown: Vec<String> = values.iter().take(3).map(show).collect();
    let more = if values.len() > shown.len() {
        ", …"
    } else {
        ""
    };
    too_many(
        column,
        &format!("{} values ({}{more})", values.len(), shown.join(", ")),
    )
}

#[cold]
fn too_many(column: &Column, found: &str) -> Flaw {
    let one = ColumnType::new(column.kind.scalar, false);
    let complaint = format!(
        "there are {found} for one {one}. Ask for the type {}[], or pick one with (…)[1]",
        column.kind
    );
    Flaw::of(column, complaint)
}

#[cold]
fn quoted(text: &[u8]) -> String {
    let start = String::from_utf8_lossy(&text[..text.len().min(4 * (QUOTED_CHARACTERS + 1))]);
    let mut characters = start.chars();
    let mut shown: String = characters.by_ref().take(QUOTED_CHARACTERS).collect();
    shown.extend(characters.next().map(|_| '…'));
    serde_json::Value::from(shown).to_string()
}

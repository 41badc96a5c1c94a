//! A table's columns, and the share that a run of its rows has in it.

use super::batches::{Batch, BatchBuilder};
use super::cells::read_cell;
use super::counts::Counts;
use super::text::TextBuilder;
use super::types::{ColumnType, Scalar, Value};
use crate::error::{Code, Error};
use crate::output::{Format, Heading, Shape};

/// This joins the values of a string column that gives several.
const SEPARATOR: &[u8] = b"; ";
/// An error quotes this many characters of a value.
const QUOTED_CHARACTERS: usize = 200;

pub struct Layout {
    pub columns: Vec<Column>,
    pub format: Format,
    pub formula_guard: bool,
    pub counts_values: bool,
}

pub struct Column {
    pub name: String,
    pub scalar: Scalar,
    pub is_list: bool,
    /// A cell with no value is null, and not the empty string.
    is_nullable: bool,
}

pub enum Cell<'a> {
    One(Value<'a>),
    List(&'a [Value<'a>]),
}

/// Takes each row's cells in order.
pub trait Builder {
    fn cell(&mut self, column: usize, cell: Cell<'_>);
}

pub struct Share {
    pub content: Result<Content, Flaw>,
    /// These rows are whole. A flaw is in the next one.
    pub rows: u64,
}

pub enum Content {
    Text(Vec<u8>),
    Batch(Batch),
    Counts(Counts),
}

/// What is wrong with a cell. Only the thread that counts all rows knows which row it is in.
pub enum Flaw {
    Invalid { column: usize, complaint: String },
    Internal(String),
}

impl Share {
    pub fn bytes(&self) -> usize {
        match &self.content {
            Ok(Content::Text(text)) => text.capacity(),
            Ok(Content::Batch(batch)) => batch.memory_bytes(),
            Ok(Content::Counts(counts)) => counts.bytes(),
            Err(_) => 0,
        }
    }
}

impl Layout {
    /// The layout of the cells that the engines give.
    pub fn of_items(shape: &Shape) -> Self {
        let implied = [heading("value", None)];
        let columns = Some(&shape.columns[..]).filter(|columns| !columns.is_empty());
        Self {
            counts_values: shape.value_counts,
            ..Self::new(shape, columns.unwrap_or(&implied))
        }
    }

    pub fn of_counts(shape: &Shape) -> Self {
        let count = heading("count", Some(ColumnType::Integer));
        Self::new(shape, &[heading("value", None), count])
    }

    fn new(shape: &Shape, headings: &[Heading]) -> Self {
        let has_nulls = matches!(
            shape.format,
            Format::Jsonl | Format::Arrow | Format::Parquet
        );
        let column = |heading: &Heading| Column {
            name: heading.name.clone(),
            scalar: heading.kind.map_or(Scalar::String, ColumnType::scalar),
            is_list: heading.kind.is_some_and(ColumnType::is_list),
            is_nullable: has_nulls || heading.kind.is_some(),
        };
        Self {
            columns: headings.iter().map(column).collect(),
            format: shape.format,
            formula_guard: shape.formula_guard,
            counts_values: false,
        }
    }

    /// `cells` are those of whole rows.
    pub fn share(&self, cells: &[u8]) -> Share {
        let mut rows = 0;
        let content = match self.format {
            _ if self.counts_values => Counts::of(cells).map(Content::Counts),
            Format::Arrow | Format::Parquet => {
                let mut batch = BatchBuilder::new(self);
                (self.read(cells, &mut batch, &mut rows))
                    .and_then(|()| batch.finish())
                    .map(Content::Batch)
            }
            _ => {
                let mut text = TextBuilder::new(self, cells.len());
                (self.read(cells, &mut text, &mut rows)).map(|()| Content::Text(text.finish()))
            }
        };
        Share { content, rows }
    }

    fn read(&self, mut cells: &[u8], out: &mut impl Builder, rows: &mut u64) -> Result<(), Flaw> {
        let (mut texts, mut list, mut joined) = (Vec::new(), Vec::new(), Vec::new());
        while !cells.is_empty() {
            for (place, column) in self.columns.iter().enumerate() {
                cells = read_cell(cells, &mut texts).ok_or_else(Flaw::garbled)?;
                let cast = |text| {
                    (column.scalar.cast(text)).ok_or_else(|| Flaw::no_cast(place, column, text))
                };
                let cell = match texts[..] {
                    _ if column.is_list => {
                        list.clear();
                        for text in &texts {
                            list.push(cast(text)?);
                        }
                        Cell::List(&list)
                    }
                    [text] => Cell::One(cast(text)?),
                    [] if column.is_nullable => Cell::One(Value::Null),
                    [] => Cell::One(Value::String(b"")),
                    [first, ref others @ ..] if column.scalar == Scalar::String => {
                        joined.clear();
                        joined.extend_from_slice(first);
                        for other in others {
                            joined.extend_from_slice(SEPARATOR);
                            joined.extend_from_slice(other);
                        }
                        Cell::One(Value::String(&joined))
                    }
                    _ => return Err(Flaw::several(place, column, &texts)),
                };
                out.cell(place, cell);
            }
            *rows += 1;
        }
        Ok(())
    }

    /// `row` counts from 1.
    pub fn error(&self, flaw: Flaw, row: u64) -> Error {
        match flaw {
            Flaw::Invalid { column, complaint } => {
                let name = &self.columns[column].name;
                let detail = format!("column '{name}', row {row}: {complaint}");
                Error::new(Code::InvalidCell, detail)
            }
            Flaw::Internal(cause) => Error::internal("make a table", cause),
        }
    }
}

fn heading(name: &str, kind: Option<ColumnType>) -> Heading {
    let name = name.to_owned();
    Heading { name, kind }
}

impl Flaw {
    pub fn garbled() -> Self {
        Self::Internal("an engine gave a cell whose values cannot be told apart".to_owned())
    }

    #[cold]
    fn no_cast(place: usize, column: &Column, text: &[u8]) -> Self {
        Self::Invalid {
            column: place,
            complaint: format!("{} is not {}", quoted(text), column.scalar.description()),
        }
    }

    #[cold]
    fn several(place: usize, column: &Column, texts: &[&[u8]]) -> Self {
        let shown: Vec<String> = texts.iter().take(3).map(|text| quoted(text)).collect();
        let more = if texts.len() > shown.len() {
            ", …"
        } else {
            ""
        };
        let (count, shown, name) = (texts.len(), shown.join(", "), column.scalar.name());
        Self::Invalid {
            column: place,
            complaint: format!(
                "there are {count} values ({shown}{more}) for one {name}. \
                 Ask for the type {name}[], or pick one with (…)[1]"
            ),
        }
    }
}

fn quoted(text: &[u8]) -> String {
    let start = String::from_utf8_lossy(&text[..text.len().min(4 * (QUOTED_CHARACTERS + 1))]);
    let mut characters = start.chars();
    let mut shown: String = characters.by_ref().take(QUOTED_CHARACTERS).collect();
    shown.extend(characters.next().map(|_| '…'));
    serde_json::Value::from(shown).to_string()
}

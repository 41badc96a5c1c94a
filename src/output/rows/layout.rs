//! A table's columns, and the share that a run of its rows has in it.

use super::batches::{Batch, BatchBuilder};
use super::counts::Counts;
use super::reading::Reader;
use super::sorting::{Order, Run};
use super::text::TextBuilder;
use super::types::{ColumnType, Scalar};
use crate::error::{Code, Error};
use crate::output::{Format, Heading, Shape};

pub struct Layout {
    pub columns: Vec<Column>,
    /// This is each column's name after those of its parents, by its number.
    pub paths: Vec<String>,
    pub format: Format,
    pub formula_guard: bool,
    pub stage: Stage,
    /// There are no columns, so a row that is a map is written as it is.
    pub is_implied: bool,
}

/// What is done with the rows. Counted rows can then be sorted, and all are written in the end.
#[derive(Clone)]
pub enum Stage {
    Counting,
    Sorting(Order),
    Writing,
}

pub struct Column {
    pub name: String,
    /// Columns are numbered through all structs, each before its fields.
    pub number: usize,
    pub kind: ColumnType,
    pub fields: Vec<Column>,
    /// A cell with no value is null, and not the empty string.
    pub is_nullable: bool,
    /// This is its name as JSON, and a colon.
    pub member: String,
}

pub struct Share {
    pub content: Result<Content, Flaw>,
    /// These rows are whole. A flaw is in the next one.
    pub rows: u64,
    /// The values that did not cast, by the numbers of their columns. It is empty if all did.
    pub nulled: Vec<u64>,
}

pub enum Content {
    Text(Vec<u8>),
    Batch(Batch),
    Counts(Counts),
    Run(Run),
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
            Ok(Content::Run(run)) => run.bytes(),
            Err(_) => 0,
        }
    }
}

fn columns(
    headings: &[Heading],
    parent: &str,
    has_nulls: bool,
    paths: &mut Vec<String>,
) -> Vec<Column> {
    let column = |heading: &Heading| {
        let (number, path) = (paths.len(), format!("{parent}{}", heading.name));
        paths.push(path.clone());
        Column {
            name: heading.name.clone(),
            number,
            kind: heading.kind.unwrap_or(Scalar::String.into()),
            fields: columns(&heading.fields, &format!("{path}."), true, paths),
            is_nullable: has_nulls || heading.kind.is_some(),
            member: format!("{}:", serde_json::Value::from(&*heading.name)),
        }
    };
    headings.iter().map(column).collect()
}

impl Layout {
    /// The layout of the cells that the engines give.
    pub fn of_items(shape: &Shape) -> Self {
        match shape.value_counts {
            true => Self::new(shape, &shape.item_headings(), Stage::Counting),
            false => Self::of_rows(shape, true),
        }
    }

    /// The layout of the answer's rows.
    pub fn of_rows(shape: &Shape, is_unsorted: bool) -> Self {
        let stage = match Order::of(shape).filter(|_| is_unsorted) {
            Some(order) => Stage::Sorting(order),
            None => Stage::Writing,
        };
        Self::new(shape, &shape.row_headings(), stage)
    }

    fn new(shape: &Shape, headings: &[Heading], stage: Stage) -> Self {
        let (has_nulls, mut paths) = (shape.format.has_nulls() || shape.value_counts, Vec::new());
        Self {
            columns: columns(headings, "", has_nulls, &mut paths),
            paths,
            format: shape.format,
            formula_guard: shape.formula_guard,
            stage,
            is_implied: shape.columns.is_empty() && !shape.value_counts,
        }
    }

    /// `cells` are those of whole rows.
    pub fn share(&self, cells: &[u8]) -> Share {
        let mut reader = Reader::new(self);
        let content = match &self.stage {
            Stage::Counting => Counts::of(&mut reader, cells).map(Content::Counts),
            Stage::Sorting(order) => Run::of(order, &mut reader, cells).map(Content::Run),
            Stage::Writing if self.format.is_columnar() => {
                let mut batch = BatchBuilder::new(self);
                (reader.read_rows(cells, &mut batch))
                    .and_then(|()| batch.finish(self))
                    .map(Content::Batch)
            }
            Stage::Writing => {
                let mut text = TextBuilder::new(self, cells.len());
                (reader.read_rows(cells, &mut text)).map(|()| Content::Text(text.finish()))
            }
        };
        Share {
            content,
            rows: reader.rows,
            nulled: reader.nulled,
        }
    }

    /// Gives every column, each before its fields.
    pub fn all_columns(&self) -> Vec<&Column> {
        fn with_fields(column: &Column) -> Vec<&Column> {
            let fields = column.fields.iter().flat_map(with_fields);
            [column].into_iter().chain(fields).collect()
        }
        self.columns.iter().flat_map(with_fields).collect()
    }

    /// `row` counts from 1.
    pub fn error(&self, flaw: Flaw, row: u64) -> Error {
        match flaw {
            Flaw::Invalid { column, complaint } => {
                let detail = format!("column '{}', row {row}: {complaint}", self.paths[column]);
                Error::new(Code::InvalidCell, detail)
            }
            Flaw::Internal(cause) => Error::internal("make a table", cause),
        }
    }
}

impl Flaw {
    #[cold]
    pub fn garbled() -> Self {
        Self::Internal("an engine gave a cell whose values cannot be told apart".to_owned())
    }

    #[cold]
    pub fn of(column: &Column, complaint: String) -> Self {
        let column = column.number;
        Self::Invalid { column, complaint }
    }
}

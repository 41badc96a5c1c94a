//! A query as a client asked for it, checked but not yet parsed.

use std::sync::Arc;
use std::time::Duration;

use super::columns::{self, Column, entries};
use crate::advice::Question;
use crate::catalog::{Name, Version};
use crate::error::{Error, Place, Result};
use crate::output::{Format, Shape};
use crate::plan::{Query, Strategy};
use crate::xpath::ast::{Expr, Field, Kind, Position};
use crate::xpath::{self, Scope};

#[derive(Clone)]
pub struct Request {
    pub database: Name,
    pub text: Text,
    pub columns: Vec<Column>,
    /// More columns are still to be inferred.
    pub auto_columns: bool,
    /// The inferred columns are those of this version, so it has to answer.
    pub surveyed: Option<Arc<Version>>,
    /// These say what the inference has kept as XML.
    pub notes: Vec<String>,
    pub scope: Scope,
    pub partitions: Option<usize>,
    pub strategy: Strategy,
    /// The client has chosen the strategy, so it holds even for a single partition.
    pub has_strategy: bool,
    pub as_written: bool,
    pub shape: Shape,
    pub timeout: Duration,
    /// The inference of columns has taken this much of it.
    pub spent: Duration,
    pub cache: bool,
    pub image: bool,
    pub engines: Engines,
}

/// The engines that may take a query.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Engines {
    /// A query with a split hint goes to BaseX.
    Either,
    Basex,
    Native,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Text {
    Xpath(String, SplitField),
    Halves { prefix: String, suffix: String },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum SplitField {
    #[default]
    Auto,
    None,
    After(usize),
}

impl Request {
    /// Settles the columns, unless they are to be inferred.
    pub fn settled(mut self) -> Result<Self> {
        let has_rows = !matches!(self.shape.format, Format::Raw | Format::Xml);
        if self.auto_columns && !has_rows {
            let detail = "auto_columns needs the format parquet, arrow, jsonl, csv, ndjson or json";
            return Err(Error::bad_request(detail));
        }
        // These two have always given a map as a string, unless more is asked of it.
        let keeps_maps = matches!(self.shape.format, Format::Json | Format::Ndjson)
            && self.columns.is_empty()
            && self.shape.order_by.is_empty();
        let wants_entries = self.auto_columns
            || has_rows && !keeps_maps && self.columns.iter().all(|own| own.xpath.is_none());
        let (Text::Xpath(end, _) | Text::Halves { suffix: end, .. }) = &self.text;
        let query = (wants_entries && end.contains('{')).then(|| self.text.parse(&self.scope));
        let entries = query
            .and_then(Result::ok)
            .map(|query| entries::of(&query.unsplit()));
        let entries = entries.unwrap_or_default();
        self.auto_columns &= entries.is_empty();
        match self.auto_columns {
            true => Ok(self),
            false => self.with_columns(entries),
        }
    }

    pub(super) fn with_columns(mut self, made: Vec<Column>) -> Result<Self> {
        columns::check_size(&made, usize::MAX)?;
        self.shape.has_entries = made.iter().any(|column| column.is_entry);
        self.columns = columns::merged(self.columns, made)?;
        self.shape.columns = self.columns.iter().map(Column::heading).collect();
        self.shape.check().map_err(Error::bad_request)?;
        Ok(self)
    }

    pub fn cells_per_row(&self) -> u64 {
        self.columns.len().max(1) as u64
    }

    /// Whether the format cannot carry the bytes of a binary item.
    pub fn is_text_only(&self) -> bool {
        self.shape.format != Format::Raw
    }

    /// Whether the plan gives cells, and not the query's own items.
    pub fn has_cells(&self) -> bool {
        !self.columns.is_empty() || self.shape.is_tabulated()
    }

    /// The expression that makes a row's cells from an item, if there are cells.
    pub fn row(&self) -> Result<Option<Expr>> {
        columns::row(&self.columns, &self.scope, &self.shape)
    }

    /// The parsed query with each column's own XPath, for advice.
    pub fn question(&self, query: &Query) -> Result<Question> {
        Ok(Question {
            query: query.unsplit(),
            columns: columns::parsed(&self.columns, &self.scope)?,
        })
    }

    /// Says where an error is in lines and characters.
    pub fn locate(&self, error: Error) -> Error {
        let place = error.at.and_then(|at| self.place(at)).map(Box::new);
        Error { place, ..error }
    }

    pub fn place(&self, at: Position) -> Option<Place> {
        let (field, text): (String, &str) = match (&self.text, at.field) {
            (Text::Xpath(text, _), Field::Xpath) => ("xpath".to_owned(), text),
            (Text::Halves { prefix, .. }, Field::Prefix) => ("prefix".to_owned(), prefix),
            (Text::Halves { suffix, .. }, Field::Suffix) => ("suffix".to_owned(), suffix),
            (_, Field::Column(index)) => {
                let (field, column) = columns::numbered(&self.columns).into_iter().nth(index)?;
                (field, column.text())
            }
            _ => return None,
        };
        let before = text.get(..at.offset)?;
        Some(Place {
            field,
            offset: before.chars().count(),
            line: before.split('\n').count(),
            column: before.rsplit('\n').next()?.chars().count() + 1,
        })
    }
}

impl Text {
    pub fn len(&self) -> usize {
        match self {
            Self::Xpath(text, _) => text.len(),
            Self::Halves { prefix, suffix } => prefix.len() + suffix.len(),
        }
    }

    pub fn parse(&self, scope: &Scope) -> Result<Query> {
        match self {
            Self::Xpath(text, split) => {
                let query = xpath::parse(text, Field::Xpath, scope)?;
                Ok(match split {
                    SplitField::Auto => Query::Auto(query),
                    SplitField::None => Query::Whole(query),
                    SplitField::After(step) => Query::SplitAfter(query, *step),
                })
            }
            Self::Halves { prefix, suffix } => {
                let prefix = xpath::parse(prefix, Field::Prefix, scope)?;
                let suffix = parse_suffix(suffix, scope)?;
                Ok(Query::Halves { prefix, suffix })
            }
        }
    }
}

/// Parses the steps that follow `(prefix)/`.
fn parse_suffix(text: &str, scope: &Scope) -> Result<Vec<Expr>> {
    if text.trim_start().starts_with('/') {
        return Err(Error::bad_request(
            "suffix must be a relative path: leave out its leading /, or write .// for //",
        ));
    }
    let suffix = xpath::parse(text, Field::Suffix, scope)?;
    // Parentheses leave no node, yet `(a/string())` is one step and `a/string()` is two.
    let is_one_step = || {
        let in_place = xpath::parse(&format!("./{text}"), Field::Suffix, scope);
        in_place.is_ok_and(|path| matches!(path.kind, Kind::Path(steps) if steps.len() == 2))
    };
    Ok(match suffix.kind {
        Kind::Path(steps) if !is_one_step() => steps,
        _ => vec![suffix],
    })
}

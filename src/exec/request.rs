//! A query as a client asked for it, checked but not yet parsed.

use std::time::Duration;

use super::Column;
use crate::advice::Question;
use crate::catalog::Name;
use crate::error::{Error, Place, Result};
use crate::output::{Format, Shape};
use crate::plan::{Query, Strategy};
use crate::xpath::ast::{Expr, Field, Kind, Position};
use crate::xpath::{self, Scope};

pub struct Request {
    pub database: Name,
    pub text: Text,
    pub columns: Vec<Column>,
    pub scope: Scope,
    pub partitions: Option<usize>,
    pub strategy: Strategy,
    pub shape: Shape,
    pub timeout: Duration,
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
        super::columns::row(&self.columns, &self.scope, self.shape.is_tabulated())
    }

    /// The parsed query with each column's own XPath, for hints.
    pub fn question(&self, query: &Query) -> Result<Question> {
        let column = |(index, column): (usize, &Column)| {
            let xpath = xpath::parse(&column.xpath, Field::Column(index), &self.scope)?;
            Ok((column.name.clone(), xpath))
        };
        let columns = self.columns.iter().enumerate().map(column);
        Ok(Question {
            query: query.unsplit(),
            columns: columns.collect::<Result<_>>()?,
        })
    }

    /// Says where an error is in lines and characters.
    pub fn locate(&self, error: Error) -> Error {
        let place = error.at.and_then(|at| self.place(at)).map(Box::new);
        Error { place, ..error }
    }

    pub fn place(&self, at: Position) -> Option<Place> {
        let (field, text) = match (&self.text, at.field) {
            (Text::Xpath(text, _), Field::Xpath) => ("xpath".to_owned(), text),
            (Text::Halves { prefix, .. }, Field::Prefix) => ("prefix".to_owned(), prefix),
            (Text::Halves { suffix, .. }, Field::Suffix) => ("suffix".to_owned(), suffix),
            (_, Field::Column(index)) => {
                (format!("columns[{index}]"), &self.columns.get(index)?.xpath)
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

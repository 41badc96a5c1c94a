//! Columns make a row of a table from each item.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::{Code, Error, Result};
use crate::output::{ColumnType, Heading};
use crate::xpath::ast::{Expr, Field, Kind, Name, Value};
use crate::xpath::{self, Scope, cell};

/// This joins the values of a column that gives several.
const SEPARATOR: &str = "; ";
/// A variable is written into the query at each use, so the total needs a bound.
const MAX_VARIABLE_BYTES: usize = 4 << 20;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Column {
    pub name: String,
    /// Evaluated on each item. With no `type`, its values become text, joined by `; `.
    pub xpath: String,
    /// A cell with no value is then null, or an empty list. In a URL: `type.NAME=…`.
    #[serde(default, rename = "type")]
    pub kind: Option<ColumnType>,
}

impl Column {
    pub fn heading(&self) -> Heading {
        Heading {
            name: self.name.clone(),
            kind: self.kind,
        }
    }
}

/// Builds an expression that gives exactly one string for each column, or `None` if the items are
/// wanted as they are.
pub fn row(columns: &[Column], scope: &Scope, is_tabulated: bool) -> Result<Option<Expr>> {
    if columns.is_empty() {
        return Ok(is_tabulated.then(|| cell::of(Kind::ContextItem.into())));
    }
    let cell = |(index, column): (usize, &Column)| {
        let values = xpath::parse(&column.xpath, Field::Column(index), scope)?;
        if is_tabulated {
            return Ok(cell::of(values));
        }
        let (at, separator) = (values.at, Kind::String(SEPARATOR.to_owned()).into());
        let kind = Kind::Call(
            Name::standard("string-join"),
            vec![Some(values), Some(separator)],
        );
        Ok(Expr { kind, at })
    };
    let mut cells: Vec<Expr> = columns
        .iter()
        .enumerate()
        .map(cell)
        .collect::<Result<_>>()?;
    if cells.iter().map(variable_bytes).sum::<usize>() > MAX_VARIABLE_BYTES {
        let detail = format!(
            "the columns use more than the limit of {MAX_VARIABLE_BYTES} bytes of variables"
        );
        return Err(Error::new(Code::LimitExceeded, detail));
    }
    Ok(if cells.len() > 1 {
        Some(Kind::Sequence(cells).into())
    } else {
        cells.pop()
    })
}

fn variable_bytes(expr: &Expr) -> usize {
    match &expr.kind {
        Kind::Parameter(_, Value::String(text)) => text.len(),
        _ => expr.children().into_iter().map(variable_bytes).sum(),
    }
}

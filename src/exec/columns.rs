//! Columns make a row of a table from each item.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::{Code, Error, Result};
use crate::xpath::ast::{Expr, Field, Kind, Name, Value};
use crate::xpath::{self, Scope};

/// This joins the values of a column that gives several.
const SEPARATOR: &str = "; ";
/// A variable is written into the query at each use, so the total needs a bound.
const MAX_VARIABLE_BYTES: usize = 4 << 20;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Column {
    pub name: String,
    /// Evaluated on each item. Its values become text, joined by `; `.
    pub xpath: String,
}

/// Builds an expression that gives exactly one string for each column, or `None` without columns.
pub fn row(columns: &[Column], scope: &Scope) -> Result<Option<Expr>> {
    let cell = |(index, column): (usize, &Column)| {
        let values = xpath::parse(&column.xpath, Field::Column(index), scope)?;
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

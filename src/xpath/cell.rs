//! The expression for a cell that keeps its values apart.
//!
//! To the analysis it is a `string-join`, which it resembles in all that matters to a plan. Only
//! the engines tell it apart, by a separator that no client can name, and write the values in the
//! forms that `output/rows/cells.rs` reads.

use super::RESERVED_URI;
use super::ast::{Expr, Kind, Name, Value};

const SEPARATOR: &str = "apart";

pub fn of(values: Expr) -> Expr {
    let name = Name::reserved(SEPARATOR);
    let (at, separator) = (values.at, Kind::Parameter(name, Value::String("\0".into())));
    let arguments = vec![Some(values), Some(separator.into())];
    let kind = Kind::Call(Name::standard("string-join"), arguments);
    Expr { kind, at }
}

pub fn is_separator(expr: &Expr) -> bool {
    matches!(&expr.kind, Kind::Parameter(name, _) if name.is(RESERVED_URI, SEPARATOR))
}

/// Gives the values, if the expression is such a cell.
pub fn values(expr: &Expr) -> Option<&Expr> {
    match &expr.kind {
        Kind::Call(_, arguments) => match &arguments[..] {
            [Some(values), Some(separator)] if is_separator(separator) => Some(values),
            _ => None,
        },
        _ => None,
    }
}

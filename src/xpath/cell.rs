//! The expression for a cell that keeps its values apart.
//!
//! To the analysis it is a `string-join`, which it resembles in all that matters to a plan. Only
//! the engines tell it apart, by a separator that no client can name, and write the values in the
//! forms that `output/rows/cells.rs` reads.

use super::RESERVED_URI;
use super::ast::{Expr, Kind, Name, Value};

const SEPARATOR: &str = "apart";

/// What a cell makes of its items. Those that a form does not speak of give their values as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    Text,
    /// An empty element that `xsi:nil` marks is null.
    Nillable,
    /// A double that is exactly an integer is written as one.
    Integers,
    Numbers,
    /// The items are the cells of a struct's fields.
    Fields,
    /// Each map is JSON.
    Maps,
    /// Each map and each array is JSON.
    Containers,
    /// All the items are one JSON value: null, the only item, or an array of them.
    Json,
}

const FORMS: [Form; 8] = [
    Form::Text,
    Form::Nillable,
    Form::Integers,
    Form::Numbers,
    Form::Fields,
    Form::Maps,
    Form::Containers,
    Form::Json,
];

/// Up to this size, every integer is a double of its own.
pub const EXACT_INTEGERS: f64 = (1_u64 << 53) as f64;

pub fn of(values: Expr, form: Form) -> Expr {
    let (name, text) = (Name::reserved(SEPARATOR), format!("\0{}", form as u8));
    let (at, separator) = (values.at, Kind::Parameter(name, Value::String(text.into())));
    let arguments = vec![Some(values), Some(separator.into())];
    let kind = Kind::Call(Name::standard("string-join"), arguments);
    Expr { kind, at }
}

/// Gives the form, if the expression is the separator of a cell.
pub fn form_of(separator: &Expr) -> Option<Form> {
    match &separator.kind {
        Kind::Parameter(name, Value::String(text)) if name.is(RESERVED_URI, SEPARATOR) => {
            FORMS.get(text.get(1..)?.parse::<usize>().ok()?).copied()
        }
        _ => None,
    }
}

/// Gives the values and the form, if the expression is a cell.
pub fn parts(expr: &Expr) -> Option<(&Expr, Form)> {
    match &expr.kind {
        Kind::Call(_, arguments) => match &arguments[..] {
            [Some(values), Some(separator)] => Some(values).zip(form_of(separator)),
            _ => None,
        },
        _ => None,
    }
}

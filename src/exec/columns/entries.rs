//! The columns of a query that ends in a map constructor.

use super::Column;
use crate::xpath::ast::{Binder, Expr, Kind, ListOperator};

/// Gives one for each key, or none unless all the keys are literals.
pub fn of(query: &Expr) -> Vec<Column> {
    let column = |(key, _): &(Expr, Expr)| {
        let (name, literal) = match &key.kind {
            Kind::String(text) => (text, format!("\"{}\"", text.replace('"', "\"\""))),
            Kind::Integer(digits) => (digits, digits.clone()),
            _ => return None,
        };
        Some(Column {
            name: name.clone(),
            xpath: Some(format!("?({literal})")),
            is_entry: true,
            ..Column::default()
        })
    };
    let columns = last_map(query).and_then(|entries| entries.iter().map(column).collect());
    columns.unwrap_or_default()
}

fn last_map(expr: &Expr) -> Option<&[(Expr, Expr)]> {
    match &expr.kind {
        Kind::Map(entries) => Some(entries),
        Kind::Path(members) | Kind::List(ListOperator::Map, members) => last_map(members.last()?),
        Kind::Bind(Binder::For | Binder::Let, _, _, items)
        | Kind::Flwor(_, items)
        | Kind::Filter(items, _) => last_map(items),
        // This is what a `where` becomes.
        Kind::If(_, items, other) if other.kind == Kind::Sequence(Vec::new()) => last_map(items),
        Kind::Call(_, arguments) if expr.calls("subsequence head tail reverse sort") => {
            last_map(arguments.first()?.as_ref()?)
        }
        _ => None,
    }
}

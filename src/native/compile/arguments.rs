//! Finds the request's variables whose values do not shape the program, so that it serves any others.

use crate::hashing::HashMap;
use crate::xpath::ast::{Expr, Kind, Operator, Value};
use crate::xpath::{analysis, cell};

/// Tells of each variable that the query uses whether it is only ever compared with a path.
pub fn uses(query: &Expr) -> HashMap<String, bool> {
    let mut uses = HashMap::default();
    add(query, false, &mut uses);
    uses
}

fn add(expr: &Expr, faces_path: bool, uses: &mut HashMap<String, bool>) {
    let is_path = |operand: &Expr| {
        let is_plain =
            |last: &Expr| last.kind == Kind::ContextItem || analysis::as_step(last).is_some();
        analysis::members(operand).last().is_some_and(is_plain)
    };
    match &expr.kind {
        _ if cell::form_of(expr).is_some() => {}
        Kind::Parameter(name, value) => {
            let is_open = faces_path && name.uri.is_empty() && !matches!(value, Value::Boolean(_));
            *uses.entry(name.local.clone()).or_insert(true) &= is_open;
        }
        Kind::Binary(Operator::General(_) | Operator::Value(_), left, right) => {
            add(left, is_path(right), uses);
            add(right, is_path(left), uses);
        }
        _ => (expr.children().into_iter()).for_each(|child| add(child, false, uses)),
    }
}

//! Keeps BaseX from taking reversed nodes for sorted ones.
//!
//! It holds sorted nodes in a kind of sequence that it never sorts again, and the reverse of one is
//! of the same kind. A filter makes an ordinary sequence of it.

use super::call;
use super::moved_predicates::holds_for_items;
use crate::xpath::analysis::{Yields, is_ordered, yields};
use crate::xpath::ast::{Expr, InlineFunction, Kind, ListOperator, Name, Operator};

pub fn is_at_risk(expr: &Expr) -> bool {
    expr.contains(&|part| reverses_nodes(part) || is_reversing_function(part))
        && expr.contains(&has_to_sort)
}

pub fn filter(expr: &mut Expr) {
    if is_reversing_function(expr) {
        let items = Name::standard("items");
        let body = call("reverse", vec![Kind::Variable(items.clone()).into()]);
        expr.kind = Kind::InlineFunction(Box::new(InlineFunction {
            parameters: vec![(items, None)],
            result: None,
            body,
        }));
    }
    expr.children_mut().into_iter().for_each(filter);
    if reverses_nodes(expr) {
        expr.kind = Kind::Filter(expr.clone().into(), vec![holds_for_items()]);
    }
}

fn reverses_nodes(expr: &Expr) -> bool {
    expr.calls("reverse")
        && matches!(expr.children()[..], [items] if yields(items) != Yields::Values)
}

/// `reverse#1` or `reverse(?)`
fn is_reversing_function(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::FunctionReference(name, _) => name.is_among("reverse"),
        _ => expr.calls("reverse") && expr.children().is_empty(),
    }
}

fn has_to_sort(expr: &Expr) -> bool {
    let may_be_unsorted =
        |operand: &Expr| !is_ordered(operand) && yields(operand) != Yields::Values;
    matches!(
        expr.kind,
        Kind::Path(_)
            | Kind::List(ListOperator::Union, _)
            | Kind::Binary(Operator::Intersect | Operator::Except, ..)
    ) && expr.children().into_iter().any(may_be_unsorted)
}

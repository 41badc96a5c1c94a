//! Whether the order of `distinct-values` is up to BaseX's optimizer.
//!
//! The standard leaves that order open. So in the argument BaseX drops `reverse`, and turns a list
//! into a union and `!` into `/`, wherever it knows enough about the types.

use super::order::is_ordered;
use super::yields::{Yields, yields};
use crate::xpath::ast::{Binder, Expr, Kind, ListOperator, Operator};

/// BaseX's rewrites of these can bring their argument to the top.
const TRANSPARENT: &str = "data tail subsequence remove insert-before unordered one-or-more \
    filter sort distinct-values";

/// Whether the query's answer can show an order of distinct values that is not the argument's own.
pub fn has_open_order(query: &Expr) -> bool {
    if !query.contains(&|part| part.calls("distinct-values")) {
        return false;
    }
    // BaseX may put a variable's value in its place.
    let binds_reordered = query.contains(&|part| {
        matches!(&part.kind, Kind::Bind(Binder::Let, _, value, _) if may_be_reordered(value, false))
    });
    shows_open_order(query, binds_reordered)
}

fn shows_open_order(expr: &Expr, binds_reordered: bool) -> bool {
    let ignores_order = expr.calls("count exists empty")
        || matches!(expr.kind, Kind::Binary(Operator::General(_), ..));
    let is_distinct = |part: &Expr| part.calls("distinct-values");
    let shows = |part: &Expr| shows_open_order(part, binds_reordered);
    expr.children().into_iter().any(|child| match child {
        _ if ignores_order && is_distinct(child) => child.children().into_iter().any(shows),
        _ => shows(child),
    }) || is_distinct(expr) && may_be_reordered(expr, binds_reordered)
}

fn may_be_reordered(items: &Expr, binds_reordered: bool) -> bool {
    let may_be = |part: &Expr| may_be_reordered(part, binds_reordered);
    let maps_otherwise = |each: &Expr| may_be(each) || may_become_step(each);
    match &items.kind {
        Kind::Sequence(members) => !members.is_empty(),
        Kind::Variable(_) => binds_reordered,
        Kind::Filter(base, _) | Kind::Typed(_, base, _) | Kind::Bind(Binder::Let, _, _, base) => {
            may_be(base)
        }
        Kind::If(_, then, otherwise) => may_be(then) || may_be(otherwise),
        Kind::Bind(Binder::For, _, source, each) => may_be(source) || maps_otherwise(each),
        Kind::List(ListOperator::Map, members) => {
            may_be(&members[0]) || members[1..].iter().any(maps_otherwise)
        }
        // A path sorts the nodes of every step but its first, and so only values can be out of order.
        Kind::Path(members) if yields(items) != Yields::Nodes => match &members[..] {
            [first, _] if !is_ordered(first) && may_be(first) => true,
            _ => (members.last()).is_some_and(|last| !is_ordered(last) && maps_otherwise(last)),
        },
        Kind::Call(..) => {
            items.calls("reverse for-each")
                || items.calls(TRANSPARENT) && items.children().into_iter().any(may_be)
        }
        _ => false,
    }
}

/// Whether BaseX may reduce what a loop makes of each item to nodes other than that item.
fn may_become_step(each: &Expr) -> bool {
    let atomizes = |part: &Expr| part.calls("data") && part.children().iter().any(|a| moves(a));
    let ends_in_data = |members: &[Expr]| members.last().is_some_and(|last| last.calls("data"));
    match &each.kind {
        Kind::Path(members) | Kind::List(ListOperator::Map, members) if ends_in_data(members) => {
            true
        }
        _ => yields(each) != Yields::Values && moves(each) || each.contains(&atomizes),
    }
}

fn moves(expr: &Expr) -> bool {
    !matches!(expr.kind, Kind::ContextItem | Kind::Variable(_))
}

//! Keeps BaseX from cutting a sequence before `position()` or `last()` has been read from it.
//!
//! It takes `subsequence(a ! b, 1, 3)` for `subsequence(a, 1, 3) ! b` if `b` is one item, and does
//! the same for `head`, `[2]` and the like. So such a `b` gets a second part, which is always empty.

use super::call;
use super::operands::{guard, is_constant};
use crate::xpath::analysis;
use crate::xpath::analysis::{Yields, uses_position, yields};
use crate::xpath::ast::{Expr, Kind, ListOperator, Operator};

pub fn is_at_risk(expr: &Expr) -> bool {
    matches!(&expr.kind, Kind::Path(members) | Kind::List(ListOperator::Map, members) if members[1..].iter().any(uses_position))
}

pub fn keep(expr: &mut Expr) {
    expr.children_mut().into_iter().for_each(keep);
    let (members, is_path) = match &mut expr.kind {
        Kind::Path(members) => (members, true),
        Kind::List(ListOperator::Map, members) => (members, false),
        _ => return,
    };
    for member in members[1..]
        .iter_mut()
        .filter(|member| uses_position(member))
    {
        // A path sorts nodes, so BaseX cuts nothing before it.
        if !(is_path && yields(member) == Yields::Nodes) {
            member.kind = Kind::Sequence(vec![member.clone(), nothing()]);
        }
    }
}

/// `1 to 1 - position()`
fn nothing() -> Expr {
    let one = || Box::new(Kind::Integer("1".to_owned()).into());
    let end = Kind::Binary(
        Operator::Subtract,
        one(),
        call("position", Vec::new()).into(),
    );
    Kind::Binary(Operator::Range, one(), Box::new(end.into())).into()
}

/// Whether BaseX may make a `subsequence` of it.
pub fn may_cut(expr: &Expr) -> bool {
    expr.calls("subsequence tail remove")
        || matches!(&expr.kind, Kind::Filter(_, tests) if !tests.iter().all(analysis::is_plain_test))
}

pub fn is_computed_list(expr: &Expr) -> bool {
    matches!(&expr.kind, Kind::Sequence(members) if members.len() > 1) && !is_constant(expr)
}

/// From BaseX 10 on, a `subsequence` of a list that begins with single items can lose them, or take too
/// many. It does not see a guarded list as one.
pub fn guard_lists(expr: &mut Expr) {
    expr.children_mut().into_iter().for_each(guard_lists);
    if is_computed_list(expr) {
        guard(expr);
    }
}

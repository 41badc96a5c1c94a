//! Keeps BaseX 9 and 10 from losing the `self` of an axis when it inlines.
//!
//! When BaseX 9 puts a node in place of a variable or of `.`, it checks every step of the path
//! against the type of that node, and not of the step before. From an element it then takes
//! `node()/descendant-or-self::text()` for `node()/descendant::text()`. It does not look into a
//! union, so a step that includes `self` is written as the union of its halves. Both make the same
//! mistake with a path's last step when they add a predicate from outside, as in `(a/b)[c]`.

use super::Context;
use super::or_self::{axis_of, includes_self, unite_axes};
use crate::xpath::analysis::{self, ANY_NODE};
use crate::xpath::ast::{Axis, Expr, Kind, ListOperator};

/// With a given context, a path's first step is safe, and so is a path from the documents up to
/// its last step.
pub fn rewrite(expr: &mut Expr, context: Context) {
    match &mut expr.kind {
        Kind::Path(members) => rewrite_path(members, context),
        Kind::Step(_) => rewrite_path(std::slice::from_mut(expr), context),
        Kind::List(ListOperator::Map, _) | Kind::Filter(..) | Kind::Bind(..) | Kind::Flwor(..) => {
            for (index, child) in expr.children_mut().into_iter().enumerate() {
                rewrite(
                    child,
                    if index == 0 {
                        context
                    } else {
                        Context::Derived
                    },
                );
            }
        }
        _ => expr
            .children_mut()
            .into_iter()
            .for_each(|child| rewrite(child, context)),
    }
}

fn rewrite_path(members: &mut [Expr], context: Context) {
    let moves = |member: &Expr| axis_of(member).is_some_and(|axis| axis != Axis::Itself);
    let safe = match (&members[0].kind, context) {
        (Kind::Root, Context::Given) => members.iter().rposition(moves).unwrap_or(0).max(2),
        (Kind::ContextItem, Context::Given) => 2,
        (_, Context::Given) => 1,
        (_, Context::Derived) => 0,
    };
    for index in 0..members.len() {
        let next = members.get(index + 1).and_then(axis_of);
        let member = &mut members[index];
        let Some(step) = analysis::as_step(member) else {
            rewrite(
                member,
                if index == 0 {
                    context
                } else {
                    Context::Derived
                },
            );
            continue;
        };
        // `node()` fits every type, unless BaseX narrows it by what comes next.
        let stays_any = step.test == ANY_NODE
            && step.predicates.is_empty()
            && next.is_some_and(|axis| !matches!(axis, Axis::Itself | Axis::Attribute));
        member
            .children_mut()
            .into_iter()
            .for_each(|test| rewrite(test, context));
        if index >= safe && includes_self(member) && !stays_any {
            unite_axes(member);
        }
    }
}

//! Writes out the forms whose node tests BaseX gets wrong.

use super::hide;
use super::moved_predicates::holds_for_items;
use super::or_self::is_context;
use crate::xpath::analysis;
use crate::xpath::ast::{Axis, Expr, Kind};

/// BaseX 12 can fail on `a/.[p]`, so that is written as `a/self::node()[p]`.
pub fn spell_out_self(expr: &mut Expr) {
    expr.children_mut().into_iter().for_each(spell_out_self);
    if let Kind::Path(members) = &mut expr.kind {
        for member in members
            .iter_mut()
            .skip(1)
            .filter(|member| is_context(member))
        {
            if let Kind::Filter(_, tests) = &mut member.kind {
                member.kind =
                    analysis::step(Axis::Itself, analysis::ANY_NODE, std::mem::take(tests)).kind;
            }
        }
    }
}

/// A `self::node()[…]` or `.[…]` that BaseX cannot merge into the step before can get the type of the
/// whole path's context, as in `(a/.[last()])[b]`. This gives the places of those in a path.
pub fn unmerged_selves(expr: &Expr) -> Vec<usize> {
    let is_plain = |member: &Expr| member.children().into_iter().all(analysis::is_plain_test);
    let is_unmerged = |before: &Expr, member: &Expr| {
        let tests = match &member.kind {
            Kind::Step(step) if step.axis == Axis::Itself && step.test == analysis::ANY_NODE => {
                &step.predicates
            }
            Kind::Filter(_, tests) if is_context(member) => tests,
            _ => return false,
        };
        let merges = matches!(before.kind, Kind::Step(_))
            && is_plain(before)
            && tests.iter().all(analysis::is_plain_test);
        !(tests.is_empty() || merges || matches!(before.kind, Kind::ContextItem | Kind::Root))
    };
    let members = analysis::members(expr);
    // BaseX drops a bare `.` or `self::node()` first, so what counts is the member before those.
    let before = |place: usize| {
        let kept = members[..place]
            .iter()
            .rfind(|member| !is_bare_self(member));
        kept.unwrap_or(&members[place - 1])
    };
    (1..members.len())
        .filter(|&place| is_unmerged(before(place), &members[place]))
        .collect()
}

fn is_bare_self(expr: &Expr) -> bool {
    matches!(expr.kind, Kind::ContextItem)
        || analysis::as_step(expr).is_some_and(|step| {
            step.axis == Axis::Itself
                && step.test == analysis::ANY_NODE
                && step.predicates.is_empty()
        })
}

pub fn hide_unmerged_selves(expr: &mut Expr) {
    let places = unmerged_selves(expr);
    expr.children_mut()
        .into_iter()
        .for_each(hide_unmerged_selves);
    if let Kind::Path(members) = &mut expr.kind {
        places
            .into_iter()
            .for_each(|place| hide(&mut members[place]));
    }
}

/// Before an attribute step BaseX takes `node()` for `*`, even if a predicate counts the nodes. That
/// step can be printed apart, so it is not looked for.
pub fn counts_any_node(expr: &Expr) -> bool {
    analysis::as_step(expr).is_some_and(|step| {
        step.test == analysis::ANY_NODE
            && step.axis != Axis::Itself
            && !step.predicates.iter().all(analysis::is_plain_test)
    })
}

pub fn hide_counted_nodes(expr: &mut Expr) {
    let is_at_risk = counts_any_node(expr);
    expr.children_mut().into_iter().for_each(hide_counted_nodes);
    if is_at_risk {
        hide(expr);
    }
}

/// BaseX 10 and 12 take the last member of a filtered path for a step, and can fail if it is none.
pub fn filters_other_than_step(expr: &Expr) -> bool {
    let Kind::Filter(base, _) = &expr.kind else {
        return false;
    };
    matches!(&base.kind, Kind::Path(members) if members.last().is_some_and(|last| analysis::as_step(last).is_none()))
}

pub fn hide_filtered_paths(expr: &mut Expr) {
    expr.children_mut()
        .into_iter()
        .for_each(hide_filtered_paths);
    if filters_other_than_step(expr)
        && let Kind::Filter(base, _) = &mut expr.kind
    {
        hide(base);
    }
}

/// When BaseX 12 turns a path round for an index lookup, it drops a bare `node()` before `//`. This gives
/// the places of those in a path.
pub fn dropped_nodes(expr: &Expr) -> Vec<usize> {
    let is_dropped = |pair: &[Expr]| {
        (analysis::as_step(&pair[0]).zip(analysis::as_step(&pair[1]))).is_some_and(|(own, next)| {
            matches!(own.axis, Axis::Child | Axis::Descendant)
                && own.test == analysis::ANY_NODE
                && own.predicates.is_empty()
                && matches!(next.axis, Axis::Descendant | Axis::DescendantOrSelf)
        })
    };
    let pairs = analysis::members(expr).windows(2).enumerate();
    (pairs.filter_map(|(place, pair)| is_dropped(pair).then_some(place))).collect()
}

pub fn keep_dropped_nodes(expr: &mut Expr) {
    let places = dropped_nodes(expr);
    expr.children_mut().into_iter().for_each(keep_dropped_nodes);
    for place in places {
        if let Kind::Step(step) = &mut expr.children_mut().swap_remove(place).kind {
            step.predicates.push(holds_for_items());
        }
    }
}

//! Keeps BaseX's index rewrite from losing the `self` of an axis.
//!
//! BaseX answers `a[.//@k = "x"]` by walking the path backwards from the hits of its index. On the
//! way it can take `descendant-or-self` for `descendant`, and so lose the node itself. So can it
//! with `ancestor-or-self`. Such a step is therefore written as its two halves. Where the whole path
//! or test can be written twice, BaseX still looks each half up in the index.

use std::borrow::Cow;

use super::{Context, inlining};
use crate::xpath::analysis::{self, is_plain_test, members};
use crate::xpath::ast::{Axis, Expr, Kind, ListOperator, Name, Operator};

pub fn apply(expr: &Expr, context: Context, inlines_wrongly: bool) -> Cow<'_, Expr> {
    // What is printed next can be a test on the last step.
    let may_use_index = expr.contains(&may_be_looked_up)
        || matches!(&expr.kind, Kind::Path(members) if members.last().is_some_and(includes_self));
    let mut expr = Cow::Borrowed(expr);
    if may_use_index && expr.contains(&includes_self) {
        rewrite(expr.to_mut(), context);
    }
    if inlines_wrongly && expr.contains(&includes_self) {
        inlining::rewrite(expr.to_mut(), context);
    }
    if let Cow::Owned(expr) = &mut expr {
        tell_unions_apart(expr, &mut 0);
    }
    expr
}

/// BaseX 9 fails on `a[U/b]/U` if `U` is a union. So each union of halves but the first gets a
/// bound of its own, which no database reaches.
fn tell_unions_apart(expr: &mut Expr, seen: &mut u64) {
    expr.children_mut()
        .into_iter()
        .for_each(|child| tell_unions_apart(child, seen));
    if matches!(&expr.kind, Kind::List(ListOperator::Union, halves) if axis_of(&halves[0]) == Some(Axis::Itself))
    {
        *seen += 1;
        if *seen > 1 {
            let bounds =
                [1, (1 << 32) + *seen].map(|bound| Kind::Integer(bound.to_string()).into());
            let arguments = [expr.clone()].into_iter().chain(bounds).map(Some);
            expr.kind = Kind::Call(Name::standard("subsequence"), arguments.collect());
        }
    }
}

pub fn may_be_looked_up(expr: &Expr) -> bool {
    let is_unindexed = |operand: &Expr| {
        matches!(
            operand.kind,
            Kind::String(_) | Kind::Integer(_) | Kind::Parameter(..)
        ) || operand.calls("name local-name position last")
    };
    match &expr.kind {
        Kind::Binary(Operator::General(_) | Operator::Value(_), left, right) => {
            !(is_unindexed(left) && is_unindexed(right))
        }
        _ => expr.calls("contains-token index-of"),
    }
}

pub fn includes_self(expr: &Expr) -> bool {
    matches!(
        axis_of(expr),
        Some(Axis::DescendantOrSelf | Axis::AncestorOrSelf)
    )
}

/// The half of the step's axis that is not `self`.
fn other_half(step: &Expr) -> Axis {
    match axis_of(step) {
        Some(Axis::AncestorOrSelf) => Axis::Ancestor,
        _ => Axis::Descendant,
    }
}

pub fn axis_of(expr: &Expr) -> Option<Axis> {
    analysis::as_step(expr).map(|step| step.axis)
}

/// The places in a path of the steps that BaseX may turn round wrongly.
fn at_risk(members: &[Expr], context: Context) -> Vec<usize> {
    let first = &members[0].kind;
    let is_outermost = context == Context::Given || *first == Kind::Root;
    let is_at_risk = |&index: &usize| {
        let Kind::Step(step) = &members[index].kind else {
            return false;
        };
        let next = members.get(index + 1).and_then(axis_of);
        let is_fused = step.test == analysis::ANY_NODE
            && step.predicates.is_empty()
            && matches!(next, Some(Axis::Child | Axis::Descendant));
        // Outside predicates the fault needs a step before this one, and the lookup on this one.
        let is_first = index == usize::from(matches!(first, Kind::Root | Kind::ContextItem));
        let is_passed = matches!(next, Some(Axis::Child | Axis::Descendant | Axis::Attribute))
            && !members[index].contains(&may_be_looked_up);
        match step.axis {
            Axis::DescendantOrSelf => !(is_fused || is_outermost && (is_first || is_passed)),
            axis => axis == Axis::AncestorOrSelf,
        }
    };
    (0..members.len()).filter(is_at_risk).collect()
}

fn rewrite(expr: &mut Expr, context: Context) {
    let is_outermost = context == Context::Given || members(expr)[0].kind == Kind::Root;
    if let Some(halves) = halves(expr, context).filter(|_| is_outermost) {
        expr.kind = Kind::List(ListOperator::Union, halves);
        return;
    }
    let risks = at_risk(members(expr), context);
    let members = match &mut expr.kind {
        Kind::Path(members) => members,
        _ => std::slice::from_mut(expr),
    };
    for (index, member) in members.iter_mut().enumerate() {
        let context = if index == 0 {
            context
        } else {
            Context::Derived
        };
        rewrite_inside(member, context);
        if risks.contains(&index) {
            unite_axes(member);
        }
    }
}

fn rewrite_inside(expr: &mut Expr, context: Context) {
    match &mut expr.kind {
        Kind::Path(_) => rewrite(expr, context),
        Kind::Step(step) => step.predicates.iter_mut().for_each(rewrite_test),
        Kind::Filter(base, predicates) => {
            rewrite(base, context);
            predicates.iter_mut().for_each(rewrite_test);
        }
        Kind::List(ListOperator::Map, members) => {
            rewrite(&mut members[0], context);
            for member in &mut members[1..] {
                rewrite(member, Context::Derived);
            }
        }
        // BaseX can turn a loop over a variable into a predicate.
        Kind::Bind(_, _, value, body) => {
            rewrite(value, context);
            rewrite(body, Context::Derived);
        }
        Kind::Flwor(..) => {
            for child in expr.children_mut() {
                rewrite(child, Context::Derived);
            }
        }
        _ => {
            for child in expr.children_mut() {
                rewrite(child, context);
            }
        }
    }
}

/// A test that holds for some node of a path holds for some node of either half.
fn rewrite_test(test: &mut Expr) {
    let is_alone = count_risks(test) == 1;
    let halved = |path: &Expr| halves(path, Context::Derived).filter(|_| is_alone);
    let either = match &mut test.kind {
        Kind::List(ListOperator::And | ListOperator::Or, operands) => {
            return operands.iter_mut().for_each(rewrite_test);
        }
        Kind::Binary(operator @ Operator::General(_), left, right) => {
            let compared = |left: &Expr, right: &Expr| -> Expr {
                Kind::Binary(*operator, left.clone().into(), right.clone().into()).into()
            };
            match (halved(left), halved(right)) {
                (Some(lefts), _) => Some(lefts.iter().map(|half| compared(half, right)).collect()),
                (_, Some(rights)) => Some(rights.iter().map(|half| compared(left, half)).collect()),
                _ => None,
            }
        }
        _ => halved(test),
    };
    match either {
        Some(tests) => test.kind = Kind::List(ListOperator::Or, tests),
        None => rewrite(test, Context::Derived),
    }
}

/// Only what has one such step is written twice, so that nesting cannot multiply a query's size.
fn count_risks(expr: &Expr) -> usize {
    let inside = members(expr).iter().flat_map(Expr::children);
    at_risk(members(expr), Context::Derived).len() + inside.map(count_risks).sum::<usize>()
}

/// The path with `self`, and the path with the other half, if their union is the path.
fn halves(path: &Expr, context: Context) -> Option<Vec<Expr>> {
    let all = members(path);
    let [index] = at_risk(all, context)[..] else {
        return None;
    };
    let mut inside = all.iter().flat_map(Expr::children);
    let gives_nodes = |member: &Expr| axis_of(member).is_some() || is_context(member);
    let is_exact = all[index..].iter().all(gives_nodes)
        && all[index].children().into_iter().all(is_plain_test)
        && inside.all(|child| count_risks(child) == 0);
    let half = |axis: Axis| {
        let mut half = all.to_vec();
        if let Kind::Step(step) = &mut half[index].kind {
            (step.axis, step.implied) = (axis, false);
        }
        Expr::from(Kind::Path(half))
    };
    is_exact.then(|| vec![half(Axis::Itself), half(other_half(&all[index]))])
}

/// `.` or `.[…]`
pub fn is_context(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Filter(base, _) => base.kind == Kind::ContextItem,
        kind => *kind == Kind::ContextItem,
    }
}

/// `descendant-or-self::a[p]` becomes `(self::a | descendant::a)[p]`, for which no index is used.
pub fn unite_axes(member: &mut Expr) {
    let other = other_half(member);
    let Kind::Step(step) = &mut member.kind else {
        return;
    };
    let predicates = std::mem::take(&mut step.predicates);
    let half = |axis: Axis| analysis::step(axis, step.test.clone(), Vec::new());
    let union = Kind::List(ListOperator::Union, vec![half(Axis::Itself), half(other)]);
    if other == Axis::Ancestor && !predicates.iter().all(is_plain_test) {
        // Positions count from the nearest node, and a union puts the result in order again.
        let reversed = Kind::Call(Name::standard("reverse"), vec![Some(union.into())]);
        let filter = Kind::Filter(Box::new(reversed.into()), predicates);
        member.kind = Kind::List(
            ListOperator::Union,
            vec![filter.into(), Kind::Sequence(Vec::new()).into()],
        );
        return;
    }
    member.kind = match predicates.is_empty() {
        true => union,
        false => Kind::Filter(Box::new(union.into()), predicates),
    };
}

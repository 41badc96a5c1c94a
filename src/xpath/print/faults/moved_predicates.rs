//! Keeps BaseX 9 and 10 from moving a predicate down the path that follows it.
//!
//! They take `a[b/c]/b` for `a/b[c]`, which loses each `b` that has no `c`. They only do so if the
//! path is the step's one predicate, so such a predicate gets a second that always holds. What
//! follows a step can be printed apart from it, or be joined to it by BaseX, so it is not looked at.
//! An index lookup makes such a predicate too, from the steps before it, turned round.

use std::borrow::Cow;

use super::or_self::{axis_of, may_be_looked_up};
use super::{call, hide};
use crate::xpath::ast::{
    Axis, Comparison, Expr, ItemType, Kind, KindTest, ListOperator, NodeTest, Occurrence, Operator,
    SequenceType, TypeOperator,
};

/// A comparison of these can become a test for a path, as `count(b/c) > 0` does.
const COUNTING_FUNCTIONS: &str = "count exists empty boolean not";
const STRING_TESTS: &str = "contains starts-with ends-with matches";

pub fn pin(expr: &mut Cow<'_, Expr>) {
    let goes_up = expr.contains(&|part| {
        matches!(
            axis_of(part),
            Some(Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf)
        )
    });
    if expr.contains(&|part| {
        has_risky_condition(part) || last_risky_predicate(part, goes_up).is_some()
    }) {
        pin_inside(expr.to_mut(), goes_up);
    }
}

fn has_risky_condition(expr: &Expr) -> bool {
    matches!(&expr.kind, Kind::If(condition, ..) if may_become_long_path(condition, false))
}

/// `goes_up` tells whether the query has a step that could equal one that was turned round.
fn pin_inside(expr: &mut Expr, goes_up: bool) {
    let (risk, has_risky_condition) = (
        last_risky_predicate(expr, goes_up),
        has_risky_condition(expr),
    );
    expr.children_mut()
        .into_iter()
        .for_each(|child| pin_inside(child, goes_up));
    match (&mut expr.kind, risk) {
        (Kind::Step(step), Some(place)) => step.predicates.insert(place + 1, holds_for_nodes()),
        (Kind::Filter(_, tests), Some(place)) => tests.insert(place + 1, holds_for_items()),
        // BaseX turns a condition in a loop into a predicate.
        (Kind::If(condition, ..), _) if has_risky_condition => {
            **condition = call("boolean", vec![(**condition).clone()]);
            hide(condition);
        }
        _ => {}
    }
}

fn last_risky_predicate(expr: &Expr, goes_up: bool) -> Option<usize> {
    let (tests, is_on_elements) = match &expr.kind {
        Kind::Step(step) => (&step.predicates, !matches!(step.test, NodeTest::Kind(_))),
        Kind::Filter(_, tests) => (tests, false),
        _ => return None,
    };
    (tests.iter()).rposition(|test| {
        may_become_long_path(test, is_on_elements) || goes_up && test.contains(&may_be_looked_up)
    })
}

/// Whether BaseX may reduce a test to a path of several steps.
fn may_become_long_path(test: &Expr, is_on_elements: bool) -> bool {
    let is_long = |part: &Expr| may_become_long_path(part, is_on_elements);
    match &test.kind {
        // From a document, BaseX spells out the way down to the descendants.
        Kind::Step(step) => {
            !step.predicates.is_empty()
                || !is_on_elements && matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf)
        }
        Kind::Path(members) => match &members[..] {
            [first, only] if first.kind == Kind::ContextItem => is_long(only),
            _ => true,
        },
        Kind::Filter(..)
        | Kind::Bind(..)
        | Kind::Flwor(..)
        | Kind::Variable(_)
        | Kind::List(ListOperator::Map, _) => true,
        Kind::Binary(Operator::General(_) | Operator::Value(_), ..) => {
            let mut operands = test.children().into_iter();
            operands.any(|operand| operand.calls(COUNTING_FUNCTIONS) && is_long(operand))
        }
        _ => !test.calls(STRING_TESTS) && test.children().into_iter().any(is_long),
    }
}

/// `generate-id() != ""`. BaseX would work out a test on the name of a document or a text.
fn holds_for_nodes() -> Expr {
    let (id, empty) = (
        call("generate-id", Vec::new()),
        Kind::String(String::new()).into(),
    );
    Kind::Binary(
        Operator::General(Comparison::NotEqual),
        id.into(),
        Box::new(empty),
    )
    .into()
}

pub fn holds_for_items() -> Expr {
    let node = SequenceType::Of(ItemType::Node(KindTest::Node).into(), Occurrence::One);
    let is_node = Kind::Typed(
        TypeOperator::InstanceOf,
        Box::new(Kind::ContextItem.into()),
        node,
    );
    Kind::List(
        ListOperator::Or,
        vec![call("not", vec![is_node.into()]), holds_for_nodes()],
    )
    .into()
}

//! Says which comparisons BaseX may rewrite, and gives the operands of the others a
//! [guard](super::operands).
//!
//! Those that it can answer from an index, or without reading all of a sequence, are left as they
//! are wherever that is safe.

use super::hide;
use super::operands::{Items, Operand, guard, is_constant};
use crate::xpath::analysis;
use crate::xpath::ast::{Axis, Comparison, Expr, Kind, ListOperator, NodeTest};

/// Where a test stands. Each list of tests has a number.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Alone,
    /// It is one of the predicates of a step, or of the operands of an `and`.
    AllOf(usize),
    AnyOf(usize),
}

/// A comparison of nodes with numbers, which BaseX turns into a range.
#[derive(Clone)]
struct Range {
    nodes: Expr,
    is_equality: bool,
    place: Place,
}

/// The ranges that one query has had so far.
#[derive(Clone, Default)]
pub struct Comparisons {
    ranges: Vec<Range>,
    lists: usize,
}

/// Later ranges are guarded, which bounds the time that comparing them takes.
const MAX_RANGES: usize = 256;

impl Comparisons {
    /// The place of the tests in a list that stands at `outer`.
    pub fn list(&mut self, operator: ListOperator, outer: Place) -> Place {
        self.lists += 1;
        match (operator, outer) {
            (ListOperator::And, Place::AllOf(_)) | (ListOperator::Or, Place::AnyOf(_)) => outer,
            (ListOperator::And, _) => Place::AllOf(self.lists),
            _ => Place::AnyOf(self.lists),
        }
    }

    pub fn protect(&mut self, how: Comparison, sides: [(&mut Expr, Operand); 2], place: Place) {
        let is_equality = matches!(how, Comparison::Equal | Comparison::NotEqual);
        let [(left, one), (right, other)] = sides;
        let is_textual = [one.items, other.items].contains(&Items::Strings)
            || [one.items, other.items] == [Items::Untyped; 2];
        let has_path = is_path(left) || is_path(right);
        let mut is_safe = |side: &Expr, kind: Operand, bound: &Expr, bound_kind: Operand| {
            let is_number = analysis::number(bound).is_some_and(f64::is_finite);
            let are_integers = bound_kind.items == Items::Integers;
            if side.calls("position") {
                is_number || are_integers
            } else if side.calls("count string-length last") {
                is_number
            } else {
                let is_nodes = is_path(side) || is_context_node(side, kind);
                is_nodes
                    && (is_number || are_integers && is_constant(bound))
                    && self.admits(Range {
                        nodes: side.clone(),
                        is_equality,
                        place,
                    })
            }
        };
        let needs_guards = !(is_equality && is_textual
            || is_safe(left, one, right, other)
            || is_safe(right, other, left, one));
        for (side, kind) in [(left, one), (right, other)] {
            // BaseX takes `(if (c) then 1 else 2) >= 1` for `c`, if the other side is one item.
            if kind.is_conditional && !has_path {
                hide(side);
            }
            // A path is no constant, and BaseX never takes it for exactly one item.
            if needs_guards && !is_path(side) {
                guard(side);
            }
        }
    }

    /// Notes the range, unless BaseX may merge it wrongly with an earlier one.
    fn admits(&mut self, range: Range) -> bool {
        let is_safe = |earlier: &Range| {
            let are_apart = (local_name(&earlier.nodes).zip(local_name(&range.nodes)))
                .is_some_and(|(one, other)| one != other);
            let merge_rightly = match range.place {
                Place::AllOf(_) => earlier.nodes == range.nodes && is_single(&range.nodes),
                Place::AnyOf(_) => earlier.is_equality && range.is_equality,
                Place::Alone => false,
            };
            are_apart || earlier.place == range.place && merge_rightly
        };
        let is_admitted = self.ranges.len() < MAX_RANGES && self.ranges.iter().all(is_safe);
        self.ranges.extend(is_admitted.then_some(range));
        is_admitted
    }
}

fn is_path(expr: &Expr) -> bool {
    let last = analysis::members(expr).last().and_then(analysis::as_step);
    // BaseX drops a `self` step whose test is sure to hold.
    last.is_some_and(|step| step.axis != Axis::Itself)
}

fn is_context_node(expr: &Expr, kind: Operand) -> bool {
    expr.kind == Kind::ContextItem && kind.items == Items::Untyped && !kind.is_conditional
}

fn local_name(nodes: &Expr) -> Option<&str> {
    match &analysis::as_step(analysis::members(nodes).last()?)?.test {
        NodeTest::Name(name) => Some(&name.local),
        NodeTest::Local(local) => Some(local),
        _ => None,
    }
}

fn is_single(nodes: &Expr) -> bool {
    match &nodes.kind {
        Kind::Step(step) => step.axis == Axis::Attribute && matches!(step.test, NodeTest::Name(_)),
        other => *other == Kind::ContextItem,
    }
}

//! Lets BaseX use its text index where it does not see that it could.
//!
//! In a database with any namespace, BaseX scans for `[id = "a"]`, and looks up `[id/text() = "a"]`.
//! The two agree if no `id` holds anything but text, and the string is not empty.

use std::sync::Arc;

use crate::xpath::analysis;
use crate::xpath::ast::{Axis, Comparison, Expr, Kind, KindTest, ListOperator, NodeTest, Operator};
use crate::xpath::functions::Gives;

const EQUALS: Operator = Operator::General(Comparison::Equal);

/// Tells whether the elements with this local name hold only text.
pub type HoldsOnlyText = Arc<dyn Fn(&str) -> bool + Send + Sync>;

pub fn may_apply(expr: &Expr) -> bool {
    // New elements can have a name of the database's, and other content.
    let makes_nodes =
        |part: &Expr| (part.named_function()).is_some_and(|(own, _)| own.gives == Gives::NewNodes);
    let is_keyed = |part: &Expr| matches!(&part.kind, Kind::Binary(EQUALS, left, right) if is_key(left) || is_key(right));
    expr.contains(&is_keyed) && !expr.contains(&makes_nodes)
}

pub fn add(expr: &mut Expr, holds_only_text: &HoldsOnlyText) {
    let is_leaf = ends_in_leaf(expr, holds_only_text);
    if let Kind::Step(step) = &mut expr.kind {
        for test in &mut step.predicates {
            add_to_test(test, is_leaf, holds_only_text);
        }
    }
    for child in expr.children_mut() {
        add(child, holds_only_text);
    }
}

fn add_to_test(test: &mut Expr, is_on_leaf: bool, holds_only_text: &HoldsOnlyText) {
    let nodes = match &mut test.kind {
        Kind::List(ListOperator::And | ListOperator::Or, operands) => {
            return (operands.iter_mut())
                .for_each(|own| add_to_test(own, is_on_leaf, holds_only_text));
        }
        Kind::Binary(EQUALS, left, right) => match (is_key(left), is_key(right)) {
            (false, true) => left,
            (true, false) => right,
            _ => return,
        },
        _ => return,
    };
    let text = analysis::step(Axis::Child, NodeTest::Kind(KindTest::Text), Vec::new());
    if nodes.kind == Kind::ContextItem && is_on_leaf {
        nodes.kind = text.kind;
    } else if ends_in_leaf(nodes, holds_only_text) {
        nodes.kind = Kind::Path([analysis::members(nodes), &[text]].concat());
    }
}

fn is_key(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Sequence(keys) => !keys.is_empty() && keys.iter().all(is_key),
        _ => analysis::string(expr).is_some_and(|text| !text.is_empty()),
    }
}

fn ends_in_leaf(expr: &Expr, holds_only_text: &HoldsOnlyText) -> bool {
    let last = analysis::members(expr).last().and_then(analysis::as_step);
    match last
        .filter(|step| matches!(step.axis, Axis::Child | Axis::Descendant))
        .map(|step| &step.test)
    {
        Some(NodeTest::Name(name)) => holds_only_text(&name.local),
        Some(NodeTest::Local(local)) => holds_only_text(local),
        _ => false,
    }
}

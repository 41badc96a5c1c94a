//! Where an expression's nodes lie, and in what order they come.

use super::{as_step, members};
use crate::xpath::ast::{Axis, Expr, Kind, KindTest, ListOperator, NodeTest, Operator};
use crate::xpath::{DB_URI, FN_URI};

impl Axis {
    pub fn goes_down(self) -> bool {
        !self.is_reverse() && !matches!(self, Self::Following | Self::FollowingSibling)
    }

    pub fn is_reverse(self) -> bool {
        use Axis::{Ancestor, AncestorOrSelf, Parent, Preceding};
        [
            Parent,
            Ancestor,
            AncestorOrSelf,
            Preceding,
            Self::PrecedingSibling,
        ]
        .contains(&self)
    }

    /// Whether it can have most of a document, and much the same for neighbouring nodes.
    pub fn is_long(self) -> bool {
        self.is_sideways() || matches!(self, Self::Following | Self::Preceding)
    }

    pub fn is_sideways(self) -> bool {
        matches!(self, Self::FollowingSibling | Self::PrecedingSibling)
    }
}

/// Whether a split of `prefix/steps/tail` could ask for the siblings of an attribute.
pub fn meets_attribute_siblings(prefix: &Expr, steps: &[Expr], tail: &[Expr]) -> bool {
    let mut may_have_attributes = may_give_attributes(prefix);
    for step in steps.iter().chain(tail) {
        // A step's own predicates may end up in the suffix, too.
        let makes_attributes = may_give_attributes(step);
        if (may_have_attributes || makes_attributes) && visits_siblings(step) {
            return true;
        }
        may_have_attributes = makes_attributes || may_have_attributes && may_keep_attributes(step);
    }
    false
}

fn may_keep_attributes(member: &Expr) -> bool {
    use Axis::{AncestorOrSelf, Attribute, DescendantOrSelf, Itself};
    as_step(member).is_none_or(|step| {
        [Attribute, Itself, DescendantOrSelf, AncestorOrSelf].contains(&step.axis)
    })
}

/// Whether `expr` uses a sibling axis. BaseX finds siblings for an attribute unless the query's
/// text shows that the node is an attribute, which it never does for a node fetched by PRE value.
pub fn visits_siblings(expr: &Expr) -> bool {
    expr.contains(&|part| as_step(part).is_some_and(|step| step.axis.is_sideways()))
}

pub fn may_give_attributes(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Step(step) => step.axis == Axis::Attribute,
        Kind::Filter(base, _) => may_give_attributes(base),
        Kind::Call(name, _) if name.is(DB_URI, "attribute") || name.is(FN_URI, "idref") => true,
        Kind::Path(members) => (members.iter().rev())
            .take_while(|member| may_keep_attributes(member))
            .any(may_give_attributes),
        _ => expr.children().into_iter().any(may_give_attributes),
    }
}

/// Whether the nodes of `expr` come in document order, each once.
pub fn is_ordered(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Filter(base, _) => is_ordered(base),
        Kind::Root | Kind::ContextItem | Kind::Step(_) | Kind::Path(_) => true,
        Kind::List(operator, _) => *operator == ListOperator::Union,
        Kind::Binary(operator, ..) => matches!(operator, Operator::Intersect | Operator::Except),
        _ => expr.calls("collection"),
    }
}

/// Whether `expr` reaches its result from the context by the given axes alone.
fn moves_only_along(expr: &Expr, is_allowed: fn(Axis) -> bool) -> bool {
    match &expr.kind {
        Kind::ContextItem => true,
        Kind::Step(step) => is_allowed(step.axis),
        Kind::Filter(base, _) | Kind::Binary(Operator::Intersect | Operator::Except, base, _) => {
            moves_only_along(base, is_allowed)
        }
        Kind::Path(members)
        | Kind::Sequence(members)
        | Kind::List(ListOperator::Union, members) => members
            .iter()
            .all(|member| moves_only_along(member, is_allowed)),
        _ => false,
    }
}

/// Whether the result of `expr` lies in the subtree of its context node.
pub fn stays_inside(expr: &Expr) -> bool {
    moves_only_along(expr, Axis::goes_down)
}

/// Whether each node's results follow those of the node before, for nodes in document order.
/// `are_disjoint` says that none of them is inside another.
pub fn keep_order(steps: &[Expr], are_disjoint: bool) -> bool {
    steps.iter().all(keeps_any_order) || are_disjoint && steps.iter().all(stays_inside)
}

fn keeps_any_order(expr: &Expr) -> bool {
    expr.kind == Kind::ContextItem
        || as_step(expr).is_some_and(|step| matches!(step.axis, Axis::Itself | Axis::Attribute))
}

/// Whether no node of `expr` can be inside another, when its context is the documents.
pub fn cannot_nest(expr: &Expr) -> bool {
    let all = members(expr);
    gives_leaves(&all[all.len() - 1]) || all.iter().all(has_fixed_depth)
}

fn gives_leaves(expr: &Expr) -> bool {
    use KindTest::{Comment, ProcessingInstruction, Text};
    match &expr.kind {
        Kind::Filter(base, _) => members(base).last().is_some_and(gives_leaves),
        Kind::Call(name, _) => &*name.uri == DB_URI,
        Kind::Step(step) => {
            step.axis == Axis::Attribute
                || matches!(
                    step.test,
                    NodeTest::Kind(Text | Comment | ProcessingInstruction(_))
                )
        }
        _ => false,
    }
}

/// Whether nodes of one depth lead to nodes of one depth.
fn has_fixed_depth(expr: &Expr) -> bool {
    use Axis::{Attribute, Child, Itself, Parent};
    match &expr.kind {
        Kind::Root | Kind::ContextItem => true,
        Kind::Step(step) => {
            matches!(step.axis, Child | Attribute | Itself | Parent) || step.axis.is_sideways()
        }
        Kind::Filter(base, _) => has_fixed_depth(base),
        Kind::Path(members) => members.iter().all(has_fixed_depth),
        Kind::List(ListOperator::Union, members) => members
            .iter()
            .all(|member| as_step(member).is_some_and(|step| step.axis == Child)),
        _ => false,
    }
}

/// Whether no result of these steps comes before the node that it was found from.
pub fn looks_only_ahead(steps: &[Expr]) -> bool {
    let is_forward = |axis: Axis| !axis.is_reverse();
    steps.iter().all(|step| moves_only_along(step, is_forward))
}

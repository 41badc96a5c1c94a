//! The analysis says what an expression's form alone proves. This file has helpers that take paths
//! apart and put them together.
//!
//! [`order`] knows where nodes lie and in what order they come, [`focus`] what an expression
//! depends on, [`mod@yields`] what kind of items it gives, and [`demand`] how much of it BaseX must
//! evaluate.

mod demand;
mod focus;
mod order;
mod yields;

use crate::xpath::ast::{Axis, Expr, Kind, KindTest, ListOperator, NodeTest, Step, Value};
pub use demand::Demand;
pub use focus::{
    as_test, is_context_free, is_plain_test, is_plain_test_on, is_repeatable, uses_context,
    uses_position, uses_time_zone,
};
pub use order::{
    cannot_nest, is_ordered, keep_order, looks_only_ahead, may_give_attributes,
    meets_attribute_siblings, stays_inside, visits_siblings,
};
pub use yields::{Yields, yields, yields_in};

pub const ANY_NODE: NodeTest = NodeTest::Kind(KindTest::Node);

/// Gives the members of a path. Any other expression counts as a path of one member.
pub fn members(expr: &Expr) -> &[Expr] {
    match &expr.kind {
        Kind::Path(members) => members,
        _ => std::slice::from_ref(expr),
    }
}

pub fn path(mut members: Vec<Expr>) -> Expr {
    if let Some(Kind::Path(_)) = members.first().map(|first| &first.kind) {
        let leading = self::members(&members[0]).to_vec();
        members.splice(..1, leading);
    }
    match members.len() {
        0 => Kind::ContextItem.into(),
        1 => members.swap_remove(0),
        _ => Kind::Path(members).into(),
    }
}

pub fn as_step(expr: &Expr) -> Option<&Step> {
    match &expr.kind {
        Kind::Step(step) => Some(step),
        _ => None,
    }
}

/// Builds an expression for the same nodes, in document order and each once.
pub fn in_document_order(nodes: &Expr) -> Expr {
    match is_ordered(nodes) {
        true => nodes.clone(),
        false => path(vec![
            nodes.clone(),
            step(Axis::Itself, ANY_NODE, Vec::new()),
        ]),
    }
}

/// Builds `items ! each`.
pub fn mapped(items: Expr, each: Option<Expr>) -> Expr {
    let Some(each) = each else {
        return items;
    };
    let members = match &items.kind {
        Kind::List(ListOperator::Map, members) => [&members[..], &[each]].concat(),
        _ => vec![items, each],
    };
    Kind::List(ListOperator::Map, members).into()
}

pub fn bare_step(axis: Axis, test: NodeTest) -> Step {
    Step {
        axis,
        test,
        predicates: Vec::new(),
        implied: false,
    }
}

pub fn step(axis: Axis, test: NodeTest, predicates: Vec<Expr>) -> Expr {
    Kind::Step(Step {
        predicates,
        ..bare_step(axis, test)
    })
    .into()
}

/// Gives the step if it goes down or stays, and its predicates do not count positions.
pub fn as_downward_step(expr: &Expr) -> Option<&Step> {
    use Axis::{Child, Descendant, DescendantOrSelf, Itself};
    as_step(expr).filter(|step| {
        matches!(step.axis, Child | Descendant | DescendantOrSelf | Itself)
            && step.predicates.iter().all(is_plain_test)
    })
}

/// Whether BaseX can follow this member of a path in its path index alone.
pub fn is_bare_descent(member: &Expr) -> bool {
    member.kind == Kind::Root || stays_inside(member) && !has_predicate(member)
}

pub fn has_root(expr: &Expr) -> bool {
    expr.contains(&|part| part.kind == Kind::Root)
}

pub fn has_predicate(member: &Expr) -> bool {
    member.contains(&|part| {
        matches!(part.kind, Kind::Filter(..))
            || as_step(part).is_some_and(|step| !step.predicates.is_empty())
    })
}

pub fn number(expr: &Expr) -> Option<f64> {
    match &expr.kind {
        Kind::Integer(digits) | Kind::Decimal(digits) | Kind::Double(digits) => digits.parse().ok(),
        Kind::Parameter(_, Value::Integer(number)) => Some(*number as f64),
        Kind::Parameter(_, Value::Double(number)) => Some(*number),
        Kind::Negate(operand) => number(operand).map(|number| -number),
        _ => None,
    }
}

pub fn string(expr: &Expr) -> Option<&str> {
    match &expr.kind {
        Kind::String(text) => Some(text),
        Kind::Parameter(_, Value::String(text)) => Some(text),
        _ => None,
    }
}

/// Counts the nodes of the expression's tree.
pub fn size(expr: &Expr) -> usize {
    1 + expr.children().into_iter().map(size).sum::<usize>()
}

/// Lists the tests that must all hold for the predicates to hold.
pub fn conjuncts(predicates: &[Expr]) -> Vec<&Expr> {
    let mut all = Vec::new();
    for predicate in predicates {
        match &predicate.kind {
            Kind::List(ListOperator::And, operands) => all.extend(conjuncts(operands)),
            _ => all.push(predicate),
        }
    }
    all
}

/// Whether this is the step that `//` stands for.
pub fn is_double_slash(member: &Expr) -> bool {
    as_step(member).is_some_and(|step| {
        step.axis == Axis::DescendantOrSelf && step.test == ANY_NODE && step.predicates.is_empty()
    })
}

/// Rewrites `//x[p]` as `/descendant::x[p]`, unless `p` counts positions.
pub fn fuse_descendant(members: Vec<Expr>) -> Vec<Expr> {
    let mut fused: Vec<Expr> = Vec::new();
    for mut member in members {
        let follows_everything = fused.last().is_some_and(is_double_slash);
        if let Kind::Step(step) = &mut member.kind
            && follows_everything
            && step.axis == Axis::Child
            && step.predicates.iter().all(is_plain_test)
        {
            step.axis = Axis::Descendant;
            fused.pop();
        }
        fused.push(member);
    }
    fused
}

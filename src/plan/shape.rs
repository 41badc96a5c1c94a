//! What can be told about an expression from its form alone.

use crate::xpath::ast::{Axis, Expr, Kind, KindTest, ListOperator, NodeTest, Operator, Step};
use crate::xpath::{DB_URI, FN_URI};

/// The members of a path. Anything else is a path of one.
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

pub fn contains(expr: &Expr, wanted: &impl Fn(&Expr) -> bool) -> bool {
    wanted(expr)
        || expr
            .children()
            .into_iter()
            .any(|child| contains(child, wanted))
}

fn names_function(expr: &Expr, locals: &[&str]) -> bool {
    matches!(&expr.kind, Kind::Call(name, _) | Kind::FunctionReference(name, _)
        if &*name.uri == FN_URI && locals.contains(&name.local.as_str()))
}

/// Whether every run gives the same answer, in whichever process.
pub fn is_repeatable(expr: &Expr) -> bool {
    const VARYING: [&str; 5] = [
        "current-date",
        "current-time",
        "current-dateTime",
        "random-number-generator",
        "generate-id",
    ];
    !contains(expr, &|part| names_function(part, &VARYING))
}

/// Whether it asks for the position or size of its own context, which a partition would change.
pub fn uses_position(expr: &Expr) -> bool {
    match &expr.kind {
        _ if names_function(expr, &["position", "last"]) => true,
        Kind::Step(_) | Kind::InlineFunction(_) => false,
        Kind::Filter(base, _) => uses_position(base),
        Kind::Path(members) | Kind::List(ListOperator::Map, members) => uses_position(&members[0]),
        _ => expr.children().into_iter().any(uses_position),
    }
}

/// BaseX finds siblings for an attribute unless it can tell from the query's text that it has one,
/// and it cannot tell that of a node fetched by PRE.
pub fn visits_siblings(expr: &Expr) -> bool {
    let is_sideways =
        |step: &Step| matches!(step.axis, Axis::FollowingSibling | Axis::PrecedingSibling);
    contains(expr, &|part| as_step(part).is_some_and(is_sideways))
}

pub fn may_give_attributes(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Step(step) => step.axis == Axis::Attribute,
        Kind::Filter(base, _) => may_give_attributes(base),
        Kind::Call(name, _) if name.is(DB_URI, "attribute") || name.is(FN_URI, "idref") => true,
        Kind::Path(members) => {
            let may_keep_context = |member: &&Expr| {
                use Axis::{AncestorOrSelf, Attribute, DescendantOrSelf, Itself};
                as_step(member).is_none_or(|step| {
                    [Attribute, Itself, DescendantOrSelf, AncestorOrSelf].contains(&step.axis)
                })
            };
            members
                .iter()
                .rev()
                .take_while(may_keep_context)
                .any(may_give_attributes)
        }
        _ => expr.children().into_iter().any(may_give_attributes),
    }
}

/// Whether its nodes come in document order, each once.
pub fn is_ordered(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Filter(base, _) => is_ordered(base),
        Kind::Root | Kind::ContextItem | Kind::Step(_) | Kind::Path(_) => true,
        Kind::List(operator, _) => *operator == ListOperator::Union,
        Kind::Binary(operator, ..) => matches!(operator, Operator::Intersect | Operator::Except),
        _ => false,
    }
}

/// Whether it reaches its result from the context by the given axes alone.
pub fn moves_only_along(expr: &Expr, axes: &[Axis]) -> bool {
    match &expr.kind {
        Kind::ContextItem => true,
        Kind::Step(step) => axes.contains(&step.axis),
        Kind::Filter(base, _) | Kind::Binary(Operator::Intersect | Operator::Except, base, _) => {
            moves_only_along(base, axes)
        }
        Kind::Path(members)
        | Kind::Sequence(members)
        | Kind::List(ListOperator::Union, members) => {
            members.iter().all(|member| moves_only_along(member, axes))
        }
        _ => false,
    }
}

/// Whether its result lies in the subtree of its context node.
pub fn stays_inside(expr: &Expr) -> bool {
    use Axis::{Attribute, Child, Descendant, DescendantOrSelf, Itself};
    moves_only_along(
        expr,
        &[Child, Descendant, DescendantOrSelf, Attribute, Itself],
    )
}

/// Whether it is a step that keeps any nodes' order, even if one is inside another.
pub fn keeps_order(expr: &Expr) -> bool {
    expr.kind == Kind::ContextItem
        || as_step(expr).is_some_and(|step| matches!(step.axis, Axis::Itself | Axis::Attribute))
}

/// Whether none of its nodes can be inside another, when its context is the documents.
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
    use Axis::{Attribute, Child, FollowingSibling, Itself, Parent, PrecedingSibling};
    match &expr.kind {
        Kind::Root | Kind::ContextItem => true,
        Kind::Step(step) => [
            Child,
            Attribute,
            Itself,
            Parent,
            FollowingSibling,
            PrecedingSibling,
        ]
        .contains(&step.axis),
        Kind::Filter(base, _) => has_fixed_depth(base),
        Kind::Path(members) => members.iter().all(has_fixed_depth),
        Kind::List(ListOperator::Union, members) => members
            .iter()
            .all(|member| as_step(member).is_some_and(|step| step.axis == Child)),
        _ => false,
    }
}

//! What an expression depends on.

use super::yields::{Yields, yields};
use crate::xpath::ast::{
    Binder, Expr, ItemType, Kind, ListOperator, Name, Operator, SequenceType, TypeOperator,
};
use crate::xpath::functions::{Builtin, Function, Reads};
use crate::xpath::{Atomic, XS_URI};

fn names_function(expr: &Expr, is_wanted: impl Fn(&Function) -> bool) -> bool {
    (expr.named_function()).is_some_and(|(function, _)| is_wanted(function))
}

/// Whether every evaluation gives the same answer, in whichever process.
pub fn is_repeatable(expr: &Expr) -> bool {
    let varies = |function: &Function| {
        matches!(function.reads, Reads::Clock | Reads::Process)
            || function.id == Builtin::GenerateId
    };
    !expr.contains(&|part| names_function(part, varies))
}

/// Whether `expr` can make a date or a time, which BaseX reads in its own machine's time zone.
pub fn uses_time_zone(expr: &Expr) -> bool {
    let is_temporal = |name: &Name| match name.function() {
        Some(function) => {
            function.reads == Reads::Zone || function.atomic_result().is_some_and(Atomic::is_moment)
        }
        None => &*name.uri == XS_URI && Atomic::named(&name.local).is_some_and(Atomic::is_moment),
    };
    let names_one = |declared: &SequenceType| {
        matches!(declared, SequenceType::Of(item, _)
            if matches!(&**item, ItemType::Atomic(name) if is_temporal(name)))
    };
    expr.contains(&|part| match &part.kind {
        Kind::Call(name, _) | Kind::FunctionReference(name, _) => is_temporal(name),
        Kind::Typed(_, _, target) => names_one(target),
        Kind::InlineFunction(function) => (function.parameters.iter())
            .flat_map(|(_, declared)| declared)
            .chain(&function.result)
            .any(names_one),
        _ => false,
    })
}

/// Whether `expr` asks for the position or size of its context, which a partition would change.
pub fn uses_position(expr: &Expr) -> bool {
    match &expr.kind {
        _ if names_function(expr, |function| function.reads == Reads::Position) => true,
        Kind::Step(_) | Kind::InlineFunction(_) => false,
        Kind::Filter(base, _) => uses_position(base),
        Kind::Path(members) | Kind::List(ListOperator::Map, members) => uses_position(&members[0]),
        _ => expr.children().into_iter().any(uses_position),
    }
}

/// Whether a part of `expr` that has the same context is wanted.
fn has_in_focus(expr: &Expr, is_wanted: &impl Fn(&Expr) -> bool) -> bool {
    is_wanted(expr)
        || expr
            .in_same_focus()
            .into_iter()
            .any(|part| has_in_focus(part, is_wanted))
}

/// Whether `expr` depends on its context. Callers that move an expression rule out `/` by themselves.
pub fn uses_context(expr: &Expr) -> bool {
    let reads_it = |(function, arity): (&Function, usize)| {
        function.takes_context(arity) || function.reads == Reads::Position
    };
    has_in_focus(expr, &|part| {
        matches!(
            part.kind,
            Kind::ContextItem | Kind::Step(_) | Kind::Lookup(None, _)
        ) || part.named_function().is_some_and(reads_it)
    })
}

/// Whether `expr` depends on the document of its context.
fn uses_root(expr: &Expr) -> bool {
    has_in_focus(expr, &|part| part.kind == Kind::Root)
}

/// Whether `expr` gives the same in any context.
pub fn is_context_free(expr: &Expr) -> bool {
    !uses_context(expr) && !uses_root(expr)
}

/// Whether `expr`, as a predicate, decides for each node by itself: it is no number, and does not
/// count positions.
pub fn is_plain_test(expr: &Expr) -> bool {
    !uses_position(expr) && is_no_number(expr)
}

/// The same, for items of any kind. Among values, `.` can be a number.
pub fn is_plain_test_on(expr: &Expr, items: Yields) -> bool {
    let may_pass_item_on = || {
        matches!(expr.kind, Kind::If(..) | Kind::Bind(Binder::Let, ..))
            || yields(expr) == Yields::Nodes
    };
    is_plain_test(expr) && (items == Yields::Nodes || !may_pass_item_on())
}

fn is_no_number(expr: &Expr) -> bool {
    let is_truth_or_text = |function: &Function| {
        matches!(
            function.atomic_result(),
            Some(Atomic::Boolean | Atomic::String | Atomic::AnyUri)
        )
    };
    use Operator::{Follows, General, Is, Precedes, Value};
    match &expr.kind {
        Kind::String(_)
        | Kind::Binary(General(_) | Value(_) | Is | Precedes | Follows, ..)
        | Kind::List(ListOperator::And | ListOperator::Or, _)
        | Kind::Bind(Binder::Some | Binder::Every, ..)
        | Kind::Typed(TypeOperator::InstanceOf | TypeOperator::CastableAs, ..) => true,
        Kind::Call(..) if expr.called().is_some_and(is_truth_or_text) => true,
        Kind::If(_, then, otherwise) => is_no_number(then) && is_no_number(otherwise),
        Kind::Path(members) if members.last().is_some_and(is_no_number) => true,
        Kind::Bind(Binder::Let, _, _, body) if is_no_number(body) => true,
        _ => yields(expr) == Yields::Nodes,
    }
}

/// Makes an operand of `and` or `or` a predicate of its own, where a number would mean a position.
pub fn as_test(operand: &Expr) -> Expr {
    match is_no_number(operand) {
        true => operand.clone(),
        false => Kind::Call(Name::standard("boolean"), vec![Some(operand.clone())]).into(),
    }
}

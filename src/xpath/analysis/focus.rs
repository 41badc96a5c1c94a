//! What an expression depends on.

use super::yields::{Yields, yields};
use crate::xpath::ast::{
    Binder, Expr, ItemType, Kind, ListOperator, Name, Operator, SequenceType, TypeOperator,
};
use crate::xpath::{FN_URI, XS_URI};

fn names_function(expr: &Expr, locals: &str) -> bool {
    matches!(&expr.kind, Kind::Call(name, _) | Kind::FunctionReference(name, _)
        if name.is_among(locals))
}

/// Whether every evaluation gives the same answer, in whichever process.
pub fn is_repeatable(expr: &Expr) -> bool {
    const VARYING: &str = "current-date current-time current-dateTime random-number-generator \
        generate-id";
    !expr.contains(&|part| names_function(part, VARYING))
}

/// Whether `expr` can make a date or a time, which BaseX reads in its own machine's time zone.
pub fn uses_time_zone(expr: &Expr) -> bool {
    let is_temporal = |name: &Name| {
        let local = name.local.to_ascii_lowercase();
        // This matches names such as `xs:date`, `xs:gYear` and `implicit-timezone`.
        [FN_URI, XS_URI].contains(&&*name.uri) && (local.contains("date") || local.contains("time"))
            || &*name.uri == XS_URI && local.starts_with('g')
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
        _ if names_function(expr, "position last") => true,
        Kind::Step(_) | Kind::InlineFunction(_) => false,
        Kind::Filter(base, _) => uses_position(base),
        Kind::Path(members) | Kind::List(ListOperator::Map, members) => uses_position(&members[0]),
        _ => expr.children().into_iter().any(uses_position),
    }
}

/// Whether `expr` depends on its context. The answer errs towards yes.
pub fn uses_context(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::ContextItem | Kind::Step(_) | Kind::Lookup(None, _) | Kind::FunctionReference(..) => {
            true
        }
        // Callers that move an expression rule out `/` by themselves.
        Kind::Root => false,
        Kind::Call(_, arguments) if arguments.is_empty() => true,
        _ if names_function(expr, "lang id idref element-with-id") => true,
        Kind::Filter(base, _) => uses_context(base),
        Kind::Path(members) | Kind::List(ListOperator::Map, members) => uses_context(&members[0]),
        _ => expr.children().into_iter().any(uses_context),
    }
}

/// Whether `expr`, as a predicate, decides for each node by itself: it is no number, and does not
/// count positions.
pub fn is_plain_test(expr: &Expr) -> bool {
    !uses_position(expr) && is_no_number(expr)
}

fn is_no_number(expr: &Expr) -> bool {
    const TRUTH_OR_TEXT: &str = "not boolean exists empty true false contains starts-with \
        ends-with matches contains-token deep-equal has-children lang string normalize-space \
        name local-name namespace-uri substring-before substring-after translate";
    use Operator::{Follows, General, Is, Precedes, Value};
    match &expr.kind {
        Kind::String(_)
        | Kind::Binary(General(_) | Value(_) | Is | Precedes | Follows, ..)
        | Kind::List(ListOperator::And | ListOperator::Or, _)
        | Kind::Bind(Binder::Some | Binder::Every, ..)
        | Kind::Typed(TypeOperator::InstanceOf | TypeOperator::CastableAs, ..) => true,
        Kind::Call(..) if names_function(expr, TRUTH_OR_TEXT) => true,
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

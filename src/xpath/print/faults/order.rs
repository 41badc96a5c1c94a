//! Keeps BaseX from taking items in another order than the query's.
//!
//! It holds sorted nodes in a kind of sequence that it never sorts again, and the reverse of one is
//! of the same kind. A filter makes an ordinary sequence of it.
//!
//! It also takes an aggregate of a path from its statistics, which list the values by path, and it
//! reorders the argument of `distinct-values`. It does neither behind a `subsequence` whose start it
//! does not know.
//!
//! Of a FLWOR expression it makes `distinct-values`, a reversed `sort` or predicates, and it takes NaN
//! for an empty key, and drops a `data` before a variable's type is checked. It does none of that with what has gone through an array.

use super::moved_predicates::holds_for_items;
use super::operands::unknown_true;
use super::{call, hide};
use crate::xpath::XS_URI;
use crate::xpath::analysis::{Yields, is_ordered, yields};
use crate::xpath::ast::{
    Clause, Expr, InlineFunction, Kind, ListOperator, Name, Operator, OrderKey, Variable,
};

const AGGREGATES: &str = "sum avg min max distinct-values";

pub fn reverses(expr: &Expr) -> bool {
    expr.contains(&|part| reverses_nodes(part) || is_reversing_function(part))
        && expr.contains(&has_to_sort)
}

pub fn has_clauses(expr: &Expr) -> bool {
    matches!(expr.kind, Kind::Flwor(..))
}

pub fn pin_clauses(expr: &mut Expr) {
    expr.children_mut().into_iter().for_each(pin_clauses);
    let Kind::Flwor(clauses, _) = &mut expr.kind else {
        return;
    };
    let hidden = |name: &Name, mut value: Expr| {
        hide(&mut value);
        let (name, declared) = (name.clone(), None);
        Clause::Let(Variable { name, declared }, value)
    };
    let value_of = |name: &Name| Expr::from(Kind::Variable(name.clone()));
    for mut clause in std::mem::take(clauses) {
        match &mut clause {
            Clause::Where(test) => {
                *test = call("boolean", vec![test.clone()]);
                hide(test);
            }
            Clause::GroupBy(keys) => {
                clauses.extend(keys.iter().map(|(name, _)| hidden(name, value_of(name))));
            }
            Clause::OrderBy(keys) => {
                for (place, key) in std::mem::take(keys).into_iter().enumerate() {
                    let name = Name::reserved(&format!("key{place}"));
                    clauses.push(hidden(&name, call("data", vec![key.value.clone()])));
                    let test = if key.is_empty_greatest {
                        "empty"
                    } else {
                        "exists"
                    };
                    keys.push(OrderKey {
                        value: call(test, vec![value_of(&name)]),
                        collation: None,
                        ..key
                    });
                    keys.push(OrderKey {
                        value: value_of(&name),
                        ..key
                    });
                }
            }
            Clause::Let(
                Variable {
                    declared: Some(_), ..
                },
                value,
            ) => hide(value),
            Clause::For { .. } | Clause::Let(..) | Clause::Count(_) => {}
        }
        clauses.push(clause);
    }
}

pub fn aggregates(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::FunctionReference(name, _) => name.is_among(AGGREGATES),
        _ => expr.calls(AGGREGATES),
    }
}

pub fn hide_aggregated(expr: &mut Expr) {
    spell_out_aggregate(expr);
    expr.children_mut().into_iter().for_each(hide_aggregated);
    if let Kind::Call(name, arguments) = &mut expr.kind
        && name.is_among(AGGREGATES)
        && let Some(Some(items)) = arguments.first_mut()
        && (name.is_among("distinct-values") || items.contains(&may_be_rounded))
    {
        let [one, two] = ["1", "2"].map(|digits| Box::new(Kind::Integer(digits.into()).into()));
        let nothing = Kind::Sequence(Vec::new()).into();
        let start = Kind::If(unknown_true(nothing).into(), one, two);
        *items = call("subsequence", vec![items.clone(), start.into()]);
    }
}

/// Whether it may reach the data, or is a float, which BaseX multiplies where it is repeated. Other
/// arguments stay as they are: BaseX 9 has the wrong type for an `avg` of durations that it cannot
/// evaluate at once.
fn may_be_rounded(expr: &Expr) -> bool {
    matches!(
        expr.kind,
        Kind::Step(_) | Kind::Root | Kind::ContextItem | Kind::Variable(_) | Kind::Double(_)
    ) || expr.calls("collection number")
        || matches!(&expr.kind, Kind::Call(name, _) if name.is(XS_URI, "float") || name.is(XS_URI, "double"))
}

/// Turns `sum#1` and `sum(?)` into functions that call `sum`.
fn spell_out_aggregate(expr: &mut Expr) {
    let (name, mut arguments) = match &expr.kind {
        _ if !aggregates(expr) => return,
        Kind::FunctionReference(name, arity) => (name.clone(), vec![None; *arity]),
        Kind::Call(name, arguments) if matches!(arguments[..], [None]) => {
            (name.clone(), arguments.clone())
        }
        _ => return,
    };
    let mut parameters = Vec::new();
    for (place, argument) in arguments.iter_mut().enumerate() {
        let parameter = Name::standard(&format!("argument{place}"));
        *argument = Some(Kind::Variable(parameter.clone()).into());
        parameters.push((parameter, None));
    }
    expr.kind = Kind::InlineFunction(Box::new(InlineFunction {
        parameters,
        result: None,
        body: Kind::Call(name, arguments).into(),
    }));
}

pub fn filter_reversed(expr: &mut Expr) {
    if is_reversing_function(expr) {
        let items = Name::standard("items");
        let body = call("reverse", vec![Kind::Variable(items.clone()).into()]);
        expr.kind = Kind::InlineFunction(Box::new(InlineFunction {
            parameters: vec![(items, None)],
            result: None,
            body,
        }));
    }
    expr.children_mut().into_iter().for_each(filter_reversed);
    if reverses_nodes(expr) {
        expr.kind = Kind::Filter(expr.clone().into(), vec![holds_for_items()]);
    }
}

fn reverses_nodes(expr: &Expr) -> bool {
    expr.calls("reverse")
        && matches!(expr.children()[..], [items] if yields(items) != Yields::Values)
}

/// `reverse#1` or `reverse(?)`
fn is_reversing_function(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::FunctionReference(name, _) => name.is_among("reverse"),
        _ => expr.calls("reverse") && expr.children().is_empty(),
    }
}

fn has_to_sort(expr: &Expr) -> bool {
    let may_be_unsorted =
        |operand: &Expr| !is_ordered(operand) && yields(operand) != Yields::Values;
    matches!(
        expr.kind,
        Kind::Path(_)
            | Kind::List(ListOperator::Union, _)
            | Kind::Binary(Operator::Intersect | Operator::Except, ..)
    ) && expr.children().into_iter().any(may_be_unsorted)
}

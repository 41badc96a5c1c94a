//! XPath 1.0 converts silently where 3.1 fails. Here those conversions are written out.

use crate::error::Error;
use crate::xpath::FN_URI;
use crate::xpath::ast::{Axis, Expr, Kind, ListOperator, Name, Operator, Value};

/// Each function is listed with how many of its arguments are strings.
const STRING_FUNCTIONS: [(&str, usize); 15] = [
    ("contains", 2),
    ("starts-with", 2),
    ("ends-with", 2),
    ("substring-before", 2),
    ("substring-after", 2),
    ("concat", usize::MAX),
    ("normalize-space", 1),
    ("string-length", 1),
    ("translate", 3),
    ("substring", 1),
    ("upper-case", 1),
    ("lower-case", 1),
    ("matches", 2),
    ("replace", 3),
    ("tokenize", 2),
];
const ITEM_FUNCTIONS: &str = "string number name local-name namespace-uri floor ceiling round";
const NUMBER_FUNCTIONS: &str = "count sum position last number string-length";

/// Adds a rewrite to an error that comes from a habit of XPath 1.0.
pub fn explain_habit(mut error: Error, query: &Expr) -> Error {
    let mut rewritten = query.clone();
    let advice = match error.xpath_code.as_deref() {
        Some("XPTY0004") if rewrite(&mut rewritten, &convert_operands) => {
            "XPath 1.0 takes the first of several nodes and converts between strings and numbers; \
             3.1 does neither. To test each of several nodes, write a[contains(., 'x')] for \
             contains(a, 'x')."
        }
        Some("FORG0001") if rewrite(&mut rewritten, &tolerate_non_numbers) => {
            "XPath 1.0 turns text that is no number into NaN; in 3.1 only number() does."
        }
        _ => return error,
    };
    error.detail = format!(
        "{}. {advice} With the meaning it has in 1.0, the query is: {rewritten}",
        error.detail.trim_end_matches('.')
    );
    error.rewrite = Some(rewritten.to_string().into());
    error
}

fn rewrite(expr: &mut Expr, rule: &impl Fn(&mut Expr) -> bool) -> bool {
    let mut changed = false;
    for child in expr.children_mut() {
        changed |= rewrite(child, rule);
    }
    rule(expr) | changed
}

fn convert_operands(expr: &mut Expr) -> bool {
    match &mut expr.kind {
        Kind::Call(name, arguments) if &*name.uri == FN_URI => {
            let takes = STRING_FUNCTIONS
                .iter()
                .find(|(local, _)| *local == name.local);
            let strings = takes.map_or(0, |(_, count)| *count);
            let items = if name.is_among(ITEM_FUNCTIONS) {
                1
            } else {
                strings
            };
            let mut changed = false;
            for (index, argument) in arguments.iter_mut().flatten().take(items).enumerate() {
                changed |= take_first(argument)
                    || index < strings && is_number(argument) && call("string", argument);
            }
            changed
        }
        Kind::Binary(Operator::General(_), left, right) => {
            is_number(left) && is_string(right) && call("number", right)
                || is_string(left) && is_number(right) && call("number", left)
        }
        Kind::Binary(operator, left, right) if is_arithmetic(*operator) => {
            let convert = |operand: &mut Expr| {
                take_first(operand) || is_string(operand) && call("number", operand)
            };
            convert(left) | convert(right)
        }
        _ => false,
    }
}

fn tolerate_non_numbers(expr: &mut Expr) -> bool {
    let each_number = |nodes: &mut Expr| {
        let number = Kind::Call(Name::standard("number"), Vec::new()).into();
        is_nodes(nodes)
            && wrap(nodes, |nodes| {
                Kind::List(ListOperator::Map, vec![nodes, number])
            })
    };
    match &mut expr.kind {
        Kind::Binary(Operator::General(_), left, right) => {
            is_number(right) && each_number(left) || is_number(left) && each_number(right)
        }
        Kind::Binary(operator, left, right) if is_arithmetic(*operator) => {
            each_number(left) | each_number(right)
        }
        _ => false,
    }
}

fn is_arithmetic(operator: Operator) -> bool {
    use Operator::{Add, Divide, Modulo, Multiply, Subtract};
    matches!(operator, Add | Subtract | Multiply | Divide | Modulo)
}

fn is_nodes(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Path(members) => members.last().is_some_and(is_nodes),
        Kind::Filter(base, _) => is_nodes(base),
        Kind::Step(_) | Kind::ContextItem | Kind::List(ListOperator::Union, _) => true,
        _ => false,
    }
}

fn is_number(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::Integer(_) | Kind::Decimal(_) | Kind::Double(_) | Kind::Negate(_) => true,
        Kind::Binary(operator, ..) => is_arithmetic(*operator),
        _ => expr.calls(NUMBER_FUNCTIONS),
    }
}

fn is_string(expr: &Expr) -> bool {
    const GIVE_STRINGS: &str = "string substring substring-before substring-after \
        normalize-space translate";
    match &expr.kind {
        Kind::String(_) | Kind::Parameter(_, Value::String(_)) => true,
        _ => expr.calls(GIVE_STRINGS),
    }
}

fn take_first(operand: &mut Expr) -> bool {
    let first: Expr = Kind::Integer("1".to_owned()).into();
    match &mut operand.kind {
        Kind::ContextItem => false,
        Kind::Filter(_, predicates) if predicates.last() == Some(&first) => false,
        Kind::Step(step) if step.predicates.last() == Some(&first) => false,
        Kind::Step(step) if matches!(step.axis, Axis::Itself | Axis::Parent) => false,
        Kind::Step(step)
            if step.axis == Axis::Attribute
                && matches!(step.test, crate::xpath::ast::NodeTest::Name(_)) =>
        {
            false
        }
        Kind::Step(step) if step.axis == Axis::Child => {
            step.predicates.push(first);
            true
        }
        _ => is_nodes(operand) && wrap(operand, |nodes| Kind::Filter(Box::new(nodes), vec![first])),
    }
}

fn call(function: &str, argument: &mut Expr) -> bool {
    wrap(argument, |argument| {
        Kind::Call(Name::standard(function), vec![Some(argument)])
    })
}

/// Gives true, to say that something has changed.
fn wrap(expr: &mut Expr, around: impl FnOnce(Expr) -> Kind) -> bool {
    *expr = around(std::mem::replace(expr, Kind::ContextItem.into())).into();
    true
}

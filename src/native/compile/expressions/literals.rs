//! The expressions whose items are known without evaluating anything.

use std::ops::RangeInclusive;

use crate::native::compile::{Type, Typed};
use crate::native::program::Op;
use crate::native::values::{Constant, Decimal, Item, Items};
use crate::xpath::analysis;
use crate::xpath::ast::{Expr, Kind, Operator, Value};
use crate::xpath::functions::Builtin;

/// A range with literal bounds is written out if it is at most this long.
const MAX_RANGE: i64 = 10_000;

pub fn constant(items: Vec<Item<'static>>, kind: Type) -> Typed {
    Typed(Op::Constant(Constant::new(Items::of(items))), kind)
}

pub fn integer(expr: &Expr) -> Option<i64> {
    match &expr.kind {
        Kind::Integer(digits) => digits.parse().ok(),
        Kind::Parameter(_, Value::Integer(number)) => Some(*number),
        _ => None,
    }
}

pub fn short_range(expr: &Expr) -> Option<RangeInclusive<i64>> {
    let Kind::Binary(Operator::Range, first, last) = &expr.kind else {
        return None;
    };
    let (first, last) = integer(first).zip(integer(last))?;
    (last.saturating_sub(first) < MAX_RANGE).then_some(first..=last)
}

pub fn literal(expr: &Expr) -> Option<Item<'static>> {
    Some(match &expr.kind {
        Kind::String(_) | Kind::Parameter(_, Value::String(_)) => {
            Item::of_string(analysis::string(expr)?)
        }
        Kind::Parameter(_, Value::Boolean(truth)) => Item::Boolean(*truth),
        Kind::Call(..) if expr.calls("true false") => Item::Boolean(expr.is_call_of(Builtin::True)),
        Kind::Decimal(digits) => Item::Decimal(Decimal::parse(digits.as_bytes()).ok()?),
        Kind::Double(_) | Kind::Parameter(_, Value::Double(_)) => {
            Item::Double(analysis::number(expr)?)
        }
        Kind::Negate(number) => match literal(number)? {
            Item::Integer(number) => Item::Integer(number.checked_neg()?),
            Item::Decimal(number) => Item::Decimal(number.negated().ok()?),
            Item::Double(number) => Item::Double(-number),
            _ => return None,
        },
        _ => Item::Integer(integer(expr)?),
    })
}

/// Whether it is one literal, a sequence of them, or a short range.
pub fn is_literal(expr: &Expr) -> bool {
    let is_one = |expr: &Expr| analysis::string(expr).is_some() || literal(expr).is_some();
    match &expr.kind {
        Kind::Sequence(members) => members.iter().all(is_one),
        _ => is_one(expr) || short_range(expr).is_some(),
    }
}

//! Arithmetic on numbers, and the reading of them.

use super::decimal::division_by_zero;
use super::{Decimal, Ties, floats};
use crate::native::fault::fault;
use crate::native::values::Item;
use crate::native::{Abort, Dialect, Result};
use crate::table::text::finite_number;
use crate::xpath::Atomic;
use crate::xpath::ast::Operator;

#[cold]
pub fn overflow() -> Abort {
    fault("FOAR0002", "the result is beyond the range of integers")
}

#[cold]
pub fn invalid(text: &[u8], kind: Atomic) -> Abort {
    let value = Item::Untyped(text.into()).described();
    fault("FORG0001", format!("cannot convert {value} to {kind}"))
}

#[inline]
pub fn parse_double(text: &[u8]) -> Result<f64> {
    read_double(text)?.ok_or_else(|| invalid(text, Atomic::Double))
}

/// Gives `None` for a text that is no number, with no time spent on a message.
#[inline]
pub fn read_double(text: &[u8]) -> Result<Option<f64>> {
    if let Some(number) = finite_number(text) {
        return Ok(Some(number));
    }
    Ok(match text.trim_ascii() {
        b"INF" => Some(f64::INFINITY),
        b"-INF" => Some(f64::NEG_INFINITY),
        b"NaN" => Some(f64::NAN),
        b"+INF" => return Err(Abort::Inexact("only some releases of BaseX read +INF")),
        _ => None,
    })
}

/// The operands are what [`Item::numeric`] gives.
#[inline]
pub fn calculate(operator: Operator, left: &Item<'_>, right: &Item<'_>) -> Result<Item<'static>> {
    use Operator::{Add, Divide, IntegerDivide, Modulo, Multiply, Subtract};
    if let (&Item::Integer(left), &Item::Integer(right)) = (left, right) {
        let result = match operator {
            Add => left.checked_add(right),
            Subtract => left.checked_sub(right),
            Multiply => left.checked_mul(right),
            IntegerDivide => left.checked_div(right),
            Modulo => (right != 0).then(|| left.wrapping_rem(right)),
            _ => return Decimal::from(left).over(right.into()).map(Item::Decimal),
        };
        let failure = || {
            if right == 0 {
                division_by_zero()
            } else {
                overflow()
            }
        };
        return result.map(Item::Integer).ok_or_else(failure);
    }
    if let Some((left, right)) = left.decimal().zip(right.decimal()) {
        return Ok(Item::Decimal(match operator {
            Add => left.plus(right)?,
            Subtract => left.plus(right.negated()?)?,
            Multiply => left.times(right)?,
            Divide => left.over(right)?,
            Modulo => left.divided(right)?.1,
            _ => return Ok(Item::Integer(left.divided(right)?.0)),
        }));
    }
    let is_double = matches!(left, Item::Double(_)) || matches!(right, Item::Double(_));
    let (left, right) = match is_double {
        true => (left.double()?, right.double()?),
        false => (left.float()?.into(), right.float()?.into()),
    };
    let result = match operator {
        Add => left + right,
        Subtract => left - right,
        Multiply => left * right,
        Divide => left / right,
        Modulo => left % right,
        _ if right == 0.0 => return Err(division_by_zero()),
        _ if !left.is_finite() || right.is_nan() => return Err(overflow()),
        _ => return truncated(left / right).map(Item::Integer),
    };
    // A double has so many more digits that rounding twice gives the float's own result.
    Ok(if is_double {
        Item::Double(result)
    } else {
        Item::Float(result as f32)
    })
}

pub fn truncated(number: f64) -> Result<i64> {
    (number.abs() < 9e15)
        .then_some(number as i64)
        .ok_or(Abort::Inexact("a very large double is made an integer"))
}

/// Applies the function for the number's own type.
pub fn transform(
    number: &Item<'_>,
    on_double: impl FnOnce(f64) -> Result<f64>,
    on_decimal: impl FnOnce(Decimal) -> Result<Decimal>,
) -> Result<Item<'static>> {
    Ok(match number.numeric()? {
        Item::Double(number) => Item::Double(on_double(number)?),
        Item::Float(number) => Item::Float(on_double(number.into())? as f32),
        Item::Integer(old) => match (
            on_decimal(old.into())?.whole().ok_or_else(overflow)?,
            number,
        ) {
            // BaseX gives back the item that it has not changed.
            (new, Item::Restricted(kind, _)) if new == old => Item::Restricted(*kind, new),
            (new, _) => Item::Integer(new),
        },
        other => Item::Decimal(on_decimal(other.decimal().ok_or(Abort::Mistyped)?)?),
    })
}

pub fn rounded(
    number: &Item<'_>,
    places: i64,
    ties: Ties,
    dialect: Dialect,
) -> Result<Item<'static>> {
    transform(
        number,
        |number| floats::rounded(number, places, ties, dialect),
        |number| number.rounded(places, ties),
    )
}

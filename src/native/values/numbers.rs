//! Arithmetic, casts, and doubles as text.

use super::decimal::DIVISION_BY_ZERO;
use super::{Decimal, Item, WRONG_TYPE};
use crate::native::program::Scalar;
use crate::native::{Abort, Result};
use crate::table::text::finite_number;
use crate::xpath::ast::Operator;

const OVERFLOW: Abort = Abort::Error("an integer is out of range");
const NO_NUMBER: Abort = Abort::Error("a value is no number");
const UNPRINTABLE: Abort =
    Abort::Inexact("a double is too large or too small to be written as Java does");
/// Between these, BaseX writes a double with no exponent.
const PLAIN: std::ops::Range<f64> = 1e-6..1e6;

#[inline]
pub fn parse_double(text: &[u8]) -> Result<f64> {
    finite_number(text)
        .map(Ok)
        .unwrap_or_else(|| match text.trim_ascii() {
            b"INF" => Ok(f64::INFINITY),
            b"-INF" => Ok(f64::NEG_INFINITY),
            b"NaN" => Ok(f64::NAN),
            b"+INF" => Err(Abort::Inexact("only some releases of BaseX read +INF")),
            _ => Err(NO_NUMBER),
        })
}

/// The shortest digits that stand for a double, with an exponent, if Java finds the same.
fn shortest(number: f64) -> Result<String> {
    let text = format!("{number:E}");
    let digits = text
        .bytes()
        .take_while(|&byte| byte != b'E')
        .filter(u8::is_ascii_digit)
        .count();
    // Before release 19, Java can add a digit to a power of two and to a very large number.
    let is_power_of_two = number.to_bits() << 12 == 0;
    let is_usual = (1e-20..1e15).contains(&number.abs()) && !(is_power_of_two && digits > 15);
    let is_round = (1e15..1e22).contains(&number.abs()) && digits <= 3;
    (is_usual || is_round).then_some(text).ok_or(UNPRINTABLE)
}

fn special(number: f64) -> Option<String> {
    match number {
        f64::INFINITY => Some("INF".to_owned()),
        f64::NEG_INFINITY => Some("-INF".to_owned()),
        _ => (number == 0.0 || number.is_nan()).then(|| number.to_string()),
    }
}

pub fn double_as_string(number: f64) -> Result<String> {
    const MAX_PLACES: usize = 17;
    if let Some(text) = special(number) {
        return Ok(text);
    }
    let scientific = shortest(number)?;
    if !PLAIN.contains(&number.abs()) {
        return Ok(if scientific.contains('.') {
            scientific
        } else {
            scientific.replace('E', ".0E")
        });
    }
    let plain = number.to_string();
    if plain
        .split_once('.')
        .is_none_or(|(_, places)| places.len() <= MAX_PLACES)
    {
        return Ok(plain);
    }
    Ok(format!("{number:.MAX_PLACES$}")
        .trim_end_matches('0')
        .to_owned())
}

pub fn double_in_xquery_4(number: f64) -> Result<String> {
    match number.abs() {
        1e-6..1e21 => shortest(number).map(|_| number.to_string()),
        _ => special(number).ok_or(UNPRINTABLE),
    }
}

/// The operands are numbers.
#[inline]
pub fn arithmetic(operator: Operator, left: &Item<'_>, right: &Item<'_>) -> Result<Item<'static>> {
    use Operator::{Add, Divide, IntegerDivide, Modulo, Multiply, Subtract};
    if let (&Item::Integer(left), &Item::Integer(right)) = (left, right) {
        let result = match operator {
            Add => left.checked_add(right),
            Subtract => left.checked_sub(right),
            Multiply => left.checked_mul(right),
            IntegerDivide => left.checked_div(right),
            Modulo => left.checked_rem(right),
            _ => return Decimal::from(left).over(right.into()).map(Item::Decimal),
        };
        return result.map(Item::Integer).ok_or(if right == 0 {
            DIVISION_BY_ZERO
        } else {
            OVERFLOW
        });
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
    let (left, right) = (left.double()?, right.double()?);
    Ok(Item::Double(match operator {
        Add => left + right,
        Subtract => left - right,
        Multiply => left * right,
        Divide => left / right,
        Modulo => left % right,
        _ => return truncated(left / right).map(Item::Integer),
    }))
}

fn truncated(number: f64) -> Result<i64> {
    (number.abs() < 9e15)
        .then_some(number as i64)
        .ok_or(OVERFLOW)
}

/// A position or a length. Rounding one is left to BaseX.
pub fn whole_number(item: &Item<'_>) -> Result<i64> {
    let number = item.double()?;
    let is_whole = number.fract() == 0.0 && number.abs() < 1e9;
    (is_whole.then_some(number as i64))
        .ok_or(Abort::Inexact("a position is not a small whole number"))
}

/// Applies a function on numbers, or a cast to one.
pub fn apply(function: &Scalar, item: &Item<'_>) -> Result<Item<'static>> {
    match (function, item) {
        (Scalar::Number, _) => match apply(&Scalar::ToDouble, item) {
            Err(Abort::Error(_)) => Ok(Item::Double(f64::NAN)),
            number => number,
        },
        (Scalar::ToDouble, Item::String(text)) => parse_double(text).map(Item::Double),
        (Scalar::ToDouble, Item::Boolean(truth)) => Ok(Item::Double(f64::from(*truth))),
        (Scalar::ToDouble, _) => item.double().map(Item::Double),
        (Scalar::ToInteger, Item::String(text) | Item::Untyped(text)) => {
            let digits = str::from_utf8(text.trim_ascii()).map_err(|_| NO_NUMBER)?;
            digits.parse().map(Item::Integer).map_err(|_| NO_NUMBER)
        }
        (Scalar::ToInteger, Item::Double(number)) => truncated(*number).map(Item::Integer),
        (Scalar::ToInteger, Item::Decimal(number)) => {
            Ok(Item::Integer(number.divided(1.into())?.0))
        }
        (Scalar::ToInteger | Scalar::ToDecimal, Item::Boolean(truth)) => {
            Ok(Item::Integer(i64::from(*truth)))
        }
        (Scalar::ToDecimal, Item::String(text) | Item::Untyped(text)) => {
            Decimal::parse(text).map(Item::Decimal)
        }
        (Scalar::ToDecimal, Item::Double(_)) => {
            Err(Abort::Inexact("a double is cast to a decimal"))
        }
        (Scalar::ToInteger | Scalar::ToDecimal, _) => item.numeric(),
        _ => match item.numeric()? {
            Item::Double(number) => Ok(Item::Double(on_double(function, number))),
            Item::Decimal(number) => on_decimal(function, number).map(Item::Decimal),
            Item::Integer(number) => match function {
                Scalar::Negate => number.checked_neg().map(Item::Integer).ok_or(OVERFLOW),
                Scalar::Abs => number.checked_abs().map(Item::Integer).ok_or(OVERFLOW),
                _ => Ok(Item::Integer(number)),
            },
            _ => Err(WRONG_TYPE),
        },
    }
}

fn on_double(function: &Scalar, number: f64) -> f64 {
    match function {
        Scalar::Negate => -number,
        Scalar::Abs => number.abs(),
        Scalar::Floor => number.floor(),
        Scalar::Ceiling => number.ceil(),
        _ if number.fract() == -0.5 => number.ceil(),
        _ => number.round(),
    }
}

fn on_decimal(function: &Scalar, number: Decimal) -> Result<Decimal> {
    match function {
        Scalar::Abs if number.compare(0.into())?.is_ge() => Ok(number),
        Scalar::Abs | Scalar::Negate => number.negated(),
        Scalar::Floor => number.floor(),
        Scalar::Ceiling => number.negated()?.floor()?.negated(),
        _ => number.round(),
    }
}

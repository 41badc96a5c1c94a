//! The operators of arithmetic, on whatever types have them.

use super::{Decimal, Duration, floats, numbers};
use crate::native::fault::{fault, type_error};
use crate::native::values::Item;
use crate::native::{Abort, Dialect, Result};
use crate::xpath::Atomic::{self, DayTimeDuration, YearMonthDuration};
use crate::xpath::ast::Operator::{self, Add, Divide, Multiply, Subtract};

/// BaseX keeps this many digits of a duration's quotient.
const QUOTIENT_DIGITS: u32 = 16;

#[inline]
pub fn arithmetic(
    operator: Operator,
    left: &Item<'_>,
    right: &Item<'_>,
    dialect: Dialect,
) -> Result<Item<'static>> {
    let is_temporal = |item: &Item<'_>| matches!(item, Item::Moment(_) | Item::Duration(_));
    match is_temporal(left) || is_temporal(right) {
        false => numbers::calculate(operator, &left.numeric()?, &right.numeric()?),
        true => temporal(operator, left, right, dialect),
    }
}

fn temporal(
    operator: Operator,
    left: &Item<'_>,
    right: &Item<'_>,
    dialect: Dialect,
) -> Result<Item<'static>> {
    let is_factor = |item: &Item<'_>| item.is_number() || matches!(item, Item::Untyped(_));
    let is_ordered = |duration: &Duration| duration.kind != Atomic::Duration;
    let sign = if operator == Subtract { -1 } else { 1 };
    Ok(match (operator, left, right) {
        (Add | Subtract, Item::Duration(one), Item::Duration(other))
            if one.kind == other.kind && is_ordered(one) =>
        {
            let months = i128::from(one.months) + sign * i128::from(other.months);
            Item::Duration(Duration::new(
                one.kind,
                months,
                one.nanos() + sign * other.nanos(),
            )?)
        }
        (Subtract, Item::Moment(one), Item::Moment(other))
            if one.kind == other.kind && one.is_ordered() =>
        {
            Item::Duration(Duration::new(
                DayTimeDuration,
                0,
                one.minus(other, dialect)?,
            )?)
        }
        (Add | Subtract, Item::Moment(moment), Item::Duration(length))
        | (Add, Item::Duration(length), Item::Moment(moment))
            if moment.is_ordered()
                && is_ordered(length)
                && (moment.kind, length.kind) != (Atomic::Time, YearMonthDuration) =>
        {
            Item::Moment(moment.plus(
                sign as i64 * i64::from(length.months),
                sign * length.nanos(),
            )?)
        }
        (Divide, Item::Duration(one), Item::Duration(other))
            if one.kind == other.kind && is_ordered(one) =>
        {
            Item::Decimal(
                one.amount()
                    .over_to_digits(other.amount(), QUOTIENT_DIGITS)?,
            )
        }
        (Multiply | Divide, Item::Duration(length), factor)
        | (Multiply, factor, Item::Duration(length))
            if is_ordered(length) && is_factor(factor) =>
        {
            Item::Duration(scaled(length, factor.double()?, operator == Multiply)?)
        }
        (.., Item::Untyped(_)) | (_, Item::Untyped(_), _) => {
            let untyped = if matches!(left, Item::Untyped(_)) {
                left
            } else {
                right
            };
            untyped.double()?;
            return Err(undefined(left, right));
        }
        _ => return Err(undefined(left, right)),
    })
}

fn undefined(left: &Item<'_>, right: &Item<'_>) -> Abort {
    type_error(format!(
        "this operator does not take {} and {}",
        left.described(),
        right.described()
    ))
}

fn scaled(length: &Duration, factor: f64, multiplies: bool) -> Result<Duration> {
    let (endless, vanishing) = match multiplies {
        true => (factor.is_infinite(), factor == 0.0),
        false => (factor == 0.0, factor.is_infinite()),
    };
    if factor.is_nan() {
        return Err(fault("FOCA0005", "a duration cannot be scaled by NaN"));
    } else if endless {
        return Err(fault("FODT0002", "the duration would be endless"));
    } else if vanishing {
        return Duration::new(length.kind, 0, 0);
    } else if length.kind == YearMonthDuration {
        let months = f64::from(length.months);
        let months = if multiplies {
            months * factor
        } else {
            months / factor
        };
        return Duration::new(length.kind, (months + 0.5).floor() as i128, 0);
    }
    let factor = floats::as_written(factor)?;
    let seconds = match multiplies {
        true => length.amount().times(factor)?,
        false => length.amount().over_to_digits(factor, QUOTIENT_DIGITS)?,
    };
    Duration::new(length.kind, 0, Decimal::in_nanos(seconds)?)
}

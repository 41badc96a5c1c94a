//! The functions on numbers. `libm` has the algorithms of Java's `StrictMath`.

use super::Arguments;
use super::Kernel::{self, Value};
use crate::native::Abort;
use crate::native::values::Item;
use crate::native::values::atomic::numbers::{read_double, rounded, transform};
use crate::native::values::atomic::{Decimal, Ties, cast};
use crate::xpath::Atomic;
use crate::xpath::functions::Builtin;

pub(super) fn kernel(function: Builtin) -> Option<Kernel> {
    Some(match function {
        Builtin::Number => Value(|call| {
            let number = match call.optional(0) {
                Some(Item::Untyped(text) | Item::String(text)) => read_double(text)?,
                Some(value) => match cast(value.borrowed(), Atomic::Double) {
                    Err(Abort::Error(_)) => None,
                    number => Some(number?.double()?),
                },
                None => None,
            };
            Ok(Some(Item::Double(number.unwrap_or(f64::NAN))))
        }),
        Builtin::Abs => {
            Value(|call| call.on_first(|own| transform(own, |own| Ok(own.abs()), Decimal::abs)))
        }
        Builtin::Floor => {
            Value(|call| call.on_first(|own| transform(own, |own| Ok(own.floor()), Decimal::floor)))
        }
        Builtin::Ceiling => Value(|call| {
            call.on_first(|own| {
                transform(
                    own,
                    |own| Ok(own.ceil()),
                    |own| own.negated()?.floor()?.negated(),
                )
            })
        }),
        Builtin::Round => Value(|call| round(call, Ties::Up)),
        Builtin::RoundHalfToEven => Value(|call| round(call, Ties::Even)),
        Builtin::Pi => Value(|_| Ok(Some(Item::Double(std::f64::consts::PI)))),
        Builtin::Sqrt => Value(|call| of_double(call, f64::sqrt)),
        Builtin::Exp => Value(|call| of_double(call, libm::exp)),
        Builtin::Exp10 => Value(|call| of_double(call, |own| libm::pow(10.0, own))),
        Builtin::Log => Value(|call| of_double(call, libm::log)),
        Builtin::Log10 => Value(|call| of_double(call, log10)),
        Builtin::Sin => Value(|call| of_double(call, libm::sin)),
        Builtin::Cos => Value(|call| of_double(call, libm::cos)),
        Builtin::Tan => Value(|call| of_double(call, libm::tan)),
        Builtin::Asin => Value(|call| of_double(call, libm::asin)),
        Builtin::Acos => Value(|call| of_double(call, libm::acos)),
        Builtin::Atan => Value(|call| of_double(call, libm::atan)),
        Builtin::Atan2 => Value(|call| {
            call.one(1)?
                .double()
                .and_then(|second| of_double(call, |own| libm::atan2(own, second)))
        }),
        Builtin::Pow => Value(|call| {
            call.one(1)?
                .double()
                .and_then(|exponent| of_double(call, |own| libm::pow(own, exponent)))
        }),
        _ => return None,
    })
}

fn round<'a>(call: &Arguments<'_, 'a>, ties: Ties) -> super::Value<'a> {
    let places = call.optional(1).and_then(Item::integer).unwrap_or(0);
    call.on_first(|number| rounded(number, places, ties, call.dialect()))
}

fn of_double<'a>(call: &Arguments<'_, 'a>, function: impl Fn(f64) -> f64) -> super::Value<'a> {
    call.on_first(|number| Ok(Item::Double(function(number.double()?))))
}

/// `libm` has a later algorithm than Java, which adds the logarithms of the exponent and of the rest.
fn log10(number: f64) -> f64 {
    const LOG_OF_2: (f64, f64) = (
        f64::from_bits(0x3FD3_4413_509F_6000),
        f64::from_bits(0x3D59_FEF3_11F1_2B36),
    );
    if !number.is_finite() || number <= 0.0 {
        return libm::log10(number);
    }
    let (fraction, exponent) = libm::frexp(number);
    let (rest, exponent) = if exponent > 0 {
        (2.0 * fraction, exponent - 1)
    } else {
        (fraction, exponent)
    };
    let exponent = f64::from(exponent);
    (exponent * LOG_OF_2.1 + std::f64::consts::LOG10_E * libm::log(rest)) + exponent * LOG_OF_2.0
}

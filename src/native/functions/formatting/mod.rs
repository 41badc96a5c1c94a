//! `format-integer`, `format-number`, and `format-date` with its relatives, in English.
//!
//! A picture is read before any value is, so the compiler can hand a rare one over.

mod dates;
mod decimals;
mod integers;

use super::Kernel::{self, Value};
use super::{Arguments, string};
use crate::native::values::Item;
use crate::native::{Abort, Result};
use crate::xpath::functions::Builtin;

const RARE: Abort =
    Abort::Inexact("a picture is rare, or BaseX reads it otherwise than the standard");
/// A longer picture is left to BaseX, which bounds the time for one value.
const MAX_PICTURE_BYTES: usize = 1000;

/// Fails as a call with this picture would, whatever its value. It passes any other function.
pub fn check_picture(function: Builtin, picture: &str) -> Result<()> {
    match function {
        Builtin::FormatInteger => integers::Picture::parse(picture).map(drop),
        Builtin::FormatNumber => decimals::Picture::parse(picture).map(drop),
        Builtin::FormatDate | Builtin::FormatTime | Builtin::FormatDateTime => {
            dates::Picture::parse(picture).map(drop)
        }
        _ => Ok(()),
    }
}

pub(super) fn kernel(function: Builtin) -> Option<Kernel> {
    Some(match function {
        Builtin::FormatInteger => Value(|call| {
            let picture = integers::Picture::parse(picture(call)?)?;
            let number = call.optional(0).and_then(Item::integer);
            string(
                number
                    .map(|own| picture.format(own))
                    .transpose()?
                    .unwrap_or_default()
                    .into_bytes(),
            )
        }),
        Builtin::FormatNumber => Value(|call| {
            let number = call.optional(0).unwrap_or(&Item::Double(f64::NAN));
            string(
                decimals::Picture::parse(picture(call)?)?
                    .format(number, call.dialect())?
                    .into_bytes(),
            )
        }),
        Builtin::FormatDate | Builtin::FormatTime | Builtin::FormatDateTime => Value(|call| {
            call.on_first(|own| {
                Ok(Item::of_string(
                    dates::Picture::parse(picture(call)?)?.format(super::dates::moment(own)?)?,
                ))
            })
        }),
        _ => return None,
    })
}

/// The compiler has made sure that any further argument asks for the defaults.
fn picture<'c>(call: &Arguments<'c, '_>) -> Result<&'c str> {
    Some(call.str(1)?)
        .filter(|own| own.len() <= MAX_PICTURE_BYTES)
        .ok_or(RARE)
}

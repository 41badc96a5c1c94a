//! `cast as`, from any atomic value to any type that needs no namespaces.

use std::ops::RangeInclusive;

use base64::Engine;

use super::numbers::{self, invalid, read_double};
use super::{Decimal, Duration, Moment, floats};
use crate::native::fault::{fault, type_error};
use crate::native::values::{Item, Text, strings};
use crate::native::{Abort, Result};
use crate::table::text::is_space;
use crate::xml::chars::{is_name_char, is_name_start};
use crate::xpath::Atomic;

const ODD_URI: Abort = Abort::Inexact("only Java can say whether a text is a URI");

pub fn cast(item: Item<'_>, target: Atomic) -> Result<Item<'_>> {
    let source = item.atomic_type().ok_or(Abort::Mistyped)?;
    let is_text = source == Atomic::Untyped || source.is(Atomic::String);
    match target {
        _ if source == target => Ok(item),
        Atomic::String => item.string().map(Item::String),
        Atomic::Untyped => item.string().map(Item::Untyped),
        Atomic::Numeric if item.is_number() => Ok(item),
        Atomic::Numeric => cast(item, Atomic::Double),
        _ if is_text || target.is(Atomic::String) => {
            let text = item.string()?;
            parse(&text, target)?.ok_or_else(|| invalid(&text, target))
        }
        _ => convert(&item, target)?
            .ok_or_else(|| type_error(format!("{} cannot be cast to {target}", item.described()))),
    }
}

/// Gives `None` if the text is not of that type.
fn parse<'a>(text: &Text<'a>, target: Atomic) -> Result<Option<Item<'a>>> {
    let trimmed = text.trim_ascii();
    let labelled = |bytes: Vec<u8>| Item::Labelled(target, bytes.into());
    Ok(match target {
        Atomic::Double => read_double(text)?.map(Item::Double),
        Atomic::Float => read_double(text)?.map(|wide| {
            let direct = str::from_utf8(trimmed)
                .ok()
                .and_then(|digits| digits.parse().ok());
            Item::Float(direct.unwrap_or(wide as f32))
        }),
        Atomic::Decimal => Decimal::read(trimmed)?.map(Item::Decimal),
        _ if target.is(Atomic::Integer) => {
            if target == Atomic::Integer
                && (1..19).contains(&trimmed.len())
                && trimmed.iter().all(u8::is_ascii_digit)
            {
                let add = |number: i64, digit: &u8| 10 * number + i64::from(digit - b'0');
                return Ok(Some(Item::Integer(trimmed.iter().fold(0, add))));
            }
            let number = Decimal::read(trimmed)?.filter(|_| !trimmed.contains(&b'.'));
            number
                .map(|number| integer(number, target))
                .transpose()?
                .flatten()
        }
        Atomic::Boolean => match trimmed {
            b"true" | b"1" => Some(Item::Boolean(true)),
            b"false" | b"0" => Some(Item::Boolean(false)),
            _ => None,
        },
        _ if target.is_moment() => Moment::parse(text, target)?.map(Item::Moment),
        _ if target.is(Atomic::Duration) => Duration::parse(text, target)?.map(Item::Duration),
        Atomic::HexBinary => hex::decode(trimmed).ok().map(labelled),
        Atomic::Base64Binary => {
            let solid = Vec::from_iter(text.iter().copied().filter(|&byte| !is_space(byte)));
            base64::prelude::BASE64_STANDARD
                .decode(solid)
                .ok()
                .map(labelled)
        }
        Atomic::AnyUri => {
            let text = strings::normalize_space(text)?;
            Some(
                is_plain_uri(&text)
                    .then(|| Item::of_uri(text))
                    .ok_or(ODD_URI)?,
            )
        }
        Atomic::NormalizedString => Some(labelled(
            text.iter()
                .map(|&byte| if is_space(byte) { b' ' } else { byte })
                .collect(),
        )),
        _ if target.is(Atomic::Token) => {
            let text = strings::normalize_space(text)?;
            is_token_of(&String::from_utf8_lossy(&text), target)
                .then_some(Item::Labelled(target, text))
        }
        _ => return Err(Abort::Inexact("a text is read as a QName")),
    })
}

/// Gives `None` if no value of the item's type can be cast to the target.
fn convert(item: &Item<'_>, target: Atomic) -> Result<Option<Item<'static>>> {
    Ok(Some(match (item, target) {
        (Item::Boolean(truth), _) if target.is(Atomic::Numeric) => {
            return convert(&Item::Integer((*truth).into()), target);
        }
        (_, Atomic::Boolean) if item.is_number() => Item::Boolean(item.truth()?),
        (_, Atomic::Double) if item.is_number() => Item::Double(item.double()?),
        (_, Atomic::Float) if item.is_number() => Item::Float(item.float()?),
        _ if item.is_number() && target.is(Atomic::Decimal) => {
            return exact_number(item, target).map(Some);
        }
        (Item::Moment(moment), _) => match (moment.kind, target) {
            (Atomic::Date, Atomic::Time) => return Ok(None),
            (Atomic::Date | Atomic::DateTime, _) if target.is_moment() => {
                Item::Moment(Moment::new(target, moment.local, moment.zone)?)
            }
            _ => return Ok(None),
        },
        (Item::Duration(own), _) if target.is(Atomic::Duration) => {
            Item::Duration(Duration::new(target, own.months.into(), own.nanos())?)
        }
        (
            Item::Labelled(Atomic::HexBinary | Atomic::Base64Binary, bytes),
            Atomic::HexBinary | Atomic::Base64Binary,
        ) => Item::Labelled(target, bytes.to_vec().into()),
        _ => return Ok(None),
    }))
}

fn exact_number(item: &Item<'_>, target: Atomic) -> Result<Item<'static>> {
    let number = match (item.decimal(), item.double()?) {
        (Some(number), _) => number,
        (None, number) if !number.is_finite() => {
            return Err(fault(
                "FOCA0002",
                format!("{} cannot be cast to {target}", item.described()),
            ));
        }
        (None, number) if target != Atomic::Decimal => numbers::truncated(number)?.into(),
        // Only then are its shortest digits all of its digits.
        (None, number)
            if (number * 1024.0).fract() == 0.0 && number.abs() < 1e5
                || number.fract() == 0.0 && number.abs() < 1e15 =>
        {
            floats::as_written(number)?
        }
        _ => return Err(Abort::Inexact("a double is cast to a decimal")),
    };
    match target {
        Atomic::Decimal => Ok(Item::Decimal(number)),
        _ => integer(number, target)?.ok_or_else(|| invalid(number.to_string().as_bytes(), target)),
    }
}

/// Drops any fraction. This gives `None` if the type does not have the number.
fn integer(number: Decimal, target: Atomic) -> Result<Option<Item<'static>>> {
    let whole = number
        .whole()
        .ok_or(Abort::Inexact("an integer has more than 64 bits"))?;
    Ok(match target {
        Atomic::Integer => Some(Item::Integer(whole)),
        _ => range_of(target)
            .contains(&whole)
            .then_some(Item::Restricted(target, whole)),
    })
}

fn range_of(kind: Atomic) -> RangeInclusive<i64> {
    let (signed, unsigned) = (
        |bits: u32| -(1 << (bits - 1))..=(1 << (bits - 1)) - 1,
        |bits: u32| 0..=(1 << bits) - 1,
    );
    match kind {
        Atomic::NonPositiveInteger => i64::MIN..=0,
        Atomic::NegativeInteger => i64::MIN..=-1,
        Atomic::NonNegativeInteger | Atomic::UnsignedLong => 0..=i64::MAX,
        Atomic::PositiveInteger => 1..=i64::MAX,
        Atomic::Int => signed(32),
        Atomic::Short => signed(16),
        Atomic::Byte => signed(8),
        Atomic::UnsignedInt => unsigned(32),
        Atomic::UnsignedShort => unsigned(16),
        Atomic::UnsignedByte => unsigned(8),
        _ => i64::MIN..=i64::MAX,
    }
}

fn is_token_of(text: &str, kind: Atomic) -> bool {
    let is_name_token = !text.is_empty() && text.chars().all(is_name_char);
    match kind {
        Atomic::Token => true,
        Atomic::NmToken => is_name_token,
        Atomic::Language => text.split('-').enumerate().all(|(place, part)| {
            let is_allowed =
                |byte: u8| byte.is_ascii_alphabetic() || place > 0 && byte.is_ascii_digit();
            (1..=8).contains(&part.len()) && part.bytes().all(is_allowed)
        }),
        _ => {
            is_name_token
                && text.starts_with(is_name_start)
                && (kind == Atomic::Name || !text.contains(':'))
        }
    }
}

/// Whether every parser takes it for a URI.
fn is_plain_uri(text: &[u8]) -> bool {
    let start = text
        .split(|byte| b"/?#".contains(byte))
        .next()
        .unwrap_or_default();
    let rest = match start.iter().position(|&byte| byte == b':') {
        None => text,
        Some(colon) => {
            let is_scheme = start[0].is_ascii_alphabetic()
                && start[..colon]
                    .iter()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte));
            if !is_scheme || matches!(text.get(colon + 1), None | Some(b'#')) {
                return false;
            }
            &text[colon + 1..]
        }
    };
    let has_sound_escapes = (text.split(|&byte| byte == b'%').skip(1)).all(|after| {
        after
            .get(..2)
            .is_some_and(|pair| pair.iter().all(u8::is_ascii_hexdigit))
    });
    has_sound_escapes
        && rest != b"//"
        && text.iter().filter(|&&byte| byte == b'#').count() < 2
        && !text.iter().any(|byte| b"[]\\".contains(byte))
}

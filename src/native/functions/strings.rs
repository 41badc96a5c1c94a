//! The functions on strings.

use std::ops::Range;

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use memchr::memmem;
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_encode};

use super::Kernel::{self, Batch, Value, Values};
use super::{Arguments, Call, Detail, boolean, integer, positions, string};
use crate::native::allowance::room_for;
use crate::native::evaluate::Evaluator;
use crate::native::fault::fault;
use crate::native::values::{Column, Item, SMALL_BYTES, Text, fits, strings};
use crate::native::{Abort, Result};
use crate::xml::chars::is_char;
use crate::xpath::functions::Builtin;

const OUTSIDE_URI_PARTS: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b'~');
const OUTSIDE_URIS: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'<')
    .add(b'>')
    .add(b'"')
    .add(b'{')
    .add(b'}')
    .add(b'|')
    .add(b'\\')
    .add(b'^')
    .add(b'`');

pub(super) fn kernel(function: Builtin) -> Option<Kernel> {
    Some(match function {
        Builtin::Concat => Value(|call| {
            string(joined(
                (0..call.count()).filter_map(|index| call.optional(index)),
                b"",
            )?)
        }),
        Builtin::StringJoin => Batch(|evaluator, call, mut columns| {
            if let Some(strings) = columns[0].take_as_strings(Item::String) {
                return Ok(strings);
            }
            evaluator.rows(columns[0].rows(), |row, out| {
                let own = Arguments::new(evaluator, call, &columns, row);
                let separator = match &call.detail {
                    Detail::Separator(literal) => literal.as_bytes(),
                    _ => own.text(1)?,
                };
                joined(own.all(0).iter(), separator).map(|text| out.push(Item::String(text)))
            })
        }),
        Builtin::Contains => Batch(|evaluator, call, columns| {
            searching(evaluator, call, &columns, |_, found| {
                Item::Boolean(found.is_some())
            })
        }),
        Builtin::SubstringBefore => Batch(|evaluator, call, columns| {
            searching(evaluator, call, &columns, |text, found| {
                Item::String(strings::part(text, 0..found.map_or(0, |own| own.start)))
            })
        }),
        Builtin::SubstringAfter => Batch(|evaluator, call, columns| {
            searching(evaluator, call, &columns, |text, found| {
                Item::String(strings::part(
                    text,
                    found.map_or(text.len(), |own| own.end)..text.len(),
                ))
            })
        }),
        Builtin::StartsWith => Value(|call| boolean(call.text(0)?.starts_with(call.text(1)?))),
        Builtin::EndsWith => Value(|call| boolean(call.text(0)?.ends_with(call.text(1)?))),
        Builtin::Substring => Value(|call| {
            string(strings::substring(
                call.text(0)?,
                positions(call.one(1)?, call.optional(2))?,
            ))
        }),
        Builtin::StringLength => Value(|call| integer(strings::length(call.text(0)?))),
        Builtin::NormalizeSpace => Value(|call| string(strings::normalize_space(call.text(0)?)?)),
        Builtin::NormalizeUnicode => Value(normalize_unicode),
        Builtin::LowerCase => Value(|call| string(strings::in_case(call.text(0)?, false)?)),
        Builtin::UpperCase => Value(|call| string(strings::in_case(call.text(0)?, true)?)),
        Builtin::Translate => Value(|call| {
            string(strings::translate(
                call.text(0)?,
                call.text(1)?,
                call.text(2)?,
            )?)
        }),
        Builtin::Compare => Value(|call| Ok(order(call)?.map(|order| Item::Integer(order as i64)))),
        Builtin::CodepointEqual => {
            Value(|call| Ok(order(call)?.map(|order| Item::Boolean(order.is_eq()))))
        }
        Builtin::CodepointsToString => Value(|call| {
            let characters = call.all(0).iter().map(|code| {
                let character = code
                    .integer()
                    .and_then(|own| char::from_u32(own.try_into().ok()?));
                let invalid = || {
                    fault(
                        "FOCH0001",
                        format!("{} is no character of XML", code.described()),
                    )
                };
                character.filter(|&own| is_char(own)).ok_or_else(invalid)
            });
            characters
                .collect::<Result<String>>()
                .map(|text| Some(Item::of_string(text)))
        }),
        Builtin::StringToCodepoints => Values(|call, out| {
            let text = call.str(0)?;
            fits((out.len() + strings::length(text.as_bytes())) * size_of::<Item<'_>>())?;
            out.extend(text.chars().map(|own| Item::Integer(u32::from(own).into())));
            Ok(())
        }),
        Builtin::EncodeForUri => Value(|call| escaped(call, OUTSIDE_URI_PARTS)),
        Builtin::IriToUri => Value(|call| escaped(call, OUTSIDE_URIS)),
        Builtin::EscapeHtmlUri => Value(|call| escaped(call, CONTROLS)),
        Builtin::Serialize => Value(|call| match call.detail {
            Detail::Method(method) => string(
                call.evaluator
                    .serializer()
                    .serialize(call.all(0), *method)?,
            ),
            _ => Err(Abort::Mistyped),
        }),
        _ => return None,
    })
}

pub(super) fn joined<'c, 'a: 'c>(
    mut values: impl Iterator<Item = &'c Item<'a>>,
    separator: &[u8],
) -> Result<Text<'a>> {
    let mut text = values
        .next()
        .cloned()
        .map_or(Ok(Text::default()), Item::string)?;
    for value in values {
        let more = value.borrowed().string()?;
        let length = text.len() + separator.len() + more.len();
        if length > SMALL_BYTES {
            let made = if let Text::Owned(own) = &text {
                own.len()
            } else {
                0
            };
            fits(length).and_then(|()| room_for(length - made))?;
        }
        text.to_mut().extend_from_slice(separator);
        text.to_mut().extend_from_slice(&more);
    }
    Ok(text)
}

/// The finder is kept from row to row, since most calls look for the same string each time.
#[inline]
fn searching<'a>(
    evaluator: &Evaluator<'a>,
    call: &'a Call,
    columns: &[Column<'a>],
    result: impl Fn(&Text<'a>, Option<Range<usize>>) -> Item<'a>,
) -> Result<Column<'a>> {
    let mut finder: Option<memmem::Finder<'_>> = None;
    evaluator.rows(columns[0].rows(), |row, out| {
        let call = Arguments::new(evaluator, call, columns, row);
        let (text, needle) = (call.text(0)?, call.text(1)?);
        finder.take_if(|finder| finder.needle() != &**needle);
        let found = finder
            .get_or_insert_with(|| memmem::Finder::new(&**needle))
            .find(text);
        out.push(result(text, found.map(|at| at..at + needle.len())));
        Ok(())
    })
}

fn order(call: &Arguments<'_, '_>) -> Result<Option<std::cmp::Ordering>> {
    let both = call.optional(0).zip(call.optional(1));
    both.map(|(one, other)| Ok(one.text()?.cmp(other.text()?)))
        .transpose()
}

fn escaped<'a>(call: &Arguments<'_, 'a>, escapes: &'static AsciiSet) -> super::Value<'a> {
    let text = call.text(0)?;
    room_for(3 * text.len())?;
    Ok(Some(Item::of_string(
        percent_encode(text, escapes).to_string(),
    )))
}

/// Unicode never changes how a character is normalized, but Java may not know a late one.
fn normalize_unicode<'a>(call: &Arguments<'_, 'a>) -> super::Value<'a> {
    let form = if call.count() > 1 {
        call.str(1)?.trim_ascii().to_ascii_uppercase()
    } else {
        "NFC".to_owned()
    };
    let text = call.str(0)?;
    room_for(4 * text.len())?;
    let normal = match &*form {
        "" => text.into(),
        "NFC" => ComposingNormalizerBorrowed::new_nfc().normalize(text),
        "NFKC" => ComposingNormalizerBorrowed::new_nfkc().normalize(text),
        "NFD" => DecomposingNormalizerBorrowed::new_nfd().normalize(text),
        "NFKD" => DecomposingNormalizerBorrowed::new_nfkd().normalize(text),
        _ => {
            return Err(fault(
                "FOCH0003",
                format!("{form:?} is no form; the forms are NFC, NFD, NFKC and NFKD"),
            ));
        }
    };
    match normal != text && text.chars().any(|own| !call.dialect().unicode.has(own)) {
        true => Err(Abort::Inexact("a character is newer than Java's Unicode")),
        false => Ok(Some(Item::of_string(normal))),
    }
}

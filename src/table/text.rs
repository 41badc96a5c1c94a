//! From a node's markup in the image to its value.
//!
//! BaseX writes no CDATA section, and escapes `<` and `>` wherever they are not markup, except in
//! comments and processing instructions.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memmem};
use xxhash_rust::xxh3::xxh3_64;

use crate::statistics::NodeKind;

#[inline]
pub fn value(kind: NodeKind, markup: &[u8]) -> Cow<'_, [u8]> {
    let between = |start: usize, cut: usize| {
        let end = markup.len().saturating_sub(cut);
        markup.get(start..end).unwrap_or_default()
    };
    match kind {
        NodeKind::Text => unescaped(markup),
        NodeKind::Attribute => unescaped(between(memchr(b'"', markup).map_or(0, |at| at + 1), 1)),
        NodeKind::Comment => between(4, 3).into(),
        NodeKind::Instruction => memchr(b' ', markup)
            .map_or(&[][..], |at| between(at + 1, 2))
            .into(),
        NodeKind::Element => match simple_content(markup) {
            Some(content) => unescaped(content),
            None => all_text(markup).into(),
        },
        NodeKind::Document => all_text(markup).into(),
    }
}

/// The value, in the common case that it stands in the markup as it is, and at a known place.
#[inline(always)]
pub fn plain_value(kind: NodeKind, name_length: usize, markup: &[u8]) -> Option<&[u8]> {
    const SHORT: usize = 16;
    let (before, after) = match kind {
        NodeKind::Text => (0, 0),
        NodeKind::Attribute => (name_length + "=\"".len(), 1),
        NodeKind::Element if markup.get(name_length + 1) == Some(&b'>') => {
            (name_length + "<>".len(), name_length + "</>".len())
        }
        _ => return None,
    };
    let value = markup.get(before..markup.len().checked_sub(after)?)?;
    // A call of `memchr2` takes longer than a look at a few bytes.
    let is_plain = match value.len() {
        ..SHORT => value.iter().all(|&byte| byte != b'<' && byte != b'&'),
        _ => memchr2(b'<', b'&', value).is_none(),
    };
    is_plain.then_some(value)
}

/// The escaped text of an element that has nothing else inside.
#[inline]
pub fn simple_content(element: &[u8]) -> Option<&[u8]> {
    let content = &element[memchr(b'>', element)? + 1..];
    match memchr(b'<', content) {
        None => Some(&[]),
        Some(end) => (content.get(end + 1) == Some(&b'/')).then(|| &content[..end]),
    }
}

#[inline]
pub fn unescaped(text: &[u8]) -> Cow<'_, [u8]> {
    match memchr(b'&', text) {
        None => text.into(),
        Some(_) => all_text(text).into(),
    }
}

/// The text outside of markup, with its references replaced.
fn all_text(markup: &[u8]) -> Vec<u8> {
    start_of_text(markup, usize::MAX)
}

/// The same, but it may end anywhere after `enough` bytes.
pub fn start_of_text(mut rest: &[u8], enough: usize) -> Vec<u8> {
    let mut text = Vec::with_capacity(rest.len().min(enough));
    while let Some(at) = memchr2(b'<', b'&', rest) {
        text.extend_from_slice(&rest[..at]);
        if text.len() > enough {
            return text;
        }
        rest = &rest[at..];
        let past = |skipped: usize, end: &[u8]| {
            memmem::find(&rest[skipped..], end).map(|at| skipped + at + end.len())
        };
        let length = match rest {
            [b'<', b'!', b'-', b'-', ..] => past(4, b"-->"),
            [b'<', b'?', ..] => past(2, b"?>"),
            [b'<', ..] => rest.iter().position(|&byte| byte == b'>').map(|at| at + 1),
            _ => memchr(b';', rest).map(|at| {
                let mut bytes = [0; 4];
                text.extend(referent(&rest[1..at]).encode_utf8(&mut bytes).bytes());
                at + 1
            }),
        };
        rest = &rest[length.unwrap_or(rest.len())..];
    }
    text.extend_from_slice(rest);
    text
}

fn referent(reference: &[u8]) -> char {
    let number = |digits: &[u8], radix: u32| {
        let code = u32::from_str_radix(str::from_utf8(digits).ok()?, radix).ok()?;
        char::from_u32(code)
    };
    let referent = match reference {
        b"amp" => Some('&'),
        b"lt" => Some('<'),
        b"gt" => Some('>'),
        b"quot" => Some('"'),
        b"apos" => Some('\''),
        [b'#', b'x', digits @ ..] => number(digits, 16),
        [b'#', digits @ ..] => number(digits, 10),
        _ => None,
    };
    referent.unwrap_or(char::REPLACEMENT_CHARACTER)
}

/// Equal values have equal fingerprints.
pub fn fingerprint(value: &[u8]) -> u16 {
    let hash = xxh3_64(&value[..value.len().min(128)]) ^ value.len() as u64;
    (hash as u16).max(super::NO_FINGERPRINT + 1)
}

pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

/// The number that a value stands for, if it is written in digits.
#[inline]
pub fn finite_number(value: &[u8]) -> Option<f64> {
    short_decimal(value).or_else(|| any_number(value))
}

/// Up to 15 digits and their power of ten are exact as doubles, so one division rounds rightly.
#[inline]
fn short_decimal(value: &[u8]) -> Option<f64> {
    if !matches!(value, [b'0'..=b'9', ..]) || value.len() > 15 {
        return None;
    }
    let (mut digits, mut scale, mut has_point) = (0_i64, 1_i64, false);
    for &byte in value {
        match byte {
            b'0'..=b'9' => {
                digits = 10 * digits + i64::from(byte - b'0');
                scale *= if has_point { 10 } else { 1 };
            }
            b'.' if !has_point => has_point = true,
            _ => return None,
        }
    }
    Some(digits as f64 / scale as f64)
}

fn any_number(value: &[u8]) -> Option<f64> {
    let value = value.trim_ascii();
    let is_numeral = |byte: &u8| matches!(byte, b'0'..=b'9' | b'.' | b'+' | b'-' | b'e' | b'E');
    // Rust also reads `inf` and `nan`, but otherwise has the lexical forms of `xs:double`.
    let digits = str::from_utf8(value)
        .ok()
        .filter(|_| value.iter().all(is_numeral))?;
    digits.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_decimals_are_rounded_as_all_numbers_are() {
        for seed in 1..20_000_u64 {
            let digits = (seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (seed % 64)).to_string();
            let (whole, places) = digits.split_at(seed as usize % (digits.len() + 1));
            for text in [
                format!("{whole}.{places}"),
                format!("{whole}.{places}."),
                digits,
            ] {
                assert_eq!(
                    finite_number(text.as_bytes()),
                    any_number(text.as_bytes()),
                    "{text}"
                );
            }
        }
    }

    #[test]
    fn each_kind_of_node_has_its_value() {
        for (kind, markup, expected) in [
            (
                NodeKind::Text,
                "a &lt;&#xD;&#x2028;&amp;amp;",
                "a <\r\u{2028}&amp;",
            ),
            (NodeKind::Attribute, r#"k="&quot;&#xA;""#, "\"\n"),
            (NodeKind::Comment, "<!--&lt;<a>-->", "&lt;<a>"),
            (NodeKind::Instruction, "<?p a b?>", "a b"),
            (NodeKind::Instruction, "<?p?>", ""),
            (NodeKind::Element, r#"<a k="&gt;"/>"#, ""),
            (NodeKind::Element, r#"<a k="&gt;">&amp;</a>"#, "&"),
            (
                NodeKind::Element,
                "<a>1<!-->&amp;--><b/>2<?p >?><c>3</c></a>",
                "123",
            ),
        ] {
            assert_eq!(
                value(kind, markup.as_bytes()),
                expected.as_bytes(),
                "{markup}"
            );
        }
    }
}

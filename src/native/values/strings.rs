//! The functions on strings. UTF-8 sorts and matches by its bytes as it does by its characters.

use std::borrow::Cow;
use std::ops::Range;

use super::{Text, fits, new_text};
use crate::hashing::HashMap;
use crate::native::allowance::room_for;
use crate::native::{Abort, Result};
use crate::table::text::is_space;

/// A part of the text, which borrows if the text does.
pub fn part<'a>(text: &Text<'a>, range: Range<usize>) -> Text<'a> {
    match text {
        Cow::Borrowed(text) => Cow::Borrowed(&text[range]),
        Cow::Owned(text) => Cow::Owned(text[range].to_vec()),
    }
}

fn starts_character(byte: u8) -> bool {
    byte as i8 >= -0x40
}

pub fn length(text: &[u8]) -> usize {
    // Sums that fit a byte let the compiler add many at once.
    let count = |chunk: &[u8]| {
        chunk
            .iter()
            .map(|&byte| u8::from(starts_character(byte)))
            .sum::<u8>()
    };
    text.chunks(128)
        .map(|chunk| usize::from(count(chunk)))
        .sum()
}

/// The characters at these positions, which count from 1.
pub fn substring<'a>(text: &Text<'a>, positions: Range<i64>) -> Text<'a> {
    let offset = |position: i64| {
        let mut starts = (0..text.len()).filter(|&at| starts_character(text[at]));
        let skipped = usize::try_from(position - 1).unwrap_or(0);
        (skipped < text.len())
            .then(|| starts.nth(skipped))
            .flatten()
            .unwrap_or(text.len())
    };
    let start = offset(positions.start);
    part(text, start..offset(positions.end).max(start))
}

pub fn normalize_space<'a>(text: &Text<'a>) -> Result<Text<'a>> {
    let start = text.iter().position(|&byte| !is_space(byte)).unwrap_or(0);
    let end = text
        .iter()
        .rposition(|&byte| !is_space(byte))
        .map_or(0, |last| last + 1);
    let inner = &text[start..end];
    let (mut normal, mut copied): (Vec<u8>, usize) = (Vec::new(), 0);
    while let Some(found) = odd_space(&inner[copied..]) {
        if copied == 0 {
            normal = new_text(inner.len())?;
        }
        normal.extend_from_slice(&inner[copied..copied + found]);
        normal.push(b' ');
        copied += found;
        copied += inner[copied..]
            .iter()
            .take_while(|&&byte| is_space(byte))
            .count();
    }
    if copied == 0 {
        return Ok(part(text, start..end));
    }
    normal.extend_from_slice(&inner[copied..]);
    Ok(normal.into())
}

/// Where the first whitespace begins that is not one single space.
fn odd_space(text: &[u8]) -> Option<usize> {
    const WIDTH: usize = 16;
    // The only bytes up to the space that XML has are whitespace.
    let is_odd = |byte: u8, next: u8| (byte < b' ') | ((byte == b' ') & (next <= b' '));
    let mut at = 0;
    while let Some(window) = text[at..].first_chunk::<{ WIDTH + 1 }>()
        && !(0..WIDTH).fold(false, |any, index| {
            any | is_odd(window[index], window[index + 1])
        })
    {
        at += WIDTH;
    }
    let is_space_at = |at: usize| text.get(at).copied().is_some_and(is_space);
    (at..text.len()).find(|&at| is_space_at(at) && (text[at] != b' ' || is_space_at(at + 1)))
}

pub fn words(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut next = 0;
    let ranges = text.split(|&byte| is_space(byte)).map(move |word| {
        let start = next;
        next += word.len() + 1;
        start..start + word.len()
    });
    ranges.filter(|range| !range.is_empty())
}

/// Java's tables are of an older Unicode than Rust's, which has given these characters a case. Java
/// also has a rule of its own for where a sigma is final.
pub(super) fn may_differ_in_case(character: char) -> bool {
    matches!(
        u32::from(character),
        0x19B | 0x264 | 0x3A3 | 0x1C89..=0x1C8A | 0x2C2F | 0x2C5F | 0xA7C0..=0xA7DC | 0x10570..=0x105BC | 0x10D50..=0x10D85 | 0x16EA0..=0x16EDF
    )
}

pub fn in_case(text: &[u8], is_upper: bool) -> Result<Vec<u8>> {
    room_for(text.len())?;
    if text.is_ascii() {
        return Ok(if is_upper {
            text.to_ascii_uppercase()
        } else {
            text.to_ascii_lowercase()
        });
    }
    let (text, mut changed) = (
        String::from_utf8_lossy(text),
        String::with_capacity(text.len()),
    );
    for (at, character) in text.char_indices() {
        match character {
            _ if character.is_ascii() && is_upper => changed.push(character.to_ascii_uppercase()),
            _ if character.is_ascii() => changed.push(character.to_ascii_lowercase()),
            'Σ' if is_upper => changed.push('Σ'),
            'Σ' => changed.push(lower_sigma(&text[..at], &text[at + 'Σ'.len_utf8()..])?),
            _ if may_differ_in_case(character) => {
                return Err(Abort::Inexact(
                    "a letter's case depends on the release of Java",
                ));
            }
            _ if is_upper => changed.extend(character.to_uppercase()),
            _ => changed.extend(character.to_lowercase()),
        }
    }
    Ok(changed.into_bytes())
}

/// A sigma is final if it ends a word. Only the plainest cases are decided here.
fn lower_sigma(before: &str, after: &str) -> Result<char> {
    let is_letter = |c: char| c.is_ascii_alphabetic() || matches!(c, 'Α'..='Ω' | 'α'..='ω');
    let is_gap =
        |c: Option<char>| c.is_none_or(|c| c.is_ascii_whitespace() || c == '(' || c == ')');
    match (before.chars().next_back(), after.chars().next()) {
        (before, after) if is_gap(before) || after.is_some_and(is_letter) => Ok('σ'),
        (Some(before), after) if is_letter(before) && is_gap(after) => Ok('ς'),
        _ => Err(Abort::Inexact("a sigma may be final")),
    }
}

pub fn translate(text: &[u8], from: &[u8], to: &[u8]) -> Result<Vec<u8>> {
    const DROPPED: u8 = 0xFF;
    room_for(text.len())?;
    if !(from.is_ascii() && to.is_ascii()) {
        let [text, from, to] = [text, from, to].map(String::from_utf8_lossy);
        return translate_characters(&text, &from, &to).map(String::into_bytes);
    }
    let mut table: [u8; 256] = std::array::from_fn(|byte| byte as u8);
    for (place, &byte) in from.iter().enumerate().rev() {
        table[usize::from(byte)] = to.get(place).copied().unwrap_or(DROPPED);
    }
    let (mut translated, mut length) = (vec![0; text.len()], 0);
    for &byte in text {
        let byte = table[usize::from(byte)];
        translated[length] = byte;
        length += usize::from(byte != DROPPED);
    }
    translated.truncate(length);
    Ok(translated)
}

fn translate_characters(text: &str, from: &str, to: &str) -> Result<String> {
    /// Searching a `from` of this many bytes for each character is faster than making a map of it.
    const SHORT: usize = 256;
    let mut map = HashMap::<char, Option<char>>::default();
    if from.len() > SHORT {
        let mut replacements = to.chars();
        for character in from.chars() {
            map.entry(character).or_insert(replacements.next());
            fits(map.capacity() * size_of::<[char; 2]>())?;
        }
    }
    let mut translated = String::with_capacity(text.len());
    for character in text.chars() {
        let replacement = match map.is_empty() {
            true => (from.find(character)).map(|at| to.chars().nth(length(&from.as_bytes()[..at]))),
            false => map.get(&character).copied(),
        };
        translated.extend(replacement.unwrap_or(Some(character)));
        fits(translated.len())?;
    }
    Ok(translated)
}

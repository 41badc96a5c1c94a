//! How cells travel from an engine to the table.
//!
//! The native engine ends each value with a zero byte, which no XML text has. A value that is no
//! plain text starts with a mark, a byte that UTF-8 never uses. BaseX can write neither, so it puts
//! each value's number of characters and a colon before it, and a letter for a mark.
//!
//! A struct's cell holds the cells of its fields, item after item. BaseX counts them as it counts
//! values, and the native engine gives their lengths in bytes. Each cell of a row is followed by
//! [`CELL_END`], which occurs nowhere else.

use std::sync::Arc;

use super::{Layout, Share};
use crate::output::encoders::{Encoder, Piece};

pub const VALUE_END: u8 = 0;
pub const CELL_END: u8 = 0xFF;
const STRUCT: u8 = 0xFE;
const NULL: u8 = 0xFD;
const JSON: u8 = 0xFC;
const INTEGER: u8 = 0xFB;
const NUMBER: u8 = 0xFA;
/// Numbers are written six bits to a byte, which keeps clear of the two ends.
const DIGIT: u8 = 0x40;
const LAST_DIGIT: u8 = 0x80;

/// A value as an engine gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Given<'a> {
    Text(&'a [u8]),
    Null,
    Json(&'a [u8]),
    /// These come only for a column of their own type.
    Integer(i64),
    Number(f64),
}

pub struct Cells(pub Arc<Layout>);

impl Encoder for Cells {
    fn start(&self, _: u64, _: &mut Vec<u8>) {}

    fn text(&self, piece: Piece<'_>, out: &mut Vec<u8>) {
        out.extend_from_slice(piece.text);
    }

    fn end(&self, _: u64, _: usize, out: &mut Vec<u8>) {
        out.push(CELL_END);
    }

    fn share(&self, rows: &[u8]) -> Option<Share> {
        Some(self.0.share(rows))
    }
}

impl<'a> Given<'a> {
    /// Appends it to a cell in the native engine's form.
    #[inline]
    pub fn write(self, out: &mut Vec<u8>) {
        match self {
            Self::Text(text) => out.extend_from_slice(text),
            Self::Null => out.push(NULL),
            Self::Json(text) => {
                out.push(JSON);
                out.extend_from_slice(text);
            }
            Self::Integer(number) => {
                out.push(INTEGER);
                write_bits(number.cast_unsigned(), out);
            }
            Self::Number(number) => {
                out.push(NUMBER);
                write_bits(number.to_bits(), out);
            }
        }
        out.push(VALUE_END);
    }

    #[inline]
    fn read(bytes: &'a [u8]) -> Option<Self> {
        Some(match bytes {
            [] | [..NUMBER, ..] => Self::Text(bytes),
            [NULL] => Self::Null,
            [JSON, text @ ..] => Self::Json(text),
            [INTEGER, bits @ ..] => Self::Integer(read_bits(bits)?.0.cast_signed()),
            [NUMBER, bits @ ..] => Self::Number(f64::from_bits(read_bits(bits)?.0)),
            _ => return None,
        })
    }
}

fn write_bits(mut bits: u64, out: &mut Vec<u8>) {
    while bits >= 64 {
        out.push(DIGIT | (bits % 64) as u8);
        bits /= 64;
    }
    out.push(LAST_DIGIT | bits as u8);
}

#[inline]
fn read_bits(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let mut bits = 0;
    for (place, &byte) in bytes.iter().take(11).enumerate() {
        bits |= u64::from(byte % 64) << (6 * place);
        if byte >= LAST_DIGIT {
            return Some((bits, &bytes[place + 1..]));
        }
    }
    None
}

/// Appends a field's cell, which comes in two pieces, to a struct's cell.
#[inline]
pub fn write_field([start, end]: [&[u8]; 2], out: &mut Vec<u8>) {
    if out.is_empty() {
        out.push(STRUCT);
    }
    write_bits((start.len() + end.len()) as u64, out);
    out.extend_from_slice(start);
    out.extend_from_slice(end);
}

/// Takes a cell off a row's bytes.
#[inline]
pub fn next_cell<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (cell, rest) = bytes.split_at(memchr::memchr(CELL_END, bytes)?);
    *bytes = &rest[1..];
    Some(cell)
}

/// What is left of a cell. Its calls give `None` if the bytes are in neither form.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    bytes: &'a [u8],
    is_native: bool,
}

impl<'a> Cell<'a> {
    #[inline]
    pub fn of_values(bytes: &'a [u8]) -> Self {
        let is_native = bytes.last() == Some(&VALUE_END);
        Self { bytes, is_native }
    }

    #[inline]
    pub fn of_fields(bytes: &'a [u8]) -> Self {
        let rest = bytes.strip_prefix(&[STRUCT]);
        Self {
            bytes: rest.unwrap_or(bytes),
            is_native: rest.is_some(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    #[inline]
    pub fn next_value(&mut self) -> Option<Given<'a>> {
        if self.is_native {
            let (value, rest) = self.bytes.split_at(memchr::memchr(VALUE_END, self.bytes)?);
            self.bytes = &rest[1..];
            return Given::read(value);
        }
        match self.bytes {
            [b'n', rest @ ..] => {
                self.bytes = rest;
                Some(Given::Null)
            }
            [b'j', rest @ ..] => {
                self.bytes = rest;
                self.next_counted().map(Given::Json)
            }
            _ => self.next_counted().map(Given::Text),
        }
    }

    #[inline]
    pub fn next_field(&mut self) -> Option<&'a [u8]> {
        if !self.is_native {
            return self.next_counted();
        }
        let (length, rest) = read_bits(self.bytes)?;
        let (field, rest) = rest.split_at_checked(usize::try_from(length).ok()?)?;
        self.bytes = rest;
        Some(field)
    }

    fn next_counted(&mut self) -> Option<&'a [u8]> {
        let (count, rest) =
            (self.bytes).split_at(self.bytes.iter().position(|&byte| byte == b':')?);
        let (count, rest) = (str::from_utf8(count).ok()?.parse().ok()?, &rest[1..]);
        let (value, rest) = rest.split_at(length_of_characters(rest, count)?);
        self.bytes = rest;
        Some(value)
    }
}

fn length_of_characters(text: &[u8], count: usize) -> Option<usize> {
    if text.get(..count)?.is_ascii() {
        return Some(count);
    }
    let starts = (0..=text.len()).filter(|&at| text.get(at).is_none_or(|byte| byte & 0xC0 != 0x80));
    starts.into_iter().nth(count)
}

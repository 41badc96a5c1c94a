//! How cells travel from an engine to the table.
//!
//! The native engine ends each value with a zero byte, which no XML text has. BaseX cannot write
//! that, so it puts each value's number of characters and a colon before it. Each cell is followed
//! by a byte that UTF-8 never uses.

use std::sync::Arc;

use super::{Layout, Share};
use crate::output::encoders::{Encoder, Piece};

pub const VALUE_END: u8 = 0;
pub const CELL_END: u8 = 0xFF;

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

pub fn write_cell(value: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(value);
    out.extend_from_slice(&[VALUE_END, CELL_END]);
}

/// Puts the first cell's values in `values`, and gives what follows it. `None` means that the
/// bytes are in neither form.
#[inline]
pub fn read_cell<'a>(mut bytes: &'a [u8], values: &mut Vec<&'a [u8]>) -> Option<&'a [u8]> {
    values.clear();
    while *bytes.first()? != CELL_END {
        let (text, rest) = bytes.split_at(memchr::memchr2(VALUE_END, CELL_END, bytes)?);
        if rest[0] == CELL_END {
            return read_counted(text, values).map(|()| &rest[1..]);
        }
        values.push(text);
        bytes = &rest[1..];
    }
    Some(&bytes[1..])
}

fn read_counted<'a>(mut text: &'a [u8], values: &mut Vec<&'a [u8]>) -> Option<()> {
    while !text.is_empty() {
        let (count, rest) = text.split_at(text.iter().position(|&byte| byte == b':')?);
        let (count, rest) = (str::from_utf8(count).ok()?.parse().ok()?, &rest[1..]);
        let (value, rest) = rest.split_at(length_of_characters(rest, count)?);
        values.push(value);
        text = rest;
    }
    Some(())
}

fn length_of_characters(text: &[u8], count: usize) -> Option<usize> {
    if text.get(..count)?.is_ascii() {
        return Some(count);
    }
    let starts = (0..=text.len()).filter(|&at| text.get(at).is_none_or(|byte| byte & 0xC0 != 0x80));
    starts.into_iter().nth(count)
}

//! Text for a terminal. Documents are written by strangers, so none of their characters may move the
//! cursor, or reorder a line.

use std::fmt::Write;

use serde_json::Value;

#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Right,
}

/// A longer cell sticks out, and does not widen its whole column.
const MAX_WIDTH: usize = 60;

fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub fn escaped(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match is_unsafe(c) {
            true => shown.extend(c.escape_default()),
            false => shown.push(c),
        }
    }
    shown
}

/// JSON itself only escapes the controls below U+0020.
pub fn json(value: &Value) -> String {
    let mut shown = String::new();
    for c in value.to_string().chars() {
        let _ = match is_unsafe(c) {
            true => write!(shown, "\\u{:04x}", u32::from(c)),
            false => shown.write_char(c),
        };
    }
    shown
}

/// Lays out rows whose columns line up, with every cell escaped.
pub fn table<const N: usize>(aligns: [Align; N], rows: &[[String; N]]) -> String {
    let rows = || (rows.iter()).map(|row| row.each_ref().map(|cell| escaped(cell)));
    let mut widths = [0; N];
    for row in rows() {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().clamp(*width, MAX_WIDTH);
        }
    }
    let mut text = String::new();
    for row in rows() {
        for ((cell, width), align) in row.iter().zip(widths).zip(aligns) {
            let _ = match align {
                Align::Left => write!(text, "{cell:<width$}  "),
                Align::Right => write!(text, "{cell:>width$}  "),
            };
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

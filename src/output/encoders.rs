//! How each format writes items.

use super::rows::Share;
use super::{ItemKind, json_escape};

/// Writes cells in a format. The cells are numbered from 0 through all rows.
pub trait Encoder: Send + Sync {
    fn start(&self, cell: u64, out: &mut Vec<u8>);
    fn text(&self, piece: Piece<'_>, out: &mut Vec<u8>);
    /// `length` is that of the cell's text before it was encoded.
    fn end(&self, cell: u64, length: usize, out: &mut Vec<u8>);
    /// Writes a cell that comes in one piece, with one dynamic call in place of three.
    fn whole(&self, cell: u64, kind: ItemKind, text: &[u8], out: &mut Vec<u8>) {
        self.start(cell, out);
        self.text(
            Piece {
                kind,
                is_first: true,
                text,
            },
            out,
        );
        self.end(cell, text.len(), out);
    }
    /// Every row but the first starts with this many more bytes.
    fn separator_length(&self) -> usize {
        0
    }
    /// Does on whole rows what can be done before those ahead of them are known.
    fn share(&self, _rows: &[u8]) -> Option<Share> {
        None
    }
}

/// A cell's text can come in any number of pieces.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub kind: ItemKind,
    pub is_first: bool,
    pub text: &'a [u8],
}

pub struct Raw;

impl Encoder for Raw {
    fn start(&self, _: u64, _: &mut Vec<u8>) {}

    fn text(&self, piece: Piece<'_>, out: &mut Vec<u8>) {
        out.extend_from_slice(piece.text);
    }

    fn end(&self, _: u64, _: usize, out: &mut Vec<u8>) {
        out.push(b'\n');
    }
}

pub struct Xml;

impl Encoder for Xml {
    fn start(&self, _: u64, out: &mut Vec<u8>) {
        out.extend_from_slice(b"<item>");
    }

    fn text(&self, piece: Piece<'_>, out: &mut Vec<u8>) {
        if piece.kind == ItemKind::Markup {
            return out.extend_from_slice(piece.text);
        }
        for &byte in piece.text {
            match byte {
                b'&' => out.extend_from_slice(b"&amp;"),
                b'<' => out.extend_from_slice(b"&lt;"),
                b'>' => out.extend_from_slice(b"&gt;"),
                b'\r' => out.extend_from_slice(b"&#xD;"),
                _ => out.push(byte),
            }
        }
    }

    fn end(&self, _: u64, _: usize, out: &mut Vec<u8>) {
        out.extend_from_slice(b"</item>");
    }
}

/// Each row is a string, or with columns an object of strings.
pub struct Json {
    between_rows: &'static str,
    /// Each cell of a row is preceded by its entry here, which ends with the opening quote.
    before_cells: Vec<String>,
    after_row: String,
}

impl Json {
    /// `around` comes before and after each row.
    pub fn new(columns: &[&str], between_rows: &'static str, around: [&str; 2]) -> Self {
        let member = |(index, name): (usize, &&str)| {
            let lead = if index == 0 {
                format!("{}{{", around[0])
            } else {
                "\",".to_owned()
            };
            format!("{lead}{}:\"", serde_json::Value::from(*name))
        };
        let (before_cells, closing) = match columns {
            [] => (vec![format!("{}\"", around[0])], "\""),
            _ => (columns.iter().enumerate().map(member).collect(), "\"}"),
        };
        Self {
            between_rows,
            before_cells,
            after_row: format!("{closing}{}", around[1]),
        }
    }
}

impl Encoder for Json {
    fn separator_length(&self) -> usize {
        self.between_rows.len()
    }

    fn start(&self, cell: u64, out: &mut Vec<u8>) {
        let column = cell as usize % self.before_cells.len();
        if cell > 0 && column == 0 {
            out.extend_from_slice(self.between_rows.as_bytes());
        }
        out.extend_from_slice(self.before_cells[column].as_bytes());
    }

    fn text(&self, piece: Piece<'_>, out: &mut Vec<u8>) {
        json_escape::escape(piece.text, out);
    }

    fn end(&self, cell: u64, _: usize, out: &mut Vec<u8>) {
        if (cell as usize + 1).is_multiple_of(self.before_cells.len()) {
            out.extend_from_slice(self.after_row.as_bytes());
        }
    }
}

/// CSV as in RFC 4180. Every cell is quoted, because its text is written before all of it is known.
pub struct Csv {
    pub columns: u64,
    /// A cell that a spreadsheet would run as a formula gets a leading apostrophe.
    pub guards: bool,
}

impl Csv {
    pub fn header(names: &[&str], guards: bool) -> Vec<u8> {
        let (columns, mut out) = (names.len() as u64, Vec::new());
        for (cell, name) in (0..).zip(names) {
            Self { columns, guards }.whole(cell, ItemKind::Other, name.as_bytes(), &mut out);
        }
        out
    }

    /// Writes a cell, and nothing after it.
    pub fn quote(text: &[u8], guards: bool, out: &mut Vec<u8>) {
        out.push(b'"');
        if guards && starts_formula(text) && !is_signed_number(text) {
            out.push(b'\'');
        }
        double_quotes(text, out);
        out.push(b'"');
    }
}

fn starts_formula(text: &[u8]) -> bool {
    matches!(text, [b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r', ..])
}

fn is_signed_number(text: &[u8]) -> bool {
    matches!(text, [b'+' | b'-', b'0'..=b'9' | b'.', ..])
        && str::from_utf8(&text[1..]).is_ok_and(|digits| digits.parse::<f64>().is_ok())
}

fn double_quotes(text: &[u8], out: &mut Vec<u8>) {
    let mut start = 0;
    for quote in memchr::memchr_iter(b'"', text) {
        out.extend_from_slice(&text[start..=quote]);
        start = quote;
    }
    out.extend_from_slice(&text[start..]);
}

impl Encoder for Csv {
    fn start(&self, _: u64, out: &mut Vec<u8>) {
        out.push(b'"');
    }

    fn text(&self, piece: Piece<'_>, out: &mut Vec<u8>) {
        if self.guards && piece.is_first && starts_formula(piece.text) {
            out.push(b'\'');
        }
        double_quotes(piece.text, out);
    }

    fn end(&self, cell: u64, length: usize, out: &mut Vec<u8>) {
        // A signed number is no formula, so its guarding apostrophe is removed again.
        if let Some(guard) = out.len().checked_sub(length + 1)
            && out[guard] == b'\''
            && is_signed_number(&out[guard + 1..])
        {
            out.remove(guard);
        }
        let is_last = (cell + 1).is_multiple_of(self.columns);
        out.extend_from_slice(if is_last { b"\"\r\n" } else { b"\"," });
    }
}

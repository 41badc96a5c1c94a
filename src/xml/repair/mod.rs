//! The faults that have one sensible reading. The reader comes here only where it would otherwise
//! refuse, so a document that loads is never changed. `html.rs` has HTML's entities, and
//! `records.rs` sees that a file has no root.

pub mod html;
mod records;

use super::chars::{is_name_start, is_space};
use super::markup::character_code;
use super::position::Position;
use super::scanner::Scanner;
use super::{Error, Result};
use crate::findings::{Findings, Kind, Place};
pub use records::{RECORDS, at_element, lacks_root};

/// This ends each refusal that a repair would have prevented.
pub const MENDS: &str = "; --repair (repair=true) would mend this";
pub const REPLACEMENT: char = char::REPLACEMENT_CHARACTER;
/// The end of a DOCTYPE is recognized with this much space between its `]` and its `>`.
const MAX_CLOSING_BYTES: usize = 256;

/// What has been found in one file.
pub struct Log<'a> {
    pub file: &'a str,
    pub is_repairing: bool,
    pub findings: Findings,
}

impl<'a> Log<'a> {
    pub fn new(file: &'a str, is_repairing: bool) -> Self {
        Self {
            file,
            is_repairing,
            findings: Findings::default(),
        }
    }

    pub fn note(&mut self, kind: Kind, place: impl FnOnce() -> (Position, String)) {
        self.findings.note(kind, || {
            let (Position { line, column }, detail) = place();
            Place {
                file: self.file.to_owned(),
                line: Some(line),
                column: Some(column),
                detail: Some(detail).filter(|detail| !detail.is_empty()),
            }
        });
    }
}

/// Steps over the `&` at the cursor if a repair takes it for text.
#[inline]
pub fn takes_bare_ampersand(scanner: &mut Scanner) -> Result<bool> {
    if !scanner.is_repairing() {
        return Ok(false);
    }
    let is_reference = match (scanner.peek_at(1)?, scanner.peek_at(2)?) {
        (Some(b'#'), Some(b'x' | b'X')) => {
            scanner.peek_at(3)?.is_some_and(|b| b.is_ascii_hexdigit())
        }
        (Some(b'#'), next) => next.is_some_and(|byte| byte.is_ascii_digit()),
        _ => {
            let len = scanner.token_len(1)?;
            let name = &scanner.rest()[1..];
            name.starts_with(is_name_start) && name[len..].starts_with(';')
        }
    };
    if !is_reference {
        scanner.note(Kind::BareAmpersand, 0, "");
        scanner.advance(1);
    }
    Ok(!is_reference)
}

/// Gives the character for a reference to one that XML 1.0 does not have. `start` is the offset
/// after its `&#`.
#[cold]
pub fn forbidden_reference(scanner: &mut Scanner, code: u32, start: u64) -> Result<char> {
    let back = |scanner: &Scanner| (scanner.offset_here() - start) as usize + "&#".len();
    let refusal = |scanner: &Scanner, remedy: &str| {
        scanner.malformed(format_args!(
            "XML 1.0 does not allow the character U+{code:04X}, even as a reference{remedy}"
        ))
    };
    match code {
        // XML 1.1 allows these, but BaseX's parser would store a question mark.
        0..=0x1F | 0xFFFE | 0xFFFF => {
            if !(scanner.is_repairing() || scanner.is_version_1_1() && (1..=0x1F).contains(&code)) {
                return Err(refusal(scanner, MENDS));
            }
            let detail = format_args!("U+{code:04X}");
            scanner.note(Kind::ControlCharacter, back(scanner), detail);
            Ok(REPLACEMENT)
        }
        0xD800..=0xDBFF if scanner.eat("&#")? => {
            let second = u16::try_from(character_code(scanner)?).unwrap_or(0);
            let Some(Ok(c)) = char::decode_utf16([code as u16, second]).next() else {
                return Err(refusal(scanner, ""));
            };
            if !scanner.is_repairing() {
                return Err(refusal(scanner, MENDS));
            }
            let detail = format_args!("U+{:04X}", u32::from(c));
            scanner.note(Kind::SurrogatePair, back(scanner), detail);
            Ok(c)
        }
        _ => Err(refusal(scanner, "")),
    }
}

/// XML 1.1 can take a prefix out of scope, and BaseX cannot. No name depends on it, but
/// `in-scope-prefixes` does.
pub fn keep_prefix(scanner: &mut Scanner, prefix: &str) -> Result<()> {
    if !scanner.is_repairing() {
        return Err(scanner.malformed(format_args!(
            "BaseX cannot take the prefix `{prefix}` out of scope, as XML 1.1 does here{MENDS}"
        )));
    }
    scanner.note(Kind::EndedPrefix, 0, prefix);
    Ok(())
}

/// Goes on from a fault in the internal subset to its next declaration, or to its end. It gives the
/// fault back if the root element or the end of the file comes first.
pub fn pass_declaration(scanner: &mut Scanner, mut fault: Error, has_moved: bool) -> Result<()> {
    let Error::Malformed { message, .. } = &mut fault else {
        return Err(fault);
    };
    let detail = message.trim_end_matches(MENDS).to_owned();
    while scanner.depth() > 0 {
        scanner.leave();
    }
    if scanner.is_repairing() {
        scanner.note(Kind::BrokenDtd, 0, &detail);
    }
    match (
        skip_to_declaration(scanner, has_moved),
        scanner.is_repairing(),
    ) {
        (Ok(true), true) => return Ok(()),
        (Ok(true), false) => *message = detail + MENDS,
        _ => {}
    }
    Err(fault)
}

fn skip_to_declaration(scanner: &mut Scanner, mut has_moved: bool) -> Result<bool> {
    loop {
        match (scanner.peek()?, scanner.peek_at(1)?) {
            (None, _) => return Ok(false),
            (Some(b'<'), Some(b'!' | b'?')) if has_moved => return Ok(true),
            (Some(b']'), _) if closes_doctype(scanner)? => return Ok(true),
            _ if at_element(scanner)? => return Ok(false),
            _ => scanner.advance(scanner.rest().chars().next().map_or(0, char::len_utf8)),
        }
        has_moved = true;
    }
}

fn closes_doctype(scanner: &mut Scanner) -> Result<bool> {
    for offset in 1..MAX_CLOSING_BYTES {
        match scanner.peek_at(offset)? {
            Some(byte) if is_space(byte) => {}
            other => return Ok(other == Some(b'>')),
        }
    }
    Ok(false)
}

//! Looks ahead for a second root element, since a root cannot be added once the first is passed on.

use crate::xml::Result;
use crate::xml::chars::is_name_start;
use crate::xml::limits::MIB;
use crate::xml::scanner::Scanner;

/// The name of the root that records are given.
pub const RECORDS: &str = "records";
/// After a longer first element, each further one is a document of its own.
const MAX_RECORD_BYTES: usize = 4 * MIB;

pub fn at_element(scanner: &mut Scanner) -> Result<bool> {
    Ok(scanner.peek()? == Some(b'<')
        && scanner.peek_at(1)?.is_some()
        && scanner.rest()[1..].starts_with(is_name_start))
}

/// Whether another element follows the one at the cursor, with no XML declaration or DOCTYPE between
/// them. The markup is only counted here; the reader checks it.
pub fn lacks_root(scanner: &mut Scanner) -> Result<bool> {
    let (mut at, mut depth, mut has_ended) = (0, 0usize, false);
    loop {
        let Some(inside) = after(scanner, at, b"<")? else {
            return Ok(false);
        };
        scanner.peek_at(inside + "?xml ".len())?;
        let end = match &scanner.rest().as_bytes()[inside..] {
            [b'!', b'-', b'-', ..] => after(scanner, inside + 3, b"-->")?,
            [b'!', b'[', ..] => after(scanner, inside, b"]]>")?,
            [b'!', ..] | [b'?', b'x', b'm', b'l', ..=b' ', ..] => None,
            [b'?', ..] => after(scanner, inside, b"?>")?,
            [b'/', ..] if depth == 0 => None,
            [b'/', ..] => {
                depth -= 1;
                has_ended = depth == 0;
                Some(inside)
            }
            _ if has_ended => return Ok(true),
            _ => after_tag(scanner, inside)?.inspect(|&end| {
                depth += usize::from(scanner.rest().as_bytes()[end - 2] != b'/');
                has_ended = depth == 0;
            }),
        };
        let Some(end) = end else {
            return Ok(false);
        };
        at = end;
    }
}

/// The offset just after the first `mark` from `at` on, if that is within the limit.
fn after(scanner: &mut Scanner, mut at: usize, mark: &[u8]) -> Result<Option<usize>> {
    loop {
        let bytes = scanner.rest().as_bytes();
        let found = match mark {
            [byte] => memchr::memchr(*byte, &bytes[at..]),
            _ => memchr::memmem::find(&bytes[at..], mark),
        };
        if let Some(offset) = found {
            return Ok(Some(at + offset + mark.len()).filter(|&end| end <= MAX_RECORD_BYTES));
        }
        at = at.max((bytes.len() + 1).saturating_sub(mark.len()));
        if bytes.len() >= MAX_RECORD_BYTES || !scanner.fill()? {
            return Ok(None);
        }
    }
}

fn after_tag(scanner: &mut Scanner, mut at: usize) -> Result<Option<usize>> {
    while at < MAX_RECORD_BYTES {
        at = match scanner.peek_at(at)? {
            None => break,
            Some(b'>') => return Ok(Some(at + 1)),
            Some(quote @ (b'"' | b'\'')) => {
                after(scanner, at + 1, &[quote])?.unwrap_or(MAX_RECORD_BYTES)
            }
            Some(_) => at + 1,
        };
    }
    Ok(None)
}

//! Reads and normalizes attribute values.

use super::Result;
use super::chars::Stops;
use super::dtd::Dtd;
use super::scanner::Scanner;

static STOPS: Stops = Stops::at(b"\"'<&\t\n\r");

/// What an attribute's declared type does to its spaces.
#[derive(Clone, Copy, PartialEq)]
pub enum Spaces {
    Keep,
    /// Every type but CDATA keeps no spaces at the ends, and one between tokens.
    Collapse,
}

/// Reads a quoted value and hands it to `sink` in pieces, normalized and not escaped.
pub fn read_value(
    scanner: &mut Scanner,
    dtd: &Dtd,
    spaces: Spaces,
    mut sink: impl FnMut(&str) -> Result<()>,
) -> Result<()> {
    if spaces == Spaces::Keep {
        return expand(scanner, dtd, sink);
    }
    let (mut started, mut gap) = (false, false);
    expand(scanner, dtd, |piece| {
        for (index, token) in piece.split(' ').enumerate() {
            gap |= index > 0;
            if !token.is_empty() {
                if started && gap {
                    sink(" ")?;
                }
                (started, gap) = (true, false);
                sink(token)?;
            }
        }
        Ok(())
    })
}

/// Reads a value whole. The value stops growing once it is longer than `limit`, which the caller
/// checks.
pub fn collect_value(
    scanner: &mut Scanner,
    dtd: &Dtd,
    spaces: Spaces,
    limit: usize,
) -> Result<String> {
    let mut value = String::new();
    read_value(scanner, dtd, spaces, |piece| {
        if value.len() <= limit {
            value.push_str(piece);
        }
        Ok(())
    })?;
    Ok(value)
}

fn expand(
    scanner: &mut Scanner,
    dtd: &Dtd,
    mut sink: impl FnMut(&str) -> Result<()>,
) -> Result<()> {
    let quote = scanner.open_quote("an attribute value")?;
    let depth = scanner.depth();
    loop {
        let len = STOPS.split(scanner.rest()).0.len();
        sink(scanner.take(len))?;
        match scanner.peek()? {
            Some(byte) if byte == quote && scanner.depth() == depth => {
                scanner.advance(1);
                return Ok(());
            }
            Some(b'"' | b'\'') => sink(scanner.take(1))?,
            Some(b'\t' | b'\n' | b'\r') => {
                scanner.advance(1);
                sink(" ")?;
            }
            Some(b'&') => dtd.expand_reference(scanner, None, &mut sink)?,
            Some(b'<') => {
                return Err(scanner.malformed(
                    "an attribute value may not hold `<`; \
                     write it as `&lt;`, or look for a missing quote",
                ));
            }
            Some(_) => {}
            None if scanner.depth() > depth => scanner.leave(),
            None => return Err(scanner.cut("an attribute value")),
        }
    }
}

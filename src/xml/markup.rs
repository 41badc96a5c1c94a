//! Markup that occurs both in a DTD and outside it.

use super::Result;
use super::chars::{find_unstorable, is_char, is_name_start, is_space};
use super::scanner::Scanner;

/// Where an XML declaration stands, which decides what it must and may say.
#[derive(Clone, Copy, PartialEq)]
pub enum Heading {
    Document,
    DtdFile,
}

/// Reads the XML declaration if there is one, and says whether it has `standalone="yes"`.
pub fn declaration(scanner: &mut Scanner, heading: Heading) -> Result<bool> {
    if !(scanner.looking_at("<?xml")? && scanner.peek_at(5)?.is_some_and(is_space)) {
        return Ok(false);
    }
    scanner.advance(5);
    let mut spaced = scanner.skip_space()?;
    let version = pseudo_attribute(scanner, &mut spaced, "version", |value| {
        let minor = value.strip_prefix("1.").unwrap_or_default();
        !minor.is_empty() && minor.bytes().all(|byte| byte.is_ascii_digit())
    })?;
    if version.is_none() && heading == Heading::Document {
        return Err(scanner.expected("`version` first in the XML declaration"));
    }
    pseudo_attribute(scanner, &mut spaced, "encoding", |value| {
        value.starts_with(|c: char| c.is_ascii_alphabetic())
            && value.is_ascii()
            && !value.contains(':')
    })?;
    let mut standalone = None;
    if heading == Heading::Document {
        let is_valid = |value: &str| matches!(value, "yes" | "no");
        standalone = pseudo_attribute(scanner, &mut spaced, "standalone", is_valid)?;
    }
    scanner.expect("?>", "to end the XML declaration")?;
    Ok(standalone.as_deref() == Some("yes"))
}

/// `spaced` says whether a space came before, and then whether one came after.
fn pseudo_attribute(
    scanner: &mut Scanner,
    spaced: &mut bool,
    name: &str,
    is_valid: impl Fn(&str) -> bool,
) -> Result<Option<String>> {
    if !(*spaced && scanner.eat(name)?) {
        return Ok(None);
    }
    scanner.skip_space()?;
    scanner.expect("=", "in the XML declaration")?;
    scanner.skip_space()?;
    let quote = scanner.open_quote("a value")?;
    let len = scanner.token_len(0)?;
    if scanner.peek_at(len)? != Some(quote) || !is_valid(&scanner.rest()[..len]) {
        return Err(scanner.malformed(format_args!(
            "the XML declaration's `{name}` is not valid in XML 1.0"
        )));
    }
    let value = scanner.take(len).to_owned();
    scanner.advance(1);
    *spaced = scanner.skip_space()?;
    Ok(Some(value))
}

/// Hands `sink` the text of a comment whose `<!--` has been read.
pub fn comment(scanner: &mut Scanner, sink: impl FnMut(&str) -> Result<()>) -> Result<()> {
    scanner.copy_until("--", "a comment", sink)?;
    scanner.expect(">", "after `--`, which may only end a comment")
}

/// Hands `sink` the text of a processing instruction whose target has been read.
pub fn instruction(scanner: &mut Scanner, sink: impl FnMut(&str) -> Result<()>) -> Result<()> {
    scanner.copy_until("?>", "a processing instruction", sink)
}

/// Reads what follows `<?`, up to the instruction's text.
pub fn instruction_target(scanner: &mut Scanner, is_stored: bool) -> Result<String> {
    let target = colonless_name(scanner, "the name of a processing instruction")?;
    if is_stored {
        require_storable(scanner, &target)?;
    }
    if target.eq_ignore_ascii_case("xml") {
        return Err(scanner.malformed(
            "an XML declaration must be `<?xml version=…?>` and come first in the file; \
             if several documents were joined, send them apart",
        ));
    }
    if !scanner.skip_space()? && !scanner.looking_at("?>")? {
        return Err(scanner.expected("a space or `?>`"));
    }
    Ok(target)
}

/// Refuses a name that BaseX cannot store. Each name that is passed on to BaseX needs this check.
#[inline]
pub fn require_storable(scanner: &Scanner, name: &str) -> Result<()> {
    match find_unstorable(name) {
        None => Ok(()),
        Some(c) => Err(scanner.malformed(format_args!(
            "BaseX cannot store the name `{name}`: it has U+{:04X}, and BaseX takes no \
             character from U+2F00 to U+2FEF in a name",
            u32::from(c)
        ))),
    }
}

/// Namespaces forbid a colon in the names of entities, notations and processing instructions.
pub fn colonless_name(scanner: &mut Scanner, what: &str) -> Result<String> {
    let len = scanner.name_len(what)?;
    if scanner.rest()[..len].contains(':') {
        return Err(scanner.malformed(format_args!("{what} may not hold a colon")));
    }
    Ok(scanner.take(len).to_owned())
}

/// Reads a character reference whose `&#` has been read.
pub fn character_reference(scanner: &mut Scanner) -> Result<char> {
    let radix = if scanner.eat("x")? { 16 } else { 10 };
    let mut code = None::<u32>;
    while let Some(digit) = scanner.peek()?.and_then(|b| char::from(b).to_digit(radix)) {
        let shifted = code.unwrap_or(0).saturating_mul(radix);
        code = Some(shifted.saturating_add(digit));
        scanner.advance(1);
    }
    let code = code.ok_or_else(|| scanner.expected("the digits of a character reference"))?;
    scanner.expect(";", "to end the character reference")?;
    char::from_u32(code).filter(|&c| is_char(c)).ok_or_else(|| {
        scanner.malformed(format_args!(
            "XML 1.0 does not allow the character U+{code:04X}, even as a reference"
        ))
    })
}

/// The length of the `&name;` or `%name;` at the cursor. The cursor does not move.
pub fn reference_len(scanner: &mut Scanner) -> Result<usize> {
    let len = scanner.token_len(1)?;
    let (sign, name) = scanner.rest().split_at(1);
    if name.starts_with(is_name_start) && name[len..].starts_with(';') {
        return Ok(len + 2);
    }
    let escape = if sign == "&" { "&amp;" } else { "&#37;" };
    Err(scanner.malformed(format_args!(
        "this `{sign}` does not begin a reference like `{sign}name;`; \
         write a bare `{sign}` as `{escape}`"
    )))
}

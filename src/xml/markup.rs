//! Markup that occurs both in a DTD and outside it.

use super::chars::{find_unstorable, is_char, is_name_start, is_space};
use super::scanner::Scanner;
use super::{Result, encoding, repair};
use crate::findings::Kind;

/// This is the longest that a value of an XML declaration may be.
const MAX_VALUE_BYTES: usize = 100;

/// Where an XML declaration stands, which decides what it must and may say.
#[derive(Clone, Copy, PartialEq)]
pub enum Heading {
    Document,
    /// A document follows another in one file, and so cannot change its encoding.
    Joined,
    EntityFile,
}

pub fn at_declaration(scanner: &mut Scanner) -> Result<bool> {
    Ok(scanner.looking_at("<?xml")? && scanner.peek_at(5)?.is_some_and(is_space))
}

/// Reads the XML declaration if there is one, and says whether it has `standalone="yes"`.
/// `is_overruled` says that the user has chosen the encoding.
pub fn declaration(scanner: &mut Scanner, heading: Heading, is_overruled: bool) -> Result<bool> {
    if !at_declaration(scanner)? {
        return Ok(false);
    }
    scanner.advance(5);
    let mut spaced = scanner.skip_space()?;
    let version = pseudo_attribute(scanner, &mut spaced, "version", |value| {
        let minor = value.strip_prefix("1.").unwrap_or_default();
        !minor.is_empty() && minor.bytes().all(|byte| byte.is_ascii_digit())
    })?;
    match (heading, version.map(|version| version == "1.1")) {
        (Heading::Document | Heading::Joined, None) => {
            return Err(scanner.expected("`version` first in the XML declaration"));
        }
        (Heading::Joined, Some(is_1_1)) if is_1_1 != scanner.is_version_1_1() => {
            return Err(scanner.malformed("joined documents must have one version of XML"));
        }
        (Heading::EntityFile, Some(true)) if !scanner.is_version_1_1() => {
            return Err(scanner.malformed("a document in XML 1.0 cannot use a file in XML 1.1"));
        }
        _ => {}
    }
    let label = pseudo_attribute(scanner, &mut spaced, "encoding", |value| {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
        is_overruled
            || value.starts_with(|c: char| c.is_ascii_alphabetic()) && value.bytes().all(is_plain)
    })?;
    if let Some(label) = label.filter(|_| is_overruled || heading == Heading::Joined) {
        check_label(scanner, &label, is_overruled)?;
    }
    let mut standalone = None;
    if heading != Heading::EntityFile {
        let is_valid = |value: &str| matches!(value, "yes" | "no");
        standalone = pseudo_attribute(scanner, &mut spaced, "standalone", is_valid)?;
    }
    scanner.expect("?>", "to end the XML declaration")?;
    Ok(standalone.as_deref() == Some("yes"))
}

fn check_label(scanner: &mut Scanner, label: &str, is_overruled: bool) -> Result<()> {
    let used = scanner.source.decoder.name();
    match encoding::name_of(label) {
        Some(name) if name == used => {}
        _ if is_overruled => {
            let detail = format_args!("{label} was read as {used}");
            scanner.note(Kind::OverruledEncoding, 0, detail);
        }
        Some("US-ASCII") => {}
        _ => {
            return Err(scanner.malformed(format_args!(
                "this document is in {label}, but the file began in {used}; send them apart"
            )));
        }
    }
    Ok(())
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
    let (quote, mut len) = (scanner.open_quote("a value")?, 0);
    while len < MAX_VALUE_BYTES && scanner.peek_at(len)?.is_some_and(|byte| byte != quote) {
        len += 1;
    }
    match scanner.peek_at(len)? {
        None => return Err(scanner.cut("the XML declaration")),
        Some(byte) if byte == quote && is_valid(&scanner.rest()[..len]) => {}
        Some(_) => {
            return Err(scanner.malformed(format_args!(
                "the XML declaration's `{name}` is not valid in XML 1.0"
            )));
        }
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
             if several documents were joined, the one before is cut short",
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
    let start = scanner.offset_here();
    let code = character_code(scanner)?;
    match char::from_u32(code).filter(|&c| is_char(c)) {
        Some(c) => Ok(c),
        None => repair::forbidden_reference(scanner, code, start),
    }
}

/// Reads the number of a character reference, and its `;`.
pub fn character_code(scanner: &mut Scanner) -> Result<u32> {
    let radix = if scanner.eat("x")? { 16 } else { 10 };
    let mut code = None::<u32>;
    while let Some(digit) = scanner.peek()?.and_then(|b| char::from(b).to_digit(radix)) {
        let shifted = code.unwrap_or(0).saturating_mul(radix);
        code = Some(shifted.saturating_add(digit));
        scanner.advance(1);
    }
    let code = code.ok_or_else(|| scanner.expected("the digits of a character reference"))?;
    scanner.expect(";", "to end the character reference")?;
    Ok(code)
}

/// The length of the `&name;` or `%name;` at the cursor. The cursor does not move.
pub fn reference_len(scanner: &mut Scanner) -> Result<usize> {
    let len = scanner.token_len(1)?;
    let (sign, name) = scanner.rest().split_at(1);
    if name.starts_with(is_name_start) && name[len..].starts_with(';') {
        return Ok(len + 2);
    }
    let (escape, remedy) = match sign {
        "&" => ("&amp;", repair::MENDS),
        _ => ("&#37;", ""),
    };
    Err(scanner.malformed(format_args!(
        "this `{sign}` does not begin a reference like `{sign}name;`; \
         write a bare `{sign}` as `{escape}`{remedy}"
    )))
}

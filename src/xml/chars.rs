//! The character classes of XML 1.0, fifth edition.

use wide::u8x16;

pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

pub fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

pub const fn is_name_start(c: char) -> bool {
    matches!(c,
        'a'..='z' | 'A'..='Z' | '_' | ':'
        | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}' | '\u{F8}'..='\u{2FF}'
        | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}' | '\u{200C}'..='\u{200D}'
        | '\u{2070}'..='\u{218F}' | '\u{2C00}'..='\u{2FEF}' | '\u{3001}'..='\u{D7FF}'
        | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}' | '\u{10000}'..='\u{EFFFF}')
}

pub const fn is_name_char(c: char) -> bool {
    is_name_start(c)
        || matches!(c,
            '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}'..='\u{2040}')
}

/// Finds the first character that XML allows in a name and BaseX does not. BaseX's table of name
/// characters has U+2EFF where the standard has U+2FEF, and agrees in all else.
#[inline]
pub fn find_unstorable(name: &str) -> Option<char> {
    if name.is_ascii() {
        return None;
    }
    name.chars().find(|c| ('\u{2F00}'..='\u{2FEF}').contains(c))
}

pub fn is_public_id_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c)
}

/// The offset of the first byte that is one of `wanted`, or else the length. Unlike `memchr` this is
/// inlined, which counts on texts of a few bytes.
#[inline(always)]
pub fn position_of<const N: usize>(bytes: &[u8], wanted: [u8; N]) -> usize {
    const LANES: usize = 16;
    let found_in = |block: &[u8; LANES]| {
        let (block, mut found) = (u8x16::new(*block), u8x16::splat(0));
        for byte in wanted {
            found |= block.simd_eq(u8x16::splat(byte));
        }
        found.to_bitmask()
    };
    let mut at = 0;
    while let Some(block) = bytes[at..].first_chunk() {
        match found_in(block) {
            0 => at += LANES,
            found => return at + found.trailing_zeros() as usize,
        }
    }
    match bytes.last_chunk() {
        Some(block) => {
            bytes.len() - LANES + (found_in(block) | 1 << LANES).trailing_zeros() as usize
        }
        None => (bytes.iter())
            .position(|byte| wanted.iter().any(|other| other == byte))
            .unwrap_or(bytes.len()),
    }
}

/// A table of the bytes that end a stretch of text.
pub struct Stops([bool; 256]);

impl Stops {
    pub const fn at(bytes: &[u8]) -> Self {
        let mut table = [false; 256];
        let mut index = 0;
        while index < bytes.len() {
            table[bytes[index] as usize] = true;
            index += 1;
        }
        Self(table)
    }

    const fn outside_ascii_names() -> Self {
        let mut table = [true; 256];
        let mut byte = 0u8;
        while byte.is_ascii() {
            table[byte as usize] = !is_name_char(byte as char);
            byte += 1;
        }
        Self(table)
    }

    /// Divides `text` before its first stop.
    #[inline]
    pub fn split<'t>(&self, text: &'t str) -> (&'t str, &'t str) {
        let stop = text.bytes().position(|byte| self.0[usize::from(byte)]);
        text.split_at(stop.unwrap_or(text.len()))
    }
}

/// The length in bytes of the name characters that begin `text`.
#[inline]
pub fn name_chars_len(text: &str) -> usize {
    static NOT_ASCII_NAME: Stops = Stops::outside_ascii_names();
    let (ascii, rest) = NOT_ASCII_NAME.split(text);
    if rest.bytes().next().is_none_or(|byte| byte.is_ascii()) {
        return ascii.len();
    }
    ascii.len() + rest.find(|c| !is_name_char(c)).unwrap_or(rest.len())
}

/// A character as an error message shows it.
pub fn describe(c: char) -> String {
    match c {
        ' ' => "a space".to_owned(),
        '\n' => "the end of the line".to_owned(),
        _ if c.is_ascii_graphic() || c.is_alphanumeric() => format!("`{c}`"),
        _ => format!("U+{:04X}", u32::from(c)),
    }
}

//! The character classes that XPath takes from XML.

use crate::xml;

pub fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

/// The first character that XML does not allow, and its offset.
pub fn find_illegal(text: &str) -> Option<(usize, char)> {
    text.char_indices().find(|(_, c)| !xml::chars::is_char(*c))
}

pub fn is_name_start(c: char) -> bool {
    c != ':' && xml::chars::is_name_start(c)
}

fn is_name_char(c: char) -> bool {
    c != ':' && xml::chars::is_name_char(c)
}

/// The name without a colon that begins `text`, or nothing.
pub fn leading_ncname(text: &str) -> &str {
    if !text.starts_with(is_name_start) {
        return "";
    }
    &text[..text.find(|c| !is_name_char(c)).unwrap_or(text.len())]
}

pub fn is_ncname(text: &str) -> bool {
    !text.is_empty() && leading_ncname(text) == text
}

pub fn normalize_space(text: &str) -> String {
    let words: Vec<_> = text
        .split(is_space)
        .filter(|word| !word.is_empty())
        .collect();
    words.join(" ")
}

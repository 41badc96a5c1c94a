//! A loose look at the start of a file, in any encoding, to find the files that go with it. Only the
//! XML reader decides what is used.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::names;

/// A file that a DOCTYPE or an entity declaration names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Mention {
    pub identifier: String,
    /// It is a general entity. Otherwise it is a DTD, or a module of one.
    pub is_content: bool,
    pub is_doctype: bool,
}

#[derive(Default)]
pub struct Prolog {
    pub mentions: Vec<Mention>,
    /// The text reaches the root element, so more of it would add nothing.
    pub is_whole: bool,
}

fn text_of(bytes: &[u8]) -> Cow<'_, str> {
    let encoding: &'static Encoding = match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ => UTF_8,
    };
    encoding.decode(bytes).0
}

pub fn read(bytes: &[u8]) -> Prolog {
    let (text, mut prolog) = (text_of(bytes), Prolog::default());
    let mut rest = &*text;
    prolog.is_whole = !rest.trim_start().starts_with('<');
    while let Some((_, markup)) = rest.split_once('<') {
        let after = |end: &str| markup.split_once(end).map_or("", |(_, rest)| rest);
        rest = if markup.starts_with("!--") {
            after("-->")
        } else if markup.starts_with('?') {
            after("?>")
        } else if let Some(declaration) = markup.strip_prefix('!') {
            let (words, rest) = words_of(declaration);
            prolog.mentions.extend(mention_in(&words));
            rest
        } else {
            prolog.is_whole |= !markup.is_empty();
            break;
        };
    }
    prolog
}

/// Gives the first words and literals of a declaration, and the text after it.
fn words_of(mut rest: &str) -> (Vec<&str>, &str) {
    const MOST_WORDS: usize = 8;
    let mut words = Vec::new();
    loop {
        rest = rest.trim_start();
        let length = match rest.chars().next() {
            None | Some('>' | '[' | '<') => return (words, rest),
            Some(quote @ ('"' | '\'')) => match rest[1..].find(quote) {
                Some(inner) => inner + 2,
                None => return (words, ""),
            },
            Some(_) => (rest.find(|c: char| c.is_whitespace() || "<>[\"'".contains(c)))
                .unwrap_or(rest.len()),
        };
        words.extend((words.len() < MOST_WORDS).then(|| &rest[..length]));
        rest = &rest[length..];
    }
}

fn mention_in(words: &[&str]) -> Option<Mention> {
    let (is_content, external) = match words {
        ["DOCTYPE", _, external @ ..] | ["ENTITY", "%", _, external @ ..] => (false, external),
        ["ENTITY", _, external @ ..] => (true, external),
        _ => return None,
    };
    let (["SYSTEM", literal] | ["PUBLIC", _, literal]) = external else {
        return None;
    };
    let inner = literal.strip_prefix(['"', '\''])?.strip_suffix(['"', '\'']);
    Some(Mention {
        identifier: inner?.to_owned(),
        is_content,
        is_doctype: words[0] == "DOCTYPE",
    })
}

pub fn begins_as_xml(name: &str, head: &[u8]) -> bool {
    let text = text_of(&head[..head.len().min(4096)]);
    let Some(markup) = text.trim_start().strip_prefix('<') else {
        return false;
    };
    let starts = |start: &str| {
        (markup.get(..start.len())).is_some_and(|found| found.eq_ignore_ascii_case(start))
    };
    let is_prose = names::is_prose(name) || starts("!doctype html") || starts("html");
    let is_tag = markup.starts_with(|c: char| c.is_alphabetic() || c == '_');
    starts("?xml") || !is_prose && (is_tag || starts("!--") || starts("!doctype"))
}

/// Whether a file that is not named like a DTD is one. Some DOCTYPEs name a schema by mistake.
pub fn is_dtd(head: &[u8]) -> bool {
    let text = text_of(head);
    let declares = |keyword: &str| text.contains(keyword);
    ["<!ELEMENT", "<!ENTITY", "<!ATTLIST"]
        .into_iter()
        .any(declares)
        && !declares("<!DOCTYPE")
}

/// Whether a file could be an entity, and not a picture or a program.
pub fn is_text(head: &[u8]) -> bool {
    !text_of(&head[..head.len().min(1024)]).contains('\0')
}

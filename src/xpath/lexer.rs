//! Turns text into tokens. XPath reserves no words, so keywords leave here as names.

use super::chars::{find_illegal, is_name_start, is_space, leading_ncname};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'t> {
    /// The lexeme's text still has its quotes.
    String,
    Integer,
    Decimal,
    Double,
    Name(Qualifier<'t>, &'t str),
    /// `p:*` or `Q{uri}*`
    AnyLocal(Qualifier<'t>),
    /// `*:local`
    AnyNamespace(&'t str),
    Symbol,
    /// A flaw is reported only if the parser gets this far, so that the first mistake is named.
    Flaw(Flaw),
    End,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Qualifier<'t> {
    None,
    Prefix(&'t str),
    Uri(&'t str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    Illegal(char),
    Stray(char),
    OpenString,
    OpenComment,
    BracedName,
    NumberRunsOn,
}

#[derive(Clone, Copy, Debug)]
pub struct Lexeme<'t> {
    pub token: Token<'t>,
    pub text: &'t str,
    pub offset: usize,
}

/// A symbol comes before the shorter symbols that it begins with.
const SYMBOLS: [&str; 34] = [
    "//", "::", ":=", "..", "!=", "<=", ">=", "<<", ">>", "=>", "||", "/", ":", ".", "!", "<", ">",
    "=", "|", "(", ")", "[", "]", "{", "}", ",", "@", "$", "?", "*", "+", "-", "#", ";",
];

/// The last lexeme, and only the last, is `End` or a `Flaw`.
pub fn tokenize(text: &str) -> Vec<Lexeme<'_>> {
    let last = |token, offset| Lexeme {
        token,
        text: "",
        offset,
    };
    if let Some((offset, c)) = find_illegal(text) {
        return vec![last(Token::Flaw(Flaw::Illegal(c)), offset)];
    }
    let mut lexemes: Vec<Lexeme> = Vec::new();
    let mut rest = text;
    loop {
        rest = skip_blanks(rest);
        let offset = text.len() - rest.len();
        let is_key = lexemes.last().is_some_and(|previous| previous.text == "?");
        match scan(rest, is_key) {
            Ok((token, length)) => {
                let (text, after) = rest.split_at(length);
                lexemes.push(Lexeme {
                    token,
                    text,
                    offset,
                });
                if token == Token::End {
                    return lexemes;
                }
                rest = after;
            }
            Err(flaw) => {
                lexemes.push(last(Token::Flaw(flaw), offset));
                return lexemes;
            }
        }
    }
}

/// The value of a `Token::String`.
pub fn unquote(literal: &str) -> String {
    let quote = &literal[..1];
    literal[1..literal.len() - 1].replace(&quote.repeat(2), quote)
}

/// Skips whitespace and whole comments.
fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(is_space);
        match comment_length(text) {
            Some(length) => text = &text[length..],
            None => return text,
        }
    }
}

fn comment_length(text: &str) -> Option<usize> {
    let mut rest = text.strip_prefix("(:")?.as_bytes();
    let mut open = 1usize;
    while open > 0 {
        (open, rest) = match rest {
            [b'(', b':', after @ ..] => (open + 1, after),
            [b':', b')', after @ ..] => (open - 1, after),
            [_, after @ ..] => (open, after),
            [] => return None,
        };
    }
    Some(text.len() - rest.len())
}

/// A token and its length in bytes.
type Scanned<'t> = Result<(Token<'t>, usize), Flaw>;

/// A lookup's key has no prefix, so `map { $m?a:b }` ends the key before the colon.
fn scan(text: &str, is_key: bool) -> Scanned<'_> {
    let Some(first) = text.chars().next() else {
        return Ok((Token::End, 0));
    };
    match text.as_bytes() {
        [b'(', b':', ..] => Err(Flaw::OpenComment),
        [b'"' | b'\'', ..] => string(text, first),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => number(text),
        [b'Q', b'{', ..] => braced_name(text),
        [b'*', b':', ..] if !is_key && text[2..].starts_with(is_name_start) => {
            let local = leading_ncname(&text[2..]);
            Ok((Token::AnyNamespace(local), 2 + local.len()))
        }
        _ if is_name_start(first) => {
            let word = leading_ncname(text);
            let prefixed = text[word.len()..]
                .strip_prefix(':')
                .filter(|_| !is_key)
                .and_then(|rest| qualified(Qualifier::Prefix(word), word.len() + 1, rest));
            Ok(prefixed.unwrap_or((Token::Name(Qualifier::None, word), word.len())))
        }
        _ => SYMBOLS
            .iter()
            .find(|symbol| text.starts_with(**symbol))
            .map(|symbol| (Token::Symbol, symbol.len()))
            .ok_or(Flaw::Stray(first)),
    }
}

fn string(text: &str, quote: char) -> Scanned<'_> {
    let mut length = 0;
    // A doubled quote reads as one literal that runs into the next.
    while let Some(content) = text[length..].strip_prefix(quote) {
        length += content.find(quote).ok_or(Flaw::OpenString)? + 2;
    }
    Ok((Token::String, length))
}

fn number(text: &str) -> Scanned<'_> {
    fn skip_digits(text: &str) -> &str {
        text.trim_start_matches(|c: char| c.is_ascii_digit())
    }
    let (mut token, mut rest) = (Token::Integer, skip_digits(text));
    if let Some(fraction) = rest.strip_prefix('.') {
        (token, rest) = (Token::Decimal, skip_digits(fraction));
    }
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        if digits.starts_with(|c: char| c.is_ascii_digit()) {
            (token, rest) = (Token::Double, skip_digits(digits));
        }
    }
    if rest.starts_with(|c| c == '.' || is_name_start(c)) {
        return Err(Flaw::NumberRunsOn);
    }
    Ok((token, text.len() - rest.len()))
}

fn braced_name(text: &str) -> Scanned<'_> {
    text["Q{".len()..]
        .split_once('}')
        .filter(|(uri, _)| !uri.contains('{'))
        .and_then(|(uri, rest)| qualified(Qualifier::Uri(uri), text.len() - rest.len(), rest))
        .ok_or(Flaw::BracedName)
}

/// Completes a qualifier of `length` bytes with the local name or `*` that begins `rest`.
fn qualified<'t>(
    qualifier: Qualifier<'t>,
    length: usize,
    rest: &'t str,
) -> Option<(Token<'t>, usize)> {
    match leading_ncname(rest) {
        "" if rest.starts_with('*') => Some((Token::AnyLocal(qualifier), length + 1)),
        "" => None,
        local => Some((Token::Name(qualifier, local), length + local.len())),
    }
}

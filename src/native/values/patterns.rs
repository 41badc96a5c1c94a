//! XPath's regular expressions, translated where they and Java's agree with the `regex` crate's.

use std::fmt::Write;
use std::iter::Peekable;
use std::str::Chars;

use super::{Matcher, Pattern, Unicode, fits, new_text};
use crate::native::{Abort, Dialect, Result};

const MAX_PATTERN_BYTES: usize = 2000;
const MAX_DEPTH: usize = 16;
/// Without regard to case, Java takes these for letters of ASCII too.
const LOOKALIKES: [(char, &str); 3] = [('i', "İı"), ('k', "\u{212A}"), ('s', "ſ")];

struct Translator<'a> {
    rest: Peekable<Chars<'a>>,
    out: String,
    ignores_case: bool,
    dot: &'static str,
    unicode: Unicode,
}

/// Gives `None` for a pattern that is wrong, or that the engine does not take.
pub fn pattern(text: &str, flags: &str, dialect: Dialect) -> Option<Pattern> {
    if text.len() > MAX_PATTERN_BYTES || flags.contains(|flag| flag != 'i' && flag != 's') {
        return None;
    }
    let mut translator = Translator {
        rest: text.chars().peekable(),
        out: String::new(),
        ignores_case: flags.contains('i'),
        unicode: dialect.unicode,
        dot: match flags.contains('s') {
            true => "(?s:.)",
            false => r"[^\r\n]",
        },
    };
    translator.branches(0)?;
    let is_whole = translator.rest.next().is_none();
    is_whole.then(|| Pattern::compile(translator.out))?
}

/// Gives the text back, unless it ends with a character before which Java's `$` matches too.
#[inline]
pub fn subject<'t>(pattern: &Pattern, text: &'t [u8]) -> Result<&'t [u8]> {
    match text {
        [.., 0xC2, 0x85] | [.., 0xE2, 0x80, 0xA8 | 0xA9] if pattern.source().contains('$') => {
            Err(Abort::Inexact("`$` meets a line end of Unicode"))
        }
        _ => Ok(text),
    }
}

impl Translator<'_> {
    /// Gives whether they can match nothing.
    fn branches(&mut self, depth: usize) -> Option<bool> {
        let (mut any_empty, mut is_empty) = (false, true);
        while let Some(character) = self.rest.next_if(|&next| next != ')') {
            if character == '|' {
                self.out.push('|');
                (any_empty, is_empty) = (any_empty || is_empty, true);
                continue;
            }
            let is_atom_empty = self.atom(character, depth)?;
            is_empty &= match self.quantifier()? {
                // The two engines disagree on when to stop repeating what matches nothing.
                Some(_) if is_atom_empty => return None,
                Some(least) => least == 0,
                None => is_atom_empty,
            };
        }
        Some(any_empty || is_empty)
    }

    fn atom(&mut self, character: char, depth: usize) -> Option<bool> {
        match character {
            '(' if depth < MAX_DEPTH => {
                self.out.push('(');
                if self.rest.next_if_eq(&'?').is_some() {
                    self.rest.next_if_eq(&':')?;
                    self.out.push_str("?:");
                }
                let is_empty = self.branches(depth + 1)?;
                self.out.push(self.rest.next()?);
                return Some(is_empty);
            }
            '^' | '$' => {
                self.out.push(character);
                return Some(true);
            }
            '.' => self.out.push_str(self.dot),
            '[' => self.class()?,
            '(' | '?' | '*' | '+' | '{' | '}' | ']' => return None,
            _ => {
                self.out.push('[');
                if let Some(literal) = self.member(character)? {
                    self.range(literal, literal)?;
                }
                self.out.push(']');
            }
        }
        Some(false)
    }

    /// Gives the least number of repeats, if there is a quantifier.
    fn quantifier(&mut self) -> Option<Option<u32>> {
        let Some(quantifier) = self.rest.next_if(|next| "?*+{".contains(*next)) else {
            return Some(None);
        };
        self.out.push(quantifier);
        let mut least = u32::from(quantifier == '+');
        if quantifier == '{' {
            let is_bound = |next: &char| next.is_ascii_digit() || *next == ',';
            let bounds: String = std::iter::from_fn(|| self.rest.next_if(is_bound)).collect();
            least = bounds.split(',').next()?.parse().ok()?;
            write!(self.out, "{bounds}{}", self.rest.next_if_eq(&'}')?).ok()?;
        }
        self.out.extend(self.rest.next_if_eq(&'?'));
        Some(Some(least))
    }

    fn class(&mut self) -> Option<()> {
        self.out.push('[');
        self.out.extend(self.rest.next_if_eq(&'^'));
        let mut is_first = true;
        loop {
            let character = self.rest.next()?;
            match character {
                ']' if !is_first => break,
                '[' | ']' | '&' => return None,
                '-' if is_first => self.range('-', '-')?,
                '-' => return None,
                _ => self.class_member(character)?,
            }
            is_first = false;
        }
        self.out.push(']');
        Some(())
    }

    fn class_member(&mut self, character: char) -> Option<()> {
        let Some(first) = self.member(character)? else {
            return Some(());
        };
        let mut ahead = self.rest.clone();
        let last = match (ahead.next(), ahead.next()) {
            (Some('-'), Some(last)) if !"[]-".contains(last) => {
                self.rest = ahead;
                self.member(last)??
            }
            _ => first,
        };
        self.range(first, last)
    }

    /// Gives the one character that is meant, or writes the class that is.
    fn member(&mut self, character: char) -> Option<Option<char>> {
        if character != '\\' {
            return Some(Some(character));
        }
        let escaped = self.rest.next()?;
        let class = match escaped {
            'n' => return Some(Some('\n')),
            'r' => return Some(Some('\r')),
            't' => return Some(Some('\t')),
            's' | 'S' => r" \t\n\r",
            'd' | 'D' => r"\p{Nd}",
            'w' | 'W' => r"\p{L}\p{M}\p{N}\p{S}",
            literal => {
                return r"\|.?*+(){}-[]^$"
                    .contains(literal)
                    .then_some(Some(literal));
            }
        };
        let negation = if escaped.is_uppercase() { "^" } else { "" };
        let version = self.unicode.version();
        write!(self.out, r"[{negation}[{class}]&&\p{{Age={version}}}]").ok()?;
        Some(None)
    }

    fn range(&mut self, first: char, last: char) -> Option<()> {
        let mut add = |first: char, last: char| {
            write!(
                self.out,
                r"\x{{{:X}}}-\x{{{:X}}}",
                u32::from(first),
                u32::from(last)
            )
            .ok()
        };
        add(first, last)?;
        if !self.ignores_case {
            return Some(());
        }
        // In the rest of Unicode, Java and the crate pair different letters.
        let is_paired =
            |c: char| matches!(c, '\0'..='\x7F' | 'À'..='Ä' | 'Æ'..='Þ' | 'à'..='ä' | 'æ'..='þ');
        for character in first..=last {
            let lower = Some(character)
                .filter(|&c| is_paired(c))?
                .to_lowercase()
                .next()?;
            let lookalikes = LOOKALIKES.iter().filter(|(letter, _)| *letter == lower);
            let lookalikes = lookalikes.flat_map(|(_, others)| others.chars());
            for other in [lower]
                .into_iter()
                .chain(lower.to_uppercase())
                .chain(lookalikes)
            {
                add(other, other)?;
            }
        }
        Some(())
    }
}

/// The third argument of `replace`: literal texts, each followed by a group if it has one.
pub struct Replacement(Vec<(String, Option<usize>)>);

impl Replacement {
    pub fn parse(text: &str, pattern: &Pattern) -> Option<Self> {
        let (mut parts, mut literal, mut rest) =
            (Vec::new(), String::new(), text.chars().peekable());
        while let Some(character) = rest.next() {
            match character {
                '\\' => literal.push(rest.next_if(|next| matches!(next, '\\' | '$'))?),
                '$' => {
                    let group = rest.next()?.to_digit(10)? as usize;
                    let is_sure =
                        group < pattern.groups() && !rest.peek().is_some_and(char::is_ascii_digit);
                    parts.push((
                        std::mem::take(&mut literal),
                        Some(is_sure.then_some(group)?),
                    ));
                }
                _ => literal.push(character),
            }
        }
        parts.push((literal, None));
        Some(Self(parts))
    }

    pub fn apply(&self, matcher: &mut Matcher<'_>, text: &[u8]) -> Result<Vec<u8>> {
        let (mut replaced, mut copied) = (new_text(text.len())?, 0);
        // The pattern matches no empty string, so each match moves on.
        while let Some(found) = match self.0.len() {
            1 => matcher.find(text, copied)?,
            _ => matcher.find_groups(text, copied)?,
        } {
            replaced.extend_from_slice(&text[copied..found.start]);
            for (literal, group) in &self.0 {
                replaced.extend_from_slice(literal.as_bytes());
                let group = group.and_then(|group| matcher.group(group));
                replaced.extend_from_slice(&text[group.unwrap_or_default()]);
                fits(replaced.len())?;
            }
            copied = found.end;
        }
        replaced.extend_from_slice(&text[copied..]);
        Ok(replaced)
    }
}

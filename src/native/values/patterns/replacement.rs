//! The third argument of `replace`.

use super::{Matcher, Pattern};
use crate::native::fault::fault;
use crate::native::values::{fits, new_text};
use crate::native::{Abort, Result};

/// Literal texts, each followed by a group if it has one.
pub struct Replacement(Vec<(String, Option<usize>)>);

impl Replacement {
    pub fn parse(text: &str, is_literal: bool, pattern: &Pattern) -> Result<Self> {
        if is_literal {
            return Ok(Self(vec![(text.to_owned(), None)]));
        }
        let invalid =
            |cause: &str| fault("FORX0004", format!("in the replacement {text:?}, {cause}"));
        let (mut parts, mut literal, mut rest) =
            (Vec::new(), String::new(), text.chars().peekable());
        while let Some(character) = rest.next() {
            match character {
                '\\' => {
                    let escaped = rest.next_if(|next| matches!(next, '\\' | '$'));
                    literal.push(
                        escaped.ok_or_else(|| {
                            invalid("a backslash must be followed by `\\` or `$`")
                        })?,
                    );
                }
                '$' => {
                    let first = rest.next().and_then(|digit| digit.to_digit(10));
                    let mut group = first.ok_or_else(|| {
                        invalid("a `$` needs a digit after it, or a backslash before it")
                    })? as usize;
                    while let Some(digit) = rest.peek().and_then(|next| next.to_digit(10)) {
                        match 10 * group + digit as usize {
                            _ if group == 0 || group >= pattern.groups() => {
                                return Err(Abort::Inexact(
                                    "a replacement has a digit after an unusual group",
                                ));
                            }
                            longer if longer < pattern.groups() => group = longer,
                            _ => break,
                        }
                        rest.next();
                    }
                    parts.push((
                        std::mem::take(&mut literal),
                        (group < pattern.groups()).then_some(group),
                    ));
                }
                _ => literal.push(character),
            }
        }
        parts.push((literal, None));
        Ok(Self(parts))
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

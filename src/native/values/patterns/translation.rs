//! Reads a regular expression as the standard does, and writes it for the crate.

use std::fmt::Write;

use super::matching::Doubts;
use super::{Pattern, classes};
use crate::native::fault::fault;
use crate::native::values::Item;
use crate::native::{Abort, Dialect, Result};

const MAX_PATTERN_BYTES: usize = 100_000;
const MAX_DEPTH: usize = 32;
const TOO_LARGE: Abort = Abort::Inexact("a regular expression is very large");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Purpose {
    /// Only whether there is a match counts.
    Test,
    /// Its matches part a text, so none may be empty.
    Search,
}

/// What is known of a part of the pattern.
#[derive(Clone, Copy)]
struct Part {
    can_be_empty: bool,
    /// Its groups are those from this number on.
    first_group: usize,
}

struct Translator<'a> {
    whole: &'a str,
    rest: &'a str,
    out: String,
    flags: &'a str,
    purpose: Purpose,
    dialect: Dialect,
    /// Each group so far has ended or not, and may be passed over or not.
    groups: Vec<(bool, bool)>,
    refers_back: bool,
    doubts: Doubts,
}

pub fn pattern(text: &str, flags: &str, purpose: Purpose, dialect: Dialect) -> Result<Pattern> {
    match flags.chars().find(|flag| !"smixq".contains(*flag)) {
        Some('j' | '!' | ';' | 'c') => {
            return Err(Abort::Inexact(
                "a regular expression has a flag of BaseX's own",
            ));
        }
        Some(flag) => {
            return Err(fault(
                "FORX0001",
                format!("{flag:?} is no flag; the flags are s, m, i, x and q"),
            ));
        }
        None if text.len() > MAX_PATTERN_BYTES => return Err(TOO_LARGE),
        None => {}
    }
    let is_literal = flags.contains('q');
    let solid = (flags.contains('x') && !is_literal).then(|| without_spaces(text));
    let mut translator = Translator {
        whole: text,
        rest: solid.as_deref().unwrap_or(text),
        out: String::new(),
        flags,
        purpose,
        dialect,
        groups: Vec::new(),
        refers_back: false,
        doubts: Doubts::default(),
    };
    if is_literal {
        text.chars()
            .try_for_each(|character| translator.literal(character))?;
    } else {
        translator.branches(0)?;
        if translator.eat(')') {
            return Err(translator.invalid("a `)` closes nothing"));
        }
    }
    let Translator {
        out,
        refers_back,
        doubts,
        ..
    } = translator;
    let pattern = Pattern::compile(out, refers_back, doubts).ok_or(TOO_LARGE)?;
    match purpose == Purpose::Search && pattern.can_match_nothing {
        true if dialect.speaks_xquery_4() || is_literal => Err(Abort::Inexact(
            "a regular expression matches the empty string",
        )),
        true => Err(fault(
            "FORX0003",
            format!("the pattern {text:?} matches the empty string"),
        )),
        false => Ok(pattern),
    }
}

fn without_spaces(text: &str) -> String {
    let (mut open_classes, mut is_escaped) = (0_usize, false);
    let is_kept = |&character: &char| {
        if open_classes == 0 && " \t\n\r".contains(character) {
            return false;
        }
        match character {
            '[' if !is_escaped => open_classes += 1,
            ']' if !is_escaped => open_classes = open_classes.saturating_sub(1),
            _ => {}
        }
        is_escaped = character == '\\' && !is_escaped;
        true
    };
    text.chars().filter(is_kept).collect()
}

impl Translator<'_> {
    fn invalid(&self, cause: &str) -> Abort {
        let is_newer = ["(?", r"\b", r"\B", r"\#"]
            .iter()
            .any(|form| self.whole.contains(form));
        if is_newer && self.dialect.speaks_xquery_4() {
            return Abort::Inexact("a regular expression may be one of XQuery 4");
        }
        let pattern = Item::Untyped(self.whole.as_bytes().into()).described();
        fault(
            "FORX0002",
            format!("{pattern} is no regular expression: {cause}"),
        )
    }

    fn eat(&mut self, wanted: char) -> bool {
        self.rest
            .strip_prefix(wanted)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn next(&mut self) -> Result<char> {
        let next = self
            .rest
            .chars()
            .next()
            .ok_or_else(|| self.invalid("it ends too early"))?;
        self.rest = &self.rest[next.len_utf8()..];
        Ok(next)
    }

    fn number(&mut self) -> Result<Option<u32>> {
        let digits;
        (digits, self.rest) = self
            .rest
            .split_at(self.rest.bytes().take_while(u8::is_ascii_digit).count());
        (!digits.is_empty())
            .then(|| digits.parse().map_err(|_| TOO_LARGE))
            .transpose()
    }

    fn may_pass_over(&mut self, part: Part) {
        self.groups[part.first_group..]
            .iter_mut()
            .for_each(|group| group.1 = true);
    }

    fn branches(&mut self, depth: usize) -> Result<Part> {
        let mut all = Part {
            can_be_empty: false,
            first_group: self.groups.len(),
        };
        let (mut is_empty, mut is_first, mut has_alternatives) = (true, true, false);
        while !self.rest.is_empty() && !self.rest.starts_with(')') {
            if self.eat('|') {
                self.out.push('|');
                self.may_pass_over(all);
                (all.can_be_empty, is_empty, is_first, has_alternatives) =
                    (all.can_be_empty || is_empty, true, true, true);
                continue;
            }
            self.doubts.last_line |=
                self.flags.contains('m') && self.rest.starts_with('^') && (depth > 0 || !is_first);
            let atom = self.atom(depth)?;
            is_empty &= self.quantifier(atom)? || atom.can_be_empty;
            is_first = false;
        }
        if has_alternatives {
            self.may_pass_over(all);
        }
        all.can_be_empty |= is_empty;
        Ok(all)
    }

    fn atom(&mut self, depth: usize) -> Result<Part> {
        let mut part = Part {
            can_be_empty: false,
            first_group: self.groups.len(),
        };
        match self.next()? {
            '(' if depth >= MAX_DEPTH => return Err(TOO_LARGE),
            '(' => {
                let captures = !self.eat('?');
                if !captures && !self.eat(':') {
                    return Err(self.invalid("only `(?:` can follow `(?`"));
                }
                self.out.push_str(if captures { "(" } else { "(?:" });
                self.groups.extend(captures.then_some((false, false)));
                part.can_be_empty = self.branches(depth + 1)?.can_be_empty;
                let close = self.next()?;
                self.out.push(close);
                if captures {
                    self.groups[part.first_group].0 = true;
                }
            }
            anchor @ ('^' | '$') => {
                let is_multiline = self.flags.contains('m');
                self.doubts.line_ends |= is_multiline;
                self.doubts.last_line_end |= anchor == '$';
                let _ = write!(
                    self.out,
                    "(?{}:{anchor})",
                    if is_multiline { "m" } else { "" }
                );
                part.can_be_empty = true;
            }
            '.' if self.flags.contains('s') => self.out.push_str("(?s:.)"),
            '.' => self.out.push_str(r"[^\r\n]"),
            '[' => self.class(false)?,
            '\\' if self.rest.starts_with(|digit| matches!(digit, '1'..='9')) => {
                self.back_reference()?;
                part.can_be_empty = self.purpose == Purpose::Test;
            }
            '\\' => match self.escape()? {
                Ok(character) => self.literal(character)?,
                Err(class) => self.out.push_str(&class),
            },
            stray @ ('?' | '*' | '+' | '{' | '}' | ']') => {
                return Err(self.invalid(&format!("this `{stray}` needs a backslash")));
            }
            character => self.literal(character)?,
        }
        Ok(part)
    }

    fn literal(&mut self, character: char) -> Result<()> {
        self.out.push('[');
        classes::range(
            character,
            character,
            self.flags.contains('i'),
            &mut self.out,
        )?;
        self.out.push(']');
        Ok(())
    }

    fn back_reference(&mut self) -> Result<()> {
        let mut number = 0;
        while let Some(digit) = self.rest.chars().next().and_then(|own| own.to_digit(10))
            && (number == 0 || 10 * number + digit as usize <= self.groups.len())
        {
            (number, self.rest) = (10 * number + digit as usize, &self.rest[1..]);
        }
        match self.groups.get(number - 1) {
            None | Some((false, _)) => {
                Err(self.invalid(&format!("no group {number} has ended before `\\{number}`")))
            }
            // For a group that took no part the standard matches nothing, where Java fails.
            Some((_, true)) => Err(Abort::Inexact(
                "a back-reference is to a group that may take no part",
            )),
            _ => {
                self.refers_back = true;
                self.doubts.beyond_ascii |= self.flags.contains('i');
                let _ = write!(
                    self.out,
                    r"(?{}:\{number})",
                    if self.flags.contains('i') { "i" } else { "" }
                );
                Ok(())
            }
        }
    }

    /// Gives whether it lets the atom be left out.
    fn quantifier(&mut self, atom: Part) -> Result<bool> {
        let (least, most) = match self.rest.bytes().next() {
            Some(b'?' | b'*' | b'+') => match self.next()? {
                '?' => (0, Some(1)),
                sign => (u32::from(sign == '+'), None),
            },
            Some(b'{') => {
                self.next()?;
                let least = self.number()?;
                let most = if self.eat(',') { self.number()? } else { least };
                match least.filter(|&least| most.is_none_or(|most| least <= most)) {
                    Some(least) if self.eat('}') => (least, most),
                    _ => return Err(self.invalid("a repeat is written `{2}`, `{2,}` or `{2,5}`")),
                }
            }
            _ => return Ok(false),
        };
        // Java and the crate stop at different rounds, which only the extent of a match shows.
        if atom.can_be_empty && self.purpose == Purpose::Search && most != Some(1)
            || most == Some(0) && self.groups.len() > atom.first_group
        {
            return Err(Abort::Inexact(
                "a regular expression repeats what can be empty",
            ));
        }
        let most = most.map_or_else(String::new, |most| most.to_string());
        let reluctance = if self.eat('?') { "?" } else { "" };
        let _ = write!(self.out, "{{{least},{most}}}{reluctance}");
        if least == 0 || atom.can_be_empty {
            self.may_pass_over(atom);
        }
        Ok(least == 0)
    }

    /// Starts after the bracket.
    fn class(&mut self, is_subtracted: bool) -> Result<()> {
        let is_negated = self.eat('^');
        self.out.push_str(if is_negated { "[[^" } else { "[[" });
        let mut is_first = true;
        loop {
            match self.next()? {
                ']' if !is_first => {
                    self.out.push_str("]]");
                    return Ok(());
                }
                '-' if !is_first && self.eat('[') => break,
                bracket @ ('[' | ']') => {
                    return Err(
                        self.invalid(&format!("in a class, this `{bracket}` needs a backslash"))
                    );
                }
                '-' if !is_first && !self.rest.starts_with(']') => {
                    return Err(Abort::Inexact(
                        "the releases of XML Schema differ on a `-` in a class",
                    ));
                }
                '&' if self.rest.starts_with('&') => {
                    return Err(Abort::Inexact("Java takes `&&` for an operator"));
                }
                character => self.class_member(character)?,
            }
            is_first = false;
        }
        if is_negated || is_subtracted {
            return Err(Abort::Inexact(
                "BaseX has its own reading of a subtraction from a negated or subtracted class",
            ));
        }
        self.out.push_str("]--");
        self.class(true)?;
        self.out.push(']');
        self.eat(']')
            .then_some(())
            .ok_or_else(|| self.invalid("a subtraction must end its class"))
    }

    fn class_member(&mut self, character: char) -> Result<()> {
        let first = match if character == '\\' {
            self.escape()?
        } else {
            Ok(character)
        } {
            Ok(first) => first,
            Err(class) => {
                self.out.push_str(&class);
                return Ok(());
            }
        };
        let mut last = first;
        if character != '-'
            && !["-[", "-]", "--"]
                .iter()
                .any(|end| self.rest.starts_with(end))
            && self.eat('-')
        {
            let end = self.next()?;
            let end = if end == '\\' {
                self.escape()?.ok()
            } else {
                Some(end)
            };
            last = end
                .filter(|&end| end >= first)
                .ok_or_else(|| self.invalid("a range must go from one character up to another"))?;
        }
        classes::range(first, last, self.flags.contains('i'), &mut self.out)
    }

    /// Starts after the backslash, and gives the one character that is meant, or else a class.
    fn escape(&mut self) -> Result<std::result::Result<char, String>> {
        let (escaped, unicode) = (self.next()?, self.dialect.unicode);
        let class = match escaped {
            'n' => return Ok(Ok('\n')),
            'r' => return Ok(Ok('\r')),
            't' => return Ok(Ok('\t')),
            's' | 'S' => r"[ \t\n\r]".to_owned(),
            'd' | 'D' => classes::known(r"\p{Nd}", unicode),
            'w' | 'W' => classes::known(r"\p{L}\p{M}\p{N}\p{S}", unicode),
            'i' | 'I' | 'c' | 'C' => {
                self.doubts.beyond_latin_1 = true;
                if matches!(escaped, 'i' | 'I') {
                    classes::NAME_START
                } else {
                    classes::NAME
                }
                .to_owned()
            }
            'p' | 'P' => self.property()?,
            _ if r"\|.?*+(){}-[]^$".contains(escaped) => return Ok(Ok(escaped)),
            _ => return Err(self.invalid(&format!("`\\{escaped}` has no meaning"))),
        };
        Ok(Err(if escaped.is_uppercase() {
            format!("[^{class}]")
        } else {
            class
        }))
    }

    fn property(&mut self) -> Result<String> {
        let braced = self
            .rest
            .strip_prefix('{')
            .and_then(|rest| rest.split_once('}'));
        let (name, rest) = braced.ok_or_else(|| self.invalid("a category is written `\\p{Lu}`"))?;
        self.rest = rest;
        let block = name.strip_prefix("Is");
        if self.flags.contains('i') && (block.is_some() || matches!(name, "Lu" | "Ll" | "Lt")) {
            return Err(Abort::Inexact(
                "Java lets the flag i widen a category or a block",
            ));
        }
        self.doubts.recategorized = true;
        let category = || {
            classes::category(name, self.dialect.unicode)
                .ok_or_else(|| self.invalid(&format!("there is no category {name}")))
        };
        block.map_or_else(category, classes::block)
    }
}

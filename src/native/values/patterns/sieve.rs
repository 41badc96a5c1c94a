//! What a text must contain to pass a test, in a form that is fast to search for.

use std::ops::Range;
use std::sync::{LazyLock, OnceLock};

use memchr::memmem;
use regex_automata::{Input, meta};
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind};

/// Only so many characters of a text are searched for in any case.
const MAX_CHARS: usize = 32;
/// A class of up to this many characters stands for one letter in its cases.
const FEW_CHARS: usize = 4;
/// A pattern's literal part must be this long to be worth a search of its own.
const FEWEST_BYTES: usize = 3;
const MAX_COMPILED_BYTES: usize = 64 << 10;

pub struct Sieve {
    sought: Sought,
    /// A hit is all that the test asks for.
    pub is_exact: bool,
    /// A scan never searches, and so does not pay for this.
    finder: OnceLock<Option<Finder>>,
}

enum Sought {
    Text(Vec<u8>),
    /// The text is found after a change to upper case, or else to lower case.
    InCase(String, bool),
    Pattern(Hir),
}

pub enum Finder {
    Text(Box<memmem::Finder<'static>>),
    Pattern(meta::Regex),
}

impl Finder {
    #[inline]
    pub fn find(&self, text: &[u8], range: Range<usize>) -> Option<Range<usize>> {
        match self {
            Self::Text(finder) => {
                let start = range.start + finder.find(&text[range])?;
                Some(start..start + finder.needle().len())
            }
            Self::Pattern(regex) => Some(regex.search(&Input::new(text).range(range))?.range()),
        }
    }
}

impl Sieve {
    fn new(sought: Sought, is_exact: bool) -> Self {
        let finder = OnceLock::new();
        Self {
            sought,
            is_exact,
            finder,
        }
    }

    pub fn of_text(text: &[u8], is_exact: bool) -> Self {
        Self::new(Sought::Text(text.into()), is_exact)
    }

    pub fn in_case(text: &str, is_upper: bool) -> Self {
        let start = text.chars().take(MAX_CHARS).collect();
        Self::new(Sought::InCase(start, is_upper), false)
    }

    /// With `takes_classes`, a small class counts as a literal part.
    pub(super) fn of_pattern(hir: &Hir, takes_classes: bool) -> Option<Self> {
        let (part, bytes) = required(hir, takes_classes)?;
        (bytes >= FEWEST_BYTES).then(|| Self::new(Sought::Pattern(part), false))
    }

    pub fn finder(&self) -> Option<&Finder> {
        let of_text = |text: &[u8]| Finder::Text(memmem::Finder::new(text).into_owned().into());
        let of_pattern = |hir: &Hir| match hir.kind() {
            HirKind::Literal(literal) => Some(of_text(&literal.0)),
            _ => {
                let config = meta::Config::new().nfa_size_limit(Some(MAX_COMPILED_BYTES));
                let config = config.hybrid_cache_capacity(MAX_COMPILED_BYTES);
                let regex = meta::Builder::new().configure(config).build_from_hir(hir);
                regex.ok().map(Finder::Pattern)
            }
        };
        let make = || match &self.sought {
            Sought::Text(text) => Some(of_text(text)),
            Sought::InCase(text, is_upper) => of_pattern(&before_change(text, *is_upper)),
            Sought::Pattern(hir) => of_pattern(hir),
        };
        self.finder.get_or_init(make).as_ref()
    }
}

fn class(characters: impl Iterator<Item = char>) -> Hir {
    let ranges = characters.map(|own| ClassUnicodeRange::new(own, own));
    Hir::class(Class::Unicode(ClassUnicode::new(ranges)))
}

/// Each character that a change of case replaces, with what it may become.
fn changes(is_upper: bool) -> &'static [(char, String)] {
    /// No later character has a case.
    const LAST: char = '\u{1F000}';
    fn all<C: Iterator<Item = char>>(change: fn(char) -> C) -> Vec<(char, String)> {
        let changed = ('A'..LAST).filter(|&own| change(own).ne([own]));
        changed.map(|own| (own, change(own).collect())).collect()
    }
    static UPPER: LazyLock<Vec<(char, String)>> = LazyLock::new(|| all(char::to_uppercase));
    static LOWER: LazyLock<Vec<(char, String)>> =
        LazyLock::new(|| [all(char::to_lowercase), vec![('Σ', "ς".to_owned())]].concat());
    if is_upper { &UPPER } else { &LOWER }
}

/// Whether the second can begin within the first.
fn overlaps(first: &str, second: &str) -> bool {
    let agree = |(at, _): (usize, char)| {
        first[at..]
            .chars()
            .zip(second.chars())
            .all(|(one, other)| one == other)
    };
    first.char_indices().any(agree)
}

/// Matches wherever a change of case can lead to the text. A character that becomes several, which the
/// text may overlap, is a match by itself.
fn before_change(text: &str, is_upper: bool) -> Hir {
    let sources = |wanted: char| {
        let all = changes(is_upper).iter();
        let others = all.filter(|(_, changed)| changed.chars().eq([wanted]));
        class(others.map(|(own, _)| *own).chain([wanted]))
    };
    let spreads = |(_, changed): &&(char, String)| {
        changed.chars().count() > 1 && (overlaps(changed, text) || overlaps(text, changed))
    };
    let spreading = Vec::from_iter(changes(is_upper).iter().filter(spreads).map(|own| own.0));
    let plain = Hir::concat(text.chars().map(sources).collect());
    match spreading.is_empty() {
        true => plain,
        false => Hir::alternation(vec![plain, class(spreading.into_iter())]),
    }
}

/// A literal part that every match has, and the length of its shortest match.
fn required(hir: &Hir, takes_classes: bool) -> Option<(Hir, usize)> {
    let is_literal = |part: &Hir| match part.kind() {
        HirKind::Literal(_) => true,
        HirKind::Class(Class::Unicode(class)) => {
            takes_classes && class.iter().map(ClassUnicodeRange::len).sum::<usize>() <= FEW_CHARS
        }
        _ => false,
    };
    let part = match hir.kind() {
        _ if is_literal(hir) => hir.clone(),
        HirKind::Capture(group) => return required(&group.sub, takes_classes),
        HirKind::Repetition(repeat) if repeat.min > 0 => {
            return required(&repeat.sub, takes_classes);
        }
        HirKind::Alternation(branches) => {
            let each = branches
                .iter()
                .map(|own| Some(required(own, takes_classes)?.0));
            Hir::alternation(each.collect::<Option<_>>()?)
        }
        HirKind::Concat(parts) => {
            let runs = parts.chunk_by(|one, next| is_literal(one) && is_literal(next));
            let of_run = |run: &[Hir]| match run {
                [only] => required(only, takes_classes),
                _ => Some(Hir::concat(run.to_vec())).and_then(measured),
            };
            return runs.filter_map(of_run).max_by_key(|(_, bytes)| *bytes);
        }
        _ => return None,
    };
    measured(part)
}

fn measured(hir: Hir) -> Option<(Hir, usize)> {
    hir.properties().minimum_len().map(|bytes| (hir, bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_character_hides_from_a_search_in_another_case() {
        for (is_upper, own) in [false, true]
            .into_iter()
            .flat_map(|is_upper| ('\0'..=char::MAX).map(move |own| (is_upper, own)))
        {
            let is_kept = match is_upper {
                true => own.to_uppercase().eq([own]),
                false => own.to_lowercase().eq([own]),
            };
            assert!(
                is_kept || changes(is_upper).iter().any(|(known, _)| *known == own),
                "{own}"
            );
        }
        for (text, sought, is_upper) in [
            ("\u{212A}elvin", "kel", false),
            ("\u{130}x", "\u{307}x", false),
            ("ΟΔΟΣ", "δος", false),
            ("Straße", "ASS", true),
            ("oﬃce", "ICE", true),
            ("ıſ", "IS", true),
        ] {
            let sieve = Sieve::in_case(sought, is_upper);
            let found = sieve.finder().unwrap().find(text.as_bytes(), 0..text.len());
            assert!(found.is_some(), "{text}");
        }
    }

    #[test]
    fn a_pattern_is_narrowed_to_what_every_match_has() {
        let part = |pattern: &str| {
            let hir = regex_syntax::parse(pattern).unwrap();
            required(&hir, true).map(|(part, _)| part)
        };
        for (pattern, expected) in [
            (r"^.{0,20}zebra(fish)?\d+x", Some("zebra")),
            (r"(mice|rats?)+ ", Some("mice|rat")),
            (r"[Aa][Bb]c.*d", Some("[Aa][Bb]c")),
            (r"abc|.*", None),
            (r"(abc)*", None),
        ] {
            let expected = expected.map(|own| regex_syntax::parse(own).unwrap());
            assert_eq!(part(pattern), expected, "{pattern}");
        }
    }
}

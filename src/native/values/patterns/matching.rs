//! Compiles a translated regular expression, and searches with it.
//!
//! A search of the crate's cannot be stopped, and at worst takes a step for each byte of the text and
//! each part of the pattern. Where that could be long, the crate's automaton is driven from here, a
//! byte at a time. A pattern with a back-reference has no automaton, and gets a bounded number of steps.

use std::ops::Range;

use regex_automata::hybrid::dfa::{self, DFA};
use regex_automata::hybrid::{self, LazyStateID};
use regex_automata::nfa::thompson;
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::util::syntax;
use regex_automata::{Anchored, Input, meta};
use regex_syntax::hir::{Hir, HirKind};

use super::Sieve;
use crate::native::allowance::room_for;
use crate::native::{Abort, Guard, Result};

const MAX_COMPILED_BYTES: usize = 1 << 20;
/// This many steps take the slowest of the crate's engines about a third of a second.
const MAX_STEPS: usize = 16 << 20;
/// Each step copies the places of all groups, which for this many takes as long as the step itself.
const GROUPS_PER_STEP: usize = 16;
const NO_AUTOMATON: Abort = Abort::Inexact("a regular expression is too large for a long text");
const MAX_BACKTRACKS: usize = 1 << 20;

/// The kinds of text on which Java may read a pattern otherwise.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Doubts {
    /// The text ends with a line end of Unicode, before which Java's `$` matches too.
    pub last_line_end: bool,
    /// It has any line end but the line feed.
    pub line_ends: bool,
    /// Its last line is empty, and Java's `^` does not match there.
    pub last_line: bool,
    pub beyond_ascii: bool,
    pub beyond_latin_1: bool,
    /// It has a character that Unicode has moved to another category.
    pub recategorized: bool,
}

pub struct Pattern {
    /// This is in the crate's syntax.
    source: String,
    /// With back-references, this has the same groups, and matches whatever the pattern does.
    regex: meta::Regex,
    backtracking: Option<fancy_regex::Regex>,
    doubts: Doubts,
    pub(super) can_match_nothing: bool,
    /// One search of the crate's may take this many bytes.
    longest_search: usize,
}

/// What a thread needs to search with one pattern. It gets faster with use.
pub struct Scratch {
    cache: meta::Cache,
    stepwise: Option<Box<(hybrid::regex::Regex, hybrid::regex::Cache)>>,
}

pub struct Matcher<'a> {
    pattern: &'a Pattern,
    guard: &'a Guard,
    pub scratch: Scratch,
    /// Each group of the last match has its start and its end here.
    slots: Vec<Option<NonMaxUsize>>,
}

/// How many parts of the pattern can be under way at one byte of a text.
fn width(hir: &Hir) -> usize {
    let of_parts = (hir.kind().subs().iter().map(width)).fold(1, usize::saturating_add);
    match hir.kind() {
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Repetition(repeat) => {
            of_parts.saturating_mul(repeat.max.unwrap_or(repeat.min).max(1) as usize)
        }
        _ => of_parts,
    }
}

impl Pattern {
    pub(super) fn compile(
        mut source: String,
        refers_back: bool,
        mut doubts: Doubts,
    ) -> Option<Self> {
        let mut backtracking = None;
        if refers_back {
            let mut builder = fancy_regex::RegexBuilder::new(&source);
            builder
                .backtrack_limit(MAX_BACKTRACKS)
                .delegate_size_limit(MAX_COMPILED_BYTES);
            backtracking = Some(builder.build().ok()?);
            source = with_any_text_for_references(&source);
        }
        let hir = syntax::parse(&source).ok()?;
        let config = meta::Config::new()
            .nfa_size_limit(Some(MAX_COMPILED_BYTES))
            .utf8_empty(false);
        let regex = (meta::Builder::new().configure(config).build_from_hir(&hir)).ok()?;
        let steps = width(&hir).saturating_mul(1 + regex.captures_len() / GROUPS_PER_STEP);
        let can_match_nothing = match &backtracking {
            Some(own) => own.is_match("").ok()?,
            // The crate's own cache would stay with the pattern.
            None => regex.is_match_with(&mut regex.create_cache(), &Input::new("")),
        };
        doubts.last_line |= doubts.line_ends && can_match_nothing;
        Some(Self {
            source,
            regex,
            backtracking,
            doubts,
            can_match_nothing,
            longest_search: MAX_STEPS / steps.max(1),
        })
    }

    pub fn bytes(&self) -> usize {
        (self.source.len() + self.regex.memory_usage()) << u8::from(self.backtracking.is_some())
    }

    /// Java reads a literal part as the crate does, unless it has a doubt about the characters themselves.
    pub fn sieve(&self) -> Option<Sieve> {
        let hir = (!self.doubts.beyond_ascii && !self.doubts.beyond_latin_1)
            .then(|| syntax::parse(&self.source).ok());
        Sieve::of_pattern(&hir??, !self.doubts.recategorized)
    }

    /// The whole match counts as a group.
    pub fn groups(&self) -> usize {
        self.regex.captures_len()
    }

    /// Fails if Java may find other matches in the text.
    #[inline]
    pub fn check(&self, text: &[u8]) -> Result<()> {
        let doubts = self.doubts;
        let is_doubted = |character: char| match character {
            _ if character.is_ascii() => false,
            _ if doubts.beyond_ascii || doubts.beyond_latin_1 && character > 'ÿ' => true,
            '\u{85}' | '\u{2028}' | '\u{2029}' => doubts.line_ends,
            '\u{295}' | '\u{1734}' | '\u{1171E}' | '\u{16FE2}' | '\u{16FE3}' => {
                doubts.recategorized
            }
            _ => false,
        };
        let reads_all = doubts.beyond_ascii
            || doubts.beyond_latin_1
            || doubts.line_ends
            || doubts.recategorized;
        let is_in_doubt = doubts.last_line_end
            && matches!(text, [.., 0xC2, 0x85] | [.., 0xE2, 0x80, 0xA8 | 0xA9])
            || doubts.last_line && matches!(text, [] | [.., b'\n'])
            || doubts.line_ends && text.contains(&b'\r')
            || reads_all && !text.is_ascii() && String::from_utf8_lossy(text).contains(is_doubted);
        match is_in_doubt {
            true => Err(Abort::Inexact(
                "Java may match a regular expression otherwise on this text",
            )),
            false => Ok(()),
        }
    }

    pub fn scratch(&self) -> Result<Scratch> {
        // A search has a place for each group in each state.
        room_for(self.regex.memory_usage() * self.groups())?;
        Ok(Scratch {
            cache: self.regex.create_cache(),
            stepwise: None,
        })
    }
}

/// The translation writes each back-reference as a group of its own, and no other backslash before a digit.
fn with_any_text_for_references(source: &str) -> String {
    let mut pieces = source.split(":\\");
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let rest = piece.trim_start_matches(|digit: char| digit.is_ascii_digit());
        plain.extend([
            if rest.len() < piece.len() {
                ":(?s:.)*"
            } else {
                ":\\"
            },
            rest,
        ]);
    }
    plain
}

impl Scratch {
    pub fn bytes(&self) -> usize {
        let stepwise = self.stepwise.as_deref().map_or(0, |(regex, cache)| {
            2 * regex.forward().get_nfa().memory_usage() + cache.memory_usage()
        });
        self.cache.memory_usage() + stepwise
    }
}

impl<'a> Matcher<'a> {
    pub fn new(pattern: &'a Pattern, scratch: Scratch, guard: &'a Guard) -> Self {
        Self {
            pattern,
            guard,
            scratch,
            slots: Vec::new(),
        }
    }

    #[inline]
    pub fn is_match(&mut self, text: &[u8]) -> Result<bool> {
        let input = Input::new(text);
        match self.is_short(&input) {
            _ if self.pattern.backtracking.is_some() => Ok(self.find_groups(text, 0)?.is_some()),
            true => Ok((self.pattern.regex).is_match_with(&mut self.scratch.cache, &input)),
            false => Ok(self.find_stepwise(input.earliest(true))?.is_some()),
        }
    }

    /// The first match from a place on.
    #[inline]
    pub fn find(&mut self, text: &[u8], from: usize) -> Result<Option<Range<usize>>> {
        self.guard.check()?;
        let input = Input::new(text).range(from..);
        if self.pattern.backtracking.is_some() {
            return self.find_groups(text, from);
        } else if !self.is_short(&input) {
            return self.find_stepwise(input);
        }
        let found = (self.pattern.regex).search_with(&mut self.scratch.cache, &input);
        Ok(found.map(|found| found.range()))
    }

    /// The same, and notes where its groups are.
    pub fn find_groups(&mut self, text: &[u8], from: usize) -> Result<Option<Range<usize>>> {
        self.guard.check()?;
        let mut input = Input::new(text).range(from..);
        if let Some(regex) = &self.pattern.backtracking {
            return self.find_by_backtracking(regex, &input);
        } else if !self.is_short(&input) {
            let Some(found) = self.find_stepwise(input.clone())? else {
                return Ok(None);
            };
            input = input.range(found).anchored(Anchored::Yes);
            if !self.is_short(&input) {
                return Err(Abort::Inexact("a match is too long to find its groups"));
            }
        }
        self.slots.resize(2 * self.pattern.groups(), None);
        let (regex, cache) = (&self.pattern.regex, &mut self.scratch.cache);
        let found = regex.search_slots_with(cache, &input, &mut self.slots);
        Ok(found.and_then(|_| self.group(0)))
    }

    fn find_by_backtracking(
        &mut self,
        regex: &fancy_regex::Regex,
        input: &Input<'_>,
    ) -> Result<Option<Range<usize>>> {
        const TOO_SLOW: Abort =
            Abort::Inexact("a back-reference takes too many steps on this text");
        let text = str::from_utf8(input.haystack())
            .ok()
            .filter(|_| self.is_short(input))
            .ok_or(TOO_SLOW)?;
        if !(self.pattern.regex).is_match_with(&mut self.scratch.cache, input) {
            return Ok(None);
        }
        let Some(groups) = regex
            .captures_from_pos(text, input.start())
            .map_err(|_| TOO_SLOW)?
        else {
            return Ok(None);
        };
        let bounds = groups
            .iter()
            .flat_map(|group| [group.map(|own| own.start()), group.map(|own| own.end())]);
        self.slots = bounds
            .map(|bound| bound.and_then(NonMaxUsize::new))
            .collect();
        Ok(self.group(0))
    }

    pub fn groups(&self) -> usize {
        self.pattern.groups()
    }

    /// Notes a match of a pattern that has no further group.
    pub fn note_match(&mut self, found: &Range<usize>) {
        self.slots = vec![NonMaxUsize::new(found.start), NonMaxUsize::new(found.end)];
    }

    pub fn group(&self, group: usize) -> Option<Range<usize>> {
        Some(self.slots[2 * group]?.get()..self.slots[2 * group + 1]?.get())
    }

    fn is_short(&self, input: &Input<'_>) -> bool {
        input.get_span().len() <= self.pattern.longest_search
    }

    /// One automaton finds where the match ends, and another goes back to where it starts.
    #[cold]
    fn find_stepwise(&mut self, input: Input<'_>) -> Result<Option<Range<usize>>> {
        let (regex, cache) = &mut **match &mut self.scratch.stepwise {
            Some(known) => known,
            none => {
                let regex = hybrid::regex::Builder::new()
                    .thompson(thompson::Config::new().utf8(false))
                    .dfa(DFA::config().skip_cache_capacity_check(true))
                    .build(&self.pattern.source)
                    .map_err(|_| NO_AUTOMATON)?;
                let cache = regex.create_cache();
                none.insert(Box::new((regex, cache)))
            }
        };
        let (text, from, guard) = (input.haystack(), input.start(), self.guard);
        let (dfa, own) = (regex.forward(), cache.forward_mut());
        let start = (dfa.start_state_forward(own, &input)).map_err(|_| NO_AUTOMATON)?;
        let bytes = text[from..].iter().copied().map(Some).chain([None]);
        let Some(length) = walk(dfa, own, start, bytes, input.get_earliest(), guard)? else {
            return Ok(None);
        };
        let end = from + length;
        let input = Input::new(text).range(from..end).anchored(Anchored::Yes);
        let (dfa, own) = (regex.reverse(), cache.reverse_mut());
        let start = (dfa.start_state_reverse(own, &input)).map_err(|_| NO_AUTOMATON)?;
        // The byte before the range tells whether `^` matches at its start.
        let bytes = text[from.saturating_sub(1)..end].iter().rev().copied();
        let bytes = bytes.map(Some).chain((from == 0).then_some(None));
        let length = walk(dfa, own, start, bytes, false, guard)?;
        Ok(Some(end - length.ok_or(NO_AUTOMATON)?..end))
    }
}

/// Gives after how many of the bytes the automaton last had a match, which it shows one byte late.
/// `None` stands for the end of the text.
fn walk(
    dfa: &DFA,
    cache: &mut dfa::Cache,
    mut state: LazyStateID,
    bytes: impl Iterator<Item = Option<u8>>,
    takes_first: bool,
    guard: &Guard,
) -> Result<Option<usize>> {
    let mut matched = None;
    for (length, byte) in bytes.enumerate() {
        guard.check()?;
        let next = match byte {
            Some(byte) => dfa.next_state(cache, state, byte),
            None => dfa.next_eoi_state(cache, state),
        };
        state = next.map_err(|_| NO_AUTOMATON)?;
        if state.is_match() {
            matched = Some(length);
        }
        if state.is_dead() || takes_first && matched.is_some() {
            break;
        }
    }
    Ok(matched)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;

    #[test]
    fn a_stepwise_search_finds_what_the_crate_finds() {
        let guard = Guard::new(Budget::new(0, None));
        let sources = [
            "a.*b|a",
            "^a+",
            "(a|ab)(c|bé)?$",
            "(b+?)(é*)",
            "^|c",
            "(?:^|b)a",
            "x*",
        ];
        let texts = (0..4_usize.pow(4)).map(|number| {
            let letter = |place: u32| ["a", "b", "c", "é"][number / 4_usize.pow(place) % 4];
            (0..4).map(letter).collect::<String>()
        });
        for source in sources {
            let pattern = Pattern::compile(source.to_owned(), false, Doubts::default()).unwrap();
            let mut matcher = Matcher::new(&pattern, pattern.scratch().unwrap(), &guard);
            for text in texts.clone() {
                for from in (0..=text.len()).filter(|&from| text.is_char_boundary(from)) {
                    let stepwise = matcher.find_stepwise(Input::new(&text).range(from..));
                    let expected = matcher.find(text.as_bytes(), from);
                    assert_eq!(stepwise, expected, "{source} in {text} from {from}");
                }
            }
        }
    }
}

//! Compiles a translated regular expression, and searches with it.
//!
//! A search of the crate's cannot be stopped, and at worst takes a step for each byte of the text and
//! each part of the pattern. Where that could be long, the crate's automaton is driven from here, a
//! byte at a time.

use std::ops::Range;

use regex_automata::hybrid::dfa::{self, DFA};
use regex_automata::hybrid::{self, LazyStateID};
use regex_automata::nfa::thompson;
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::util::syntax;
use regex_automata::{Anchored, Input, meta};
use regex_syntax::hir::{Hir, HirKind};

use crate::native::allowance::room_for;
use crate::native::{Abort, Guard, Result};

const MAX_COMPILED_BYTES: usize = 1 << 20;
/// This many steps take the slowest of the crate's engines about a third of a second.
const MAX_STEPS: usize = 16 << 20;
/// Each step copies the places of all groups, which for this many takes as long as the step itself.
const GROUPS_PER_STEP: usize = 16;
const NO_AUTOMATON: Abort = Abort::Inexact("a regular expression is too large for a long text");

pub struct Pattern {
    /// This is in the crate's syntax.
    source: String,
    regex: meta::Regex,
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
    pub(super) fn compile(source: String) -> Option<Self> {
        let hir = syntax::parse(&source).ok()?;
        let config = meta::Config::new()
            .nfa_size_limit(Some(MAX_COMPILED_BYTES))
            .utf8_empty(false);
        let regex = (meta::Builder::new().configure(config).build_from_hir(&hir)).ok()?;
        let steps = width(&hir).saturating_mul(1 + regex.captures_len() / GROUPS_PER_STEP);
        Some(Self {
            source,
            regex,
            longest_search: MAX_STEPS / steps.max(1),
        })
    }

    pub fn bytes(&self) -> usize {
        self.source.len() + self.regex.memory_usage()
    }

    /// The whole match counts as a group.
    pub fn groups(&self) -> usize {
        self.regex.captures_len()
    }

    pub fn can_match_nothing(&self) -> bool {
        // The crate's own cache would stay with the pattern.
        (self.regex).is_match_with(&mut self.regex.create_cache(), &Input::new(""))
    }

    pub(super) fn source(&self) -> &str {
        &self.source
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
            true => Ok((self.pattern.regex).is_match_with(&mut self.scratch.cache, &input)),
            false => Ok(self.find_stepwise(input.earliest(true))?.is_some()),
        }
    }

    /// The first match from a place on.
    #[inline]
    pub fn find(&mut self, text: &[u8], from: usize) -> Result<Option<Range<usize>>> {
        self.guard.check()?;
        let input = Input::new(text).range(from..);
        if !self.is_short(&input) {
            return self.find_stepwise(input);
        }
        let found = (self.pattern.regex).search_with(&mut self.scratch.cache, &input);
        Ok(found.map(|found| found.range()))
    }

    /// The same, and notes where its groups are.
    pub fn find_groups(&mut self, text: &[u8], from: usize) -> Result<Option<Range<usize>>> {
        self.guard.check()?;
        let mut input = Input::new(text).range(from..);
        if !self.is_short(&input) {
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
            let pattern = Pattern::compile(source.to_owned()).unwrap();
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

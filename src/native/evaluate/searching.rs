//! Searches the text of many nodes at once, and maps the hits back to them. A call that tests a node's
//! value is then only made where that has a hit.

use std::ops::Range;

use super::locating::Coded;
use super::{Evaluator, Focus, rows_where, truth};
use crate::native::Result;
use crate::native::functions::Call;
use crate::native::functions::shortcuts::searched;
use crate::native::values::Items;
use crate::native::values::patterns::Finder;

/// A value is next to the one before if at most this much text lies between them.
const GAP_BYTES: usize = 256;
/// A search goes at most this far past the value that it is for.
const MAX_LOOKAHEAD: usize = 32 << 10;

const PREFETCH_DISTANCE: usize = 8;

/// What is known of one text.
#[derive(Default)]
struct Progress {
    address: usize,
    searched: Range<usize>,
    /// This is the first hit in what has been searched.
    hit: Option<Range<usize>>,
    /// The last values have lain side by side here.
    asked: Range<usize>,
}

impl Progress {
    /// Whether a hit may lie in the range. With an exact finder, it is whether one does.
    #[inline]
    fn has_hit(&mut self, finder: &Finder, text: &[u8], range: Range<usize>) -> bool {
        if self.address != text.as_ptr().addr() {
            *self = Self {
                address: text.as_ptr().addr(),
                searched: range.start..range.start,
                hit: None,
                asked: range.start..range.start,
            };
        } else if range.start < self.searched.start {
            return finder.find(text, range).is_some();
        } else if range.start > self.asked.end + GAP_BYTES {
            self.asked.start = range.start;
        }
        self.asked.end = self.asked.end.max(range.end);
        let is_known = match &self.hit {
            Some(hit) => range.start <= hit.start,
            None => range.end <= self.searched.end,
        };
        if !is_known {
            let lookahead = range
                .start
                .saturating_sub(self.asked.start)
                .min(MAX_LOOKAHEAD);
            self.searched = range.start..text.len().min(range.end + lookahead);
            self.hit = finder.find(text, self.searched.clone());
        }
        self.hit.as_ref().is_some_and(|hit| match finder {
            Finder::Text(_) => hit.end <= range.end,
            Finder::Pattern(_) => hit.start < range.end,
        })
    }
}

impl<'a> Evaluator<'a> {
    /// Gives `None` if the call is better made for each row.
    pub(super) fn search_for(
        &self,
        call: &'a Call,
        focus: &Focus<'a>,
    ) -> Result<Option<Vec<bool>>> {
        let sieve = call.shortcuts.sieve.as_ref().filter(|_| self.takes_indexes);
        let parts = sieve.and_then(|own| Some((searched(call)?.0, own.finder()?, own.is_exact)));
        let Some((source, finder, is_exact)) = parts else {
            return Ok(None);
        };
        let column = self
            .evaluate(source, focus)
            .map_err(|abort| abort.at(call.at))?;
        let Items::Nodes(nodes) = &column.items else {
            return Ok(None);
        };
        let (mut truths, mut is_open) = (vec![false; focus.rows()], vec![false; focus.rows()]);
        let (mut in_dictionary, mut in_flat) = (Progress::default(), Progress::default());
        let (mut locator, mut is_in_flat) = (self.locator.borrow_mut(), false);
        for (row, places) in column.ranges().enumerate() {
            self.guard.check()?;
            if let Some(&later) = nodes
                .get(places.start + PREFETCH_DISTANCE)
                .filter(|_| is_in_flat)
            {
                locator.prefetch(self, later);
            }
            let mut has_hit = |node| {
                // What lies around a short element has mostly been searched just before.
                let coded = (!is_in_flat).then(|| locator.coded(self, node)).flatten();
                if let Some(Coded { dictionary, code }) = coded {
                    let range = dictionary.range(code);
                    return Some(in_dictionary.has_hit(finder, &dictionary.text, range));
                }
                let found = locator.in_flat(self, node);
                is_in_flat = found.is_some();
                found.map(|(text, range)| in_flat.has_hit(finder, text, range))
            };
            match nodes[places] {
                [] => {}
                [node] => match has_hit(node) {
                    Some(has_hit) if is_exact || !has_hit => truths[row] = has_hit,
                    _ => is_open[row] = true,
                },
                _ => is_open[row] = true,
            }
        }
        drop(locator);
        let open = rows_where(&is_open, true);
        if !open.is_empty() {
            let decided = self.call_by_value(call, &*focus.selected(&open)?)?;
            for (place, &row) in open.iter().enumerate() {
                truths[row as usize] = truth(&decided, place)?;
            }
        }
        Ok(Some(truths))
    }
}

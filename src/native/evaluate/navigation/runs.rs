//! A step from a *run* of context nodes, which ascend and have one path. It reads only lists.
//!
//! The nodes of one path cannot nest. So whatever lies below that path, between one of its nodes
//! and the next, is inside the first. A step is thus a merge of two or three lists, which are read
//! in order, while a look at each node's own entry would miss the cache.

use std::ops::Range;

use super::axes::{Stepper, Take};
use super::cursor::seek;
use crate::native::Result;
use crate::native::values::nodes_fit;
use crate::statistics::NodeKind;
use crate::xpath::ast::Axis;

/// A run is only begun if the node this far on has the same path.
const LIKELY_RUN: usize = 6;
/// The entry of the context this far on is fetched, for when no run takes it.
const PREFETCH_DISTANCE: usize = 24;

/// Follows ascending nodes through a list.
struct Follower<'a> {
    list: &'a [u32],
    at: usize,
}

impl<'a> Follower<'a> {
    fn from(list: &'a [u32], pre: u32) -> Self {
        let at = list.partition_point(|&node| node < pre);
        Self { list, at }
    }

    /// Goes past the node, if it is among the entries that are left.
    #[inline(always)]
    fn passes(&mut self, node: u32) -> bool {
        if self.list.get(self.at) != Some(&node) {
            self.at = seek(self.list, self.at, node);
        }
        self.at += 1;
        self.list.get(self.at - 1) == Some(&node)
    }

    #[inline(always)]
    fn next(&self) -> u32 {
        self.list.get(self.at).copied().unwrap_or(u32::MAX)
    }

    /// From the last entry before the node to the one after it.
    #[inline(always)]
    fn around(&mut self, node: u32) -> Range<u32> {
        if self.next() < node {
            self.at = seek(self.list, self.at, node);
        }
        self.list[self.at - 1]..self.next()
    }
}

impl Stepper<'_, '_> {
    /// Takes the step from the run that `contexts` begin with, and gives its length, which may be 0.
    /// Only nodes before `end` are appended. `row_ends` is told the length after each context.
    #[inline(always)]
    pub fn along_run(
        &mut self,
        contexts: &[u32],
        (end, take): (u32, Take),
        out: &mut Vec<u32>,
        row_ends: impl FnMut(usize),
    ) -> Result<usize> {
        let table = self.table;
        if let Some(&later) = contexts.get(PREFETCH_DISTANCE) {
            table.prefetch(later);
        }
        let is_likely =
            |&probe: &u32| probe > contexts[0] && table.tag_id(probe) == table.tag_id(contexts[0]);
        match self.step.is_by_path && contexts.get(LIKELY_RUN).is_some_and(is_likely) {
            true => self.merge_lists(contexts, (end, take), out, row_ends),
            false => Ok(0),
        }
    }

    #[inline(never)]
    fn merge_lists(
        &mut self,
        contexts: &[u32],
        (end, take): (u32, Take),
        out: &mut Vec<u32>,
        mut row_ends: impl FnMut(usize),
    ) -> Result<usize> {
        let (table, step, first) = (self.table, self.step, contexts[0]);
        let parent = match step.axis() {
            _ if table.tag(first).kind != NodeKind::Element => return Ok(0),
            _ if step.goes_down() => first,
            Axis::Parent | Axis::FollowingSibling | Axis::PrecedingSibling => {
                table.parent(first).unwrap_or(first)
            }
            Axis::Ancestor => {
                let mut passing = table.ancestors(first).filter(|&above| self.passes(above));
                match (passing.next(), passing.next()) {
                    (Some(only), None) => only,
                    _ => return Ok(0),
                }
            }
            _ => return Ok(0),
        };
        let parent_tag = table.tag_id(parent);
        let targets: &[u32] = match step.axis() {
            Axis::Parent | Axis::Ancestor if self.passes(parent) => table.list(parent_tag),
            Axis::Parent => &[],
            _ => match self.targets(parent_tag).lists.as_deref() {
                Some([]) => &[],
                Some([only]) => only.list,
                _ => return Ok(0),
            },
        };
        let mut merge = Merge {
            contexts,
            own: Follower::from(table.list(table.tag_id(first)), first),
            targets: Follower::from(targets, parent),
            end,
            take,
        };
        if step.goes_down() {
            let paired = merge.pair_off(out, &mut row_ends);
            return Ok(paired + merge.run(|node, next| node..next, out, row_ends)?);
        }
        let mut parents = Follower::from(table.list(parent_tag), first);
        let axis = step.axis();
        let range = |node: u32, _: u32| match (axis, parents.around(node)) {
            (Axis::Parent | Axis::Ancestor, around) => around.start..around.start + 1,
            (Axis::FollowingSibling, around) => node + 1..around.end,
            (_, around) => around.start..node,
        };
        merge.run(range, out, row_ends)
    }
}

struct Merge<'a> {
    contexts: &'a [u32],
    own: Follower<'a>,
    targets: Follower<'a>,
    end: u32,
    take: Take,
}

impl Merge<'_> {
    /// In regular data, consecutive nodes of a path each have just one target inside. This takes such
    /// contexts off the start, many at a time, and gives their number.
    #[inline(always)]
    fn pair_off(&mut self, out: &mut Vec<u32>, mut row_ends: impl FnMut(usize)) -> usize {
        const WIDTH: usize = 16;
        let mut count = 0;
        while let Some(contexts) = self.contexts.first_chunk::<WIDTH>()
            && let Some(own) = self.own.list[self.own.at..].first_chunk::<{ WIDTH + 1 }>()
            && let Some(found) = self.targets.list[self.targets.at..].first_chunk::<{ WIDTH + 1 }>()
            && (0..WIDTH).fold(true, |all, at| {
                all & (contexts[at] == own[at]) & (own[at] <= found[at]) & (found[at] < own[at + 1])
            })
            && found[WIDTH] >= own[WIDTH]
            && found[WIDTH - 1] < self.end
            && !self.take.of(found).is_empty()
        {
            out.extend_from_slice(&found[..WIDTH]);
            (out.len() - WIDTH..out.len()).for_each(|before| row_ends(before + 1));
            self.contexts = &self.contexts[WIDTH..];
            (self.own.at, self.targets.at) = (self.own.at + WIDTH, self.targets.at + WIDTH);
            count += WIDTH;
        }
        count
    }

    /// `range` gets a context and the next node of its path. Neither of its bounds ever falls.
    #[inline(always)]
    fn run(
        mut self,
        mut range: impl FnMut(u32, u32) -> Range<u32>,
        out: &mut Vec<u32>,
        mut row_ends: impl FnMut(usize),
    ) -> Result<usize> {
        let Follower { list, at } = self.targets;
        let (mut from, mut to) = (at, at);
        for (done, &context) in self.contexts.iter().enumerate() {
            if !self.own.passes(context) {
                return Ok(done);
            }
            let range = range(context, self.own.next());
            // Mostly one context's nodes begin where those of the last one ended.
            if to > 0 && list[to - 1] < range.start {
                from = to;
            }
            if list.get(from).is_some_and(|&node| node < range.start) {
                from = seek(list, from, range.start);
            }
            to = seek(list, to.max(from), range.end.min(self.end));
            match self.take.of(&list[from..to]) {
                several @ [_, _, ..] => {
                    out.extend_from_slice(several);
                    nodes_fit(out.len())?;
                }
                few => {
                    // Whether there is a node is hard to predict, so this has no branch on it.
                    let length = out.len() + few.len();
                    out.push(few.first().copied().unwrap_or(0));
                    out.truncate(length);
                }
            }
            row_ends(out.len());
        }
        Ok(self.contexts.len())
    }
}

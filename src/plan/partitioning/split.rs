//! The paper's split: a prefix that runs once, and a suffix that runs on partitions of its hits.

use crate::plan::{Reason, cost};
use crate::statistics::Paths;
use crate::xpath::analysis::{self, Yields, yields};
use crate::xpath::ast::{Expr, Kind};

#[derive(Clone)]
pub struct Split {
    /// The prefix gives nodes of the database.
    pub prefix: Expr,
    /// The steps of the suffix that give nodes.
    pub steps: Vec<Expr>,
    /// No hit is inside another.
    has_disjoint_hits: bool,
}

/// A split, and its tail: the suffix's last step, if that gives values. The tail applies to the
/// nodes once they are in order.
type SplitAndTail = (Split, Option<Expr>);

impl Split {
    /// Splits `(prefix)/suffix`, or says why that could change the answer.
    pub fn new(
        prefix: Expr,
        suffix: &[Expr],
        paths: Option<&Paths>,
    ) -> Result<SplitAndTail, Reason> {
        if !matches!(yields(&prefix), Yields::Nodes | Yields::Nothing) {
            return Err(Reason::PrefixNotNodes);
        }
        if suffix.iter().any(analysis::uses_position) {
            return Err(Reason::UsesPosition);
        }
        if !suffix.iter().chain([&prefix]).all(analysis::is_repeatable) {
            return Err(Reason::NotRepeatable);
        }
        let has_tail = suffix
            .last()
            .is_some_and(|last| yields(last) == Yields::Values);
        let (steps, tail) = suffix.split_at(suffix.len() - usize::from(has_tail));
        if !steps.iter().all(|step| yields(step) == Yields::Nodes) {
            return Err(Reason::SuffixNotUniform);
        }
        if steps.is_empty() && !analysis::is_ordered(&prefix) {
            return Err(Reason::PrefixUnordered);
        }
        if analysis::meets_attribute_siblings(&prefix, steps, tail) {
            return Err(Reason::AttributeSiblings);
        }
        let is_small = |paths: &&Paths| cost::is_within_effort(&prefix, paths);
        let split = Self {
            has_disjoint_hits: analysis::cannot_nest(&prefix)
                || (paths.filter(is_small)).is_some_and(|paths| paths.proves_disjoint(&prefix)),
            prefix,
            steps: steps.to_vec(),
        };
        Ok((split, tail.first().cloned()))
    }

    /// Whether each hit's results follow those of the hit before.
    pub fn keeps_order(&self) -> bool {
        analysis::keep_order(&self.steps, self.has_disjoint_hits)
    }

    /// Whether the work for a hit grows with its subtree.
    pub fn reads_subtrees(&self) -> bool {
        self.steps.iter().all(analysis::stays_inside)
    }
}

/// Extends the tail with `row`, which makes a row of each item.
pub fn with_row((split, tail): SplitAndTail, row: Option<Expr>) -> Result<SplitAndTail, Reason> {
    let Some(row) = row else {
        return Ok((split, tail));
    };
    if analysis::uses_position(&row) {
        Err(Reason::UsesPosition)
    } else if !analysis::is_repeatable(&row) {
        Err(Reason::NotRepeatable)
    } else if analysis::meets_attribute_siblings(
        &split.prefix,
        &split.steps,
        std::slice::from_ref(&row),
    ) {
        Err(Reason::AttributeSiblings)
    } else {
        Ok((
            split,
            Some(tail.map_or_else(
                || row.clone(),
                |tail| analysis::mapped(tail, Some(row.clone())),
            )),
        ))
    }
}

/// Splits after a step, counted from 1 as it was written: a leading `/` and `//` are no steps.
pub fn after_step(
    query: &Expr,
    number: usize,
    paths: Option<&Paths>,
) -> Result<SplitAndTail, Reason> {
    let members = analysis::members(query);
    let is_written = |member: &Expr| {
        member.kind != Kind::Root && !analysis::as_step(member).is_some_and(|step| step.implied)
    };
    let mut written = (0..members.len()).filter(|&index| is_written(&members[index]));
    let last = (number
        .checked_sub(1)
        .and_then(|skipped| written.nth(skipped)))
    .ok_or(Reason::NoSuchStep)?;
    let (prefix, suffix) = members.split_at(last + 1);
    Split::new(analysis::path(prefix.to_vec()), suffix, paths)
}

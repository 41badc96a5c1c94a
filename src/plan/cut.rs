//! The paper's split: a prefix that runs once, and a suffix that runs on partitions of its hits.

use super::shape;
use super::statistics::Paths;
use super::yields::{Yields, yields};
use super::{Merge, Reason};
use crate::xpath::ast::{Expr, Kind};

#[derive(Clone)]
pub struct Cut {
    /// Gives nodes of the database.
    pub prefix: Expr,
    /// The steps of the suffix that give nodes.
    pub steps: Vec<Expr>,
    pub merge: Merge,
}

/// A cut, and the suffix's last step if that gives values. It applies to the nodes once they are
/// in order.
type CutAndTail = (Cut, Option<Expr>);

impl Cut {
    /// Cuts `(prefix)/suffix`, or says why that could change the answer.
    pub fn new(prefix: Expr, suffix: &[Expr], paths: Option<&Paths>) -> Result<CutAndTail, Reason> {
        if !matches!(yields(&prefix), Yields::Nodes | Yields::Nothing) {
            return Err(Reason::PrefixNotNodes);
        }
        if suffix.iter().any(shape::uses_position) {
            return Err(Reason::UsesPosition);
        }
        if !suffix.iter().chain([&prefix]).all(shape::is_repeatable) {
            return Err(Reason::NotRepeatable);
        }
        let has_tail = suffix
            .last()
            .is_some_and(|last| yields(last) == Yields::Values);
        let (steps, tail) = suffix.split_at(suffix.len() - usize::from(has_tail));
        if !steps.iter().all(|step| yields(step) == Yields::Nodes) {
            return Err(Reason::SuffixNotUniform);
        }
        if steps.is_empty() && !shape::is_ordered(&prefix) {
            return Err(Reason::PrefixUnordered);
        }
        if shape::meets_attribute_siblings(&prefix, steps, tail) {
            return Err(Reason::AttributeSiblings);
        }
        let is_apart = || {
            let is_small = |paths: &&Paths| super::is_within_effort(&prefix, paths);
            shape::cannot_nest(&prefix)
                || paths
                    .filter(is_small)
                    .is_some_and(|paths| paths.prove_apart(&prefix))
        };
        let in_order = steps.iter().all(shape::keeps_order)
            || steps.iter().all(shape::stays_inside) && is_apart();
        let cut = Self {
            prefix,
            steps: steps.to_vec(),
            merge: if in_order { Merge::Concat } else { Merge::Pre },
        };
        Ok((cut, tail.first().cloned()))
    }

    /// Whether the hits need no sorting.
    pub fn has_ordered_hits(&self) -> bool {
        shape::is_ordered(&self.prefix)
    }

    /// Whether the work for a hit grows with its subtree.
    pub fn reads_subtrees(&self) -> bool {
        self.steps.iter().all(shape::stays_inside)
    }
}

/// Adds to the tail what makes a row of each item.
pub fn with_row((cut, tail): CutAndTail, row: Option<Expr>) -> Result<CutAndTail, Reason> {
    let Some(row) = row else {
        return Ok((cut, tail));
    };
    if shape::uses_position(&row) {
        Err(Reason::UsesPosition)
    } else if !shape::is_repeatable(&row) {
        Err(Reason::NotRepeatable)
    } else if shape::meets_attribute_siblings(&cut.prefix, &cut.steps, std::slice::from_ref(&row)) {
        Err(Reason::AttributeSiblings)
    } else {
        Ok((
            cut,
            Some(tail.map_or_else(
                || row.clone(),
                |tail| shape::mapped(tail, Some(row.clone())),
            )),
        ))
    }
}

/// Cuts after a step, counted from 1 as it was written: a leading `/` and `//` are no steps.
pub fn after_step(
    query: &Expr,
    number: usize,
    paths: Option<&Paths>,
) -> Result<CutAndTail, Reason> {
    let members = shape::members(query);
    let is_written = |member: &Expr| {
        member.kind != Kind::Root && !shape::as_step(member).is_some_and(|step| step.implied)
    };
    let mut written = (0..members.len()).filter(|&index| is_written(&members[index]));
    let last = (number
        .checked_sub(1)
        .and_then(|skipped| written.nth(skipped)))
    .ok_or(Reason::NoSuchStep)?;
    let (prefix, suffix) = members.split_at(last + 1);
    Cut::new(shape::path(prefix.to_vec()), suffix, paths)
}

//! The paper's split: a prefix that runs once, and a suffix that runs on partitions of its hits.

use super::shape;
use super::yields::{Yields, yields};
use super::{Merge, Reason};
use crate::xpath::ast::{Axis, Expr, Kind};

#[derive(Clone)]
pub struct Cut {
    /// Gives nodes of the database.
    pub prefix: Expr,
    /// The steps of the suffix that give nodes.
    pub steps: Vec<Expr>,
    /// A last step that gives values. It applies to the steps' nodes once they are in order.
    pub tail: Option<Expr>,
    pub merge: Merge,
}

impl Cut {
    /// Cuts `(prefix)/suffix`, or says why that could change the answer.
    pub fn new(prefix: Expr, suffix: &[Expr]) -> Result<Self, Reason> {
        if !matches!(yields(&prefix), Yields::Nodes | Yields::Nothing) {
            return Err(Reason::PrefixNotNodes);
        }
        if suffix.iter().any(shape::uses_position) {
            return Err(Reason::UsesPosition);
        }
        if !suffix.iter().chain([&prefix]).all(shape::is_repeatable) {
            return Err(Reason::NotRepeatable);
        }
        let (steps, tail) = match suffix.split_last() {
            Some((last, steps)) if yields(last) == Yields::Values => (steps, Some(last.clone())),
            _ => (suffix, None),
        };
        if !steps.iter().all(|step| yields(step) == Yields::Nodes) {
            return Err(Reason::SuffixNotUniform);
        }
        if steps.is_empty() && !shape::is_ordered(&prefix) {
            return Err(Reason::PrefixUnordered);
        }
        let after_hits =
            suffix.iter().any(shape::visits_siblings) && shape::may_give_attributes(&prefix);
        let after_steps =
            tail.iter().any(shape::visits_siblings) && steps.iter().any(shape::may_give_attributes);
        if after_hits || after_steps {
            return Err(Reason::AttributeSiblings);
        }
        let apart = shape::cannot_nest(&prefix);
        let in_order =
            steps.iter().all(shape::keeps_order) || apart && steps.iter().all(shape::stays_inside);
        Ok(Self {
            prefix,
            steps: steps.to_vec(),
            tail,
            merge: if in_order { Merge::Concat } else { Merge::Pre },
        })
    }

    /// Whether the hits need no sorting.
    pub fn has_ordered_hits(&self) -> bool {
        shape::is_ordered(&self.prefix)
    }

    /// Whether no result comes before the hit that it was found from.
    pub fn looks_only_ahead(&self) -> bool {
        use Axis::{Attribute, Child, Descendant, DescendantOrSelf, Following, FollowingSibling};
        const FORWARD: [Axis; 7] = [
            Child,
            Descendant,
            DescendantOrSelf,
            Attribute,
            Axis::Itself,
            FollowingSibling,
            Following,
        ];
        self.steps
            .iter()
            .all(|step| shape::moves_only_along(step, &FORWARD))
    }

    pub fn suffix(&self) -> Expr {
        shape::path(self.steps.iter().chain(&self.tail).cloned().collect())
    }
}

/// Cuts after a step, counted from 1 as it was written: a leading `/` and `//` are no steps.
pub fn after_step(query: &Expr, number: usize) -> Result<Cut, Reason> {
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
    Cut::new(shape::path(prefix.to_vec()), suffix)
}

//! What a plan does.

use serde::Serialize;
use utoipa::ToSchema;

use super::index::Lookup;
use super::ranges::Ranges;
use super::{Aggregate, Cut, shape};
use crate::xpath::ast::{Expr, Kind, Name};

#[derive(Clone)]
pub enum Work {
    Whole,
    Select(Selection),
    Aggregate(Aggregate),
}

/// Nodes in document order, found by several tasks.
#[derive(Clone)]
pub struct Selection {
    /// Each with the number of tasks that it is wanted in.
    pub sources: Vec<(Source, usize)>,
    pub merge: Merge,
    /// Gives the answer's items from each node, if they are not the nodes themselves.
    pub tail: Option<Expr>,
}

/// One path, and how it is partitioned.
#[derive(Clone)]
pub enum Source {
    Whole(Expr),
    /// By the hits of a prefix that runs first.
    Cut(Cut),
    /// By ranges of PRE values.
    Ranges(Ranges),
    /// By positions among the hits of an index.
    Lookup(Lookup),
}

/// How the tasks' results become one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Merge {
    /// Each task's results follow those of the task before.
    Concat,
    /// The tasks give PRE values, which are sorted and freed of duplicates.
    Pre,
    /// Likewise, and only those that every operand gives are kept.
    Intersect,
}

impl Source {
    pub fn prefix_and_suffix(&self) -> (Expr, &[Expr]) {
        match self {
            Self::Whole(expr) => (expr.clone(), &[]),
            Self::Cut(cut) => (cut.prefix.clone(), &cut.steps),
            Self::Ranges(ranges) => (ranges.prefix(), &ranges.suffix),
            Self::Lookup(lookup) => (lookup.call.clone(), &lookup.steps),
        }
    }
}

impl Lookup {
    /// One path for each task. The last takes all that is left, so a wrong count loses nothing.
    pub fn partitioned(&self, wanted: usize, lanes: usize) -> Vec<Expr> {
        let hits = self.hits.unwrap_or(1) as usize;
        let ends = super::balance::even_run_ends(hits, wanted, lanes);
        let task = |index: usize| {
            let start = index.checked_sub(1).map_or(0, |before| ends[before]);
            let length = (index + 1 < ends.len()).then(|| ends[index] - start);
            let bounds = [start + 1].into_iter().chain(length);
            let bounds = bounds.map(|number| Kind::Integer(number.to_string()).into());
            let arguments = [self.call.clone()].into_iter().chain(bounds).map(Some);
            let share = Kind::Call(Name::standard("subsequence"), arguments.collect()).into();
            shape::path([&[share], &self.steps[..]].concat())
        };
        (0..ends.len()).map(task).collect()
    }
}

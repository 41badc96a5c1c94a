//! Partitions the hits of an index by their positions.

use super::balance;
use crate::xpath::analysis;
use crate::xpath::ast::{Expr, Kind, Name};

/// A path that starts from the hits of an index, like the paper's XM2c and XM4c.
#[derive(Clone)]
pub struct Lookup {
    /// This is a call of `db:text` or `db:attribute`.
    pub call: Expr,
    /// The count is `None` for a rare value.
    pub hits: Option<u64>,
    pub steps: Vec<Expr>,
    /// The first steps lead back to this member of the original path.
    pub member: usize,
    /// BaseX would scan, as it may for an element whose name is mixed content somewhere else.
    pub is_missed_by_basex: bool,
}

impl Lookup {
    /// Makes one path for each task. The last takes all that is left, so a wrong count loses
    /// nothing.
    pub fn partitioned(&self, wanted: usize, lanes: usize) -> Vec<Expr> {
        let hits = self.hits.unwrap_or(1) as usize;
        let ends = balance::even_share_ends(hits, wanted, lanes);
        let task = |index: usize| {
            let start = index.checked_sub(1).map_or(0, |before| ends[before]);
            let length = (index + 1 < ends.len()).then(|| ends[index] - start);
            let bounds = [start + 1].into_iter().chain(length);
            let bounds = bounds.map(|number| Kind::Integer(number.to_string()).into());
            let arguments = [self.call.clone()].into_iter().chain(bounds).map(Some);
            let share = Kind::Call(Name::standard("subsequence"), arguments.collect()).into();
            analysis::path([&[share], &self.steps[..]].concat())
        };
        (0..ends.len()).map(task).collect()
    }
}

//! The state of a sort or a grouping, to which each batch adds its tuples.
//!
//! The first few tuples of a sort may hold nodes. Their batches are then kept, and are the segments on which
//! the rest of the query runs.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::evaluation::{Evaluation, Output, error};
use super::needs_basex;
use crate::error::Result;
use crate::image::NodeId;
use crate::native::{Abort, Barrier, Goal, Holds, Merger, Rearranger};
use crate::table::Collection;

/// A sort whose tuples hold nodes goes batch by batch only if no more of them are needed.
const MAX_KEPT_BATCHES: usize = 100;

pub struct Rearranging {
    merger: Merger,
    /// Until the end, a node has its batch's number as its segment.
    batches: BTreeMap<usize, Arc<Collection>>,
}

/// Whether the batches can be dropped, or all but a few.
pub fn is_bounded(barrier: &Barrier) -> bool {
    match barrier.holds {
        Holds::Values => true,
        Holds::StoredNodes => !barrier.is_grouping() && barrier.most <= MAX_KEPT_BATCHES,
        Holds::Anything => false,
    }
}

impl Rearranging {
    pub fn new(merger: Merger) -> Self {
        let batches = BTreeMap::new();
        Self { merger, batches }
    }

    /// The batch is given if the tuples can hold its nodes.
    pub fn add(&mut self, mut tuples: Rearranger, batch: Option<Arc<Collection>>) -> Result<()> {
        let Some(batch) = batch else {
            return self.merger.add(tuples).map_err(error);
        };
        let number = match self.batches.last_key_value() {
            Some((&last, known)) => last + usize::from(!Arc::ptr_eq(known, &batch)),
            None => 0,
        };
        self.batches.insert(number, batch);
        tuples.visit_nodes(|node| *node = NodeId::new(number, node.pre()));
        self.merger.add(tuples).map_err(error)?;
        if self.merger.all.has_spilled() {
            return Err(error(Abort::TooLarge));
        }
        let mut needed = Vec::new();
        (self.merger.all).visit_nodes(|node| needed.push(node.segment()));
        self.batches.retain(|number, _| needed.contains(number));
        Ok(())
    }

    /// Evaluates the rest of the query.
    pub fn finish(
        mut self,
        evaluation: &Evaluation,
        goal: Goal,
        rows: usize,
        take: impl FnMut(Output) -> Result<()>,
    ) -> Result<()> {
        let (numbers, batches): (Vec<usize>, Vec<_>) = self.batches.into_iter().unzip();
        self.merger.all.visit_nodes(|node| {
            let segment = numbers.partition_point(|&number| number < node.segment());
            *node = NodeId::new(segment, node.pre());
        });
        let kept = match batches.is_empty() {
            true => None,
            false => Some(Collection::joined(batches).ok_or_else(|| {
                needs_basex("the native engine cannot take the input, as it has too many names")
            })?),
        };
        evaluation.run_after(self.merger, kept, goal, rows, take)
    }
}

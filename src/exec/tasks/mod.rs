//! This folder runs tasks on BaseX. A task is one query on one session.
//!
//! A [`Task`] says what to select and what to return. For each attempt, [`xquery`] prints it for
//! the server at hand. The [`Dispatcher`] leases that server's session, and [`attempt`] sends the
//! text and reads the result. [`faults`] interprets BaseX's errors, and [`sets`] keeps partitions
//! in `tmp`, and [`search`] finds a partition just before its task runs.

mod attempt;
mod dispatcher;
mod faults;
mod search;
mod sets;
mod xquery;

use std::sync::Arc;

use super::schedule::NodeList;
use crate::plan::partitioning::ranges::Piece;
use crate::plan::tree::{Output, Returns};
use crate::telemetry::Phase;
use crate::xpath::ast::Expr;
pub use dispatcher::Dispatcher;
pub use search::{Arrivals, Search};
pub use sets::{PartitionSet, SetCache, SetKey};

pub struct Task {
    phase: Phase,
    selection: Selection,
    pub returns: Returns,
}

pub enum Selection {
    /// The task evaluates the client's whole query.
    Query(Expr),
    Expr(Expr),
    /// The task takes these steps from the input's nodes. The flag says whether each node's results
    /// follow those of the node before.
    Steps(Input, Arc<[Expr]>, bool),
    /// The task selects the input's nodes in the order given.
    Listed(Input),
    /// The task takes these steps from what the pieces give.
    Pieces(Vec<Piece>, Arc<[Expr]>),
    /// The task evaluates a query over inputs of these kinds.
    Aggregate(Expr, Vec<Output>, Input),
}

/// Where a task's PRE values come from, if not from its text.
pub enum Input {
    Sent(NodeList),
    /// The values are one partition of a stored set.
    Stored(Arc<PartitionSet>, usize),
    /// The values have yet to be found. The dispatcher replaces this before any attempt.
    Awaited(Box<Search>),
}

impl Task {
    pub fn new(phase: Phase, selection: Selection, returns: Returns) -> Self {
        Self {
            phase,
            selection,
            returns,
        }
    }

    /// Makes the task that turns these nodes into items.
    pub fn serializing(pres: &[u32], returns: &Returns) -> Self {
        let nodes = Input::Sent(NodeList::of(pres));
        let selection = match pres.is_sorted_by(|a, b| a < b) {
            true => Selection::Steps(nodes, Arc::new([]), true),
            false => Selection::Listed(nodes),
        };
        Self::new(Phase::Render, selection, returns.clone())
    }

    fn input(&self) -> Option<&Input> {
        match &self.selection {
            Selection::Steps(input, ..)
            | Selection::Listed(input)
            | Selection::Aggregate(.., input) => Some(input),
            _ => None,
        }
    }

    /// Gives the input of a suffix.
    fn hits(&mut self) -> Option<&mut Input> {
        match &mut self.selection {
            Selection::Steps(input, ..) => Some(input),
            _ => None,
        }
    }

    /// Whether the task gives all of the answer, and so is right on any version of the database.
    fn fits_any_version(&self) -> bool {
        matches!(self.selection, Selection::Query(_)) && matches!(self.returns, Returns::Items(..))
    }
}

//! The planner turns a query into a tree of operators, and says why. Nothing here does I/O.
//!
//! It relies on what [`analysis`] proves of an expression. Its folders build on each other:
//!
//! - [`cost`] estimates BaseX's time from the database's statistics.
//! - [`partitioning`] has the three ways to share out one path.
//! - [`tree`] has the operators, their properties, and the plan as clients see it.
//! - [`rules`] finds the safe ways to split a query that has no hint, and picks the cheapest.

mod cost;
pub mod partitioning;
mod reason;
mod rules;
#[cfg(test)]
mod tests;
pub mod tree;

use std::sync::Arc;

use crate::native::{Target, Unsupported};
use crate::statistics::Statistics;
use crate::xpath::analysis::{self, Yields, yields};
use crate::xpath::ast::{Expr, Kind};
use partitioning::{Split, split};
pub use reason::Reason;
use rules::Selection;
pub use tree::{Estimates, Mode, PlanReport, Strategy};
use tree::{HintReport, Node, Operator, Returns, Source};

/// A hinted split gets several partitions per lane, so that early output flows and one slow
/// partition does not idle the other lanes.
const PARTITIONS_PER_LANE: usize = 5;
/// Under load, only a query that takes this many milliseconds is still split.
const LONG_QUERY_MS: f64 = 1000.0;

/// A query, with what the client said about splitting it.
#[derive(Clone)]
pub enum Query {
    Auto(Expr),
    Whole(Expr),
    SplitAfter(Expr, usize),
    Halves { prefix: Expr, suffix: Vec<Expr> },
}

impl Query {
    /// The one expression that it stands for.
    pub fn unsplit(&self) -> Expr {
        match self {
            Self::Auto(query) | Self::Whole(query) | Self::SplitAfter(query, _) => query.clone(),
            Self::Halves { prefix, suffix } => {
                analysis::path(std::iter::once(prefix).chain(suffix).cloned().collect())
            }
        }
    }
}

/// All that a plan depends on, beside the query.
pub struct Situation<'a> {
    pub database: &'a str,
    pub statistics: Option<&'a Arc<Statistics>>,
    /// This many tasks run at once.
    pub lanes: usize,
    pub partitions: Option<usize>,
    /// A hint's halves must not be rewritten.
    pub as_written: bool,
    /// The limit counts rows.
    pub limit: Option<u64>,
    /// To BaseX, each cell of a row is an item.
    pub cells_per_row: u64,
    /// Nodes can be copied from the image.
    pub image: bool,
    /// The native engine may run.
    pub native: Option<Target<'a>>,
}

#[derive(Clone)]
pub struct Plan {
    /// Every plan must give the answer of this query.
    pub query: Expr,
    pub root: Node,
    pub reason: Reason,
    pub estimates: Option<Estimates>,
    /// A second evaluation gives the same bytes.
    pub repeatable: bool,
    /// The answer can depend on a machine's time zone.
    pub uses_time_zone: bool,
    /// This is advice for a person, which the executor adds.
    pub advice: Vec<String>,
    /// The native engine could have run, but does not take this construct.
    pub handed_over: Option<Unsupported>,
    hint: Option<HintReport>,
    delivery: Delivery,
}

/// How the answer's items are made.
#[derive(Clone, Copy)]
struct Delivery {
    /// The items are nodes, and are copied from the image.
    image: bool,
    /// This limit counts cells.
    limit: Option<u64>,
}

/// Plans a query. `row`, if given, makes the answer's items from each item of the query.
pub fn plan(query: &Query, row: Option<Expr>, situation: &Situation<'_>) -> Plan {
    let paths = (situation.statistics).and_then(|statistics| statistics.paths.as_ref());
    let (query, split) = match query {
        Query::Auto(query) => {
            let whole = Plan::whole(analysis::mapped(query.clone(), row), situation);
            return rules::choose_plan(whole, situation);
        }
        Query::Whole(query) => (query.clone(), Err(Reason::Requested)),
        Query::SplitAfter(query, step) => (query.clone(), split::after_step(query, *step, paths)),
        Query::Halves { prefix, suffix } => {
            (query.unsplit(), Split::new(prefix.clone(), suffix, paths))
        }
    };
    let mut plan = Plan::whole(analysis::mapped(query, row.clone()), situation);
    let written = split.as_ref().ok().map(|(split, tail)| {
        let suffix = analysis::path(split.steps.iter().chain(tail).cloned().collect());
        (split.prefix.to_string(), suffix.to_string())
    });
    match split.and_then(|split| split::with_row(split, row)) {
        Ok((split, tail)) => {
            let (source, rewrites) = rules::suffix_of(split, tail.as_ref(), &plan.query, situation);
            plan.hint = written.map(|(prefix, suffix)| HintReport {
                prefix,
                suffix,
                rewrites,
            });
            plan.root = Selection::of(source).items(tail, plan.delivery);
        }
        Err(reason) => plan.reason = reason,
    }
    plan
}

impl Delivery {
    /// Builds the tree that gives the items of a source that one task evaluates.
    fn of_one_task(self, source: Source) -> Node {
        if !self.image {
            return Node::tasks(source, Returns::Items(None, self.limit));
        }
        let nodes = Node::tasks(source, Returns::Nodes(self.limit));
        Node::new(Operator::Copy(nodes.into()))
    }
}

impl Plan {
    fn whole(query: Expr, situation: &Situation<'_>) -> Self {
        let delivery = Delivery {
            image: situation.image && yields(&query) == Yields::Nodes,
            limit: (situation.limit).map(|rows| rows.saturating_mul(situation.cells_per_row)),
        };
        Self {
            root: delivery.of_one_task(Source::Whole(query.clone())),
            reason: Reason::Hinted,
            estimates: None,
            handed_over: None,
            hint: None,
            advice: Vec::new(),
            repeatable: analysis::is_repeatable(&query),
            uses_time_zone: analysis::uses_time_zone(&query),
            delivery,
            query,
        }
    }

    fn made_whole(&self, reason: Reason, delivery: Delivery) -> Self {
        Self {
            query: self.query.clone(),
            root: delivery.of_one_task(Source::Whole(self.query.clone())),
            reason,
            handed_over: self.handed_over.clone(),
            advice: self.advice.clone(),
            hint: None,
            delivery,
            ..*self
        }
    }

    pub fn uses_image(&self) -> bool {
        matches!(self.root.operator, Operator::Copy(_))
    }

    pub fn uses_native_engine(&self) -> bool {
        self.root.native_part().is_some()
    }

    /// Whether it serves any other values of the request's variables. Its `query` has only the first ones.
    pub fn takes_any_values(&self) -> bool {
        self.advice.is_empty()
            && matches!(&self.root.operator, Operator::Native(own) if own.program.takes_any_values)
    }

    /// Says what the plan needs BaseX for, if it does.
    pub fn need_for_basex(&self) -> Option<String> {
        match (&self.root.operator, &self.handed_over) {
            (Operator::Native(_), _) => None,
            (_, Some(construct)) => Some(construct.to_string()),
            _ => Some("the request has a hint, or the native engine may not run".to_owned()),
        }
    }

    pub fn is_whole(&self) -> bool {
        let copied = self.root.inputs().first().filter(|_| self.uses_image());
        let node = copied.unwrap_or(&self.root);
        matches!(&node.operator, Operator::Tasks(source, _) if matches!(**source, Source::Whole(_)))
    }

    /// Whether the answer has no item at all, or a single value such as a count.
    pub fn may_have_found_nothing(&self, items: u64) -> bool {
        items == 0
            || items == 1
                && matches!(self.query.kind, Kind::Call(..))
                && yields(&self.query) == Yields::Values
    }

    /// Gives the plan that runs the query just as the client would have sent it to BaseX.
    pub fn left_to_basex(&self, reason: Reason) -> Self {
        let (image, limit) = (false, self.delivery.limit);
        self.made_whole(reason, Delivery { image, limit })
    }

    /// Gives the plan for when every worker is busy, if it differs. A split adds a little work and
    /// then gains nothing, but a long query should still be able to use a worker that comes free.
    pub fn under_load(&self) -> Option<Self> {
        let is_short = self.estimates?.whole_ms < LONG_QUERY_MS;
        (is_short && !self.is_whole()).then(|| self.made_whole(Reason::WorkersBusy, self.delivery))
    }
}

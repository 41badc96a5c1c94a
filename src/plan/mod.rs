//! Where to cut a query, how to put the parts' results in order, and why. Nothing here does I/O.

mod aggregate;
mod auto;
pub mod balance;
mod cost;
mod cut;
mod demand;
mod goal;
mod index;
mod logic;
pub mod ranges;
mod reason;
mod report;
mod rewrite;
mod shape;
pub mod statistics;
mod work;
mod yields;

use std::sync::Arc;

use crate::xpath::ast::{Expr, Kind};
pub use aggregate::{Aggregate, Reduction};
use auto::Planner;
pub use cut::Cut;
use goal::{Goal, Output};
pub use reason::Reason;
pub use report::{Estimates, Mode, PlanReport, Strategy};
pub use shape::looks_only_ahead;
use statistics::{Paths, Statistics};
pub use work::{Merge, Selection, Source, Work};

/// For a hint: several, so that early output flows and one slow partition does not idle the rest.
const PARTITIONS_PER_LANE: usize = 5;
/// Planning takes time in proportion to the query's size times the number of paths.
const MAX_EFFORT: usize = 1 << 20;
const MAX_QUERY_PARTS: usize = 512;
/// Under load, only a query this long is still split, in milliseconds.
const LONG_QUERY_MS: f64 = 1000.0;

/// A query, with what the client said about splitting it.
#[derive(Clone)]
pub enum Ask {
    Auto(Expr),
    Whole(Expr),
    CutAfter(Expr, usize),
    Hint { prefix: Expr, suffix: Vec<Expr> },
}

/// All that a plan depends on, beside the query.
pub struct Situation<'a> {
    pub database: &'a str,
    pub statistics: Option<&'a Arc<Statistics>>,
    /// How many tasks run at once.
    pub lanes: usize,
    pub partitions: Option<usize>,
    pub limit: Option<u64>,
    /// Whether nodes can be copied from the image.
    pub image: bool,
}

#[derive(Clone)]
pub struct Plan {
    /// The whole query, whose answer every plan must give.
    pub query: Expr,
    pub work: Work,
    pub reason: Reason,
    pub estimates: Option<Estimates>,
    /// Whether a second run gives the same bytes.
    pub repeatable: bool,
    /// Whether the answer can depend on a machine's time zone.
    pub uses_time_zone: bool,
    /// Whether the tasks return PRE values, and the items come from the image.
    pub image: bool,
}

/// `row` makes the answer's items from each item of the query, if they are not the answer.
pub fn plan(ask: &Ask, row: Option<Expr>, situation: &Situation<'_>) -> Plan {
    let paths = situation
        .statistics
        .and_then(|statistics| statistics.paths.as_ref());
    let (query, cut) = match ask {
        Ask::Auto(query) => return automatic(&shape::mapped(query.clone(), row), situation),
        Ask::Whole(query) => (query.clone(), Err(Reason::Requested)),
        Ask::CutAfter(query, step) => (query.clone(), cut::after_step(query, *step, paths)),
        Ask::Hint { prefix, suffix } => {
            let members = std::iter::once(prefix).chain(suffix).cloned().collect();
            (
                shape::path(members),
                Cut::new(prefix.clone(), suffix, paths),
            )
        }
    };
    let mut plan = Plan::whole(shape::mapped(query, row.clone()), situation, Reason::Hinted);
    match cut.and_then(|cut| cut::with_row(cut, row)) {
        Ok((cut, tail)) => {
            let partitions = situation
                .partitions
                .unwrap_or(situation.lanes * PARTITIONS_PER_LANE);
            let (merge, sources) = (cut.merge, vec![(Source::Cut(cut), partitions)]);
            plan.split(Selection {
                sources,
                merge,
                tail,
            });
        }
        Err(reason) => plan.reason = reason,
    }
    plan
}

fn automatic(query: &Expr, situation: &Situation<'_>) -> Plan {
    let mut plan = Plan::whole(query.clone(), situation, Reason::NoStatistics);
    let Some((statistics, Some(paths))) = situation.statistics.map(|s| (s, s.paths.as_ref()))
    else {
        return plan;
    };
    if !plan.repeatable {
        return plan.made_whole(Reason::NotRepeatable);
    } else if !is_within_effort(query, paths) {
        return plan.made_whole(Reason::TooComplex);
    }
    let planner = Planner {
        situation,
        statistics,
        paths,
    };
    let mut finder = aggregate::Finder::new(&planner, query);
    let found = finder.find();
    let of_aggregates =
        |split: bool| Estimates::new(finder.whole_time, split.then_some(finder.split_time), None);
    match (found, rewrite::split_off_tail(query)) {
        (Ok(aggregate), _) => {
            (plan.work, plan.reason) = (Work::Aggregate(aggregate), Reason::Aggregates);
            plan.estimates = Some(of_aggregates(true));
        }
        (Err(Some(reason)), _) => {
            (plan.reason, plan.estimates) = (reason, Some(of_aggregates(false)))
        }
        (Err(None), None) => plan.reason = Reason::NotAPath,
        (Err(None), Some((nodes, tail))) => {
            let limit = situation.limit;
            let direct = if plan.image {
                Output::Pres
            } else {
                Output::Serialized
            };
            let output = tail.map_or(direct, Output::Tail);
            let choice = planner.choose(&nodes, &Goal { output, limit });
            let split_time = choice.split.as_ref().ok().map(|&(_, _, time)| time);
            plan.estimates = Some(Estimates::new(
                choice.whole_time,
                split_time,
                Some(choice.results.count()),
            ));
            match choice.split {
                Ok((selection, reason, _)) => {
                    plan.reason = reason;
                    plan.split(selection);
                }
                Err(reason) => plan.reason = reason,
            }
        }
    }
    plan
}

fn is_within_effort(expr: &Expr, paths: &Paths) -> bool {
    let size = shape::size(expr);
    size <= MAX_QUERY_PARTS && size * paths.facts.len() <= MAX_EFFORT
}

impl Plan {
    fn whole(query: Expr, situation: &Situation<'_>, reason: Reason) -> Self {
        Self {
            repeatable: shape::is_repeatable(&query),
            uses_time_zone: shape::uses_time_zone(&query),
            image: situation.image && yields::yields(&query) == yields::Yields::Nodes,
            estimates: None,
            query,
            work: Work::Whole,
            reason,
        }
    }

    fn split(&mut self, selection: Selection) {
        self.image &= selection.tail.is_none();
        self.work = Work::Select(selection);
    }

    fn made_whole(&self, reason: Reason) -> Self {
        Self {
            query: self.query.clone(),
            work: Work::Whole,
            reason,
            ..*self
        }
    }

    /// No item at all, or a single value such as a count.
    pub fn may_have_found_nothing(&self, items: u64) -> bool {
        items == 0
            || items == 1
                && matches!(self.query.kind, Kind::Call(..))
                && yields::yields(&self.query) == yields::Yields::Values
    }

    /// The query just as the client would have sent it to BaseX.
    pub fn left_to_basex(&self, reason: Reason) -> Self {
        Self {
            image: false,
            ..self.made_whole(reason)
        }
    }

    /// The plan for when every worker is busy, if it differs. A split adds a little work and then
    /// gains nothing, but a long query should still be able to use a worker that comes free.
    pub fn under_load(&self) -> Option<Self> {
        let is_short = self.estimates?.whole_ms < LONG_QUERY_MS;
        (is_short && !matches!(self.work, Work::Whole))
            .then(|| self.made_whole(Reason::WorkersBusy))
    }
}

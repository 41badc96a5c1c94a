//! The ways to split one path, and the choice among them.

use std::sync::Arc;

use super::index::{IndexUse, Indexes};
use super::{Selection, operands, rewrite};
use crate::plan::cost::{self, Costs, Flow, Goal};
use crate::plan::partitioning::ranges::Verdicts;
use crate::plan::partitioning::{Lookup, Ranges, Split};
use crate::plan::tree::Source;
use crate::plan::{Reason, Situation};
use crate::statistics::{Paths, Statistics};
use crate::xpath::analysis::{self, Yields, yields};
use crate::xpath::ast::{Expr, Kind};

/// Below this many nanoseconds, no split can repay its round trips.
pub const CHEAP: f64 = 5e6;
/// A split must be estimated to take less than this share of the whole query's time.
pub const REQUIRED_GAIN: f64 = 0.85;
/// Starting from siblings is a little slower for BaseX than its own loop over children.
const RANGE_OVERHEAD: f64 = 1.02;
/// The costliest hit of a split is taken to cost this many times the mean.
pub const SKEW: f64 = 4.0;
/// A task should take at least this long.
pub const TASK_WORTH: f64 = 20e6;
const MAX_ROUNDS: f64 = 12.0;

pub struct Planner<'a> {
    pub situation: &'a Situation<'a>,
    pub statistics: &'a Arc<Statistics>,
    pub paths: &'a Paths,
}

/// One way to split, and the time it is estimated to take.
pub struct Candidate {
    pub selection: Selection,
    pub reason: Reason,
    pub time: f64,
}

/// The ways to select some nodes.
pub struct Options {
    pub whole_time: f64,
    pub results: Flow,
    pub candidates: Vec<Candidate>,
    /// This says why the query runs whole, if no candidate wins.
    pub otherwise: Reason,
}

pub struct Choice {
    pub whole_time: f64,
    pub results: Flow,
    pub split: Result<Candidate, Reason>,
}

impl Planner<'_> {
    pub fn costs(&self) -> Costs<'_> {
        Costs(self.paths)
    }

    pub fn start(&self) -> Flow {
        Flow {
            nodes: self.paths.documents(),
            cost: 0.0,
        }
    }

    /// A request that names a number of partitions wants a split wherever one is safe.
    pub fn is_forced(&self) -> bool {
        self.situation.partitions.is_some()
    }

    pub fn choose(&self, nodes: &Expr, goal: &Goal) -> Choice {
        let options =
            operands::set_operation(self, nodes, goal).unwrap_or_else(|| self.options(nodes, goal));
        // The whole query can stop at the limit, and only a split that streams can match that.
        let streams = |candidate: &Candidate| {
            goal.limit.is_none()
                || self.is_forced()
                || candidate.selection.is_in_order() && candidate.reason == Reason::Ranges
        };
        let best = options
            .candidates
            .into_iter()
            .filter(streams)
            .min_by(|a, b| a.time.total_cmp(&b.time));
        let is_cheap = options.whole_time < CHEAP;
        let split = match best {
            Some(best)
                if self.is_forced()
                    || !is_cheap && best.time < REQUIRED_GAIN * options.whole_time =>
            {
                Ok(best)
            }
            _ if is_cheap && options.otherwise == Reason::NoGain => Err(Reason::Cheap),
            _ => Err(options.otherwise),
        };
        Choice {
            whole_time: options.whole_time,
            results: options.results,
            split,
        }
    }

    pub fn options(&self, nodes: &Expr, goal: &Goal) -> Options {
        let written = analysis::fuse_descendant(rewrite::from_root(nodes));
        let members = rewrite::expand_descendant(&written, self.paths.documents(), self.paths);
        let results = self.costs().advance(&self.start(), &members);
        let mut options = Options {
            whole_time: goal.cost(self.costs(), &results),
            results,
            candidates: Vec::new(),
            otherwise: Reason::NoGain,
        };
        if let Some(reason) = obstacle(&members, goal) {
            options.otherwise = reason;
            return options;
        }
        if let Some(limit) = goal
            .limit
            .filter(|_| !members.iter().any(analysis::has_predicate))
        {
            options.whole_time *= (limit as f64 / options.results.count().max(1.0)).min(1.0);
        }
        let indexes = Indexes {
            database: self.situation.database,
            statistics: self.statistics,
            paths: self.paths,
        };
        let may_scan = match indexes.use_in(&members) {
            IndexUse::None => true,
            IndexUse::Known(lookup) => self.add_lookup(&mut options, &members, *lookup, goal),
            IndexUse::Possible => {
                (options.otherwise, options.whole_time) = (Reason::IndexLookup, 0.0);
                false
            }
        };
        if may_scan && (options.whole_time >= CHEAP || self.is_forced()) {
            let (candidates, results) = (&mut options.candidates, &options.results);
            candidates.extend(self.ranges(&members, goal, results));
            candidates.extend(self.splits(&members, goal, results));
            candidates.extend(operands::predicate_operands(self, &members, goal));
        }
        options
    }

    /// Estimates the time of `work` on all lanes, if one part of it, `largest`, cannot be divided.
    pub fn in_parallel(&self, work: f64, largest: f64) -> f64 {
        let lanes = self.situation.lanes as f64;
        let rounds = self.partitions_for(work) as f64 / lanes;
        (work / lanes).max(largest) + cost::TASK * rounds
    }

    pub fn partitions_for(&self, work: f64) -> usize {
        let lanes = self.situation.lanes;
        // Each round is smaller than the last, so their number grows as the root of the work.
        let rounds = (work / lanes as f64 / TASK_WORTH)
            .sqrt()
            .ceil()
            .clamp(1.0, MAX_ROUNDS);
        self.situation.partitions.unwrap_or(lanes * rounds as usize)
    }

    /// Adds the index's look-up to the options, and gives whether a scan may compete with it.
    fn add_lookup(
        &self,
        options: &mut Options,
        members: &[Expr],
        lookup: Lookup,
        goal: &Goal,
    ) -> bool {
        let hits = lookup.hits.unwrap_or(1) as f64;
        // Each hit costs what each candidate of its step would have.
        let detached = rewrite::detach_predicates(&members[lookup.member]);
        let before = self
            .costs()
            .advance(&self.start(), &members[..lookup.member]);
        let candidates = detached.map_or_else(Flow::default, |[bare, _]| {
            self.costs().advance(&before, &[bare])
        });
        let share = (hits / candidates.count().max(1.0)).min(1.0);
        let work = hits * cost::INDEX_HIT + share * (options.whole_time - candidates.cost).max(0.0);
        options
            .results
            .nodes
            .iter_mut()
            .for_each(|(_, count)| *count *= share);
        if !lookup.is_missed_by_basex {
            (options.otherwise, options.whole_time) = (Reason::IndexLookup, work);
        }
        let is_common = lookup.hits.is_some();
        if is_common || lookup.is_missed_by_basex {
            let work = work + goal.merging_cost(&options.results, false);
            options.candidates.push(Candidate {
                selection: Selection::of(Source::Lookup(lookup, self.partitions_for(work))),
                reason: Reason::IndexSplit,
                time: self.in_parallel(work, 0.0),
            });
        }
        is_common && members[0].kind == Kind::Root
    }

    fn ranges(&self, members: &[Expr], goal: &Goal, results: &Flow) -> Option<Candidate> {
        let ranges = Ranges::new(members, self.statistics, goal)?;
        let layout = ranges.layout(&Verdicts::new());
        // The layout takes every open predicate to hold, which the other estimates do not.
        let (kept, asking) = match layout.question {
            Some(_) => (cost::SELECTIVITY, cost::TASK + layout.asking_cost),
            None => (1.0, 0.0),
        };
        let costs = || {
            layout
                .pieces
                .iter()
                .map(|piece| piece.cost * kept * RANGE_OVERHEAD)
        };
        let work = costs().sum::<f64>() + goal.merging_cost(results, ranges.in_order);
        Some(Candidate {
            time: asking + self.in_parallel(work, costs().reduce(f64::max)?),
            selection: Selection::of(Source::Ranges(ranges, self.partitions_for(work))),
            reason: Reason::Ranges,
        })
    }

    /// Finds the best split after a step, or between a step and its predicates.
    fn splits(&self, members: &[Expr], goal: &Goal, results: &Flow) -> Option<Candidate> {
        let (costs, whole) = (self.costs(), goal.cost(self.costs(), results));
        let (mut best, mut before): (Option<Candidate>, Flow) = (None, self.start());
        for (index, member) in members.iter().enumerate() {
            let detached =
                rewrite::detach_predicates(member).map(|[bare, tests]| (bare, Some(tests)));
            for (last, tests) in detached.into_iter().chain([(member.clone(), None)]) {
                let hits = costs.advance(&before, std::slice::from_ref(&last));
                let prefix = analysis::path([&members[..index], &[last]].concat());
                let suffix: Vec<Expr> = tests
                    .into_iter()
                    .chain(members[index + 1..].to_vec())
                    .collect();
                let Ok((split, None)) = Split::new(prefix, &suffix, Some(self.paths)) else {
                    continue;
                };
                let merging = goal.merging_cost(results, split.keeps_order());
                let work = whole - hits.cost + merging + hits.count() * cost::SEND_PRE;
                let serial = hits.cost + hits.count() * 2.0 * cost::RETURN_PRE + 3.0 * cost::TASK;
                let time = serial + self.in_parallel(work, work * SKEW / hits.count().max(SKEW));
                if best.as_ref().is_none_or(|best| time < best.time) {
                    best = Some(Candidate {
                        selection: Selection::of(Source::suffix(split, self.partitions_for(work))),
                        reason: Reason::BestCut,
                        time,
                    });
                }
            }
            before = costs.advance(&before, &members[index..=index]);
        }
        best
    }
}

/// Gives the reason, if any, that rules out every split of a path.
fn obstacle(members: &[Expr], goal: &Goal) -> Option<Reason> {
    let tail = goal.tail();
    let later = || members[1..].iter().chain(tail);
    if later().any(analysis::has_root) {
        Some(Reason::InnerRoot)
    } else if later().any(analysis::uses_position) {
        Some(Reason::UsesPosition)
    } else if members.iter().any(|member| yields(member) != Yields::Nodes) {
        Some(Reason::SuffixNotUniform)
    } else if analysis::meets_attribute_siblings(&members[0], &members[1..], tail) {
        Some(Reason::AttributeSiblings)
    } else {
        None
    }
}

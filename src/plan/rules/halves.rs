//! Rewrites a hint's halves, so that the split keeps what BaseX's optimizer would gain on the whole
//! query. This is the paper's "Integration with Query Optimization", and gives its (c) forms.
//!
//! BaseX optimizes only paths that start from the documents, and a suffix starts from PRE values.

use super::index::{IndexUse, Indexes};
use super::paths::{CHEAP, Planner, REQUIRED_GAIN, SKEW};
use super::rewrite;
use crate::plan::cost::{self, Flow};
use crate::plan::partitioning::{Lookup, Split};
use crate::plan::tree::Rewrite;
use crate::xpath::analysis;
use crate::xpath::ast::{Expr, Kind};

/// A partition should take this many times as long as its round trip.
const ROUND_TRIPS: f64 = 4.0;
/// With more hits than this for each lane, the partitions are even enough.
const MANY_HITS_PER_LANE: f64 = 64.0;

pub struct Halves {
    pub split: Split,
    pub rewrites: Vec<Rewrite>,
    /// An index gives the hits, and there may be too few to repay a task for each lane.
    pub hits_per_partition: Option<usize>,
}

/// The whole path, with its `//` made child steps where the paths allow.
struct Path<'p> {
    planner: &'p Planner<'p>,
    members: Vec<Expr>,
    /// So many of the members are the request's prefix.
    cut: usize,
    /// Each is the flow after so many members.
    flows: Vec<Flow>,
}

impl Halves {
    pub fn as_written(split: Split) -> Self {
        Self {
            split,
            rewrites: Vec::new(),
            hits_per_partition: None,
        }
    }
}

/// Gives `None` if there is nothing to tell the halves' costs by.
pub fn improved(split: &Split, planner: &Planner<'_>) -> Option<Halves> {
    let (paths, mut rewrites) = (planner.paths, Vec::new());
    let prefix = analysis::fuse_descendant(rewrite::from_root(&split.prefix));
    let mut members = rewrite::expand_descendant(&prefix, paths.documents(), paths);
    let (cut, hits) = (members.len(), paths.reach(&members, paths.documents())?);
    let descending =
        analysis::fuse_descendant(rewrite::drop_self(&split.steps, hits.clone(), paths));
    let expanded = rewrite::expand_descendant(&descending, hits, paths);
    match expanded == descending {
        true => members.extend_from_slice(&split.steps),
        false => {
            members.extend(expanded);
            rewrites.push(Rewrite::ChildSteps);
        }
    }
    let mut flows = vec![planner.start()];
    for (index, member) in members.chunks(1).enumerate() {
        flows.push(planner.costs().advance(&flows[index], member));
    }
    let path = Path {
        planner,
        members,
        cut,
        flows,
    };
    if let Some(mut halves) = path.through_index(split) {
        // Whichever steps are left for the suffix may have been expanded.
        let is_expanded =
            |step: &Expr| path.members[cut..].contains(step) && !split.steps.contains(step);
        if halves.split.steps.iter().any(is_expanded) {
            halves.rewrites.extend(rewrites);
        }
        return Some(halves);
    }
    let split = match path.later_cut() {
        Some(later) => {
            rewrites.push(Rewrite::LaterCut);
            later
        }
        None => path.split(split.prefix.clone(), &path.members[cut..])?,
    };
    Some(Halves {
        rewrites,
        ..Halves::as_written(split)
    })
}

impl Path<'_> {
    fn split(&self, prefix: Expr, suffix: &[Expr]) -> Option<Split> {
        let (split, tail) = Split::new(prefix, suffix, Some(self.planner.paths)).ok()?;
        tail.is_none().then_some(split)
    }

    fn cut_after(&self, members: usize) -> Option<Split> {
        self.split(
            analysis::path(self.members[..members].to_vec()),
            &self.members[members..],
        )
    }

    /// Gives the halves that start from an index, if the whole query would.
    fn through_index(&self, given: &Split) -> Option<Halves> {
        let indexes = Indexes {
            database: self.planner.situation.database,
            statistics: self.planner.statistics,
            paths: self.planner.paths,
        };
        // A test that scans visits its candidates, and no more than that is saved.
        let most_hits = |member: usize| self.flows[member + 1].cost / cost::INDEX_HIT;
        let (member, lookup) = match indexes.use_in(&self.members) {
            IndexUse::None => return None,
            IndexUse::Known(lookup) => (lookup.member, Some(*lookup)),
            IndexUse::Possible => {
                let is_keyed = |&member: &usize| {
                    let step = analysis::as_downward_step(&self.members[member]);
                    step.is_some_and(|step| {
                        indexes.is_keyed(step, &self.flows[member + 1].nodes, most_hits(member))
                    })
                };
                ((0..self.members.len()).find(is_keyed)?, None)
            }
        };
        let hits = lookup.as_ref().and_then(|own| own.hits);
        if self.members[0].kind != Kind::Root
            || hits.is_some_and(|hits| hits as f64 > most_hits(member))
        {
            return None;
        }
        let (end, is_moved) = (self.cut.max(member + 1), member >= self.cut);
        let lookup = lookup.filter(|own| is_moved || own.is_missed_by_basex);
        let rewrites =
            Vec::from_iter((is_moved || lookup.is_some()).then_some(Rewrite::IndexedPrefix));
        let split = match lookup {
            // Following so many hits up to their nodes is most of the work, so the workers share it.
            Some(Lookup { call, steps, .. })
                if hits.unwrap_or(0) as f64 * cost::INDEX_HIT > CHEAP =>
            {
                return Some(Halves {
                    rewrites,
                    ..Halves::as_written(self.split(call, &steps)?)
                });
            }
            Some(Lookup {
                call, mut steps, ..
            }) => {
                steps.truncate(steps.len() - (self.members.len() - end));
                let mut split = self.cut_after(end)?;
                split.prefix = analysis::path([vec![call], steps].concat());
                split
            }
            None if is_moved => self.cut_after(end)?,
            None => self.split(given.prefix.clone(), &self.members[end..])?,
        };
        let (before, after) = (&self.flows[end], self.flows.last()?);
        let per_hit = cost::INDEX_HIT + (after.cost - before.cost) / before.count().max(1.0);
        let hits_per_partition = (ROUND_TRIPS * cost::TASK / per_hit).ceil() as usize;
        let is_large = before.cost >= CHEAP && !self.planner.is_forced();
        Some(Halves {
            split,
            rewrites,
            hits_per_partition: is_large.then_some(hits_per_partition),
        })
    }

    /// Moves steps into the prefix, if its hits are so few and so large that workers would stand idle.
    fn later_cut(&self) -> Option<Split> {
        let (costs, whole) = (self.planner.costs(), self.flows.last()?.cost);
        let time = |hits: &Flow, suffix: &[Expr]| {
            let of_one = |&(id, count): &(usize, f64)| {
                let one = Flow {
                    nodes: vec![(id, count.min(1.0))],
                    cost: 0.0,
                };
                costs.advance(&one, suffix).cost * count.clamp(1.0, SKEW)
            };
            let largest = hits.nodes.iter().map(of_one).fold(0.0, f64::max);
            let work = whole - hits.cost + hits.count() * cost::SEND_PRE;
            hits.cost
                + hits.count() * 2.0 * cost::RETURN_PRE
                + self.planner.in_parallel(work, largest.min(work))
        };
        let given = &self.flows[self.cut];
        let lanes = self.planner.situation.lanes as f64;
        if whole - given.cost < CHEAP || given.count() > lanes * MANY_HITS_PER_LANE {
            return None;
        }
        let mut best = (REQUIRED_GAIN * time(given, &self.members[self.cut..]), None);
        for index in self.cut..self.members.len() {
            let member = &self.members[index];
            let detached =
                rewrite::detach_predicates(member).map(|[bare, tests]| (bare, Some(tests)));
            for (last, tests) in detached.into_iter().chain([(member.clone(), None)]) {
                let hits = costs.advance(&self.flows[index], std::slice::from_ref(&last));
                let suffix =
                    Vec::from_iter(tests.into_iter().chain(self.members[index + 1..].to_vec()));
                let (time, prefix) = (
                    time(&hits, &suffix),
                    [&self.members[..index], &[last]].concat(),
                );
                if time < best.0
                    && let Some(split) = self.split(analysis::path(prefix), &suffix)
                {
                    best = (time, Some(split));
                }
            }
        }
        best.1
    }
}

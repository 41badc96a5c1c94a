//! From a plan's selection to its tasks.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::hits::Hits;
use super::pres::Pres;
use super::stage::Stage;
use super::task::Needs;
use super::xquery::{Nodes, Returns};
use super::{Run, prefix};
use crate::error::Result;
use crate::plan::ranges::{self, Piece, Ranges, Verdicts};
use crate::plan::{self, Merge, Selection, Source};
use crate::telemetry::Phase;
use crate::xpath::ast::Expr;

/// The shares of a selection, one for each task.
pub struct Shares {
    shares: Vec<Share>,
    merge: Merge,
}

struct Share {
    nodes: Nodes,
    /// No result is before this node.
    floor: u32,
    source: usize,
}

impl Shares {
    /// Runs whatever must run before the tasks can be written.
    pub async fn of(run: &Arc<Run>, selection: &Selection) -> Result<Self> {
        let mut shares = Vec::new();
        for (source, (partitioned, wanted)) in selection.sources.iter().enumerate() {
            let firsts_and_nodes: Vec<(u32, Nodes)> = match partitioned {
                Source::Cut(cut) => {
                    let steps: Arc<[Expr]> = cut.steps.as_slice().into();
                    let nodes = |needs: Needs| Nodes::hits(needs, steps.clone(), cut.merge);
                    let partitions = prefix::partitions(run, cut, *wanted).await?.into_iter();
                    partitions
                        .map(|(first, needs)| (first, nodes(needs)))
                        .collect()
                }
                Source::Ranges(ranges) => {
                    in_ranges(ranges, &pieces(run, ranges).await?, *wanted, run.lanes)
                }
                _ => known_in_advance(partitioned, *wanted, run.lanes),
            };
            let looks_ahead = plan::looks_only_ahead(partitioned.prefix_and_suffix().1);
            shares.extend(firsts_and_nodes.into_iter().map(|(first, nodes)| Share {
                nodes,
                floor: if looks_ahead { first } else { 0 },
                source,
            }));
        }
        let merge = selection.merge;
        Ok(Self { shares, merge })
    }

    /// Starts the tasks. Their outputs come in the order of the shares.
    pub fn start(self, run: &Arc<Run>, returns: Returns) -> Stage {
        let first = run.partitions_made.fetch_add(self.shares.len(), Relaxed);
        run.record
            .amend_plan(|plan| plan.partitions = first + self.shares.len());
        let is_streamed = self.merge == Merge::Concat && returns.limit().is_some();
        let owner = run.clone();
        let task = move |(share, partition): (Share, usize)| {
            owner.task(Phase::Suffix { partition }, &share.nodes, returns.clone())
        };
        let stage = Stage::new(
            run,
            Box::new(self.shares.into_iter().zip(first..).map(task)),
        );
        if is_streamed {
            stage.with_head_start()
        } else {
            stage
        }
    }

    /// The PRE values in document order. `returns` may thin out each task's nodes.
    pub async fn pres(self, run: &Arc<Run>, returns: Returns, sources: usize) -> Result<Pres> {
        match self.merge {
            Merge::Concat => Ok(Pres::concatenated(self.start(run, returns))),
            Merge::Pre => {
                let mut floors: Vec<u32> = self.shares.iter().map(|share| share.floor).collect();
                for index in (1..floors.len()).rev() {
                    floors[index - 1] = floors[index - 1].min(floors[index]);
                }
                Pres::merged(run, self.start(run, returns), floors).await
            }
            Merge::Intersect => {
                let tasks_of =
                    |source: usize| self.shares.iter().filter(|s| s.source == source).count();
                let operands: Vec<usize> = (0..sources).map(tasks_of).collect();
                Pres::intersected(run, self.start(run, Returns::ALL_PRES), &operands).await
            }
        }
    }
}

/// The shares that need no query first. For ranges, every open question is taken as answered yes.
pub fn known_in_advance(source: &Source, wanted: usize, lanes: usize) -> Vec<(u32, Nodes)> {
    let anywhere = |expr: Expr| (0, Nodes::Expr(expr));
    match source {
        Source::Whole(expr) => vec![anywhere(expr.clone())],
        Source::Lookup(lookup) => lookup
            .partitioned(wanted, lanes)
            .into_iter()
            .map(anywhere)
            .collect(),
        Source::Ranges(ranges) => in_ranges(
            ranges,
            &ranges.layout(&Verdicts::new()).pieces,
            wanted,
            lanes,
        ),
        Source::Cut(_) => Vec::new(),
    }
}

fn in_ranges(ranges: &Ranges, pieces: &[Piece], wanted: usize, lanes: usize) -> Vec<(u32, Nodes)> {
    let suffix: Arc<[Expr]> = if ranges.in_order {
        &[][..]
    } else {
        &ranges.suffix
    }
    .into();
    let share = |pieces: Vec<Piece>| {
        (
            pieces[0].place.first(),
            Nodes::Pieces(pieces, suffix.clone()),
        )
    };
    ranges::share_out(pieces, wanted, lanes)
        .into_iter()
        .map(share)
        .collect()
}

/// Has BaseX evaluate the prefix's predicates on the few large nodes above the ranges.
async fn pieces(run: &Arc<Run>, ranges: &Ranges) -> Result<Vec<Piece>> {
    let mut verdicts = Verdicts::new();
    loop {
        let layout = ranges.layout(&verdicts);
        let Some(question) = layout.question else {
            return Ok(layout.pieces);
        };
        let asked = Nodes::hits(
            Needs::Sent(Hits::of(&question.pres)),
            [question.test].into(),
            Merge::Concat,
        );
        let task = run.task(Phase::Prefix, &asked, Returns::ALL_PRES);
        let passed = Pres::concatenated(Stage::of(run, task))
            .collect(run)
            .await?;
        verdicts.extend(
            question
                .pres
                .iter()
                .map(|&pre| ((question.step, pre), false)),
        );
        verdicts.extend(passed.iter().map(|pre| ((question.step, pre), true)));
    }
}

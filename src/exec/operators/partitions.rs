//! Turns a source into its tasks. The executor first runs whatever the tasks depend on, and the
//! explanation does not.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Executor;
use super::nodes::NodeStream;
use crate::error::Result;
use crate::exec::schedule::{NodeList, NodeListBuilder, Stage};
use crate::exec::tasks::{Dispatcher, Input, PartitionSet, Selection, Task};
use crate::plan::Strategy;
use crate::plan::partitioning::ranges::{self, Piece, Question, Ranges, Verdicts};
use crate::plan::tree::{Node, Operator, Returns, Source, Suffix};
use crate::telemetry::Phase;
use crate::xpath::analysis;

pub struct Partition {
    pub task: Task,
    /// No result of the task is before this node.
    pub floor: u32,
    /// The task belongs to this input of its operator.
    pub input: usize,
}

/// The results that a source's tasks are made from.
enum Prepared {
    Nothing,
    /// Each partition of the prefix's hits comes with a node that none of them is before.
    Hits(Vec<(u32, Input)>),
    Pieces(Vec<Piece>),
    /// The list has the values of all the inputs, and then how many each input gave.
    Inputs(NodeList),
}

impl Executor<'_> {
    /// Makes the tasks of these operators, in order.
    pub(super) async fn partitions(&self, nodes: &[Node]) -> Result<Vec<Partition>> {
        let mut partitions = Vec::new();
        for (input, node) in nodes.iter().enumerate() {
            let Operator::Tasks(source, returns) = &node.operator else {
                continue;
            };
            let selections = self.selections(source, self.prepare(source).await?);
            if selections.is_empty() {
                let made = self.partitions_made.load(Relaxed);
                (self.dispatcher.record).amend_plan(|plan| plan.partitions = made);
            }
            let looks_ahead = analysis::looks_only_ahead(source.prefix_and_suffix().1);
            partitions.extend(selections.into_iter().map(|(first, selection)| Partition {
                task: Task::new(self.phase_of(source), selection, returns.clone()),
                floor: if looks_ahead { first } else { 0 },
                input,
            }));
        }
        Ok(partitions)
    }

    fn phase_of(&self, source: &Source) -> Phase {
        match source {
            Source::Prefix(_) | Source::PrefixRanges(..) => Phase::Prefix,
            Source::Aggregate { .. } => Phase::Render,
            _ => {
                let partition = self.partitions_made.fetch_add(1, Relaxed);
                (self.dispatcher.record).amend_plan(|plan| plan.partitions = partition + 1);
                Phase::Suffix { partition }
            }
        }
    }

    /// Makes a stage of the tasks. If their outputs are read as they come, the first task may well
    /// reach the limit alone, so it gets a head start.
    pub(super) fn start(&self, partitions: Vec<Partition>, streams: bool) -> Stage<Dispatcher> {
        let is_limited = |partition: &Partition| partition.task.returns.limit().is_some();
        let has_head_start = streams && partitions.first().is_some_and(is_limited);
        let tasks = partitions.into_iter().map(|partition| partition.task);
        self.stage().with_tasks(tasks.collect(), has_head_start)
    }

    async fn prepare(&self, source: &Source) -> Result<Prepared> {
        Ok(match source {
            Source::Suffix(suffix) => Prepared::Hits(self.partition_hits(suffix).await?),
            Source::Ranges(ranges, _) | Source::PrefixRanges(ranges, _) => {
                Prepared::Pieces(self.pieces(ranges).await?)
            }
            Source::Aggregate { inputs, .. } => {
                let (mut list, mut lengths) = (NodeListBuilder::default(), Vec::new());
                for input in inputs {
                    let values = self.nodes(input).await?;
                    lengths.push(values.append_to(&mut list, &self.storage).await?);
                }
                list.extend(&lengths, &self.storage).await?;
                Prepared::Inputs(list.finish().await?)
            }
            _ => Prepared::Nothing,
        })
    }

    /// Has BaseX evaluate the prefix's predicates on the few large nodes above the ranges.
    async fn pieces(&self, ranges: &Ranges) -> Result<Vec<Piece>> {
        let mut verdicts = Verdicts::new();
        loop {
            let layout = ranges.layout(&verdicts);
            let Some(question) = layout.question else {
                return Ok(layout.pieces);
            };
            let stage = self.stage().with_tasks([asking(&question)].into(), false);
            let passed = NodeStream::concatenated(stage);
            let passed = passed.collect(&self.storage).await?;
            verdicts.extend((question.pres.iter()).map(|&pre| ((question.step, pre), false)));
            verdicts.extend(passed.iter().map(|pre| ((question.step, pre), true)));
        }
    }

    /// Gives, for each task, the first node that it starts from and what it selects.
    fn selections(&self, source: &Source, prepared: Prepared) -> Vec<(u32, Selection)> {
        let lanes = self.dispatcher.lanes;
        match (source, prepared) {
            (Source::Suffix(Suffix { split, .. }), Prepared::Hits(partitions)) => {
                let (steps, in_order) = (Arc::from(&split.steps[..]), split.keeps_order());
                let suffix = |input: Input| Selection::Steps(input, Arc::clone(&steps), in_order);
                let suffix = |(first, input): (u32, Input)| (first, suffix(input));
                partitions.into_iter().map(suffix).collect()
            }
            (
                Source::Ranges(ranges, wanted) | Source::PrefixRanges(ranges, wanted),
                Prepared::Pieces(pieces),
            ) => {
                // Pieces that are in order have the suffix in their own paths.
                let rest = (!ranges.in_order).then_some(&ranges.suffix[..]);
                let rest: Arc<[_]> = rest.unwrap_or_default().into();
                let range =
                    |own: Vec<Piece>| (own[0].place.first(), Selection::Pieces(own, rest.clone()));
                let shares = ranges::share_out(&pieces, *wanted, lanes);
                shares.into_iter().map(range).collect()
            }
            (Source::Lookup(lookup, wanted), _) => {
                let paths = lookup.partitioned(*wanted, lanes).into_iter();
                paths.map(|path| (0, Selection::Expr(path))).collect()
            }
            (Source::Aggregate { outer, inputs }, Prepared::Inputs(list)) => {
                let outputs = inputs.iter().map(|input| input.properties.output).collect();
                let last = Selection::Aggregate(outer.clone(), outputs, Input::Sent(list));
                vec![(0, last)]
            }
            (Source::Whole(query), _) => vec![(0, Selection::Query(query.clone()))],
            _ => vec![(0, Selection::Expr(source.prefix_and_suffix().0))],
        }
    }

    /// Gives the XQuery of each operator's first task, inputs first.
    pub fn explain(&self, node: &Node) -> Vec<String> {
        let own = match &node.operator {
            Operator::Tasks(source, returns) => self.first_task(source, returns),
            Operator::Serialize(_, returns) => Some(Task::serializing(&[], returns)),
            _ => None,
        };
        let inputs = node.inputs().iter().flat_map(|input| self.explain(input));
        let own = own.map(|task| self.dispatcher.explain(&task));
        inputs.chain(own).collect()
    }

    fn first_task(&self, source: &Source, returns: &Returns) -> Option<Task> {
        let prepared = match source {
            Source::Suffix(_) => Prepared::Hits(vec![match self.dispatcher.request.strategy {
                Strategy::Server => (0, Input::Stored(PartitionSet::new(Arc::new([])), 0)),
                Strategy::Client => (0, Input::Sent(NodeList::default())),
            }]),
            Source::Ranges(ranges, _) | Source::PrefixRanges(ranges, _) => match ranges
                .layout(&Verdicts::new())
            {
                layout if layout.question.is_some() => return layout.question.as_ref().map(asking),
                layout => Prepared::Pieces(layout.pieces),
            },
            _ => Prepared::Inputs(NodeList::default()),
        };
        let (_, selection) = self.selections(source, prepared).into_iter().next()?;
        Some(Task::new(Phase::Plan, selection, returns.clone()))
    }
}

fn asking(question: &Question) -> Task {
    let nodes = Input::Sent(NodeList::of(&question.pres));
    let passing = Selection::Steps(nodes, [question.test.clone()].into(), true);
    Task::new(Phase::Prefix, passing, Returns::ALL_NODES)
}

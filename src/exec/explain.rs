//! The XQuery that a plan would send, without running anything.

use std::sync::Arc;

use super::hits::Hits;
use super::sets::PartitionSet;
use super::task::Needs;
use super::xquery::{Input, Nodes, Returns};
use super::{Run, select};
use crate::plan::{Plan, Reduction, Selection, Source, Strategy, Work};
use crate::telemetry::Phase;

/// For each source its prefix, if that runs by itself, and its first task. Then any last task.
pub fn queries(run: &Run, plan: &Plan) -> Vec<String> {
    let mut tasks: Vec<(Nodes, Returns)> = Vec::new();
    match &plan.work {
        Work::Whole => tasks.push((run.whole(plan, true), run.returns_of_whole())),
        Work::Select(selection) => add(&mut tasks, run, selection, &run.returns_of(selection)),
        Work::Aggregate(aggregate) => {
            let mut inputs = Vec::new();
            for (selection, reduction) in &aggregate.inputs {
                add(
                    &mut tasks,
                    run,
                    selection,
                    &Returns::reduced(*reduction, selection.merge),
                );
                inputs.push(match reduction {
                    Reduction::Count => Input::Count(0),
                    _ => Input::Witnesses(0..0),
                });
            }
            let last = Nodes::Reduced {
                outer: aggregate.outer.clone(),
                inputs,
                witnesses: Hits::default(),
            };
            tasks.push((last, run.returns_of_whole()));
        }
    }
    let text = |(nodes, returns): (Nodes, Returns)| {
        let task = run.task(Phase::Plan, &nodes, returns);
        let reference = run.version.reference();
        let stamp = reference.and_then(|site| run.version.copies.serving_stamp(site));
        task.text(&task.guard(run, stamp.as_deref(), true))
    };
    tasks.into_iter().map(text).collect()
}

fn add(tasks: &mut Vec<(Nodes, Returns)>, run: &Run, selection: &Selection, returns: &Returns) {
    for (source, wanted) in &selection.sources {
        let first = if let Source::Cut(cut) = source {
            tasks.push((Nodes::Expr(cut.prefix.clone()), Returns::ALL_PRES));
            let needs = match run.request.strategy {
                Strategy::Server => Needs::Stored(PartitionSet::new(Arc::new([])), 0),
                Strategy::Client => Needs::Sent(Hits::default()),
            };
            Some(Nodes::hits(needs, cut.steps.as_slice().into(), cut.merge))
        } else {
            let shares = select::known_in_advance(source, *wanted, run.lanes);
            shares.into_iter().next().map(|(_, nodes)| nodes)
        };
        tasks.extend(first.map(|nodes| (nodes, returns.clone())));
    }
}

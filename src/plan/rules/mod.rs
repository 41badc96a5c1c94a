//! The rules choose the plan for a query with no hint. Each way to split the query is costed, and
//! must beat running whole.
//!
//! [`rewrite`] brings a path into a form that can be split. [`paths`] proposes the ways to split
//! one path, with [`index`] predicting where BaseX would not scan. [`operands`] and [`aggregate`]
//! do the same for set operations and aggregates, whose parts are paths again. `selection.rs`
//! builds the tree for the winner. Before all these, [`native`] offers the query to the native
//! engine. A query that has a hint comes here through [`hint`], and [`halves`] improves its form.

mod aggregate;
mod halves;
mod hint;
mod index;
mod native;
mod operands;
mod paths;
mod rewrite;
mod selection;

use super::cost::{self, Goal, Output};
use super::tree::Source;
use super::{Estimates, Plan, Reason, Situation};
pub use hint::suffix_of;
use paths::Planner;
pub use selection::Selection;

/// Takes the whole query's plan, and gives the best.
pub fn choose_plan(plan: Plan, situation: &Situation<'_>) -> Plan {
    match native::compile(&plan.query, situation) {
        None => choose_on_basex(plan, situation),
        Some(Ok(program)) => native::whole(plan, program),
        Some(Err(construct)) => {
            native::hand_over(choose_on_basex(plan, situation), construct, situation)
        }
    }
}

fn choose_on_basex(mut plan: Plan, situation: &Situation<'_>) -> Plan {
    plan.reason = match situation.statistics.map(|s| (s, s.paths.as_ref())) {
        None | Some((_, None)) => Reason::NoStatistics,
        _ if !plan.repeatable => Reason::NotRepeatable,
        Some((_, Some(paths))) if !cost::is_within_effort(&plan.query, paths) => Reason::TooComplex,
        Some((statistics, Some(paths))) => {
            let planner = Planner {
                situation,
                statistics,
                paths,
            };
            split_aggregates(&mut plan, &planner)
                .unwrap_or_else(|| split_nodes(&mut plan, &planner))
        }
    };
    plan
}

/// Gives `None` if the query has no aggregate.
fn split_aggregates(plan: &mut Plan, planner: &Planner<'_>) -> Option<Reason> {
    let mut finder = aggregate::Finder::new(planner, &plan.query);
    let (reason, split_time) = match finder.find() {
        Ok((outer, inputs)) => {
            plan.root = plan
                .delivery
                .of_one_task(Source::Aggregate { outer, inputs });
            (Reason::Aggregates, Some(finder.split_time))
        }
        Err(refusal) => (refusal?, None),
    };
    plan.estimates = Some(Estimates::new(finder.whole_time, split_time, None));
    Some(reason)
}

fn split_nodes(plan: &mut Plan, planner: &Planner<'_>) -> Reason {
    let Some((nodes, tail)) = rewrite::split_off_tail(&plan.query) else {
        return Reason::NotAPath;
    };
    let output = match &tail {
        Some(tail) => Output::Tail(tail.clone()),
        None if plan.delivery.image => Output::Nodes,
        None => Output::Serialized,
    };
    let limit = planner.situation.limit;
    let choice = planner.choose(&nodes, &Goal { output, limit });
    let split_time = choice.split.as_ref().ok().map(|best| best.time);
    let nodes = Some(choice.results.count());
    plan.estimates = Some(Estimates::new(choice.whole_time, split_time, nodes));
    choice.split.map_or_else(
        |reason| reason,
        |best| {
            plan.root = best.selection.items(tail, plan.delivery);
            best.reason
        },
    )
}

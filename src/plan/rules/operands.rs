//! Query partitioning: operands that run as independent queries, and are united or intersected.

use super::Selection;
use super::paths::{Candidate, Options, Planner};
use crate::plan::Reason;
use crate::plan::cost::{self, Flow, Goal, Output};
use crate::plan::tree::Source;
use crate::statistics::Paths;
use crate::xpath::analysis::{self, Yields, yields};
use crate::xpath::ast::{Expr, Kind, ListOperator, Operator};

/// More operands than this are not worth a round trip each.
const MAX_OPERANDS: usize = 16;

/// Operands with like estimates seldom take equally long, so the largest is scaled by this.
const UNEVENNESS: f64 = 1.25;

/// Work that the whole query might skip may be begun if it is this short, in nanoseconds.
const NEGLIGIBLE: f64 = 20e6;
/// Longer work may be begun if all of it is at most this many times the part that is certain.
const MAX_SPECULATION: f64 = 4.0;

const NODES: Goal = Goal {
    output: Output::Nodes,
    limit: None,
};

fn may_be_wasted(work: f64, certain: f64) -> bool {
    work > NEGLIGIBLE && work > MAX_SPECULATION * certain
}

/// Splits `a | b` and `a intersect b` into their operands. Each is itself split where that pays.
pub fn set_operation(planner: &Planner<'_>, nodes: &Expr, goal: &Goal) -> Option<Options> {
    let is_intersection = match nodes.kind {
        Kind::List(ListOperator::Union, _) => false,
        Kind::Binary(Operator::Intersect, ..) => true,
        _ => return None,
    };
    let operands = Some(nodes.children()).filter(|operands| operands.len() <= MAX_OPERANDS)?;
    let (mut sources, mut results) = (Vec::new(), Flow::default());
    let (mut work, mut largest, mut least): (f64, f64, f64) = (0.0, 0.0, f64::MAX);
    for operand in operands {
        if yields(operand) != Yields::Nodes {
            return None;
        }
        let choice = planner.choose(operand, &NODES);
        match choice.split {
            Ok(best) if best.selection.sources.len() == 1 => {
                sources.extend(best.selection.sources);
                largest = largest.max(best.time);
            }
            _ => {
                sources.push(Source::Operand(operand.clone()));
                largest = largest.max(choice.whole_time);
            }
        }
        work += choice.whole_time;
        least = least.min(choice.whole_time);
        results.cost += choice.whole_time - cost::RETURN_PRE * choice.results.count();
        if choice.whole_time > 0.0 {
            results.nodes.extend(choice.results.nodes);
        }
    }
    results.cost = results.cost.max(0.0);
    results.nodes = Paths::united(results.nodes);
    let whole_time = goal.cost(planner.costs(), &results);
    let output = (whole_time - work).max(0.0) + goal.merging_cost(&results, false);
    let is_safe = !analysis::meets_attribute_siblings(nodes, &[], goal.tail());
    let candidate = Candidate {
        time: planner.in_parallel(work + output, largest),
        selection: Selection::combining(sources, is_intersection),
        reason: Reason::Operands,
    };
    // In the whole query, an intersection is over as soon as one operand ends.
    let is_wasteful = is_intersection && may_be_wasted(work, least);
    Some(Options {
        whole_time,
        results,
        candidates: Vec::from_iter((is_safe && !is_wasteful).then_some(candidate)),
        otherwise: Reason::NoGain,
    })
}

/// Runs `p[x or y]` as `p[x] | p[y]`, and `p[x and y]` as `p[x] intersect p[y]`. Each query finds
/// `p` again, so this wins where `p` is too few nodes to share out.
pub fn predicate_operands(
    planner: &Planner<'_>,
    members: &[Expr],
    goal: &Goal,
) -> Option<Candidate> {
    let index = members.iter().rposition(analysis::has_predicate)?;
    let last = analysis::as_step(&members[index])?.predicates.last()?;
    let (is_intersection, operands) = match &last.kind {
        Kind::List(ListOperator::Or, operands) => (false, operands),
        // Later steps can reach one node from a node of `p[x]` and from another of `p[y]`.
        Kind::List(ListOperator::And, operands) if index + 1 == members.len() => (true, operands),
        _ => return None,
    };
    if operands.len() > MAX_OPERANDS || analysis::uses_position(last) {
        return None;
    }
    let costs = planner.costs();
    let (mut sources, mut work, mut largest): (Vec<Source>, f64, f64) = (Vec::new(), 0.0, 0.0);
    let mut first: Option<f64> = None;
    for operand in operands {
        let mut members = members.to_vec();
        if let Kind::Step(step) = &mut members[index].kind {
            step.predicates.pop();
            step.predicates.push(analysis::as_test(operand));
        }
        let cost = NODES.cost(costs, &costs.advance(&planner.start(), &members));
        (work, largest) = (work + cost, largest.max(cost * UNEVENNESS));
        first.get_or_insert(cost);
        sources.push(Source::Operand(analysis::path(members)));
    }
    // The first operand can decide the test for every node.
    if may_be_wasted(work, first? * operands.len() as f64 / 2.0) {
        return None;
    }
    let results = Flow {
        cost: 0.0,
        ..costs.advance(&planner.start(), members)
    };
    let output = goal.cost(costs, &results) + goal.merging_cost(&results, false);
    Some(Candidate {
        time: planner.in_parallel(work, largest)
            + output / results.count().clamp(1.0, planner.situation.lanes as f64),
        selection: Selection::combining(sources, is_intersection),
        reason: Reason::Operands,
    })
}

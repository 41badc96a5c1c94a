//! Query partitioning: operands that run as independent queries, and are united or intersected.

use super::auto::{Candidate, Options, Planner};
use super::cost::{self, Flow};
use super::goal::{Goal, Output};
use super::statistics::Paths;
use super::{Merge, Reason, Source, shape};
use crate::xpath::ast::{Expr, Kind, ListOperator, Operator};

/// More are not worth a round trip each.
const MAX_OPERANDS: usize = 16;

/// Operands that are estimated alike seldom are.
const UNEVENNESS: f64 = 1.25;

/// Work that the whole query might skip is only begun if it is this short, in nanoseconds,
const NEGLIGIBLE: f64 = 20e6;
/// or if all the work is at most this many times that which is certain.
const MAX_SPECULATION: f64 = 4.0;

const PRES: Goal = Goal {
    output: Output::Pres,
    limit: None,
};

fn may_be_wasted(work: f64, certain: f64) -> bool {
    work > NEGLIGIBLE && work > MAX_SPECULATION * certain
}

/// `a | b` and `a intersect b`. Each operand is itself split where that pays.
pub fn set_operation(planner: &Planner<'_>, nodes: &Expr, goal: &Goal) -> Option<Options> {
    let merge = match nodes.kind {
        Kind::List(ListOperator::Union, _) => Merge::Pre,
        Kind::Binary(Operator::Intersect, ..) => Merge::Intersect,
        _ => return None,
    };
    let operands = Some(nodes.children()).filter(|operands| operands.len() <= MAX_OPERANDS)?;
    let (mut sources, mut results) = (Vec::new(), Flow::default());
    let (mut work, mut largest, mut least): (f64, f64, f64) = (0.0, 0.0, f64::MAX);
    for operand in operands {
        if super::yields::yields(operand) != super::yields::Yields::Nodes {
            return None;
        }
        let choice = planner.choose(operand, &PRES);
        match choice.split {
            Ok((selection, _, time))
                if selection.merge != Merge::Intersect && selection.sources.len() == 1 =>
            {
                sources.extend(selection.sources);
                largest = largest.max(time);
            }
            _ => {
                sources.push((Source::Whole(shape::in_document_order(operand)), 1));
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
    let output = (whole_time - work).max(0.0) + goal.merging_cost(&results);
    let is_safe = match &goal.output {
        Output::Tail(tail) => {
            !shape::meets_attribute_siblings(nodes, &[], std::slice::from_ref(tail))
        }
        _ => true,
    };
    let candidate = Candidate {
        time: planner.in_parallel(work + output, largest),
        sources,
        merge,
        reason: Reason::Operands,
    };
    // An intersection is over as soon as one operand is.
    let is_wasteful = merge == Merge::Intersect && may_be_wasted(work, least);
    Some(Options {
        whole_time,
        results,
        candidates: Vec::from_iter((is_safe && !is_wasteful).then_some(candidate)),
        otherwise: Reason::NoGain,
    })
}

/// `p[x or y]` as `p[x] | p[y]`, and `p[x and y]` as `p[x] intersect p[y]`. Each query finds `p`
/// again, so this wins where `p` is too few nodes to share out.
pub fn predicate_operands(
    planner: &Planner<'_>,
    members: &[Expr],
    goal: &Goal,
) -> Option<Candidate> {
    let index = members.iter().rposition(shape::has_predicate)?;
    let (last, _) = shape::as_step(&members[index])?.predicates.split_last()?;
    let (merge, operands) = match &last.kind {
        Kind::List(ListOperator::Or, operands) => (Merge::Pre, operands),
        // Later steps can reach one node from a node of `p[x]` and from another of `p[y]`.
        Kind::List(ListOperator::And, operands) if index + 1 == members.len() => {
            (Merge::Intersect, operands)
        }
        _ => return None,
    };
    if operands.len() > MAX_OPERANDS || shape::uses_position(last) {
        return None;
    }
    let costs = planner.costs();
    let (mut sources, mut work, mut largest): (Vec<(Source, usize)>, f64, f64) =
        (Vec::new(), 0.0, 0.0);
    let mut first: Option<f64> = None;
    for operand in operands {
        let mut members = members.to_vec();
        if let Kind::Step(step) = &mut members[index].kind {
            step.predicates.pop();
            step.predicates.push(shape::as_test(operand));
        }
        let cost = PRES.cost(costs, &costs.advance(&planner.start(), &members));
        (work, largest) = (work + cost, largest.max(cost * UNEVENNESS));
        first.get_or_insert(cost);
        sources.push((Source::Whole(shape::path(members)), 1));
    }
    // The first operand can decide the test for every node.
    if may_be_wasted(work, first? * operands.len() as f64 / 2.0) {
        return None;
    }
    let results = Flow {
        cost: 0.0,
        ..costs.advance(&planner.start(), members)
    };
    let output = goal.cost(costs, &results) + goal.merging_cost(&results);
    Some(Candidate {
        time: planner.in_parallel(work, largest)
            + output / results.count().clamp(1.0, planner.situation.lanes as f64),
        sources,
        merge,
        reason: Reason::Operands,
    })
}

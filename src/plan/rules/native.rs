//! The native engine gets the whole query if it takes that, and otherwise the longest prefix.

use std::sync::Arc;

use super::{Selection, rewrite};
use crate::native::{self, Program, Unsupported};
use crate::plan::partitioning::Split;
use crate::plan::tree::{Native, Node, Operator, Output, Source, Suffix};
use crate::plan::{PARTITIONS_PER_LANE, Plan, Reason, Situation};
use crate::xpath::analysis;
use crate::xpath::ast::Expr;

/// Fewer hits could not be shared out as evenly as BaseX's own ranges.
const MIN_HITS: u64 = 64;

/// Gives `None` if the native engine may not run.
pub fn compile(query: &Expr, situation: &Situation<'_>) -> Option<Result<Program, Unsupported>> {
    Some(native::compile(query, situation.native.as_ref()?))
}

fn node(expr: Expr, program: Program, output: Output) -> Node {
    let program = Arc::new(program);
    Node::new(Operator::Native(Native {
        expr,
        program,
        output,
    }))
}

pub fn whole(plan: Plan, program: Program) -> Plan {
    Plan {
        root: node(plan.query.clone(), program, Output::Items),
        reason: Reason::Native,
        ..plan
    }
}

/// Takes BaseX's plan. Where that scans, the native engine finds the hits of a prefix in its place.
pub fn hand_over(mut plan: Plan, construct: Unsupported, situation: &Situation<'_>) -> Plan {
    plan.handed_over = Some(construct);
    if matches!(plan.reason, Reason::Ranges | Reason::BestCut)
        && situation.limit.is_none()
        && let Some((nodes, tail)) = rewrite::split_off_tail(&plan.query)
        && let Some(suffix) = longest_prefix(analysis::members(&nodes), tail.as_ref(), situation)
    {
        plan.root = Selection::of(Source::Suffix(suffix)).items(tail, plan.delivery);
        plan.reason = Reason::NativePrefix;
    }
    plan
}

fn longest_prefix(
    members: &[Expr],
    tail: Option<&Expr>,
    situation: &Situation<'_>,
) -> Option<Suffix> {
    let (schema, paths) = (
        situation.native.as_ref()?.schema,
        situation.statistics?.paths.as_ref(),
    );
    for (index, member) in members.iter().enumerate().rev() {
        let detached = rewrite::detach_predicates(member).map(|[bare, tests]| (bare, Some(tests)));
        for (last, tests) in [(member.clone(), None)].into_iter().chain(detached) {
            let prefix = analysis::path([&members[..index], &[last]].concat());
            let steps: Vec<Expr> = tests
                .into_iter()
                .chain(members[index + 1..].to_vec())
                .collect();
            if analysis::is_ordered(&prefix)
                && !analysis::meets_attribute_siblings(
                    &prefix,
                    &steps,
                    tail.map_or(&[], std::slice::from_ref),
                )
                && let Ok((split, None)) = Split::new(prefix.clone(), &steps, paths)
                && let Ok(program) = compile(&prefix, situation)?
            {
                let usual = situation.lanes * PARTITIONS_PER_LANE;
                return (program.most_nodes(schema) >= MIN_HITS).then(|| Suffix {
                    prefix: node(prefix, program, Output::Nodes).into(),
                    split,
                    partitions: situation.partitions.unwrap_or(usual),
                    overlaps_prefix: false,
                    hits_per_partition: None,
                });
            }
        }
    }
    None
}

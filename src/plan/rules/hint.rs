//! A hint says where the query is split. What is left to choose is how its prefix runs.

use super::paths::{CHEAP, Planner, REQUIRED_GAIN, TASK_WORTH};
use super::rewrite;
use crate::plan::cost::{self, Flow, Goal, Output};
use crate::plan::partitioning::Split;
use crate::plan::tree::{Node, Returns, Source, Suffix};
use crate::plan::{PARTITIONS_PER_LANE, Situation};
use crate::xpath::ast::Expr;

/// One range can have all the hits, and then runs the whole suffix. That risk is only taken if the
/// suffix costs at most this many times the prefix.
const MAX_SUFFIX_OVER_PREFIX: f64 = 4.0;

/// `query` is the whole query, of which `split` has the halves.
pub fn suffix_of(split: Split, query: &Expr, situation: &Situation<'_>) -> Source {
    let usual = situation.lanes * PARTITIONS_PER_LANE;
    let partitions = situation.partitions.unwrap_or(usual);
    match prefix_in_ranges(&split, query, partitions, situation) {
        Some((prefix, overlaps_prefix)) => Source::Suffix(Suffix {
            prefix: Node::in_order(vec![prefix], &Returns::ALL_NODES),
            split,
            partitions,
            overlaps_prefix,
        }),
        None => Source::suffix(split, partitions),
    }
}

/// Gives the prefix's tasks if several are faster than one, and whether suffixes overlap them.
fn prefix_in_ranges(
    split: &Split,
    query: &Expr,
    partitions: usize,
    situation: &Situation<'_>,
) -> Option<(Source, bool)> {
    let statistics = situation.statistics.filter(|_| partitions > 1)?;
    let paths = (statistics.paths.as_ref()).filter(|paths| cost::is_within_effort(query, paths))?;
    let planner = Planner {
        // The request's number is that of the suffix's partitions.
        situation: &Situation {
            partitions: None,
            ..*situation
        },
        statistics,
        paths,
    };
    let (nodes, None) = rewrite::split_off_tail(&split.prefix)? else {
        return None;
    };
    let goal = Goal {
        output: Output::Nodes,
        limit: None,
    };
    let options = planner.options(&nodes, &goal);
    let time = options.whole_time;
    let gainful = (options.candidates.into_iter())
        .filter(|candidate| time >= CHEAP && candidate.time < REQUIRED_GAIN * time);
    let (ranges, tasks) = gainful
        .filter_map(|candidate| <[Source; 1]>::try_from(candidate.selection.sources).ok())
        .find_map(|[source]| match source {
            Source::Ranges(ranges, tasks) => Some((ranges, tasks)),
            _ => None,
        })?;
    let hits = Flow {
        cost: 0.0,
        ..options.results
    };
    let overlaps = ranges.in_order
        // Ranges may have no hit, so they cannot promise a number of partitions.
        && situation.partitions.is_none()
        && time >= TASK_WORTH * situation.lanes as f64
        && planner.costs().advance(&hits, &split.steps).cost <= MAX_SUFFIX_OVER_PREFIX * time;
    let tasks = if overlaps { partitions } else { tasks };
    Some((Source::PrefixRanges(ranges, tasks), overlaps))
}

//! A hint says where the query is split. What is left to choose is its halves' form, and how its prefix runs.

use super::halves::{self, Halves};
use super::paths::{CHEAP, Planner, REQUIRED_GAIN, TASK_WORTH};
use super::rewrite;
use crate::plan::cost::{self, Flow, Goal, Output};
use crate::plan::partitioning::Split;
use crate::plan::tree::{Node, Returns, Rewrite, Source, Suffix};
use crate::plan::{PARTITIONS_PER_LANE, Situation};
use crate::xpath::analysis;
use crate::xpath::ast::Expr;

/// One range can have all the hits, and then runs the whole suffix. That risk is only taken if the
/// suffix costs at most this many times the prefix.
const MAX_SUFFIX_OVER_PREFIX: f64 = 4.0;

/// `query` is the whole query, of which `split` has the halves. `tail` follows the suffix's steps.
pub fn suffix_of(
    split: Split,
    tail: Option<&Expr>,
    query: &Expr,
    situation: &Situation<'_>,
) -> (Source, Vec<Rewrite>) {
    let usual = situation.lanes * PARTITIONS_PER_LANE;
    let partitions = situation.partitions.unwrap_or(usual);
    // What a tail makes of an attribute can depend on how that was reached.
    let may_change = !situation.as_written && !tail.is_some_and(analysis::visits_siblings);
    let improved = planner(query, situation)
        .filter(|_| may_change)
        .and_then(|own| halves::improved(&split, &own));
    let Halves {
        split,
        rewrites,
        hits_per_partition,
    } = improved.unwrap_or_else(|| Halves::as_written(split));
    let in_ranges = prefix_in_ranges(&split, query, partitions, situation)
        .filter(|_| hits_per_partition.is_none());
    let (prefix, overlaps_prefix) =
        in_ranges.unwrap_or_else(|| (Source::Prefix(split.prefix.clone()), false));
    let suffix = Suffix {
        prefix: Node::in_order(vec![prefix], &Returns::ALL_NODES).into(),
        split,
        partitions,
        overlaps_prefix,
        hits_per_partition,
    };
    (Source::Suffix(suffix), rewrites)
}

fn planner<'a>(query: &Expr, situation: &'a Situation<'a>) -> Option<Planner<'a>> {
    let statistics = situation.statistics?;
    let paths = (statistics.paths.as_ref()).filter(|paths| cost::is_within_effort(query, paths))?;
    Some(Planner {
        situation,
        statistics,
        paths,
    })
}

/// Gives the prefix's tasks if several are faster than one, and whether suffixes overlap them.
fn prefix_in_ranges(
    split: &Split,
    query: &Expr,
    partitions: usize,
    situation: &Situation<'_>,
) -> Option<(Source, bool)> {
    // The request's number is that of the suffix's partitions.
    let unforced = Situation {
        partitions: None,
        ..*situation
    };
    let planner = planner(query, &unforced).filter(|_| partitions > 1)?;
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

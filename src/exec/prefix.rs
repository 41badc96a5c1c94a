//! The serial part of the paper's method: run the prefix, and partition its hits.

use std::sync::Arc;

use futures_util::future::join_all;

use super::Run;
use super::hits::{Hits, Partition};
use super::pres::Pres;
use super::sets::{PartitionSet, SetKey};
use super::stage::Stage;
use super::task::Needs;
use super::xquery::{Nodes, Returns};
use crate::error::{Code, Error, Result};
use crate::plan::statistics::Statistics;
use crate::plan::{Cut, Strategy, balance};
use crate::telemetry::Phase;

/// The first hit of each partition, and where its task gets all of them.
pub async fn partitions(run: &Arc<Run>, cut: &Cut, wanted: usize) -> Result<Vec<(u32, Needs)>> {
    let sent = |partitions: &[Partition]| {
        let sent = |partition: &Partition| (partition.first, Needs::Sent(partition.hits.clone()));
        partitions.iter().map(sent).collect()
    };
    if run.request.strategy == Strategy::Client {
        return Ok(sent(&find(run, cut, wanted).await?));
    }
    let (set, is_stored) = stored(run, cut, wanted).await?;
    if !is_stored {
        run.record
            .amend_plan(|plan| plan.strategy = plan.strategy.and(Some(Strategy::Client)));
        return Ok(sent(&set.partitions));
    }
    let each = set.partitions.iter().enumerate();
    let stored = |(index, partition): (usize, &Partition)| {
        (partition.first, Needs::Stored(set.clone(), index))
    };
    Ok(each.map(stored).collect())
}

async fn find(run: &Arc<Run>, cut: &Cut, wanted: usize) -> Result<Arc<[Partition]>> {
    let task = run.task(
        Phase::Prefix,
        &Nodes::Expr(cut.prefix.clone()),
        Returns::ALL_PRES,
    );
    let stage = Stage::of(run, task);
    let pres = match cut.has_ordered_hits() {
        true => Pres::concatenated(stage),
        false => Pres::merged(run, stage, vec![0]).await?,
    };
    let hits = pres.collect(run).await?;
    let sizes = run
        .version
        .statistics()
        .filter(|_| cut.reads_subtrees())
        .cloned();
    let (nodes, lanes) = (run.version.info.nodes as u32, run.lanes);
    let shared = hits.read(move |hits| share_out(&hits, sizes.as_deref(), nodes, wanted, lanes));
    shared
        .await
        .map_err(|error| Error::internal("partition the hits", error))
}

/// By the size of their subtrees where that is known, and otherwise by their number.
fn share_out(
    hits: &Hits,
    sizes: Option<&Statistics>,
    nodes: u32,
    wanted: usize,
    lanes: usize,
) -> Arc<[Partition]> {
    let weight = |(pre, next): (u32, u32)| {
        sizes.map_or(1, |s| u64::from(s.skeleton.size_of(pre, next, nodes)))
    };
    let weights = hits
        .iter()
        .zip(hits.iter().skip(1).chain([nodes]))
        .map(weight);
    let mut start = 0;
    let partition = |end: usize| {
        let hits = hits.slice(std::mem::replace(&mut start, end)..end);
        let first = hits.iter().next().unwrap_or_default();
        Partition { hits, first }
    };
    balance::run_ends(weights, wanted, lanes)
        .into_iter()
        .map(partition)
        .collect()
}

/// Also gives whether the servers took it. An attached one may not let us create databases.
async fn stored(run: &Arc<Run>, cut: &Cut, wanted: usize) -> Result<(Arc<PartitionSet>, bool)> {
    let key = SetKey {
        version: run.version.id,
        prefix: run.printer().expr(&cut.prefix).text().to_owned(),
        partitions: wanted,
        site: run.only_site,
    };
    let sets = run.request.cache.then_some(&run.engine.sets);
    if let Some(set) = sets.and_then(|sets| sets.get(&key)) {
        return Ok((set, true));
    }
    let set = PartitionSet::new(find(run, cut, wanted).await?);
    // An empty set is not kept: it leads to no task, so nothing would notice an update.
    if set.partitions.is_empty() {
        return Ok((set, true));
    }
    let mut timer = run.record.time(Phase::Store);
    timer.items = set.partitions.len() as u64;
    let up = run.engine.backend.roster.up();
    let serving = up.iter().filter(|s| run.copies.serves(s.site));
    // Each task makes sure of its own server's copy, and deals with a lost connection.
    let outcomes = join_all(serving.map(|server| set.store_on(server))).await;
    let mut errors = outcomes.into_iter().filter_map(Result::err);
    let is_stored = errors.all(|error| error.code != Code::BackendError);
    if is_stored && let Some(sets) = sets {
        sets.put(key, set.clone());
    }
    Ok((set, is_stored))
}

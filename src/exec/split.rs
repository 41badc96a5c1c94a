//! The paper's method: the prefix once, then the suffix on each partition of its hits.

use std::sync::Arc;

use futures_util::future::join_all;

use super::hits::{self, Partition};
use super::pres::Pres;
use super::sets::{PartitionSet, SetKey};
use super::stage::Stage;
use super::task::Needs;
use super::xquery::{Returns, Selection};
use super::{Run, Sink, deliver};
use crate::error::{Error, Result};
use crate::plan::{Cut, Merge, Strategy};
use crate::telemetry::Phase;

pub async fn run(run: &Arc<Run>, cut: &Cut, sink: &mut Sink) -> Result<()> {
    let (partitions, set) = match run.request.strategy {
        Strategy::Client => (find_partitions(run, cut).await?, None),
        Strategy::Server => {
            let set = partition_set(run, cut).await?;
            (set.partitions.clone(), Some(set))
        }
    };
    run.record
        .amend_plan(|plan| plan.partitions = partitions.len());
    let floor = |partition: &Partition| {
        if cut.looks_only_ahead() {
            partition.first
        } else {
            0
        }
    };
    let floors: Vec<u32> = partitions.iter().map(floor).collect();

    let (owner, suffix) = (run.clone(), cut.clone());
    let tasks = (0..partitions.len()).map(move |partition| {
        let selection = Selection::Hits {
            needs: match &set {
                Some(set) => Needs::Stored(set.clone()),
                None => Needs::Sent(partitions[partition].hits.clone()),
            },
            partition,
            steps: &suffix.steps,
            merge: suffix.merge,
        };
        let tail = suffix.tail.as_ref();
        let returns = match suffix.merge {
            Merge::Concat => Returns::Items { tail },
            Merge::Pre => Returns::Pres,
        };
        owner.task(Phase::Suffix { partition }, selection, returns)
    });
    let stage = Stage::new(run, Box::new(tasks));
    match cut.merge {
        Merge::Concat => deliver::items(stage, sink).await,
        Merge::Pre => {
            let pres = Pres::merged(run, stage, floors).await?;
            deliver::nodes(run, pres, cut.tail.as_ref(), sink).await
        }
    }
}

async fn find_partitions(run: &Arc<Run>, cut: &Cut) -> Result<Arc<[Partition]>> {
    let task = run.task(Phase::Prefix, Selection::Expr(&cut.prefix), Returns::Pres);
    let stage = Stage::of(run, task);
    let pres = match cut.has_ordered_hits() {
        true => Pres::concatenated(stage),
        false => Pres::merged(run, stage, vec![0]).await?,
    };
    let hits = pres.collect(run).await?;
    let (wanted, lanes) = (run.partitions(), run.lanes);
    let partitions = hits
        .read(move |hits| hits::partition(&hits, wanted, lanes).into())
        .await;
    partitions.map_err(|error| Error::internal("partition the hits", error))
}

async fn partition_set(run: &Arc<Run>, cut: &Cut) -> Result<Arc<PartitionSet>> {
    let key = SetKey {
        version: run.version.id,
        prefix: run.printer().expr(&cut.prefix).text().to_owned(),
        partitions: run.partitions(),
    };
    let sets = run.request.cache.then_some(&run.engine.sets);
    // With no partition there is no task, and so nothing that would notice an update.
    let is_checked = |set: &Arc<PartitionSet>| !set.partitions.is_empty();
    if let Some(set) = sets.and_then(|sets| sets.get(&key)).filter(is_checked) {
        return Ok(set);
    }
    let servers = &run.engine.backend.servers;
    let set = PartitionSet::new(find_partitions(run, cut).await?, servers.len());
    if !set.partitions.is_empty() {
        let mut timer = run.record.time(Phase::Store);
        timer.items = set.partitions.len() as u64;
        let up = servers[run.version.servers.clone()]
            .iter()
            .filter(|server| server.is_up());
        // Each task makes sure of its own server's copy, and reports what goes wrong with it.
        join_all(up.map(|server| set.store_on(server))).await;
    }
    if let Some(sets) = sets {
        sets.put(key, set.clone());
    }
    Ok(set)
}

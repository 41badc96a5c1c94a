//! The first part of the paper's method: the prefix runs, and its hits are partitioned and stored.

use std::sync::Arc;

use super::Executor;
use super::partitions::Partition;
use crate::error::{Error, Result};
use crate::exec::schedule::NodeList;
use crate::exec::tasks::{Arrivals, Input, PartitionSet, Search, SetCache, SetKey};
use crate::plan::Strategy;
use crate::plan::partitioning::balance;
use crate::plan::tree::{Operator, Suffix};

impl Executor<'_> {
    /// Gives each partition's floor, and the input from which its task reads its hits.
    pub(super) async fn partition_hits(&self, suffix: &Suffix) -> Result<Vec<(u32, Input)>> {
        let dispatcher = &self.dispatcher;
        let key = SetKey {
            version: dispatcher.version.id,
            prefix: dispatcher
                .printer()
                .expr(&suffix.split.prefix)
                .text()
                .to_owned(),
            partitions: suffix.partitions,
            hits_per_partition: suffix.hits_per_partition,
            machine: dispatcher.only_machine,
        };
        let stores = dispatcher.request.strategy == Strategy::Server;
        let sets = (stores && dispatcher.request.cache).then_some(self.sets);
        let (set, is_stored) = match sets.and_then(|sets| sets.get(&key)) {
            Some(set) => {
                dispatcher.record.amend_plan(|plan| plan.reused = true);
                (set, true)
            }
            None if suffix.overlaps_prefix => {
                return self
                    .awaited_hits(suffix, sets.map(|sets| (sets.clone(), key)))
                    .await;
            }
            None => {
                let set = PartitionSet::new(self.find(suffix).await?);
                // Storing the few hits of a lookup would take longer than all the rest of it.
                let hits: usize = set.partitions.iter().map(|(_, hits)| hits.len()).sum();
                let is_sent = suffix.hits_per_partition.is_some_and(|least| hits <= least)
                    && !dispatcher.request.has_strategy;
                if is_sent {
                    (dispatcher.record).amend_plan(|plan| plan.strategy = Some(Strategy::Client));
                }
                // An empty set is not kept: it leads to no task, so nothing would notice an update.
                let is_stored = stores
                    && !is_sent
                    && !set.partitions.is_empty()
                    && dispatcher.store(&set, &dispatcher.servers()).await;
                if let Some(sets) = sets.filter(|_| is_stored) {
                    sets.put(key, set.clone());
                }
                (set, is_stored)
            }
        };
        let input = |(index, (first, hits)): (usize, &(u32, NodeList))| match is_stored {
            true => (*first, Input::Stored(set.clone(), index)),
            false => (*first, Input::Sent(hits.clone())),
        };
        Ok(set.partitions.iter().enumerate().map(input).collect())
    }

    /// Leaves each of the prefix's tasks to the task that takes its hits.
    async fn awaited_hits(
        &self,
        suffix: &Suffix,
        cache: Option<(Arc<SetCache>, SetKey)>,
    ) -> Result<Vec<(u32, Input)>> {
        let ranges = Box::pin(self.partitions(std::slice::from_ref(&suffix.prefix))).await?;
        let arrivals = Arrivals::new(ranges.len(), self.storage.clone(), cache);
        let awaited = |(index, range): (usize, Partition)| {
            let search = Search {
                task: range.task,
                index,
                arrivals: arrivals.clone(),
            };
            (range.floor, Input::Awaited(search.into()))
        };
        Ok(ranges.into_iter().enumerate().map(awaited).collect())
    }

    /// The hits are shared by the size of their subtrees where that is known, or else by number.
    async fn find(&self, suffix: &Suffix) -> Result<Arc<[(u32, NodeList)]>> {
        let hits = match &suffix.prefix.operator {
            Operator::Native(native) => self.native_nodes(native).await?,
            _ => {
                self.nodes(&suffix.prefix)
                    .await?
                    .collect(&self.storage)
                    .await?
            }
        };
        let (version, lanes) = (&self.dispatcher.version, self.dispatcher.lanes);
        let repaid = suffix
            .hits_per_partition
            .map_or(usize::MAX, |least| hits.len().div_ceil(least));
        let (nodes, wanted) = (
            version.info.nodes as u32,
            suffix.partitions.min(repaid.max(1)),
        );
        let sizes = version.statistics().cloned();
        let sizes = sizes.filter(|_| suffix.split.reads_subtrees());
        let shared = hits.read(move |hits| {
            let weight = |(pre, next): (u32, u32)| {
                (sizes.as_ref()).map_or(1, |s| u64::from(s.skeleton.size_of(pre, next, nodes)))
            };
            let with_next = hits.iter().zip(hits.iter().skip(1).chain([nodes]));
            let mut start = 0;
            let partition = |end: usize| {
                let hits = hits.slice(std::mem::replace(&mut start, end)..end);
                let first = hits.iter().next().unwrap_or_default();
                (first, hits)
            };
            let ends = balance::share_ends(with_next.map(weight), wanted, lanes);
            ends.into_iter().map(partition).collect()
        });
        (shared.await).map_err(|error| Error::internal("partition the hits", error))
    }
}

//! The serial part of the paper's method: the prefix runs, and its hits are partitioned and stored.

use std::sync::Arc;

use futures_util::future::join_all;

use super::Executor;
use crate::error::{Code, Error, Result};
use crate::exec::schedule::NodeList;
use crate::exec::tasks::{Input, PartitionSet, SetKey};
use crate::plan::Strategy;
use crate::plan::partitioning::balance;
use crate::plan::tree::{Operator, Suffix};
use crate::telemetry::Phase;

impl Executor<'_> {
    /// Gives each partition's first hit, and the input from which its task reads all its hits.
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
            machine: dispatcher.only_machine,
        };
        let stores = dispatcher.request.strategy == Strategy::Server;
        let sets = (stores && dispatcher.request.cache).then_some(self.sets);
        let (set, is_stored) = match sets.and_then(|sets| sets.get(&key)) {
            Some(set) => (set, true),
            None => {
                let set = PartitionSet::new(self.find(suffix).await?);
                // An empty set is not kept: it leads to no task, so nothing would notice an update.
                let is_stored = stores && !set.partitions.is_empty() && self.store(&set).await;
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
        let (nodes, wanted) = (version.info.nodes as u32, suffix.partitions);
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

    /// Stores the set, and gives whether the servers took it. A stock server may not let us create
    /// databases.
    async fn store(&self, set: &PartitionSet) -> bool {
        let record = &self.dispatcher.record;
        let mut timer = record.time(Phase::Store);
        timer.items = set.partitions.len() as u64;
        let servers = self.dispatcher.servers();
        // Only a refusal matters here: each task makes sure that its own server has the set, and
        // deals with a lost connection.
        let outcomes = join_all(servers.iter().map(|server| set.store_on(server))).await;
        let mut errors = outcomes.into_iter().filter_map(Result::err);
        let is_refused = errors.any(|error| error.code == Code::BackendError);
        if is_refused {
            record.amend_plan(|plan| plan.strategy = plan.strategy.and(Some(Strategy::Client)));
        }
        !is_refused
    }
}

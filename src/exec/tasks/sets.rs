//! Partition sets: a prefix's hits in an in-memory database on each worker, kept for reuse.
//!
//! Such a database lives for as long as the session that created it keeps it open. So a set is
//! written once, takes no lock on anything else, and cannot outlive the service.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use lru::LruCache;
use parking_lot::Mutex;

use super::Dispatcher;
use crate::backend::{MachineId, Server};
use crate::basex::{Input, Pooled, Store};
use crate::catalog::TEMPORARY_PREFIX;
use crate::error::{Code, Result};
use crate::exec::cache_counts::CacheCounts;
use crate::exec::schedule::NodeList;
use crate::plan::Strategy;
use crate::telemetry::{PartitionSets, Phase};

/// This is an upper estimate of the length of one PRE value as text.
const BYTES_PER_HIT: usize = 10;

const OPTIONS: [&str; 4] = [
    "MAINMEM true",
    "INTPARSE true",
    "TEXTINDEX false",
    "ATTRINDEX false",
];

pub struct PartitionSet {
    /// Each partition comes with its first hit.
    pub partitions: Arc<[(u32, NodeList)]>,
    /// The keepers are found by their server's name.
    keepers: Mutex<HashMap<String, Arc<tokio::sync::Mutex<Keeper>>>>,
}

/// The session that holds a set on one server. When dropped, it closes the set's database, and only
/// then returns to the pool.
#[derive(Default)]
struct Keeper {
    session: Option<Pooled>,
    name: String,
}

/// The name is random, so that neither other coordinators nor a lost session can have it.
pub fn new_name() -> String {
    format!("{TEMPORARY_PREFIX}{:016x}", rand::random::<u64>())
}

impl Keeper {
    fn holds(&self) -> bool {
        (self.session.as_ref()).is_some_and(|session| session.is_usable())
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        let Some(mut session) = self.session.take() else {
            return;
        };
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) if session.is_usable() => drop(runtime.spawn(async move {
                let _ = session.command("CLOSE").await;
            })),
            _ => drop(Pooled::take(session)),
        }
    }
}

impl PartitionSet {
    pub fn new(partitions: Arc<[(u32, NodeList)]>) -> Arc<Self> {
        Arc::new(Self {
            partitions,
            keepers: Mutex::default(),
        })
    }

    /// Leaves out the empty lists.
    pub fn of(partitions: impl IntoIterator<Item = NodeList>) -> Arc<Self> {
        let with_first = |hits: NodeList| {
            let first = hits.iter().next()?;
            Some((first, hits))
        };
        Self::new(partitions.into_iter().filter_map(with_first).collect())
    }

    /// Gives the PRE value of a partition's text in `<root><part>2 5</part>…</root>`.
    pub fn pre_of_text(partition: usize) -> usize {
        2 * partition + 3
    }

    /// Gives the set's name on the server. The set is stored first if the server lacks it or has
    /// restarted.
    pub async fn store_on(&self, server: &Server) -> Result<String> {
        let slot = self.slot_of(server);
        let mut slot = slot.lock().await;
        if !slot.holds() {
            let mut keeper = Keeper {
                session: None,
                name: new_name(),
            };
            let session = keeper.session.insert(server.admin().await?);
            session.set_options(&OPTIONS).await?;
            session
                .store(Store::NewDatabase(&keeper.name), self.document())
                .await?;
            *slot = keeper;
        }
        Ok(slot.name.clone())
    }

    fn slot_of(&self, server: &Server) -> Arc<tokio::sync::Mutex<Keeper>> {
        let mut keepers = self.keepers.lock();
        if !keepers.contains_key(&server.name) {
            // Servers that have left would otherwise add up.
            keepers.retain(|_, slot| {
                Arc::strong_count(slot) > 1 || slot.try_lock().is_ok_and(|keeper| keeper.holds())
            });
        }
        keepers.entry(server.name.clone()).or_default().clone()
    }

    fn document(&self) -> Input {
        let tag = |text: &'static str| stream::iter([Ok(Bytes::from_static(text.as_bytes()))]);
        let partitions = self.partitions.clone();
        let part = move |index: usize| {
            let text = partitions[index].1.text();
            tag("<part>").chain(text).chain(tag("</part>"))
        };
        let parts = stream::iter(0..self.partitions.len()).flat_map(part);
        tag("<root>").chain(parts).chain(tag("</root>")).boxed()
    }

    fn bytes(&self) -> usize {
        self.partitions
            .iter()
            .map(|(_, hits)| hits.len() * BYTES_PER_HIT)
            .sum()
    }
}

impl Dispatcher {
    /// Stores the set, and gives whether the servers took it. A stock server may not let us create
    /// databases.
    pub async fn store(&self, set: &PartitionSet, servers: &[Arc<Server>]) -> bool {
        let mut timer = self.record.time(Phase::Store);
        timer.items = set.partitions.len() as u64;
        // Only a refusal matters here: each task makes sure that its own server has the set, and
        // deals with a lost connection.
        let outcomes = join_all(servers.iter().map(|server| set.store_on(server))).await;
        let mut errors = outcomes.into_iter().filter_map(Result::err);
        let is_refused = errors.any(|error| error.code == Code::BackendError);
        if is_refused {
            (self.record)
                .amend_plan(|plan| plan.strategy = plan.strategy.and(Some(Strategy::Client)));
        }
        !is_refused
    }
}

#[derive(PartialEq, Eq, Hash)]
pub struct SetKey {
    pub version: u64,
    /// The prefix is as BaseX gets it, with its namespaces and the values of its variables.
    pub prefix: String,
    pub partitions: usize,
    pub hits_per_partition: Option<usize>,
    /// The machine that found the hits, if they can depend on its time zone.
    pub machine: Option<MachineId>,
}

/// An evicted set stays until its last query ends.
pub struct SetCache {
    max_count: usize,
    max_bytes: usize,
    sets: Mutex<LruCache<SetKey, Arc<PartitionSet>>>,
    counts: CacheCounts,
}

impl SetCache {
    pub fn new(max_count: usize, max_bytes: usize) -> Self {
        Self {
            max_count,
            max_bytes,
            sets: Mutex::new(LruCache::unbounded()),
            counts: CacheCounts::default(),
        }
    }

    pub fn get(&self, key: &SetKey) -> Option<Arc<PartitionSet>> {
        let set = self.sets.lock().get(key).cloned();
        self.counts.note(set)
    }

    pub fn state(&self) -> PartitionSets {
        let [hits, misses] = self.counts.hits_and_misses();
        let sets = self.sets.lock();
        PartitionSets {
            count: sets.len(),
            bytes: sets.iter().map(|(_, set)| set.bytes()).sum(),
            hits,
            misses,
        }
    }

    pub fn put(&self, key: SetKey, set: Arc<PartitionSet>) {
        if set.bytes() > self.max_bytes {
            return;
        }
        let mut sets = self.sets.lock();
        sets.put(key, set);
        while sets.len() > self.max_count
            || sets.iter().map(|(_, set)| set.bytes()).sum::<usize>() > self.max_bytes
        {
            sets.pop_lru();
        }
    }
}

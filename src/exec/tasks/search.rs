//! A suffix that does not wait for the whole prefix. Its lane first finds the hits of one range,
//! and stores them as a set of one partition, only on the server that will read them.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{Dispatcher, PartitionSet, SetCache, SetKey, Task};
use crate::basex::NumberDecoder;
use crate::error::Result;
use crate::exec::schedule::spool::Next;
use crate::exec::schedule::{NodeList, NodeListBuilder, Storage};

/// The task that finds one partition of a prefix's hits.
pub struct Search {
    pub task: Task,
    pub index: usize,
    pub arrivals: Arc<Arrivals>,
}

/// Collects the partitions of one prefix, so that later requests can reuse them as one set.
pub struct Arrivals {
    storage: Arc<Storage>,
    partitions: Mutex<Vec<Option<NodeList>>>,
    cache: Mutex<Option<(Arc<SetCache>, SetKey)>>,
}

impl Arrivals {
    pub fn new(
        partitions: usize,
        storage: Arc<Storage>,
        cache: Option<(Arc<SetCache>, SetKey)>,
    ) -> Arc<Self> {
        Arc::new(Self {
            storage,
            partitions: Mutex::new(vec![None; partitions]),
            cache: Mutex::new(cache),
        })
    }

    /// The partition must be empty, or have been stored: a cached set must be one that servers take.
    pub fn add(&self, index: usize, hits: NodeList) {
        let mut partitions = self.partitions.lock();
        partitions[index] = Some(hits);
        if let Some(all) = partitions
            .iter()
            .cloned()
            .collect::<Option<Vec<NodeList>>>()
            && let Some((cache, key)) = self.cache.lock().take()
        {
            let set = PartitionSet::of(all);
            // An empty set leads to no task, so nothing would notice an update.
            if !set.partitions.is_empty() {
                cache.put(key, set);
            }
        }
    }
}

impl Dispatcher {
    pub(super) async fn find(&self, search: &mut Search, lane: usize) -> Result<NodeList> {
        let storage = search.arrivals.storage.clone();
        let (mut writer, mut reader) = storage.spool();
        let collect = async {
            let (mut decoder, mut hits) = (NumberDecoder::default(), NodeListBuilder::default());
            while let Next::Bytes(bytes) = reader.next().await? {
                let mut batch = Vec::new();
                decoder.decode(&bytes, &mut batch);
                hits.extend(&batch, &storage).await?;
            }
            hits.finish().await
        };
        let attempts = self.attempts(&mut search.task, None, lane, &mut writer);
        Ok(tokio::try_join!(attempts, collect)?.1)
    }
}

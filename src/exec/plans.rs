//! Recent plans. A new version of a database has new keys, and its old plans age out.

use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;

use super::{Request, Text};
use crate::plan::{Plan, Situation};

/// A longer request is planned anew each time, which bounds the size of an entry.
const MAX_KEY_BYTES: usize = 2048;

#[derive(PartialEq, Eq, Hash)]
pub struct PlanKey {
    version: u64,
    text: Text,
    bindings: String,
    lanes: usize,
    partitions: Option<usize>,
    limit: Option<u64>,
    image: bool,
    has_statistics: bool,
}

impl PlanKey {
    /// `None` if the plan is not to be cached.
    pub fn of(request: &Request, version: u64, situation: &Situation<'_>) -> Option<Self> {
        let scope = request.cache.then_some(&request.scope)?;
        let bindings = format!(
            "{:?}{:?}{:?}",
            scope.namespaces, scope.variables, request.columns
        );
        (request.text.len() + bindings.len() <= MAX_KEY_BYTES).then(|| Self {
            version,
            text: request.text.clone(),
            bindings,
            lanes: situation.lanes,
            partitions: situation.partitions,
            limit: situation.limit,
            image: situation.image,
            has_statistics: situation.statistics.is_some(),
        })
    }
}

pub struct PlanCache {
    capacity: usize,
    plans: Mutex<LruCache<PlanKey, Arc<Plan>>>,
}

impl PlanCache {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            plans: Mutex::new(LruCache::unbounded()),
        }
    }

    pub fn get(&self, key: &PlanKey) -> Option<Arc<Plan>> {
        self.plans.lock().get(key).cloned()
    }

    pub fn put(&self, key: PlanKey, plan: Arc<Plan>) {
        let mut plans = self.plans.lock();
        plans.put(key, plan);
        if plans.len() > self.capacity {
            plans.pop_lru();
        }
    }
}

//! A cache of recent plans. A new version of a database has new keys.

use std::mem::discriminant;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use lru::LruCache;
use parking_lot::Mutex;

use crate::budget::{Budget, Reservation};
use crate::catalog::Version;
use crate::exec::cache_counts::CacheCounts;
use crate::exec::columns::numbered;
use crate::exec::{Engines, Request, Text};
use crate::output::Format;
use crate::plan::{Plan, Situation};
use crate::telemetry::CachedPlans;

/// A longer request is planned anew each time, which bounds the size of a key.
const MAX_KEY_BYTES: usize = 2048;
/// One plan may take one in so many of the cache's bytes, so that it cannot push out all the others.
const LARGEST_SHARE: usize = 8;

#[derive(PartialEq, Eq, Hash)]
pub struct PlanKey {
    version: u64,
    text: Text,
    bindings: String,
    /// A plan that serves any values of the variables is kept without them.
    values: Option<String>,
    lanes: usize,
    partitions: Option<usize>,
    as_written: bool,
    limit: Option<u64>,
    /// The cells of a table depend on its format, and on whether they are counted.
    table: Option<(Format, bool)>,
    image: bool,
    engines: Engines,
    native: bool,
    has_statistics: bool,
}

impl PlanKey {
    /// Gives `None` if the plan is not to be cached.
    pub fn of(request: &Request, version: u64, situation: &Situation<'_>) -> Option<Self> {
        let scope = request.cache.then_some(&request.scope)?;
        let types = Vec::from_iter(
            (scope.variables.iter()).map(|(name, value)| (name, discriminant(value))),
        );
        let columns = numbered(&request.columns).into_iter();
        let columns = columns.map(|(_, own)| {
            (
                &own.name,
                own.text(),
                own.kind.map(|kind| kind.to_string()),
                own.columns.len(),
                own.is_entry,
            )
        });
        let bindings = format!(
            "{:?}{types:?}{:?}",
            scope.namespaces,
            Vec::from_iter(columns)
        );
        let values = (!types.is_empty()).then(|| format!("{:?}", scope.variables.values()));
        let bytes = request.text.len() + bindings.len() + values.as_ref().map_or(0, String::len);
        (bytes <= MAX_KEY_BYTES).then(|| Self {
            values,
            version,
            text: request.text.clone(),
            bindings,
            lanes: situation.lanes,
            partitions: situation.partitions,
            as_written: situation.as_written,
            limit: situation.limit,
            table: (request.shape.is_tabulated())
                .then_some((request.shape.format, request.shape.value_counts)),
            image: situation.image,
            engines: request.engines,
            native: situation.native.is_some(),
            has_statistics: situation.statistics.is_some(),
        })
    }
}

struct Cached {
    plan: Arc<Plan>,
    version: Weak<Version>,
    _memory: Reservation,
}

pub struct PlanCache {
    capacity: usize,
    memory: Arc<Budget>,
    largest_bytes: usize,
    plans: Mutex<LruCache<PlanKey, Cached>>,
    newest_version: AtomicU64,
    counts: CacheCounts,
}

impl PlanCache {
    pub fn new(capacity: usize, bytes: usize) -> Self {
        Self {
            capacity,
            memory: Budget::new(bytes, None),
            largest_bytes: bytes / LARGEST_SHARE,
            plans: Mutex::new(LruCache::unbounded()),
            newest_version: AtomicU64::new(0),
            counts: CacheCounts::default(),
        }
    }

    pub fn get(&self, key: &mut PlanKey) -> Option<Arc<Plan>> {
        let mut plans = self.plans.lock();
        let mut find = |key: &PlanKey| plans.get(key).map(|cached| cached.plan.clone());
        let values = key.values.take();
        let for_any_values = find(key);
        key.values = values;
        let plan = for_any_values.or_else(|| key.values.as_ref().and_then(|_| find(key)));
        self.counts.note(plan)
    }

    pub fn state(&self) -> CachedPlans {
        let [hits, misses] = self.counts.hits_and_misses();
        CachedPlans {
            count: self.plans.lock().len(),
            hits,
            misses,
        }
    }

    pub fn put(&self, mut key: PlanKey, plan: Arc<Plan>, bytes: usize, version: &Arc<Version>) {
        if bytes > self.largest_bytes {
            return;
        }
        key.values.take_if(|_| plan.takes_any_values());
        let mut plans = self.plans.lock();
        // A plan holds its version's statistics, which would add up over many reloads.
        if self.newest_version.fetch_max(version.id, Relaxed) < version.id {
            plans.retain(|_, cached| cached.version.strong_count() > 0);
        }
        let mut memory = self.memory.nothing();
        while !memory.grow(bytes) && plans.pop_lru().is_some() {}
        let cached = Cached {
            plan,
            version: Arc::downgrade(version),
            _memory: memory,
        };
        plans.put(key, cached);
        if plans.len() > self.capacity {
            plans.pop_lru();
        }
    }
}

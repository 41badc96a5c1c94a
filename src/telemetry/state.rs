//! What the service is holding at one moment. Reading this state asks BaseX nothing.

use serde::Serialize;
use utoipa::ToSchema;

use crate::backend::{ReplicaState, Sessions, WorkerState};

#[derive(Serialize, ToSchema)]
pub struct ServiceState {
    pub sessions: Sessions,
    pub workers: Vec<WorkerState>,
    /// Empty if the service runs BaseX itself, but for versions that it cannot fetch from its bucket.
    /// A stock server's databases appear once they are used.
    pub replicas: Vec<ReplicaState>,
    pub partition_sets: PartitionSets,
    pub plans: CachedPlans,
    pub buffers: Buffers,
    /// The indexes of values that queries have built, on disk.
    pub index_bytes: usize,
}

/// The `tmp` databases that are kept for later requests.
#[derive(Serialize, ToSchema)]
pub struct PartitionSets {
    pub count: usize,
    /// On each worker, as an upper estimate.
    pub bytes: usize,
    pub hits: u64,
    pub misses: u64,
}

/// The plans that are kept for later requests.
#[derive(Serialize, ToSchema)]
pub struct CachedPlans {
    pub count: usize,
    pub hits: u64,
    pub misses: u64,
}

/// Results that wait for their turn or their reader.
#[derive(Serialize, ToSchema)]
pub struct Buffers {
    pub memory_bytes: usize,
    pub spill_bytes: usize,
    /// Written to disk so far.
    pub spilled_bytes: u64,
}

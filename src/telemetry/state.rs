//! What the service is holding at one moment. Reading it asks BaseX nothing.

use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
pub struct ServiceState {
    pub sessions: Sessions,
    pub workers: Vec<WorkerState>,
    pub partition_sets: PartitionSets,
    pub buffers: Buffers,
}

/// The sessions that run clients' queries, over all workers.
#[derive(Serialize, ToSchema)]
pub struct Sessions {
    pub in_use: usize,
    pub capacity: usize,
    /// Tasks that wait for one.
    pub waiting: usize,
    /// How often a task has had to wait.
    pub waits: u64,
    pub waited_seconds: f64,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Worker)]
pub struct WorkerState {
    pub name: String,
    pub up: bool,
    /// Its version.
    pub basex: String,
    /// Tasks and loads that it is running.
    pub busy: usize,
    /// Open connections to it.
    pub sessions: usize,
    /// That it has been given so far.
    pub tasks: u64,
    /// How often it has come back after being down.
    pub restarts: u64,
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

/// Results that wait for their turn or their reader.
#[derive(Serialize, ToSchema)]
pub struct Buffers {
    pub memory_bytes: usize,
    pub spill_bytes: usize,
    /// Written to disk so far.
    pub spilled_bytes: u64,
}

//! What the service is holding at one moment. Reading it asks BaseX nothing.

use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
pub struct ServiceState {
    pub sessions: Sessions,
    pub workers: Vec<WorkerState>,
    /// Empty if the service runs BaseX itself. A stock server's databases appear once they are used.
    pub replicas: Vec<ReplicaState>,
    pub partition_sets: PartitionSets,
    pub plans: CachedPlans,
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
    /// Its version. Empty until it has been up.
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

/// One database on one machine.
#[derive(Serialize, ToSchema)]
#[schema(as = Replica)]
pub struct ReplicaState {
    pub database: String,
    /// The first of the machine's workers.
    pub worker: String,
    pub state: Standing,
}

/// Only a copy that is `serving` takes tasks. One that `differs` has other content or another
/// release of BaseX, and one that `lags` has an older version of the database.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Standing {
    Serving,
    Checking,
    Copying,
    Differs,
    Lags,
    Missing,
    Down,
}

impl Standing {
    pub(super) const LABELLED: [(Self, &str); 7] = [
        (Self::Serving, "serving"),
        (Self::Checking, "checking"),
        (Self::Copying, "copying"),
        (Self::Differs, "differs"),
        (Self::Lags, "lags"),
        (Self::Missing, "missing"),
        (Self::Down, "down"),
    ];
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

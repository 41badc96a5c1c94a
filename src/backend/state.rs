//! The state of the back end at one moment, as clients see it.

use serde::Serialize;
use utoipa::ToSchema;

use super::ProcessUsage;

/// Who runs BaseX: the service itself (`managed`), `pathfork worker` commands (`workers`), or the
/// owner of stock servers (`attached`).
#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum BackendKind {
    Managed,
    Workers,
    Attached,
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
    /// Null while it is down, outside Linux, and for a stock server.
    pub usage: Option<ProcessUsage>,
}

/// One database on one machine.
#[derive(Serialize, ToSchema)]
#[schema(as = Replica)]
pub struct ReplicaState {
    pub database: String,
    /// The first of the machine's workers.
    pub worker: String,
    pub state: ReplicaStatus,
}

/// Only a copy that is `serving` takes tasks. One that `differs` has other content or another
/// release of BaseX, and one that `lags` has an older version of the database.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = Standing)]
pub enum ReplicaStatus {
    Serving,
    Checking,
    Copying,
    Differs,
    Lags,
    Missing,
    Down,
}

impl ReplicaStatus {
    pub const ALL: [Self; 7] = {
        use ReplicaStatus::*;
        [Serving, Checking, Copying, Differs, Lags, Missing, Down]
    };
}

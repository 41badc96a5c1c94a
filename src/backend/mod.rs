//! The BaseX servers that run queries: workers on this machine, workers that `pathfork worker` runs
//! on other machines, or stock servers that somebody else runs.
//!
//! `process` starts local workers and keeps them up. For remote servers, `target` parses the
//! settings, `discovery` finds the addresses, and `remote` watches each one. Both kinds are first
//! reached through `greeting`, and are then a `server` in the `registry`.
//!
//! A task waits for a `permit`, and then takes a `lease` on a session of the least busy server that
//! has a good copy, which `copies` tracks. `state` is what clients are told of all this, `usage`
//! measures processes, and `open_files` manages the limit that every session counts against.

mod copies;
mod discovery;
mod greeting;
mod lease;
pub mod open_files;
mod permit;
mod process;
mod registry;
mod remote;
mod server;
mod state;
mod target;
mod usage;

use process::launcher;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::try_join_all;
use parking_lot::Mutex;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::config::Config;
use crate::error::{Error, Result};
pub use copies::{Copies, MachineId, Replica, Stamp};
use discovery::Discovery;
pub use lease::Lease;
use permit::Permits;
pub use permit::{Expired, Queue};
pub use process::java::{check_installed, installed_basex};
pub use process::launcher::Exposure;
use process::launcher::Launcher;
pub use process::memory::available_mb;
pub use process::sizing::size_workers;
use process::supervisor::Supervisor;
pub use registry::Machine;
use registry::Registry;
pub use server::Server;
pub use state::{BackendKind, ReplicaState, ReplicaStatus, Sessions, WorkerState};
pub use target::{Kind, shared_password};
pub use usage::{ProcessUsage, UsageMeter};

/// How long a running query waits for a worker to restart.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Backend {
    pub registry: Arc<Registry>,
    pub permits: Permits,
    sessions_per_lane: usize,
    pub kind: BackendKind,
    /// This lock makes finding the least busy server and occupying it one step.
    choosing: Mutex<()>,
    pub warm_up_time: Duration,
    admitted_queries: AtomicU64,
    background: TaskTracker,
    stop: CancellationToken,
}

impl Backend {
    /// Starts processes whose databases are in `databases`, with their other files in `home`.
    pub async fn managed(
        config: &Config,
        databases: &Path,
        home: &Path,
        exposure: Option<Exposure>,
    ) -> std::result::Result<Arc<Self>, String> {
        let launcher = Arc::new(Launcher::new(config, databases, home, exposure).await?);
        let processes =
            try_join_all((0..config.workers).map(|index| launcher.start(index))).await?;
        let backend = Self::new(config, BackendKind::Managed);
        let machine = launcher::name_of(0);
        for (index, process) in processes.into_iter().enumerate() {
            let supervisor = Supervisor {
                launcher: launcher.clone(),
                index,
                registration: backend
                    .registry
                    .join(&launcher::name_of(index), &machine, 0),
                hang_after: Duration::from_millis(config.worker_hang_ms),
            };
            let running = supervisor.adopt(process);
            let stop = backend.stop.clone();
            backend.background.spawn(supervisor.run(running, stop));
        }
        backend.fit_permits();
        Ok(backend)
    }

    /// For a service that answers with its own engine alone.
    pub fn without_basex(config: &Config) -> Arc<Self> {
        let backend = Self::new(config, BackendKind::Managed);
        backend.fit_permits();
        backend
    }

    pub async fn attached(config: &Config) -> std::result::Result<(Arc<Self>, Kind), String> {
        let targets = target::targets(config).await?;
        let kind = targets[0].kind;
        let backend = match kind {
            Kind::Stock => Self::new(config, BackendKind::Attached),
            Kind::Worker => Self::new(config, BackendKind::Workers),
        };
        let mut discovery = Discovery::new(backend.clone(), targets, config);
        discovery.start().await?;
        backend.in_background(discovery.follow());
        Ok((backend, kind))
    }

    fn new(config: &Config, kind: BackendKind) -> Arc<Self> {
        Arc::new(Self {
            registry: Arc::default(),
            permits: Permits::default(),
            sessions_per_lane: config.sessions_per_worker,
            kind,
            choosing: Mutex::new(()),
            warm_up_time: Duration::from_millis(config.warm_up_ms),
            admitted_queries: AtomicU64::new(0),
            background: TaskTracker::new(),
            stop: CancellationToken::new(),
        })
    }

    /// Runs `work` until it ends or the back end is shut down.
    pub fn in_background(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.background
            .spawn(self.stop.clone().run_until_cancelled_owned(work));
    }

    /// Counts a client's query, so that work which only fills idle time can give way.
    pub fn note_admitted_query(&self) {
        self.admitted_queries.fetch_add(1, Relaxed);
    }

    pub fn admitted_queries(&self) -> u64 {
        self.admitted_queries.load(Relaxed)
    }

    fn fit_permits(&self) {
        let lanes: usize = self.registry.up().iter().map(|server| server.lanes).sum();
        // With no permit at all, tasks would wait instead of failing.
        let lanes = lanes.max(1);
        self.permits.resize(lanes * self.sessions_per_lane, lanes);
    }

    pub fn is_up(&self) -> bool {
        !self.registry.up().is_empty()
    }

    /// How many tasks of one query run at once.
    pub fn lanes(&self, copies: &Copies) -> usize {
        // The service's own workers are back in a moment, so plans count on those that are down.
        if self.kind == BackendKind::Managed {
            return self.registry.members().max(1);
        }
        let up = self.registry.up();
        let serving = up.iter().filter(|server| copies.serves(server.machine_id));
        serving.map(|server| server.lanes).sum::<usize>().max(1)
    }

    /// Finds the server with the fewest tasks for each of its lanes, among the wanted machines.
    pub fn least_busy(&self, wanted: impl Fn(MachineId) -> bool) -> Result<Arc<Server>> {
        let up = self.registry.up();
        let candidates = up.iter().filter(|server| wanted(server.machine_id));
        let least = candidates.min_by(|a, b| (a.busy() * b.lanes).cmp(&(b.busy() * a.lanes)));
        least.cloned().ok_or_else(|| match up.is_empty() {
            true => Error::no_server(),
            false => Error::no_replica(),
        })
    }

    /// Waits for a session on the least busy server that has a good copy. So the faster a server
    /// ends its tasks, the more it gets. A `suspect` machine is only used if there is no other.
    pub async fn lease(
        &self,
        copies: &Copies,
        queue: Queue,
        suspect: Option<MachineId>,
    ) -> Result<Lease> {
        let permit = self.permits.take(queue).await;
        let deadline = Instant::now() + PATIENCE;
        loop {
            let chosen = {
                let _choosing = self.choosing.lock();
                let server = self.least_busy(|machine_id| {
                    copies.serves(machine_id) && Some(machine_id) != suspect
                });
                let server =
                    server.or_else(|_| self.least_busy(|machine_id| copies.serves(machine_id)));
                server.map(|server| server.occupy())
            };
            let failure = match chosen {
                Ok(occupied) => match (
                    occupied.server.reader().await,
                    copies.get(occupied.server.machine_id),
                ) {
                    (Ok(session), Some(replica)) if replica.status == ReplicaStatus::Serving => {
                        return Ok(Lease::new(session, occupied, permit, replica.stamp));
                    }
                    (Ok(_), _) => Error::no_replica(),
                    (Err(error), _) => error.into(),
                },
                Err(none_up) => none_up,
            };
            if Instant::now() >= deadline {
                return Err(failure);
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    /// Has every server let go of a database's files.
    pub fn release(&self, stored_name: &str) {
        for server in self.registry.up().iter() {
            server.release(stored_name);
        }
    }

    pub async fn shut_down(&self) {
        self.stop.cancel();
        self.background.close();
        self.background.wait().await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn workers_run_queries_as_a_user_who_can_only_read() {
        let folder = tempfile::tempdir().unwrap();
        let flags = "workers = 1".parse().unwrap();
        let config = Config::load(None, |name| std::env::var(name).ok(), flags).unwrap();
        let backend = Backend::managed(&config, folder.path(), folder.path(), None);
        let backend = backend.await.unwrap();
        let copies = Copies::on(backend.registry.up()[0].machine_id, None);
        let mut lease = backend.lease(&copies, Queue::Regular, None).await.unwrap();
        for query in [
            "db:create('new')",
            "file:exists('.')",
            "proc:system('true')",
        ] {
            let refusal = lease.session().evaluate(query).await.unwrap_err();
            assert!(refusal.to_string().contains("permission"), "{refusal}");
        }
        backend.shut_down().await;
    }
}

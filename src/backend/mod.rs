//! The BaseX servers that run queries: workers of our own, or servers that we attach to.

mod attached;
mod java;
mod lease;
mod server;
mod turn;
mod worker;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::config::Config;
use crate::error::{Code, Error, Result};
pub use lease::Lease;
pub use server::Server;
use turn::Turns;
pub use turn::{Expired, Queue};

/// How long a running query waits for a worker to restart.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Backend {
    pub servers: Vec<Arc<Server>>,
    /// How many tasks of one query run at once.
    pub lanes: usize,
    pub turns: Turns,
    /// Makes finding the least busy server and occupying it one step.
    choosing: Mutex<()>,
    supervision: Supervision,
}

/// The tasks that keep servers up.
#[derive(Default)]
struct Supervision {
    tasks: TaskTracker,
    stop: CancellationToken,
}

impl Backend {
    /// Starts workers whose databases are in `databases`, with their other files in `home`.
    pub async fn managed(
        config: &Config,
        databases: &Path,
        home: &Path,
    ) -> std::result::Result<Self, String> {
        let supervision = Supervision::default();
        let servers = worker::start_all(config, databases, home, &supervision).await?;
        Ok(Self::new(config, servers, supervision))
    }

    pub async fn attached(config: &Config) -> std::result::Result<Self, String> {
        let supervision = Supervision::default();
        let servers = attached::connect_all(config, &supervision).await?;
        Ok(Self::new(config, servers, supervision))
    }

    fn new(config: &Config, servers: Vec<Arc<Server>>, supervision: Supervision) -> Self {
        let turns_each = match config.backends.is_empty() {
            true => 1,
            false => config.workers,
        };
        let express = turns_each * servers.len();
        Self {
            servers,
            lanes: config.workers,
            turns: Turns::new(express * config.sessions_per_worker, express),
            choosing: Mutex::new(()),
            supervision,
        }
    }

    pub fn all(&self) -> Range<usize> {
        0..self.servers.len()
    }

    pub fn is_up(&self) -> bool {
        self.servers.iter().any(|server| server.is_up())
    }

    pub fn least_busy(&self, among: &Range<usize>) -> Result<&Arc<Server>> {
        self.servers[among.clone()]
            .iter()
            .filter(|server| server.is_up())
            .min_by_key(|server| server.busy())
            .ok_or_else(|| Error::new(Code::BackendUnavailable, "no BaseX server is up"))
    }

    /// Waits for a session on the least busy of the servers.
    pub async fn lease(&self, among: &Range<usize>, queue: Queue) -> Result<Lease> {
        let turn = self.turns.take(queue).await;
        let deadline = Instant::now() + PATIENCE;
        loop {
            let chosen = {
                let _choosing = self.choosing.lock();
                self.least_busy(among).map(Server::occupy)
            };
            let failure = match chosen {
                Ok(occupied) => match occupied.server.reader().await {
                    Ok(session) => return Ok(Lease::new(session, occupied, turn)),
                    Err(error) => error.into(),
                },
                Err(none_up) => none_up,
            };
            if Instant::now() >= deadline {
                return Err(failure);
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    pub async fn shut_down(&self) {
        self.supervision.stop.cancel();
        self.supervision.tasks.close();
        self.supervision.tasks.wait().await;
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
        let backend = Backend::managed(&config, folder.path(), folder.path());
        let backend = backend.await.unwrap();
        let mut lease = backend.lease(&backend.all(), Queue::Regular).await.unwrap();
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

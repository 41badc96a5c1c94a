//! Keeps a worker running: restarts it when it ends, and ends it when it hangs.

use std::io;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use tokio::process::Child;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::launcher::{Launcher, Process};
use crate::backend::registry::Registration;
use crate::backend::server::Server;

const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const LONGEST_BACKOFF: Duration = Duration::from_secs(5);
/// A worker that ran this long was healthy, so its next restart is prompt.
const STABLE_AFTER: Duration = Duration::from_secs(10);

pub struct Supervisor {
    pub launcher: Arc<Launcher>,
    pub index: usize,
    pub registration: Registration,
    pub hang_after: Duration,
}

impl Supervisor {
    pub fn adopt(&self, process: Process) -> (Child, Arc<Server>) {
        let server = Server::new(
            &self.registration.name,
            process.found,
            &self.launcher.accounts,
        );
        self.registration.mark_up(&server);
        (process.child, server)
    }

    pub async fn run(self, mut running: (Child, Arc<Server>), stop: CancellationToken) {
        let mut backoff = FIRST_BACKOFF;
        loop {
            let ((mut child, server), started) = (running, Instant::now());
            let watch = self.watch(&mut child, &server);
            let ended = stop.run_until_cancelled(watch).await;
            self.registration.mark_down();
            server.abandon();
            let Some(status) = ended else {
                // Databases in use are never written to, so there is nothing to flush.
                let _ = child.kill().await;
                return;
            };
            let status = status.map_or_else(|error| error.to_string(), |status| status.to_string());
            let said = self.launcher.last_words(self.index).await;
            tracing::warn!(worker = server.name, status, said, "worker ended");
            if started.elapsed() > STABLE_AFTER {
                backoff = FIRST_BACKOFF;
            }
            let Some(process) = stop.run_until_cancelled(self.restart(&mut backoff)).await else {
                return;
            };
            running = self.adopt(process);
            tracing::info!(worker = server.name, "worker restarted");
        }
    }

    /// Waits for the worker to end, and ends it if it hangs or cannot stop a query.
    async fn watch(&self, child: &mut Child, server: &Server) -> io::Result<ExitStatus> {
        let hung = async {
            let ping = async || server.admin().await?.ping().await;
            loop {
                sleep(self.hang_after / 4).await;
                if timeout(self.hang_after, ping()).await.is_err() {
                    return;
                }
            }
        };
        let process_id = child.id().unwrap_or_default();
        tokio::select! {
            status = child.wait() => return status,
            () = hung => tracing::warn!(worker = server.name, "worker hangs"),
            () = server.stuck.notified() => {}
            () = server.usage.follow_process(process_id) => {}
        }
        child.kill().await?;
        child.wait().await
    }

    async fn restart(&self, backoff: &mut Duration) -> Process {
        loop {
            sleep(*backoff).await;
            *backoff = (*backoff * 2).min(LONGEST_BACKOFF);
            match self.launcher.start(self.index).await {
                Ok(process) => return process,
                Err(error) => {
                    let (worker, pause_ms) = (&self.registration.name, backoff.as_millis());
                    tracing::error!(worker, pause_ms, "{error}");
                }
            }
        }
    }
}

//! Keeps in touch with one server that is not our own process.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::MachineId;
use super::greeting::{Membership, greet};
use super::registry::Registration;
use super::server::{Found, Server};
use super::target::{Kind, Target};
use super::usage::follow_remote;
use crate::basex::{self, Keepalive, Session};

const PROBE_EVERY: Duration = Duration::from_millis(500);
/// BaseX holds up all logins while it delays a wrong password, so that is tried ever more rarely.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const LOGIN_ATTEMPTS: u32 = 3;

/// A query that ends a worker's process, which its worker machine then starts again.
const HALT: &str =
    "Q{java:java.lang.Runtime}halt(Q{java:java.lang.Runtime}getRuntime(), xs:int(1))";

pub struct Remote {
    pub target: Arc<Target>,
    /// The registration's name is the server's address.
    pub registration: Registration,
    pub lanes: usize,
    pub hang_after: Duration,
    /// How many workers the server's machine runs, as last heard.
    pub processes: Arc<AtomicU16>,
    pub dismissed: CancellationToken,
}

impl Remote {
    /// Watches the server and reconnects until dismissed. `first` gets the first login's outcome.
    pub async fn keep(self, first: oneshot::Sender<basex::Result<()>>) {
        let (name, mut first) = (&self.registration.name, Some(first));
        let (mut complaint, mut pause) = (String::new(), PROBE_EVERY);
        while let Some(reached) = self.dismissed.run_until_cancelled(self.reach()).await {
            let (sentinel, found) = match reached {
                Ok(reached) => reached,
                Err(error) => {
                    let advice = self.target.advice(name, &error);
                    if advice != complaint {
                        tracing::warn!(backend = name, "{advice}");
                        complaint = advice;
                    }
                    pause = match &error {
                        basex::Error::Denied => LONGEST_PAUSE.min(pause * 2),
                        // A refusal can be delayed for longer than a login may take.
                        basex::Error::Io(cause) if cause.kind() == io::ErrorKind::TimedOut => pause,
                        _ => PROBE_EVERY,
                    };
                    first.take().map(|first| first.send(Err(error)));
                    self.dismissed.run_until_cancelled(sleep(pause)).await;
                    continue;
                }
            };
            let keepalive = found.keepalive.clone();
            let server = Server::new(name, found, &self.target.accounts);
            self.registration.mark_up(&server);
            tracing::info!(backend = name, "back end is up");
            first.take().map(|first| first.send(Ok(())));
            (complaint, pause) = (String::new(), PROBE_EVERY);
            tokio::select! {
                cause = self.watch(sentinel, &server) => {
                    tracing::warn!(backend = name, %cause, "back end is down");
                }
                () = renew_sessions(&server, keepalive) => {}
                () = self.finish_when_dismissed(&server) => {}
                () = end_when_stuck(&server), if self.target.kind == Kind::Worker => {}
                // A stock server is not asked, to spare its owner's log.
                () = follow_remote(&server), if self.target.kind == Kind::Worker => {}
            }
            self.registration.mark_down();
            server.abandon();
        }
    }

    async fn reach(&self) -> basex::Result<(Session, Found)> {
        let address = self.registration.name.clone();
        let introduce = async {
            let greeting = greet(&address, &self.target.accounts.admin).await?;
            let (mut session, dialect) = (greeting.session, greeting.dialect);
            let machine_id = match self.target.kind {
                Kind::Stock => MachineId::named(&format!("{address} {}", dialect.version)),
                Kind::Worker => {
                    let identity = Membership::ask(&mut session).await?;
                    self.processes.store(identity.processes, Relaxed);
                    MachineId::named(&format!("{} {}", identity.run, dialect.version))
                }
            };
            let found = Found {
                address: address.clone(),
                dialect,
                login: greeting.login,
                keepalive: match self.target.kind {
                    Kind::Stock => greeting.keepalive,
                    Kind::Worker => Keepalive::Harmless,
                },
                machine_id,
                lanes: self.lanes,
            };
            Ok((session, found))
        };
        timeout(self.hang_after, introduce)
            .await
            .map_err(io::Error::from)?
    }

    /// Tries several logins, since whatever closed the last session can close the next one too.
    async fn reach_again(&self) -> basex::Result<(Session, Found)> {
        for _ in 1..LOGIN_ATTEMPTS {
            match self.reach().await {
                Err(error) if is_hang_up(&error) => {}
                // A session that is killed inside a command first answers "Interrupted".
                Err(basex::Error::Refused(_)) => {}
                reached => return reached,
            }
        }
        self.reach().await
    }

    /// Waits until the server is lost, and gives the cause. The server is only pinged while in use,
    /// to spare its owner's log.
    async fn watch(&self, mut sentinel: Session, server: &Server) -> basex::Error {
        loop {
            let ending = match sentinel.probe_the_network() {
                Ok(()) => self.until_silent(&mut sentinel, server).await,
                Err(error) => return error.into(),
            };
            // BaseX also hangs up on a session that has been idle for long.
            if !is_hang_up(&ending) {
                return ending;
            }
            match self.reach_again().await {
                Ok((session, found)) if found.machine_id == server.machine_id => sentinel = session,
                _ => return ending,
            }
            sleep(PROBE_EVERY / 10).await;
        }
    }

    async fn until_silent(&self, sentinel: &mut Session, server: &Server) -> basex::Error {
        loop {
            if let Ok(ending) = timeout(self.hang_after / 4, sentinel.ended()).await {
                return ending;
            }
            if server.is_in_use() {
                match timeout(self.hang_after, sentinel.ping()).await {
                    Ok(Ok(())) => {}
                    Ok(Err(error)) => return error,
                    Err(silence) => return io::Error::from(silence).into(),
                }
            }
        }
    }

    async fn finish_when_dismissed(&self, server: &Server) {
        self.dismissed.cancelled().await;
        self.registration.mark_down();
        while server.busy() > 0 {
            sleep(PROBE_EVERY).await;
        }
    }
}

fn is_hang_up(error: &basex::Error) -> bool {
    use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
    matches!(error, basex::Error::Io(cause)
        if matches!(cause.kind(), UnexpectedEof | ConnectionReset | BrokenPipe))
}

/// Renews the sessions while the server is in use, and never returns. At other times the owner's
/// rule for idle sessions holds.
async fn renew_sessions(server: &Server, keepalive: Keepalive) {
    let Keepalive::Renewed(renewal) = keepalive else {
        return std::future::pending().await;
    };
    let (query, mut has_warned) = (renewal.query(), false);
    let renew = async || server.admin().await?.evaluate(&query).await;
    loop {
        sleep(renewal.interval).await;
        if server.is_in_use()
            && let Err(basex::Error::Refused(fault)) = renew().await
            && !std::mem::replace(&mut has_warned, true)
        {
            let (backend, cause) = (&server.name, fault.message);
            tracing::warn!(backend, cause, "work that outlasts KEEPALIVE may be cut");
        }
    }
}

async fn end_when_stuck(server: &Server) {
    server.stuck.notified().await;
    if let Ok(mut session) = server.admin().await {
        let _ = session.evaluate(HALT).await;
    }
}

//! Finds the servers behind the back ends in the settings: every address of a host name, and every
//! port of a worker machine. Both can change at any time.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::join_all;
use tokio::sync::oneshot;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::Backend;
use super::remote::Remote;
use super::target::{Kind, Target};
use crate::basex;
use crate::config::Config;

const LOOK_EVERY: Duration = Duration::from_secs(1);
const RESOLVE_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Discovery {
    backend: Arc<Backend>,
    followed: Vec<Followed>,
    /// The servers that are being watched, by address.
    kept: HashMap<String, Kept>,
    stock_lanes: usize,
    hang_after: Duration,
}

struct Followed {
    target: Arc<Target>,
    hosts: Vec<String>,
    is_resolved: bool,
}

struct Kept {
    processes: Arc<AtomicU16>,
    _dismiss: DropGuard,
}

/// A first attempt to reach a server.
struct Attempt {
    target: Arc<Target>,
    address: String,
    outcome: oneshot::Receiver<basex::Result<()>>,
}

impl Discovery {
    pub fn new(backend: Arc<Backend>, targets: Vec<Target>, config: &Config) -> Self {
        let followed = |target: Target| Followed {
            hosts: Vec::from_iter((!target.is_followed()).then(|| target.host.clone())),
            target: Arc::new(target),
            is_resolved: true,
        };
        Self {
            backend,
            followed: targets.into_iter().map(followed).collect(),
            kept: HashMap::new(),
            stock_lanes: config.workers,
            hang_after: Duration::from_millis(config.worker_hang_ms),
        }
    }

    /// Tries every server once. A wrong setting fails the start. A server that is down does not,
    /// unless no stock server is up. Worker machines may well start after their coordinator.
    pub async fn start(&mut self) -> Result<(), String> {
        let mut unreachable = self.resolve().await;
        // A worker machine's first port tells how many others there are, so this takes two passes.
        for _ in 0..2 {
            for attempt in self.adjust() {
                if let Ok(Err(error)) = attempt.outcome.await {
                    let advice = attempt.target.advice(&attempt.address, &error);
                    match error {
                        basex::Error::Io(_) => unreachable = unreachable.or(Some(advice)),
                        _ => return Err(advice),
                    }
                }
            }
        }
        self.backend.fit_permits();
        let is_in_vain = self.followed[0].target.kind == Kind::Stock && !self.backend.is_up();
        unreachable.filter(|_| is_in_vain).map_or(Ok(()), Err)
    }

    pub async fn follow(mut self) {
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            self.resolve().await;
            self.adjust();
            self.backend.fit_permits();
        }
    }

    /// Resolves the host names, and gives the first failure. A name that fails keeps its addresses,
    /// as DNS may be what is down.
    async fn resolve(&mut self) -> Option<String> {
        let named = self.followed.iter_mut();
        let resolve = async |followed: &mut Followed| {
            let target = &followed.target;
            let failure = match addresses(target).await {
                Ok(hosts) => {
                    followed.hosts = hosts;
                    None
                }
                Err(error) => Some(target.advice(&target.host, &error.into())),
            };
            let was_resolved = std::mem::replace(&mut followed.is_resolved, failure.is_none());
            if was_resolved && let Some(advice) = &failure {
                tracing::warn!("{advice}");
            }
            failure
        };
        let failures = join_all(named.filter(|f| f.target.is_followed()).map(resolve)).await;
        failures.into_iter().flatten().next()
    }

    /// Keeps the servers that there should be, and dismisses the others.
    fn adjust(&mut self) -> Vec<Attempt> {
        let mut before = std::mem::take(&mut self.kept);
        let mut attempts = Vec::new();
        for (rank, Followed { target, hosts, .. }) in self.followed.iter().enumerate() {
            for host in hosts {
                let machine = format!("{host}:{}", target.port);
                let first = before.get(&machine);
                let processes = first.map_or(1, |first| first.processes.load(Relaxed));
                for port in (target.port..=u16::MAX).take(processes.max(1).into()) {
                    let address = format!("{host}:{port}");
                    if self.kept.contains_key(&address) {
                        continue;
                    }
                    let kept = before.remove(&address).unwrap_or_else(|| {
                        let (kept, attempt) = self.keep(target, &address, &machine, rank);
                        attempts.push(attempt);
                        kept
                    });
                    self.kept.insert(address, kept);
                }
            }
        }
        attempts
    }

    fn keep(
        &self,
        target: &Arc<Target>,
        address: &str,
        machine: &str,
        rank: usize,
    ) -> (Kept, Attempt) {
        let remote = Remote {
            target: target.clone(),
            registration: self.backend.registry.join(address, machine, rank),
            lanes: match target.kind {
                Kind::Stock => self.stock_lanes,
                Kind::Worker => 1,
            },
            hang_after: self.hang_after,
            processes: Arc::new(1.into()),
            dismissed: CancellationToken::new(),
        };
        let kept = Kept {
            processes: remote.processes.clone(),
            _dismiss: remote.dismissed.clone().drop_guard(),
        };
        let (first, outcome) = oneshot::channel();
        self.backend.in_background(remote.keep(first));
        let attempt = Attempt {
            target: target.clone(),
            address: address.to_owned(),
            outcome,
        };
        (kept, attempt)
    }
}

/// A machine with both kinds of address must not count twice, so IPv6 is used only where there is
/// no IPv4 address.
async fn addresses(target: &Target) -> io::Result<Vec<String>> {
    let lookup = tokio::net::lookup_host((target.host.as_str(), target.port));
    let found = tokio::time::timeout(RESOLVE_TIMEOUT, lookup).await??;
    let mut found: Vec<IpAddr> = found.map(|address: SocketAddr| address.ip()).collect();
    if found.iter().any(IpAddr::is_ipv4) {
        found.retain(IpAddr::is_ipv4);
    }
    found.sort();
    let host = |address: IpAddr| match address {
        IpAddr::V4(address) => address.to_string(),
        IpAddr::V6(address) => format!("[{address}]"),
    };
    Ok(found.into_iter().map(host).collect())
}

//! The databases of stock servers, which their owner may update at any time.
//!
//! The first server that has a database is its reference. The others serve the database once their
//! copy is proved the same.
//!
//! This file finds the reference and the current version, and `known` remembers them. `verify`
//! compares the other copies with the reference by their `fingerprint`. `write` loads and drops
//! databases where the settings allow it, with the operations in `rename`.

mod fingerprint;
mod known;
mod rename;
mod verify;
mod write;

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use lru::LruCache;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::derived::derive::{Deriver, Wanted};
use super::version::{describe, xml_attributes};
use super::{DatabaseInfo, Name, Version, report};
use crate::backend::{Backend, Machine, ReplicaState, Server, Stamp};
use crate::config::Config;
use crate::error::{Code, Error, Result};
use known::Known;

/// How long a single server's version is assumed to be current without asking.
const TRUSTED_FOR: Duration = Duration::from_secs(1);
const REMEMBERED: NonZeroUsize = NonZeroUsize::new(256).unwrap();

struct Seen {
    known: Arc<Known>,
    at: Instant,
}

pub struct Attached {
    backend: Arc<Backend>,
    pub(super) deriver: Arc<Deriver>,
    writable: bool,
    seen: Mutex<LruCache<Name, Seen>>,
    /// This lock is held while databases are swapped in or dropped, so all servers see one order.
    changing: tokio::sync::Mutex<()>,
    /// The database that is being swapped or dropped. New queries on it wait, since they would keep
    /// it open.
    closed: watch::Sender<Option<Name>>,
}

impl Attached {
    pub async fn open(backend: Arc<Backend>, config: &Config, scratch: PathBuf) -> Arc<Self> {
        let catalog = Arc::new(Self {
            deriver: Deriver::new(
                backend.clone(),
                &scratch,
                Wanted {
                    image: config.backend_image,
                    table: config.native_engine,
                },
            ),
            backend,
            writable: config.backend_writable,
            seen: Mutex::new(LruCache::new(REMEMBERED)),
            changing: tokio::sync::Mutex::new(()),
            closed: watch::Sender::new(None),
        });
        catalog.start_verifying().await;
        catalog
    }

    pub async fn list(&self) -> Result<Vec<Arc<Version>>> {
        let ask = async |server: &Arc<Server>| -> Result<String> {
            Ok(server.admin().await?.evaluate("db:list()").await?)
        };
        let lists = join_all(self.backend.registry.up().iter().map(ask)).await;
        let any = lists.iter().cloned().reduce(Result::or);
        any.unwrap_or_else(|| Err(Error::no_server()))?;
        let names = lists.iter().flatten().flat_map(|list| list.lines());
        let names: BTreeSet<Name> = names.filter_map(|name| Name::new(name).ok()).collect();
        let mut databases = Vec::new();
        for name in names {
            match self.latest(&name).await {
                Ok(version) => databases.push(version),
                Err(error) if error.code == Code::DatabaseNotFound => {}
                // The database's reference is down, and the other copies differ.
                Err(error) => match self.remembered(&name) {
                    Some(known) => databases.push(known.version.clone()),
                    None => return Err(error),
                },
            }
        }
        Ok(databases)
    }

    pub fn replicas(&self) -> Vec<ReplicaState> {
        let machines = self.backend.registry.machines();
        let mut used: Vec<Arc<Known>> = self.used().into_iter().map(|(known, _)| known).collect();
        used.sort_by(|a, b| a.name.cmp(&b.name));
        let report = |k: &Arc<Known>| k.version.copies.report(k.name.as_str(), &machines);
        used.iter().flat_map(report).collect()
    }

    /// The databases that have been queried, and how long ago each was looked up.
    fn used(&self) -> Vec<(Arc<Known>, Duration)> {
        let seen = self.seen.lock();
        let used = seen.iter().filter(|(_, seen)| seen.known.is_used());
        used.map(|(_, seen)| (seen.known.clone(), seen.at.elapsed()))
            .collect()
    }

    pub async fn recent(self: &Arc<Self>, name: &Name) -> Result<Arc<Version>> {
        let is_open = |closed: &Option<Name>| closed.as_ref() != Some(name);
        drop(self.closed.subscribe().wait_for(is_open).await);
        // Only a lone server is trusted: a replica would not notice an update of the reference.
        let is_alone = self.backend.registry.members() == 1;
        let trusted = (self.seen.lock().get(name))
            .filter(|seen| is_alone && seen.at.elapsed() < TRUSTED_FOR && seen.known.is_used())
            .map(|seen| seen.known.clone());
        let known = match trusted {
            Some(known) => known,
            None => {
                let known = self.look_up(name).await?;
                self.verify_later(&known);
                known
            }
        };
        self.deriver.complete_later(&known.version);
        Ok(known.version.clone())
    }

    pub async fn latest(&self, name: &Name) -> Result<Arc<Version>> {
        Ok(self.look_up(name).await?.version.clone())
    }

    fn remembered(&self, name: &Name) -> Option<Arc<Known>> {
        self.seen.lock().peek(name).map(|seen| seen.known.clone())
    }

    async fn look_up(&self, name: &Name) -> Result<Arc<Known>> {
        let before = self.remembered(name);
        let found = self.find_reference(name, before.as_deref()).await;
        let (server, mut info, stamp) = found.inspect_err(|error| {
            if error.code == Code::DatabaseNotFound {
                self.seen.lock().pop(name);
            }
        })?;
        let served =
            (before.as_ref()).and_then(|b| b.version.copies.serving_stamp(server.machine_id));
        if served.as_deref() != Some(&*stamp) {
            if let Ok(mut session) = server.admin().await {
                info.xml_attributes = xml_attributes(&mut session, name.as_str()).await;
            }
            // Only a user that may load has the right to read a file.
            if self.writable {
                info.report = (report::read(&server, name.as_str()).await).unwrap_or_default();
            }
        }
        let is_before = |known: &Arc<Known>| before.as_ref().is_some_and(|b| Arc::ptr_eq(b, known));
        let mut seen = self.seen.lock();
        let known = match seen.pop(name).map(|seen| seen.known) {
            Some(known) if known.follow(server.machine_id, &stamp) => known,
            // A load was swapped in while the server answered, so the answer may be out of date.
            Some(known) if known.is_loaded_here() && !is_before(&known) => known,
            before => Known::new(name, &server, info, stamp, before.as_deref()),
        };
        let (at, current) = (Instant::now(), known.clone());
        seen.put(name.clone(), Seen { known, at });
        Ok(current)
    }

    async fn find_reference(
        &self,
        name: &Name,
        known: Option<&Known>,
    ) -> Result<(Arc<Server>, DatabaseInfo, Stamp)> {
        let machines = self.backend.registry.machines();
        let reference = known.and_then(|known| known.version.reference());
        let is_reference =
            |machine: &Machine| reference.is_some() && machine.machine_id == reference;
        let mut is_unreachable = machines
            .iter()
            .any(|m| is_reference(m) && m.server.is_none());
        let mut failure = match (self.backend.is_up(), is_unreachable) {
            (false, _) => Error::no_server(),
            (true, true) => Error::no_replica(),
            (true, false) => Error::no_database(name.as_str()),
        };
        for machine in &machines {
            let Some(server) = &machine.server else {
                continue;
            };
            // A copy that was never proved the same must not replace the reference, nor undo a
            // load.
            let is_unproved = |known: &Known| {
                (is_unreachable || known.is_loaded_here())
                    && !is_reference(machine)
                    && !known.version.copies.serves(server.machine_id)
            };
            if known.is_some_and(is_unproved) {
                continue;
            }
            match ask(server, name).await {
                Ok((_, stamp))
                    if known.is_some_and(|known| known.lags(server.machine_id, &stamp)) => {}
                Ok((info, stamp)) => return Ok((server.clone(), info, stamp)),
                Err(error) if error.code == Code::DatabaseNotFound => {}
                Err(error) => {
                    is_unreachable |= is_reference(machine);
                    failure = error;
                }
            }
        }
        Err(failure)
    }
}

async fn ask(server: &Server, name: &Name) -> Result<(DatabaseInfo, Stamp)> {
    let ask = async || describe(&mut *server.admin().await?, name, name.as_str()).await;
    match ask().await {
        // An idle session can die without a sign.
        Err(error) if error.code == Code::BackendUnavailable => ask().await,
        other => other,
    }
}

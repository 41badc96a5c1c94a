//! The databases of worker machines. Those machines hold the catalog, so a coordinator keeps
//! nothing that it cannot learn again, and several coordinators can share them.
//!
//! Each load or drop is a `generation`. Once a second, `reconcile` reads every machine's `listing`
//! to find the newest generations, and `repair` verifies or replaces the copies that do not serve
//! yet. `write` stages and commits loads and drops. `folders` makes each change to a machine's
//! files safe from crashes and from other coordinators.

mod folders;
mod generation;
mod listing;
mod reconcile;
mod repair;
mod write;

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep};

use super::derived::derive::{Deriver, Wanted};
use super::version::{Home, Location};
use super::{DatabaseInfo, Directory, Name, Version};
use crate::backend::{Backend, Copies, ReplicaState, ReplicaStatus};
use crate::basex::Dialect;
use crate::error::{Error, Result};
use generation::Generation;

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// How long a start or a query waits for a first copy to be checked.
const CHECK_PATIENCE: Duration = Duration::from_secs(5);
const CHECKS_AT_ONCE: usize = 16;
const TRANSFERS_AT_ONCE: usize = 2;

pub struct Replicated {
    backend: Arc<Backend>,
    directory: Arc<Directory>,
    pub(super) deriver: Arc<Deriver>,
    state: Mutex<State>,
    /// This lock is held from listing the workers until acting on the listings, and by whoever
    /// would make a listing out of date.
    round: tokio::sync::Mutex<reconcile::Round>,
    checks: Semaphore,
    transfers: Semaphore,
}

#[derive(Default)]
struct State {
    /// Releases of BaseX can answer differently, so only the workers with this release serve.
    dialect: Option<Arc<Dialect>>,
    databases: BTreeMap<Name, Tracked>,
    /// The folders that loads, copies and queries need.
    claims: Vec<Weak<str>>,
}

struct Tracked {
    newest: Generation,
    copies: Arc<Copies>,
    /// The version that queries see. It is of an earlier generation until a copy of the newest is
    /// checked.
    version: Option<Arc<Version>>,
    /// When the next transfer may start, or `None` while one runs.
    transfer_due: Option<Instant>,
}

impl Tracked {
    fn new(newest: Generation, version: Option<Arc<Version>>) -> Self {
        Self {
            version: version.filter(|_| !newest.is_dropped()),
            newest,
            copies: Arc::default(),
            transfer_due: Some(Instant::now()),
        }
    }
}

impl State {
    /// Records a generation and gives its entry, if it is newer than all that were known.
    fn learn(&mut self, generation: Generation) -> Option<&mut Tracked> {
        let name = generation.name.clone();
        let known = self.databases.get(&name);
        if known.is_some_and(|known| known.newest >= generation) {
            return None;
        }
        let version = known.and_then(|known| known.version.clone());
        self.databases
            .insert(name.clone(), Tracked::new(generation, version));
        self.databases.get_mut(&name)
    }

    fn newest(&self, name: &Name) -> Option<&Generation> {
        self.databases.get(name).map(|tracked| &tracked.newest)
    }

    fn live(&self) -> impl Iterator<Item = &Tracked> {
        let all = self.databases.values();
        all.filter(|tracked| !tracked.newest.is_dropped())
    }

    /// Keeps every coordinator from removing the folder, until the claim is dropped.
    fn claim(&mut self, folder: &str) -> Arc<str> {
        let claim: Arc<str> = folder.into();
        self.claims.push(Arc::downgrade(&claim));
        claim
    }
}

impl Replicated {
    pub async fn open(
        backend: Arc<Backend>,
        directory: Arc<Directory>,
        wanted: Wanted,
    ) -> Arc<Self> {
        let catalog = Arc::new(Self {
            deriver: Deriver::new(backend.clone(), &directory.scratch(), wanted),
            backend,
            directory,
            state: Mutex::default(),
            round: Default::default(),
            checks: Semaphore::new(CHECKS_AT_ONCE),
            transfers: Semaphore::new(TRANSFERS_AT_ONCE),
        });
        let _ = catalog.look().await;
        catalog.await_checks(|_| true).await;
        let watched = catalog.clone();
        catalog.backend.in_background(async move {
            loop {
                sleep(LOOK_EVERY).await;
                let _ = watched.look().await;
            }
        });
        catalog
    }

    pub fn list(&self) -> Vec<Arc<Version>> {
        let state = self.state.lock();
        state.live().filter_map(|t| t.version.clone()).collect()
    }

    pub fn replicas(&self) -> Vec<ReplicaState> {
        let (machines, state) = (self.backend.registry.machines(), self.state.lock());
        let report = |t: &Tracked| t.copies.report(t.newest.name.as_str(), &machines);
        state.live().flat_map(report).collect()
    }

    pub async fn current(self: &Arc<Self>, name: &Name) -> Result<Arc<Version>> {
        let version = match self.known(name) {
            Ok(version) if self.is_served(&version) => version,
            // Another coordinator may just have loaded the database, or a worker may be back.
            _ => {
                self.look().await?;
                let is_awaited = |tracked: &Tracked| {
                    let version = tracked.version.as_ref();
                    tracked.newest.name == *name && version.is_none_or(|v| !self.is_served(v))
                };
                self.await_checks(is_awaited).await;
                self.known(name)?
            }
        };
        self.deriver.complete_later(&version);
        Ok(version)
    }

    /// Gives the version that an append would add to. Unlike `current`, it is never an earlier
    /// generation's, so this waits for as long as the newest is being checked.
    pub(super) async fn to_change(self: &Arc<Self>, name: &Name) -> Result<Arc<Version>> {
        loop {
            self.look().await?;
            let is_awaited = |tracked: &Tracked| {
                let is_ready = |version: &Arc<Version>| {
                    Arc::ptr_eq(&version.copies, &tracked.copies) && self.is_served(version)
                };
                tracked.newest.name == *name && !tracked.version.as_ref().is_some_and(is_ready)
            };
            if self.await_checks(is_awaited).await {
                return self.known(name);
            }
        }
    }

    fn known(&self, name: &Name) -> Result<Arc<Version>> {
        let state = self.state.lock();
        let tracked = state.databases.get(name);
        let tracked = tracked.filter(|tracked| !tracked.newest.is_dropped());
        let tracked = tracked.ok_or_else(|| Error::no_database(name.as_str()))?;
        tracked.version.clone().ok_or_else(Error::no_replica)
    }

    fn is_served(&self, version: &Version) -> bool {
        let up = self.backend.registry.up();
        up.iter()
            .any(|server| version.copies.serves(server.machine_id))
    }

    /// Gives whether the checks ended in time.
    async fn await_checks(&self, is_awaited: impl Fn(&Tracked) -> bool) -> bool {
        let is_checking = |tracked: &Tracked| {
            let up = self.backend.registry.up();
            let mut statuses = up
                .iter()
                .map(|server| tracked.copies.status(server.machine_id));
            is_awaited(tracked) && statuses.any(|status| status == Some(ReplicaStatus::Checking))
        };
        let deadline = Instant::now() + CHECK_PATIENCE;
        while self.state.lock().live().any(is_checking) {
            if Instant::now() >= deadline {
                return false;
            }
            sleep(Duration::from_millis(10)).await;
        }
        true
    }

    fn version_of(
        &self,
        info: DatabaseInfo,
        generation: &Generation,
        copies: Arc<Copies>,
        dialect: Arc<Dialect>,
    ) -> Arc<Version> {
        let stored_name = generation.to_string();
        let (claim, backend) = (self.state.lock().claim(&stored_name), self.backend.clone());
        let folder = Some(self.directory.derived(&stored_name));
        let location = Location {
            label: stored_name.clone(),
            stored_name,
            home: Home::Workers,
            copies,
            dialect,
        };
        let version = Version::new(info, location, folder);
        version.retire(move || backend.release(&claim));
        version
    }
}

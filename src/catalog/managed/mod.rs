//! The databases whose data is in our own segments, in the data directory.
//!
//! What a name stands for is [`owned`]: segments, and perhaps BaseX's copy of them. A [`change`] reads
//! its files through [`intake`] and [`records`], and installs the next version here. Each database has
//! two tasks. [`upkeep`] opens, repairs and merges its segments, with [`export`] where only BaseX has the
//! documents. [`copying`] builds and checks the copy. A query that needs either does its [`waiting`].

mod change;
mod copying;
mod export;
mod intake;
mod owned;
mod records;
mod upkeep;
mod waiting;

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::{Mutex, RwLock};
use tokio::sync::{OwnedMutexGuard, Semaphore, watch};
use tokio_util::sync::CancellationToken;

use super::derived::derive::{Deriver, Wanted};
use super::directory::Directory;
use super::{Bucket, Name, Precondition, Progress, Version};
use crate::backend::{Backend, MachineId};
use crate::basex::Dialect;
use crate::config::{Config, CopyMode};
use crate::error::{Error, Result, blocking};
use crate::store::Segments;
pub(super) use copying::feed;
pub use owned::{CopyState, Owned};
pub(super) use owned::{Data, Part};

/// How long a start waits for the segments and the copies to be checked. The rest goes on in the
/// background.
const START_UP_CHECKS: Duration = Duration::from_secs(5);
/// This many databases are opened or merged at once, and as many are copied.
const IN_BACKGROUND: usize = 2;

pub struct Managed {
    backend: Arc<Backend>,
    directory: Arc<Directory>,
    pub(super) segments: Arc<Segments>,
    deriver: Arc<Deriver>,
    dialect: Arc<Dialect>,
    /// That of the service's workers.
    machine: MachineId,
    wanted: Wanted,
    /// With `Never`, the service has no BaseX.
    default_mode: CopyMode,
    copy_nodes: u64,
    native_bytes: usize,
    databases: RwLock<BTreeMap<Name, Arc<Database>>>,
    /// This lock is held while the catalog changes, so disk and memory change in the same order.
    changing: Arc<tokio::sync::Mutex<()>>,
    /// If the data directory is the cache of a bucket, every change is committed there.
    pub(super) bucket: OnceLock<Weak<Bucket>>,
    tending: Semaphore,
    copying: Semaphore,
}

/// A name, from its first version to its drop.
struct Database {
    name: Name,
    /// Whoever waits for something about the database watches this.
    current: watch::Sender<Arc<Version>>,
    /// This lock is held from reading a version to installing one that builds on it.
    turn: tokio::sync::Mutex<()>,
    /// The latest version that has a copy. It may be out of date.
    copied: Mutex<Option<Arc<Version>>>,
    /// Why the latest attempt at a copy has failed, with the sequence of its version.
    copy_failure: Mutex<Option<(u64, Error)>>,
    dropped: CancellationToken,
}

impl Database {
    fn version(&self) -> Arc<Version> {
        self.current.borrow().clone()
    }

    fn wake(&self) {
        self.current.send_modify(|_| ());
    }
}

impl Managed {
    /// `dialect` is that of the service's BaseX, or the one to answer in if it has none. The catalog is
    /// empty until it is restored.
    pub async fn new(
        (backend, dialect): (Arc<Backend>, Arc<Dialect>),
        directory: Arc<Directory>,
        config: &Config,
    ) -> Result<Arc<Self>> {
        let upgraded = directory.clone();
        let path = blocking("use the data directory", move || upgraded.segments()).await?;
        let (scratch, wanted) = (directory.scratch(), Wanted::of(config));
        let segments = Segments::new(
            path,
            scratch.clone(),
            config.segment_bytes,
            dialect.style(false),
        );
        Ok(Arc::new(Self {
            deriver: Deriver::new(backend.clone(), &scratch, wanted),
            machine: (backend.registry.up().first())
                .map_or_else(MachineId::default, |own| own.machine_id),
            backend,
            directory,
            segments: segments.into(),
            dialect,
            wanted,
            default_mode: config.basex_copy,
            copy_nodes: config.basex_copy_nodes,
            native_bytes: config.native_bytes,
            databases: RwLock::default(),
            changing: Arc::default(),
            bucket: OnceLock::new(),
            tending: Semaphore::new(IN_BACKGROUND),
            copying: Semaphore::new(IN_BACKGROUND),
        }))
    }

    /// Serves the databases of the data directory. It gives their checks a moment, so that the first
    /// queries run at full speed.
    pub async fn restore(self: &Arc<Self>) -> Result<()> {
        let catalog = self.clone();
        let restore = move || {
            for (name, entry) in catalog.directory.recover()? {
                catalog.serve(&name, Owned::restored(entry, &catalog));
            }
            Ok(())
        };
        blocking("read the catalog", restore).await?;
        let databases = Vec::from_iter(self.databases.read().values().cloned());
        let checks = databases.iter().map(|database| self.checked(database));
        let _ = tokio::time::timeout(START_UP_CHECKS, join_all(checks)).await;
        Ok(())
    }

    fn has_basex(&self) -> bool {
        self.default_mode != CopyMode::Never
    }

    fn bucket(&self) -> Option<Arc<Bucket>> {
        self.bucket.get()?.upgrade()
    }

    fn database(&self, name: &Name) -> Result<Arc<Database>> {
        let database = self.databases.read().get(name).cloned();
        database.ok_or_else(|| Error::no_database(name.as_str()))
    }

    pub fn list(&self) -> Vec<Arc<Version>> {
        let databases = self.databases.read();
        databases.values().map(|own| own.version()).collect()
    }

    pub fn current(&self, name: &Name) -> Result<Arc<Version>> {
        let database = self.database(name)?;
        let version = database.version();
        if version.is_doubted() {
            database.wake();
        }
        Ok(version)
    }

    pub(super) fn owned(&self, name: &Name) -> Option<Arc<Owned>> {
        self.database(name).ok()?.version().owned().cloned()
    }

    pub(super) fn label(&self, name: &Name) -> Option<String> {
        Some(self.owned(name)?.label.clone())
    }

    /// Makes a change, and gives its version and whether the name was in use.
    async fn commit(
        self: &Arc<Self>,
        name: &Name,
        next: Owned,
        precondition: &Precondition,
        progress: &Progress,
    ) -> Result<(Arc<Version>, bool)> {
        if let Some(bucket) = self.bucket() {
            return bucket.publish(name, next, precondition, progress).await;
        }
        let changing = self.changing.clone().lock_owned().await;
        let label = self.label(name);
        precondition.check(name, label.as_deref())?;
        progress.fate.begin_commit()?;
        Ok((self.replace(changing, name, next).await?, label.is_some()))
    }

    /// Has the name stand for a version that is committed in the bucket. The caller must keep other
    /// changes of that name out.
    pub(super) async fn install(
        self: &Arc<Self>,
        name: &Name,
        next: Owned,
    ) -> Result<Arc<Version>> {
        let changing = self.changing.clone().lock_owned().await;
        self.replace(changing, name, next).await
    }

    /// Changes how the current version is kept, unless `change` gives nothing.
    pub(super) async fn amend(
        self: &Arc<Self>,
        name: &Name,
        change: impl FnOnce(&Owned) -> Option<Owned>,
    ) -> Result<()> {
        let changing = self.changing.clone().lock_owned().await;
        match self.owned(name).and_then(|current| change(&current)) {
            Some(next) => self.replace(changing, name, next).await.map(drop),
            None => Ok(()),
        }
    }

    /// Runs a change of the catalog to its end, even if nobody waits for it any longer. A stop between
    /// the write of an entry and the marking of its files would remove files that the entry names.
    async fn change_whole<T: Send + 'static>(
        self: &Arc<Self>,
        changing: OwnedMutexGuard<()>,
        name: &Name,
        change: impl FnOnce(&Arc<Self>, &Name) -> io::Result<T> + Send + 'static,
    ) -> Result<T> {
        let (catalog, name) = (self.clone(), name.clone());
        blocking("update the catalog", move || {
            let _changing = changing;
            change(&catalog, &name)
        })
        .await
    }

    async fn replace(
        self: &Arc<Self>,
        changing: OwnedMutexGuard<()>,
        name: &Name,
        mut next: Owned,
    ) -> Result<Arc<Version>> {
        self.change_whole(changing, name, move |catalog, name| {
            let (previous, directory) = (catalog.owned(name), &catalog.directory);
            next.follow(previous.as_deref());
            let entry = next.entry();
            if (previous.as_ref()).is_none_or(|previous| previous.entry() != entry) {
                let written = directory.write_entry(&entry);
                if written.is_ok() || directory.may_name(name, &entry.generation) {
                    next.keep_files(true, None);
                }
                written?;
            }
            (previous.iter()).for_each(|previous| previous.keep_files(false, Some(&next)));
            Ok(catalog.serve(name, next))
        })
        .await
    }

    fn serve(self: &Arc<Self>, name: &Name, owned: Owned) -> Arc<Version> {
        let (mode, version) = (owned.mode, self.version_of(owned));
        let database = self.database(name).unwrap_or_else(|_| {
            let database = Arc::new(Database {
                name: name.clone(),
                current: watch::Sender::new(version.clone()),
                turn: tokio::sync::Mutex::new(()),
                copied: Mutex::default(),
                copy_failure: Mutex::default(),
                dropped: CancellationToken::new(),
            });
            self.databases
                .write()
                .insert(name.clone(), database.clone());
            (self.backend).in_background(self.clone().keep_up(database.clone()));
            (self.backend).in_background(self.clone().keep_copied(database.clone()));
            database
        });
        if version.has_copy() || mode == CopyMode::Never {
            *database.copied.lock() = version.has_copy().then(|| version.clone());
        }
        database.current.send_replace(version.clone());
        version
    }

    pub async fn remove(self: &Arc<Self>, name: &Name, precondition: &Precondition) -> Result<()> {
        let changing = self.changing.clone().lock_owned().await;
        precondition.check(name, Some(&self.database(name)?.version().label))?;
        self.forget(changing, name).await
    }

    /// For a drop that is committed in the bucket. The caller must keep other changes of that name out.
    pub(super) async fn uninstall(self: &Arc<Self>, name: &Name) -> Result<()> {
        let changing = self.changing.clone().lock_owned().await;
        self.forget(changing, name).await
    }

    async fn forget(self: &Arc<Self>, changing: OwnedMutexGuard<()>, name: &Name) -> Result<()> {
        self.change_whole(changing, name, |catalog, name| {
            let Some(owned) = catalog.owned(name) else {
                return Ok(());
            };
            catalog.directory.remove_entry(name)?;
            owned.keep_files(false, None);
            if let Some(database) = catalog.databases.write().remove(name) {
                database.dropped.cancel();
            }
            Ok(())
        })
        .await
    }
}

/// The pauses between the attempts at work that keeps failing.
struct Backoff(Duration);

impl Backoff {
    const FIRST: Self = Self(Duration::from_millis(500));
    const LONGEST: Duration = Duration::from_secs(300);

    async fn pause(&mut self) {
        tokio::time::sleep(self.0).await;
        self.0 = Self::LONGEST.min(2 * self.0);
    }
}

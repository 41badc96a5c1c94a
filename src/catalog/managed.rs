//! The databases in our own data directory. Each load makes a generation, which never changes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::RwLock;

use super::derived::derive::{Deriver, Wanted};
use super::derived::saved_statistics;
use super::directory::{Directory, Entry};
use super::version::{Home, Location};
use super::{Loaded, Name, Precondition, Progress, Report, Source, Version, build};
use crate::backend::{Backend, Copies, Server};
use crate::error::{Error, Result, blocking};

/// How long a start waits for the images to be checked. The rest goes on in the background.
const START_UP_CHECKS: Duration = Duration::from_secs(5);

pub struct Managed {
    backend: Arc<Backend>,
    directory: Arc<Directory>,
    pub(super) deriver: Arc<Deriver>,
    versions: RwLock<BTreeMap<Name, Arc<Version>>>,
    /// This lock is held while the catalog changes, so disk and memory change in the same order.
    changing: tokio::sync::Mutex<()>,
}

impl Managed {
    pub async fn open(
        backend: Arc<Backend>,
        directory: Arc<Directory>,
        wanted: Wanted,
    ) -> Result<Self> {
        let (recovering, server) = (directory.clone(), backend.least_busy(|_| true)?);
        let recover = move || {
            let restored = |(name, entry): (Name, Entry)| {
                let version = version_of(entry, &server, &recovering);
                saved_statistics::restore(&version);
                (name, version)
            };
            Ok(recovering.recover()?.into_iter().map(restored).collect())
        };
        let versions: BTreeMap<Name, Arc<Version>> = blocking("read the catalog", recover).await?;
        let deriver = Deriver::new(backend.clone(), &directory.scratch(), wanted);
        let checks = join_all(
            versions
                .values()
                .filter_map(|version| deriver.complete_later(version)),
        );
        let _ = tokio::time::timeout(START_UP_CHECKS, checks).await;
        Ok(Self {
            backend,
            directory,
            deriver,
            versions: RwLock::new(versions),
            changing: tokio::sync::Mutex::new(()),
        })
    }

    pub fn list(&self) -> Vec<Arc<Version>> {
        self.versions.read().values().cloned().collect()
    }

    pub fn current(&self, name: &Name) -> Result<Arc<Version>> {
        let version = self.versions.read().get(name).cloned();
        let version = version.inspect(|version| drop(self.deriver.complete_later(version)));
        version.ok_or_else(|| Error::no_database(name.as_str()))
    }

    pub(super) async fn load(
        &self,
        name: &Name,
        source: Source,
        precondition: &Precondition,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        self.check(name, precondition)?;
        let generation = format!("{}-{:016x}", name.as_str(), rand::random::<u64>());
        let twin = source.base().map(|base| base.twin.clone());
        let ready = async {
            let built = self.build(name, &generation, source, progress).await?;
            let changing = self.changing.lock().await;
            self.check(name, precondition).map(|()| (built, changing))
        };
        let ((version, report), _changing) = match ready.await {
            Ok(ready) => ready,
            Err(error) => {
                self.backend.release(&generation);
                let directory = self.directory.clone();
                let folders = twin.into_iter().chain([generation]);
                let remove = move || folders.for_each(|name| directory.remove_generation(&name));
                tokio::task::spawn_blocking(remove).await?;
                return Err(error);
            }
        };
        let entry = Entry {
            generation,
            info: version.info.clone(),
        };
        let directory = self.directory.clone();
        // If this fails the entry may be on disk all the same, so the generation must stay.
        blocking("update the catalog", move || directory.write_entry(&entry)).await?;
        let previous = self.versions.write().insert(name.clone(), version.clone());
        let replaced = previous.inspect(|previous| self.retire(previous)).is_some();
        Ok(Loaded {
            version,
            replaced,
            report,
        })
    }

    fn check(&self, name: &Name, precondition: &Precondition) -> Result<()> {
        let versions = self.versions.read();
        precondition.check(name, versions.get(name).map(|version| &*version.label))
    }

    /// Gives a version that is on disk and ready at full speed.
    async fn build(
        &self,
        name: &Name,
        generation: &str,
        source: Source,
        progress: &Arc<Progress>,
    ) -> Result<(Arc<Version>, Report)> {
        let server = self.backend.least_busy(|_| true)?;
        let site = build::Site {
            backend: &self.backend,
            server: &server,
            stored_name: generation,
            label: Some(generation),
            directory: Some(&self.directory),
        };
        let (info, notes) = build::create(&site, name, source, &self.deriver, progress).await?;
        let (directory, synced) = (self.directory.clone(), generation.to_owned());
        let sync = blocking("save the database", move || {
            directory.sync_generation(&synced)
        });
        let generation = generation.to_owned();
        let version = version_of(Entry { generation, info }, &server, &self.directory);
        let (synced, ()) = tokio::join!(sync, self.deriver.complete(&version, notes.head_start));
        synced.map(|()| (version, notes.report))
    }

    pub async fn remove(&self, name: &Name, precondition: &Precondition) -> Result<()> {
        let _changing = self.changing.lock().await;
        let version = self.current(name)?;
        self.check(name, precondition)?;
        let (directory, removed) = (self.directory.clone(), name.clone());
        blocking("update the catalog", move || {
            directory.remove_entry(&removed)
        })
        .await?;
        self.versions.write().remove(name);
        self.retire(&version);
        Ok(())
    }

    fn retire(&self, version: &Version) {
        let (backend, directory) = (self.backend.clone(), self.directory.clone());
        let generation = version.stored_name.clone();
        let runtime = tokio::runtime::Handle::current();
        version.retire(move || {
            backend.release(&generation);
            runtime.spawn_blocking(move || directory.remove_generation(&generation));
        });
    }
}

fn version_of(entry: Entry, any_worker: &Server, directory: &Directory) -> Arc<Version> {
    let folder = Some(directory.derived(&entry.generation));
    let location = Location {
        label: entry.generation.clone(),
        stored_name: entry.generation,
        home: Home::DataDirectory,
        copies: Copies::on(any_worker.machine_id, None),
        dialect: any_worker.dialect.clone(),
    };
    Version::new(entry.info, location, folder)
}

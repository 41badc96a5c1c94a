//! The databases in our own data directory. Each load makes a generation, which never changes.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::RwLock;

use super::derived::derive::{Deriver, Wanted};
use super::derived::head_start::HeadStart;
use super::derived::saved_statistics;
use super::directory::{Directory, Entry};
use super::version::{Home, Location, describe};
use super::{DatabaseInfo, Loaded, Name, Precondition, Progress, Report, Source, Version, build};
use crate::backend::{Backend, Copies, Server};
use crate::error::{Code, Error, Result, blocking};

/// How long a start waits for the images to be checked. The rest goes on in the background.
const START_UP_CHECKS: Duration = Duration::from_secs(5);

pub struct Managed {
    backend: Arc<Backend>,
    directory: Arc<Directory>,
    pub(super) deriver: Arc<Deriver>,
    versions: RwLock<BTreeMap<Name, Arc<Version>>>,
    /// At the start, each database was in the bucket of this id, or in none.
    origins: BTreeMap<Name, Option<String>>,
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
                let version = version_of(entry.generation, entry.info, &server, &recovering);
                saved_statistics::restore(&version);
                ((name.clone(), version), (name, entry.bucket))
            };
            Ok(recovering.recover()?.into_iter().map(restored).collect())
        };
        let (versions, origins): (BTreeMap<Name, Arc<Version>>, BTreeMap<Name, Option<String>>) =
            blocking("read the catalog", recover).await?;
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
            origins,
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
        let (version, report) = self.build_new(name, source, progress).await?;
        let _changing = self.changing.lock().await;
        let allowed = self.check(name, precondition);
        if let Err(error) = allowed.and_then(|()| progress.fate.begin_commit()) {
            return self
                .discard(version.stored_name.clone())
                .await
                .and(Err(error));
        }
        let installed = self.install(name, &version, None).await;
        if installed.is_err() {
            let (directory, name) = (self.directory.clone(), name.clone());
            let generation = version.stored_name.clone();
            if !tokio::task::spawn_blocking(move || directory.may_name(&name, &generation)).await? {
                self.discard(version.stored_name.clone()).await?;
            }
        }
        Ok(Loaded {
            version,
            replaced: installed?,
            report,
        })
    }

    pub(super) fn label(&self, name: &Name) -> Option<String> {
        (self.versions.read().get(name)).map(|version| version.label.clone())
    }

    fn check(&self, name: &Name, precondition: &Precondition) -> Result<()> {
        precondition.check(name, self.label(name).as_deref())
    }

    /// Builds a generation that no name stands for yet, and leaves nothing after a failure.
    pub(super) async fn build_new(
        &self,
        name: &Name,
        source: Source,
        progress: &Arc<Progress>,
    ) -> Result<(Arc<Version>, Report)> {
        let generation = format!("{}-{:016x}", name.as_str(), rand::random::<u64>());
        let twin = source.base().map(|base| base.twin.clone());
        let built = self.build(name, &generation, source, progress).await;
        if built.is_err() {
            for folder in twin.into_iter().chain([generation]) {
                self.discard(folder).await?;
            }
        }
        built
    }

    /// Removes a generation that no query can be using.
    pub(super) async fn discard(&self, generation: String) -> Result<()> {
        self.backend.release(&generation);
        let directory = self.directory.clone();
        Ok(tokio::task::spawn_blocking(move || directory.remove_generation(&generation)).await?)
    }

    /// Has the name stand for the version, and gives whether it was in use. The caller must keep other
    /// changes of that name out.
    pub(super) async fn install(
        &self,
        name: &Name,
        version: &Arc<Version>,
        bucket: Option<String>,
    ) -> Result<bool> {
        // If this fails the entry may be on disk all the same, so the generation must stay.
        self.write_entry(version, bucket).await?;
        let previous = self.versions.write().insert(name.clone(), version.clone());
        Ok(previous.inspect(|previous| self.retire(previous)).is_some())
    }

    pub(super) async fn write_entry(
        &self,
        version: &Version,
        bucket: Option<String>,
    ) -> Result<()> {
        let entry = Entry {
            generation: version.stored_name.clone(),
            bucket,
            info: version.info.clone(),
        };
        let directory = self.directory.clone();
        blocking("update the catalog", move || directory.write_entry(&entry)).await
    }

    /// Whether it started with databases, and each is a copy of one in a bucket.
    pub(super) fn is_a_cache(&self) -> bool {
        !self.origins.is_empty() && self.origins.values().all(Option::is_some)
    }

    /// The databases that it started with, and that are not from this bucket.
    pub(super) fn not_from(&self, bucket: &str) -> Vec<(Name, Arc<Version>)> {
        let versions = self.versions.read();
        let others = (self.origins.iter()).filter(|(_, origin)| origin.as_deref() != Some(bucket));
        let with_version = |name: &Name| Some((name.clone(), versions.get(name)?.clone()));
        others.filter_map(|(name, _)| with_version(name)).collect()
    }

    /// Gives the version of files that another service has built, once BaseX has opened them.
    pub(super) async fn open_fetched(
        &self,
        name: &Name,
        generation: &str,
        info: &DatabaseInfo,
    ) -> Result<Arc<Version>> {
        let server = self.backend.least_busy(|_| true)?;
        let described = describe(&mut *server.admin().await?, name, generation).await;
        let unusable = |cause: &str| {
            Error::new(
                Code::BackendError,
                format!("this BaseX cannot open it: {cause}"),
            )
        };
        match described {
            Ok((found, _)) if found.nodes == info.nodes => {}
            Ok(_) => return Err(unusable("it sees other nodes")),
            Err(error) if error.code == Code::BackendUnavailable => return Err(error),
            Err(error) => return Err(unusable(&error.detail)),
        }
        let version = version_of(
            generation.to_owned(),
            info.clone(),
            &server,
            &self.directory,
        );
        let restored = version.clone();
        tokio::task::spawn_blocking(move || saved_statistics::restore(&restored)).await?;
        self.deriver.complete(&version, HeadStart::Nothing).await;
        Ok(version)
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
        let version = version_of(generation.to_owned(), info, &server, &self.directory);
        let (synced, ()) = tokio::join!(sync, self.deriver.complete(&version, notes.head_start));
        synced.map(|()| (version, notes.report))
    }

    pub async fn remove(&self, name: &Name, precondition: &Precondition) -> Result<()> {
        let _changing = self.changing.lock().await;
        self.current(name)?;
        self.check(name, precondition)?;
        self.uninstall(name).await
    }

    /// The caller must keep other changes of that name out.
    pub(super) async fn uninstall(&self, name: &Name) -> Result<()> {
        let Some(version) = self.versions.read().get(name).cloned() else {
            return Ok(());
        };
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

fn version_of(
    generation: String,
    info: DatabaseInfo,
    any_worker: &Server,
    directory: &Directory,
) -> Arc<Version> {
    let folder = Some(directory.derived(&generation));
    let location = Location {
        label: generation.clone(),
        stored_name: generation,
        home: Home::DataDirectory,
        copies: Copies::on(any_worker.machine_id, None),
        dialect: any_worker.dialect.clone(),
    };
    Version::new(info, location, folder)
}

//! The databases in our own data directory. Each load makes a generation, which never changes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;

use super::derive::Deriver;
use super::directory::{Directory, Entry};
use super::{DatabaseInfo, Loaded, Name, Upload, Version, build};
use crate::backend::Backend;
use crate::error::{Error, Result, blocking};

pub struct Managed {
    backend: Arc<Backend>,
    directory: Arc<Directory>,
    deriver: Arc<Deriver>,
    versions: RwLock<BTreeMap<Name, Arc<Version>>>,
    /// Held while the catalog changes, so that disk and memory change in the same order.
    changing: tokio::sync::Mutex<()>,
}

impl Managed {
    pub async fn open(backend: Arc<Backend>, directory: Arc<Directory>) -> Result<Self> {
        let (recovering, servers) = (directory.clone(), backend.all());
        let recover = move || {
            let restored = |(name, entry): (Name, Entry)| {
                let version = version_of(entry, servers.clone(), &recovering);
                Deriver::restore(&version);
                (name, version)
            };
            Ok(recovering.recover()?.into_iter().map(restored).collect())
        };
        let versions: BTreeMap<Name, Arc<Version>> = blocking("read the catalog", recover).await?;
        let deriver = Deriver::new(backend.clone());
        versions
            .values()
            .for_each(|version| deriver.complete_later(version));
        Ok(Self {
            backend,
            directory,
            deriver,
            versions: RwLock::new(versions),
            changing: tokio::sync::Mutex::new(()),
        })
    }

    pub fn list(&self) -> Vec<DatabaseInfo> {
        let versions = self.versions.read();
        versions.values().map(|v| v.info.clone()).collect()
    }

    pub fn current(&self, name: &Name) -> Result<Arc<Version>> {
        let version = self.versions.read().get(name).cloned();
        let version = version.inspect(|version| self.deriver.complete_later(version));
        version.ok_or_else(|| Error::no_database(name.as_str()))
    }

    pub async fn load(&self, name: &Name, upload: Upload) -> Result<Loaded> {
        let generation = format!("{}-{:016x}", name.as_str(), rand::random::<u64>());
        let entry = match self.build(name, &generation, upload).await {
            Ok(entry) => entry,
            Err(error) => {
                let directory = self.directory.clone();
                tokio::task::spawn_blocking(move || directory.remove_generation(&generation))
                    .await?;
                return Err(error);
            }
        };
        let version = version_of(entry.clone(), self.backend.all(), &self.directory);
        self.deriver.complete(&version).await;

        let _changing = self.changing.lock().await;
        let directory = self.directory.clone();
        // If this fails the entry may be on disk all the same, so the generation must stay.
        blocking("update the catalog", move || directory.write_entry(&entry)).await?;
        let previous = self.versions.write().insert(name.clone(), version.clone());
        let replaced = previous.inspect(|previous| self.retire(previous)).is_some();
        Ok(Loaded { version, replaced })
    }

    async fn build(&self, name: &Name, generation: &str, upload: Upload) -> Result<Entry> {
        let server = self.backend.least_busy(&self.backend.all())?;
        let info = build::create(server, name, generation, upload).await?;
        let (directory, synced) = (self.directory.clone(), generation.to_owned());
        blocking("save the database", move || {
            directory.sync_generation(&synced)
        })
        .await?;
        Ok(Entry {
            generation: generation.to_owned(),
            info,
        })
    }

    pub async fn remove(&self, name: &Name) -> Result<()> {
        let _changing = self.changing.lock().await;
        let version = self.current(name)?;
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
            for server in &backend.servers {
                server.release(&generation);
            }
            runtime.spawn_blocking(move || directory.remove_generation(&generation));
        });
    }
}

fn version_of(entry: Entry, servers: Range<usize>, directory: &Directory) -> Arc<Version> {
    let folder = Some(directory.derived(&entry.generation));
    Arc::new(Version::new(
        entry.info,
        entry.generation,
        servers,
        None,
        folder,
    ))
}

//! Databases that any number of equal services share through a bucket. The data directory is a cache,
//! from which `managed` answers every query.
//!
//! A change is built locally, the `files` of its new segments go to the `store`, and the next `manifest` of its name
//! commits it: that is in `write`. The `journal` announces each commit. From that, `poll` learns which
//! names to look at, and `follow` brings their changes here. `sweep` removes the files that no manifest
//! needs. `series` numbers manifests and announcements, and `patience` repeats requests.
//! `docs/internals/bucket.md` has the layout and the reasoning.

mod files;
mod follow;
mod journal;
mod manifest;
mod patience;
mod poll;
mod series;
mod store;
mod sweep;
mod write;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::OnceCell;

use super::{Directory, Managed, Name, Version};
use crate::backend::{Backend, ReplicaState, ReplicaStatus};
use crate::config::Config;
use crate::error::{Code, Error, Result};
use files::Files;
use follow::Failure;
use journal::Journal;
use manifest::{Log, Manifest};
use poll::Awaited;
pub use store::Store;

/// A service that has a copy to serve waits only this long for the bucket's first answer.
const WAIT_WITH_A_COPY: Duration = Duration::from_secs(5);

pub struct Bucket {
    pub(super) local: Arc<Managed>,
    store: Arc<Store>,
    files: Files,
    journal: Journal,
    /// The bucket's id is known once the store has been checked and the data directory published.
    id: OnceCell<String>,
    names: Mutex<BTreeMap<Name, Arc<Tracked>>>,
}

#[derive(Default)]
struct Tracked {
    /// This is the highest manifest that has been seen.
    head: Mutex<Manifest>,
    /// This lock is held from reading a manifest to serving it, so the local copy only moves forward.
    changing: tokio::sync::Mutex<()>,
    /// The local copy has what the manifest of this number says.
    applied: AtomicU64,
    failure: Mutex<Option<Failure>>,
    awaited: Mutex<Option<Awaited>>,
}

impl Tracked {
    fn note(&self, manifest: &Manifest) {
        let mut head = self.head.lock();
        if manifest.number > head.number {
            head.clone_from(manifest);
        }
    }
}

impl Bucket {
    /// Returns when the local copy is current, or, if the bucket is down, when there is one.
    pub async fn open(
        store: Store,
        local: Arc<Managed>,
        (backend, directory): (&Backend, &Arc<Directory>),
        config: &Config,
    ) -> std::result::Result<Arc<Self>, String> {
        let store = Arc::new(store);
        let bucket = Arc::new(Self {
            files: Files::new(store.clone(), directory.clone()),
            journal: Journal::new(store.clone()),
            local,
            store,
            id: OnceCell::new(),
            names: Mutex::default(),
        });
        let refusal =
            |error: Error| format!("cannot use the bucket {}: {}", bucket.store, error.detail);
        let _ = bucket.local.bucket.set(Arc::downgrade(&bucket));
        bucket.local.restore().await.map_err(|error| error.detail)?;
        let versions = bucket.local.list();
        let is_cached =
            |version: &Arc<Version>| version.owned().is_some_and(|own| own.bucket.is_some());
        let has_copy = !versions.is_empty() && versions.iter().all(is_cached);
        let caught_up = match has_copy && !bucket.store.answers_within(WAIT_WITH_A_COPY).await {
            true => Err(Error::new(Code::BackendUnavailable, "it does not answer")),
            false => bucket.catch_up_at_start().await,
        };
        let position = match caught_up {
            Err(error) if error.code == Code::BackendUnavailable && has_copy => {
                tracing::warn!(%error, "the bucket is down, so the local copy is served");
                None
            }
            outcome => Some(outcome.map_err(refusal)?),
        };
        let [poll, grace] =
            [config.bucket_poll_ms, config.bucket_grace_ms].map(Duration::from_millis);
        backend.in_background(bucket.clone().keep_polling(position, poll));
        backend.in_background(bucket.clone().keep_sweeping(grace));
        Ok(bucket)
    }

    async fn id(&self) -> Result<&str> {
        let connect = || async {
            let id = self.store.identify().await?;
            self.publish_directory(&id).await.map(|()| id)
        };
        self.id.get_or_try_init(connect).await.map(String::as_str)
    }

    fn tracked(&self, name: &Name) -> Arc<Tracked> {
        self.names.lock().entry(name.clone()).or_default().clone()
    }

    fn log<'a>(&'a self, name: &'a Name) -> Log<'a> {
        Log {
            store: &self.store,
            journal: &self.journal,
            name,
        }
    }

    /// Asks the bucket for the name's highest manifest. Only a name that has one is remembered.
    async fn head(&self, name: &Name) -> Result<Manifest> {
        let known = (self.names.lock().get(name)).map(|tracked| tracked.head.lock().clone());
        let head = self.log(name).head(known.unwrap_or_default()).await?;
        if head.number > 0 {
            self.tracked(name).note(&head);
        }
        Ok(head)
    }

    /// A database that exists but cannot be fetched is not called missing.
    pub fn current(&self, name: &Name) -> Result<Arc<Version>> {
        self.local.current(name).map_err(|missing| {
            let tracked = self.names.lock().get(name).cloned();
            let failure = tracked.and_then(|tracked| tracked.failure.lock().clone());
            failure.map_or(missing, |failure| for_client(failure.error))
        })
    }

    /// Lists the databases whose newest version cannot be fetched.
    pub fn replicas(&self) -> Vec<ReplicaState> {
        let names = self.names.lock();
        let failed = names
            .iter()
            .filter(|(_, tracked)| tracked.failure.lock().is_some());
        let state = |(name, _): (&Name, &Arc<Tracked>)| ReplicaState {
            database: name.as_str().to_owned(),
            worker: "bucket".to_owned(),
            state: match self.local.label(name) {
                Some(_) => ReplicaStatus::Lags,
                None => ReplicaStatus::Missing,
            },
        };
        failed.map(state).collect()
    }
}

/// The store's own words have its address and its paths, which are for the log alone.
fn for_client(error: Error) -> Error {
    let detail = match error.code {
        Code::BackendUnavailable => "the bucket cannot be reached",
        Code::NotWritable => "the bucket refuses this service; its log says why",
        Code::BackendError => "the bucket's copy cannot be used; the service's log says why",
        _ => return error,
    };
    Error::new(Code::BackendUnavailable, detail)
}

//! The databases: which exist, what their current versions are, and how they are loaded and
//! dropped.
//!
//! There is one catalog for each kind of back end. `managed` has pathfork's own segments in the local
//! data `directory`, which may be the cache of a `bucket`. In `attached`, for stock servers, and in
//! `replicated`, for worker machines, BaseX owns the data. Each gives a query the `version` that it
//! keeps to its end. `contents` lists a version's paths and documents.
//!
//! In a load, `upload` checks and names the documents. `build` has one server store them,
//! or their copy, and `append` starts that from an earlier version. `derived` makes the statistics and
//! any image, and `transfer` copies BaseX's files, with the `report`, to other servers. `precondition`
//! says whether a change may go ahead, `progress` lists the changes under way, `cancel` stops one before
//! its commit, and `redact` keeps file names out of errors.

mod append;
mod attached;
mod bucket;
mod build;
mod cancel;
mod contents;
mod derived;
mod directory;
mod managed;
mod precondition;
mod progress;
mod redact;
mod replicated;
mod report;
mod transfer;
mod upload;
mod version;

use std::sync::Arc;

use crate::backend::ReplicaState;
use crate::config::CopyMode;
use crate::error::{Code, Error, Result};
use crate::findings::Findings;
use crate::store::Snapshot;
pub use attached::Attached;
pub use bucket::{Bucket, Store};
pub use contents::{Contents, Document, ListedPath};
pub use derived::derive::Wanted;
pub use directory::Directory;
pub use managed::{CopyState, Managed};
pub use precondition::{Precondition, Tags};
pub use progress::{Cancellation, Loading, Loads};
use progress::{LoadPhase, Progress};
pub use replicated::Replicated;
use upload::Source;
pub use upload::{Part, Storing, Upload};
pub use version::{DatabaseInfo, Home, Version, require_stamp};

const MAX_NAME_LENGTH: usize = 64;
pub const TEMPORARY_PREFIX: &str = "tmp_";

/// A checked name, which is safe in a command, a query and a path.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(String);

impl Name {
    pub fn new(text: &str) -> Result<Self> {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b'.');
        let is_plain = text.bytes().all(allowed) && text.trim_matches('.') == text;
        if !(1..=MAX_NAME_LENGTH).contains(&text.len()) || !is_plain {
            return Err(Error::bad_request(format!(
                "a database's name is 1 to {MAX_NAME_LENGTH} ASCII letters, digits, _ and -; \
                 on a stock server it may also have dots inside"
            )));
        }
        if text.starts_with(TEMPORARY_PREFIX) {
            return Err(Error::bad_request(format!(
                "database names that begin with {TEMPORARY_PREFIX} are reserved"
            )));
        }
        Ok(Self(text.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// An upload's bytes, as they arrive.
pub type ByteStream = futures_util::stream::BoxStream<'static, std::io::Result<bytes::Bytes>>;

pub enum Catalog {
    Managed(Arc<Managed>),
    Bucket(Arc<Bucket>),
    Attached(Arc<Attached>),
    Replicated(Arc<Replicated>),
}

/// A catalog in which BaseX owns the data.
#[derive(Clone, Copy)]
enum Remote<'a> {
    Attached(&'a Arc<Attached>),
    Replicated(&'a Arc<Replicated>),
}

pub struct Loaded {
    pub version: Arc<Version>,
    /// The name was in use.
    pub replaced: bool,
    pub report: Report,
}

/// What a load has to say about its documents.
#[derive(Default)]
pub struct Report {
    pub findings: Findings,
    /// An append kept this many documents of the previous version.
    pub kept_documents: Option<u64>,
    /// It removed or replaced this many.
    pub removed_documents: u64,
}

impl Catalog {
    pub async fn list(&self) -> Result<Vec<Arc<Version>>> {
        match self {
            Self::Managed(catalog) => Ok(catalog.list()),
            Self::Bucket(catalog) => Ok(catalog.local.list()),
            Self::Attached(catalog) => catalog.list().await,
            Self::Replicated(catalog) => Ok(catalog.list()),
        }
    }

    pub fn replicas(&self) -> Vec<ReplicaState> {
        match self {
            Self::Managed(_) => Vec::new(),
            Self::Bucket(catalog) => catalog.replicas(),
            Self::Attached(catalog) => catalog.replicas(),
            Self::Replicated(catalog) => catalog.replicas(),
        }
    }

    /// Gives the version for a new query. On a stock server it may be a moment out of date, which
    /// the tasks that depend on it detect.
    pub async fn current(&self, name: &Name) -> Result<Arc<Version>> {
        match self {
            Self::Managed(catalog) => catalog.current(name),
            Self::Bucket(catalog) => catalog.current(name),
            Self::Attached(catalog) => catalog.recent(name).await,
            Self::Replicated(catalog) => catalog.current(name).await,
        }
    }

    /// Works like `current`, but always asks a stock server for the version.
    pub async fn latest(&self, name: &Name) -> Result<Arc<Version>> {
        match self {
            Self::Attached(catalog) => catalog.latest(name).await,
            _ => self.current(name).await,
        }
    }

    /// Loads a database. The future must run to its end, so that a failure is cleaned up.
    pub async fn load(
        &self,
        name: &Name,
        upload: Upload,
        precondition: &Precondition,
        loads: &Loads,
    ) -> Result<Loaded> {
        self.load_as(None, name, upload, precondition, loads).await
    }

    /// Works like `load`, with an id by which this load alone can be cancelled.
    pub async fn load_as(
        &self,
        id: Option<String>,
        name: &Name,
        upload: Upload,
        precondition: &Precondition,
        loads: &Loads,
    ) -> Result<Loaded> {
        if name.as_str().contains('.') && !matches!(self, Self::Attached(_)) {
            return Err(Error::bad_request(
                "a database's name may have a dot only on a stock server; use _ or -",
            ));
        }
        let listed = loads.begin(name, id)?;
        let progress = &listed.progress;
        let loaded = match (self.owner(), upload.storing.first_flag()) {
            (Ok(local), _) => local.load(name, upload, precondition, progress).await,
            (Err(_), Some(flag)) => Err(needs_store(&format!("`{flag}`"))),
            (Err(remote), _) if upload.append => {
                remote.append(name, upload, precondition, progress).await
            }
            (Err(remote), _) => {
                (remote.store(name, Source::Sent(upload), precondition, progress)).await
            }
        };
        loaded.map_err(|error| redact::without_files(progress.fate.explain(error), name))
    }

    /// Removes all the documents, or none. The future must run to its end.
    pub async fn remove_documents(
        &self,
        name: &Name,
        (documents, basex): (Vec<String>, Option<CopyMode>),
        precondition: &Precondition,
        loads: &Loads,
    ) -> Result<Loaded> {
        let local = (self.owner()).map_err(|_| needs_store("removing a document"))?;
        let listed = loads.begin(name, None)?;
        let progress = &listed.progress;
        let removed =
            (local.remove_documents(name, documents, basex, precondition, progress)).await;
        removed.map_err(|error| redact::without_files(progress.fate.explain(error), name))
    }

    /// Gives the current version once its segments are open, unless BaseX owns the data.
    pub async fn snapshot(&self, name: &Name) -> Result<(Arc<Version>, Arc<Snapshot>)> {
        let local = (self.owner()).map_err(|_| needs_store("reading one document"))?;
        self.current(name).await?;
        local.opened(name).await
    }

    /// Waits for a version that is no older than this one, which has no copy, and that is of more use: it
    /// has a copy, or its segments have been opened since. `need` says what BaseX is wanted for.
    pub async fn improved(&self, version: &Version, need: &str) -> Result<Arc<Version>> {
        let local =
            (self.owner()).map_err(|_| Error::internal("find a copy", "BaseX has the data"))?;
        local.improved(version, need).await
    }

    fn owner(&self) -> std::result::Result<&Arc<Managed>, Remote<'_>> {
        match self {
            Self::Managed(catalog) => Ok(catalog),
            Self::Bucket(catalog) => Ok(&catalog.local),
            Self::Attached(catalog) => Err(Remote::Attached(catalog)),
            Self::Replicated(catalog) => Err(Remote::Replicated(catalog)),
        }
    }

    /// Drops a database. The future must run to its end, so that memory and disk agree.
    pub async fn remove(&self, name: &Name, precondition: &Precondition) -> Result<()> {
        let removed = match self {
            Self::Managed(catalog) => catalog.remove(name, precondition).await,
            Self::Bucket(catalog) => catalog.remove(name, precondition).await,
            Self::Attached(catalog) => catalog.remove(name, precondition).await,
            Self::Replicated(catalog) => catalog.remove(name, precondition).await,
        };
        removed.map_err(|error| redact::without_files(error, name))
    }
}

impl Remote<'_> {
    async fn store(
        self,
        name: &Name,
        source: Source,
        precondition: &Precondition,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        let stored = match self {
            Self::Attached(catalog) => catalog.load(name, source, precondition, progress).await,
            Self::Replicated(catalog) => catalog.load(name, source, precondition, progress).await,
        };
        stored.inspect_err(|error| {
            if error.code == Code::PreconditionFailed {
                progress.fate.withdraw_commit();
            }
        })
    }
}

fn needs_store(what: &str) -> Error {
    Error::bad_request(format!(
        "{what} needs a service that keeps the data itself; here BaseX owns it, on stock servers or workers"
    ))
}

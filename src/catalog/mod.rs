//! The databases: which exist, what their current versions are, and how they are loaded and
//! dropped.
//!
//! There is one catalog for each kind of back end: `managed` for the local data `directory`,
//! `bucket` for one that is the cache of a bucket, `attached` for stock servers, and `replicated` for
//! worker machines. Each gives a query the `version` that it keeps to its end.
//! `contents` lists a version's paths and documents.
//!
//! In a load, `upload` checks the documents, `uris` names them, `build` has one server store them,
//! `derived` makes the statistics and the image, and `transfer` copies the files, with the `report`,
//! to other servers. `append` starts a load from the current version. `precondition` says whether a
//! change may go ahead, `progress` lists the loads under way, `cancel` stops one before its commit,
//! and `redact` keeps file names out of errors.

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
mod uris;
mod version;

use std::sync::Arc;

use crate::backend::ReplicaState;
use crate::error::{Code, Error, Result};
use crate::findings::Findings;
pub use attached::Attached;
pub use bucket::{Bucket, Store};
pub use contents::{Contents, Document, ListedPath};
pub use derived::derive::Wanted;
pub use directory::Directory;
pub use managed::Managed;
pub use precondition::{Precondition, Tags};
pub use progress::{Cancellation, Loading, Loads};
use progress::{LoadPhase, Progress};
pub use replicated::Replicated;
use upload::Source;
pub use upload::{Part, Upload};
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
    Managed(Managed),
    Bucket(Arc<Bucket>),
    Attached(Arc<Attached>),
    Replicated(Arc<Replicated>),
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
        let loaded = match upload.append {
            true => self.append(name, upload, precondition, progress).await,
            false => (self.store(name, Source::Sent(upload), precondition, progress)).await,
        };
        loaded.map_err(|error| redact::without_files(progress.fate.explain(error), name))
    }

    async fn store(
        &self,
        name: &Name,
        source: Source,
        precondition: &Precondition,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        let stored = match self {
            Self::Managed(catalog) => catalog.load(name, source, precondition, progress).await,
            Self::Bucket(catalog) => catalog.load(name, source, precondition, progress).await,
            Self::Attached(catalog) => catalog.load(name, source, precondition, progress).await,
            Self::Replicated(catalog) => catalog.load(name, source, precondition, progress).await,
        };
        stored.inspect_err(|error| {
            if error.code == Code::PreconditionFailed {
                progress.fate.withdraw_commit();
            }
        })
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

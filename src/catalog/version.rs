//! One state of one database. A query holds on to the version that it began with.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::managed::Owned;
use super::{Name, TEMPORARY_PREFIX, precondition};
use crate::backend::{Copies, MachineId, Server, Stamp};
use crate::basex::{Context, Dialect, Session};
use crate::error::{Code, Error, Result};
use crate::findings::Findings;
use crate::image::{Image, Images};
use crate::statistics::Statistics;
use crate::table::Collection;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DatabaseInfo {
    pub name: String,
    pub documents: u64,
    pub nodes: u64,
    /// The size of BaseX's files, if it has any.
    pub size_bytes: u64,
    /// What its load, and the appends since, have mended or left out.
    #[serde(default, skip_serializing_if = "Findings::is_empty")]
    pub report: Findings,
    /// The names of its `xml:` attributes, if they are known. BaseX needs help to tell them apart.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub xml_attributes: Option<Vec<String>>,
}

/// The pause after an attempt to derive that left something missing. It doubles with each further
/// failure.
const DERIVE_AGAIN_AFTER: Duration = Duration::from_secs(10);

struct Deriving {
    /// When the next attempt may start, or `None` while one runs.
    due: Option<Instant>,
    failures: u32,
}

type Cleanup = Box<dyn FnOnce() + Send>;

pub enum Home {
    /// The data is in segments, of which BaseX may have a copy.
    Store(Arc<Owned>),
    Workers,
    /// The database is on stock servers, whose owner can update it. The id is the reference's.
    Stock(Mutex<MachineId>),
}

pub(super) struct Location {
    pub stored_name: String,
    pub label: String,
    pub home: Home,
    pub copies: Arc<Copies>,
    pub dialect: Arc<Dialect>,
}

pub struct Version {
    /// The id is unique within this process, for the keys of caches.
    pub id: u64,
    pub info: DatabaseInfo,
    /// What BaseX calls the database.
    pub stored_name: String,
    /// The generation or the stamp, which tells this version from the others even after a restart.
    pub(super) label: String,
    pub home: Home,
    pub copies: Arc<Copies>,
    pub dialect: Arc<Dialect>,
    /// The folder in which the statistics and the image are saved, if there is one.
    pub(super) folder: Option<PathBuf>,
    statistics: OnceLock<Arc<Statistics>>,
    images: Mutex<Option<Arc<Images>>>,
    collection: Mutex<Option<Arc<Collection>>>,
    /// A query has found that somebody wrote to one of its files.
    is_doubted: AtomicBool,
    deriving: Mutex<Deriving>,
    cleanup: Mutex<Option<Cleanup>>,
}

impl Version {
    pub(super) fn new(
        info: DatabaseInfo,
        location: Location,
        folder: Option<PathBuf>,
    ) -> Arc<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Arc::new(Self {
            id: NEXT_ID.fetch_add(1, Relaxed),
            info,
            stored_name: location.stored_name,
            label: location.label,
            home: location.home,
            copies: location.copies,
            dialect: location.dialect,
            folder,
            statistics: OnceLock::new(),
            images: Mutex::new(None),
            collection: Mutex::new(None),
            is_doubted: AtomicBool::new(false),
            deriving: Mutex::new(Deriving {
                due: Some(Instant::now()),
                failures: 0,
            }),
            cleanup: Mutex::new(None),
        })
    }

    /// Makes the version of a load on a remote server before it is renamed. No query sees it.
    pub(super) fn draft(
        info: DatabaseInfo,
        stored_name: &str,
        label: &str,
        builder: &Server,
        folder: Option<PathBuf>,
    ) -> Arc<Self> {
        let location = Location {
            stored_name: stored_name.to_owned(),
            label: label.to_owned(),
            home: Home::Workers,
            copies: Copies::on(builder.machine_id, None),
            dialect: builder.dialect.clone(),
        };
        Self::new(info, location, folder)
    }

    /// Takes what was derived from the same files under another name.
    pub(super) fn inherit(&self, draft: &Self) {
        if let Some(statistics) = draft.statistics() {
            self.set_statistics(statistics.clone());
        }
        self.set_data(draft.images(), draft.collection());
    }

    pub fn etag(&self) -> String {
        precondition::tag_of(&self.label)
    }

    pub fn reference(&self) -> Option<MachineId> {
        match &self.home {
            Home::Stock(reference) => Some(*reference.lock()),
            _ => None,
        }
    }

    /// The XQuery for the documents.
    pub fn documents(&self) -> String {
        format!("{}('{}')", self.dialect.documents(), self.stored_name)
    }

    /// The XQuery for the nodes whose PRE values `pres` gives.
    pub fn nodes_at(&self, pres: &str) -> String {
        let function = self.dialect.nodes_at();
        format!("{function}('{}', {pres})", self.stored_name)
    }

    pub fn context(&self) -> Context<'_> {
        // An open database cannot be renamed, nor be replaced by its owner.
        let is_draft = self.stored_name.starts_with(TEMPORARY_PREFIX);
        match is_draft || matches!(self.home, Home::Stock(_)) {
            true => Context::Borrowed(&self.stored_name),
            false => Context::Kept(&self.stored_name),
        }
    }

    pub fn statistics(&self) -> Option<&Arc<Statistics>> {
        self.statistics.get()
    }

    pub(super) fn set_statistics(&self, statistics: Arc<Statistics>) {
        let _ = self.statistics.set(statistics);
    }

    pub fn images(&self) -> Option<Arc<Images>> {
        self.images.lock().clone()
    }

    pub fn collection(&self) -> Option<Arc<Collection>> {
        self.collection.lock().clone()
    }

    pub(super) fn set_data(
        &self,
        images: Option<Arc<Images>>,
        collection: Option<Arc<Collection>>,
    ) {
        (*self.images.lock(), *self.collection.lock()) = (images, collection);
    }

    /// The one image that is derived from a database of BaseX.
    pub(super) fn image(&self) -> Option<Arc<Image>> {
        Some(self.images()?.segments.first()?.0.clone())
    }

    pub(super) fn set_image(&self, image: Arc<Image>) {
        *self.images.lock() = Some(Images::of(image).into());
    }

    pub(super) fn set_collection(&self, collection: Collection) {
        self.set_data(Some(collection.images.clone()), Some(collection.into()));
    }

    /// Drops the images and tables, so that the next query has them checked again, and rebuilt if need be.
    pub fn discard_images(&self, images: &Arc<Images>) {
        if self.images().is_none_or(|own| Arc::ptr_eq(&own, images)) {
            self.is_doubted.store(true, Relaxed);
            self.set_data(None, None);
        }
    }

    pub(super) fn is_doubted(&self) -> bool {
        self.is_doubted.load(Relaxed)
    }

    pub fn owned(&self) -> Option<&Arc<Owned>> {
        match &self.home {
            Home::Store(owned) => Some(owned),
            _ => None,
        }
    }

    /// Whether BaseX has the database, and so can take tasks.
    pub fn has_copy(&self) -> bool {
        self.owned().is_none_or(|owned| owned.has_copy())
    }

    /// Gives whether the caller is the one to derive what is missing.
    pub(super) fn claim_deriving(&self) -> bool {
        self.deriving
            .lock()
            .due
            .take_if(|due| *due <= Instant::now())
            .is_some()
    }

    pub(super) fn end_deriving(&self, succeeded: bool) {
        let mut deriving = self.deriving.lock();
        deriving.failures = if succeeded {
            0
        } else {
            (deriving.failures + 1).min(12)
        };
        deriving.due = Some(Instant::now() + DERIVE_AGAIN_AFTER * ((1 << deriving.failures) - 1));
    }

    /// Runs `cleanup` when the last query on this version has ended.
    pub(super) fn retire(&self, cleanup: impl FnOnce() + Send + 'static) {
        *self.cleanup.lock() = Some(Box::new(cleanup));
    }
}

impl Drop for Version {
    fn drop(&mut self) {
        if let Some(cleanup) = self.cleanup.get_mut().take() {
            cleanup();
        }
    }
}

/// Asks BaseX for a database's figures and its version stamp.
pub async fn describe(
    session: &mut Session,
    name: &Name,
    stored_name: &str,
) -> Result<(DatabaseInfo, Stamp)> {
    let query = format!(
        "('documents', 'nodes', 'size') ! db:property('{stored_name}', .), {}",
        Dialect::version_stamp(stored_name)
    );
    let answer = match session.evaluate(&query).await {
        Err(crate::basex::Error::Refused(fault)) if fault.is_missing_database() => {
            return Err(Error::no_database(name.as_str()));
        }
        other => other?,
    };
    let parse = || {
        let mut lines = answer.lines();
        let info = DatabaseInfo {
            name: name.as_str().to_owned(),
            documents: lines.next()?.parse().ok()?,
            nodes: lines.next()?.parse().ok()?,
            size_bytes: lines.next()?.parse().ok()?,
            report: Findings::default(),
            xml_attributes: None,
        };
        Some((info, lines.next()?.into()))
    };
    parse().ok_or_else(|| Error::internal("understand BaseX's description", &answer))
}

/// Gives `None` if BaseX cannot tell, as after an update that its owner has not yet flushed.
pub async fn xml_attributes(session: &mut Session, stored_name: &str) -> Option<Vec<String>> {
    let query =
        format!("(index:attribute-names('{stored_name}') ! string())[starts-with(., 'xml:')]");
    let names = session.evaluate(&query).await.ok()?;
    Some(names.lines().map(String::from).collect())
}

pub async fn require_stamp(session: &mut Session, stored_name: &str, stamp: &str) -> Result<()> {
    match session
        .evaluate(&Dialect::version_stamp(stored_name))
        .await?
        == stamp
    {
        true => Ok(()),
        false => Err(Error::new(
            Code::DatabaseChanged,
            "it was updated meanwhile",
        )),
    }
}

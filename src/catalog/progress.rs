//! The loads that are under way.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use parking_lot::Mutex;
use serde::Serialize;
use tokio_util::sync::CancellationToken;
use utoipa::ToSchema;

use super::Name;
use super::cancel::Fate;
use crate::error::{Code, Error, Result};

/// Loads are limited because each takes a thread, a session and much of a worker's heap.
const MAX_LOADS: usize = 32;
/// A cancel waits this long for its loads to clean up, so that a client's next request rarely meets them.
const CLEAN_UP_TIME: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Default, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum LoadPhase {
    /// Documents are checked and stored as they arrive.
    #[default]
    Reading,
    /// BaseX builds its copy, or its indexes.
    Indexing,
    /// The statistics are gathered, and the image is checked.
    Imaging,
    /// It is sent to the other replicas, or to the bucket.
    Copying,
}

#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Loading {
    phase: LoadPhase,
    received_bytes: u64,
    /// That have been read to their end.
    documents: u64,
    elapsed_ms: u64,
}

pub enum Cancellation {
    InTime,
    /// A load had begun to commit.
    TooLate,
    NoLoad,
}

pub struct Progress {
    /// The client has chosen it.
    id: Option<String>,
    pub(super) fate: Fate,
    ended: CancellationToken,
    started: Instant,
    so_far: Mutex<Loading>,
    /// All loads of one name share this lock, by which their appends take turns.
    pub(super) turn: Arc<tokio::sync::Mutex<()>>,
}

impl Progress {
    /// For work that no client has asked for.
    pub(super) fn unlisted() -> Arc<Self> {
        Self::new(None, Arc::default())
    }

    fn new(id: Option<String>, turn: Arc<tokio::sync::Mutex<()>>) -> Arc<Self> {
        Arc::new(Self {
            id,
            fate: Fate::default(),
            ended: CancellationToken::new(),
            turn,
            started: Instant::now(),
            so_far: Mutex::default(),
        })
    }

    fn now(&self) -> Loading {
        Loading {
            elapsed_ms: self.started.elapsed().as_millis() as u64,
            ..self.so_far.lock().clone()
        }
    }

    pub(super) fn add_bytes(&self, bytes: usize) {
        self.so_far.lock().received_bytes += bytes as u64;
    }

    pub(super) fn add_document(&self) {
        self.so_far.lock().documents += 1;
    }

    /// Fails if the load has been cancelled.
    pub(super) fn enter(&self, phase: LoadPhase) -> Result<()> {
        self.fate.check().map(|()| self.so_far.lock().phase = phase)
    }
}

#[derive(Default)]
pub struct Loads(Mutex<Vec<(Name, Arc<Progress>)>>);

/// A guard that lists its load until it is dropped.
pub struct Listed<'a> {
    loads: &'a Loads,
    pub progress: Arc<Progress>,
}

impl Loads {
    pub fn begin(&self, name: &Name, id: Option<String>) -> Result<Listed<'_>> {
        let mut loads = self.0.lock();
        if loads.len() >= MAX_LOADS {
            return Err(Error::new(
                Code::Overloaded,
                format!("{MAX_LOADS} loads are running already"),
            ));
        }
        let rival = loads.iter().find(|(other, _)| other == name);
        let turn = rival.map_or_else(Arc::default, |(_, rival)| rival.turn.clone());
        let progress = Progress::new(id, turn);
        loads.push((name.clone(), progress.clone()));
        Ok(Listed {
            loads: self,
            progress,
        })
    }

    /// Cancels the name's load that has this id or, with no id, all its loads.
    pub async fn cancel(&self, name: &Name, id: Option<&str>) -> Cancellation {
        let is_meant = |(loaded, progress): &&(Name, Arc<Progress>)| {
            loaded == name && (id.is_none() || progress.id.as_deref() == id)
        };
        let meant: Vec<Arc<Progress>> = (self.0.lock().iter().filter(is_meant))
            .map(|(_, progress)| progress.clone())
            .collect();
        if meant.is_empty() {
            return Cancellation::NoLoad;
        }
        meant.iter().for_each(|load| load.fate.cancelled.cancel());
        let prevented = join_all(meant.iter().map(|load| load.fate.is_prevented())).await;
        let ends = join_all(meant.iter().map(|load| load.ended.cancelled()));
        let _ = tokio::time::timeout(CLEAN_UP_TIME, ends).await;
        match prevented.contains(&false) {
            true => Cancellation::TooLate,
            false => Cancellation::InTime,
        }
    }

    /// Gives the progress of the name's load, or of the newest if there are several.
    pub fn of(&self, name: &str) -> Option<Loading> {
        let loads = self.0.lock();
        let (_, progress) = loads.iter().rfind(|(loaded, _)| loaded.as_str() == name)?;
        Some(progress.now())
    }

    pub fn all(&self) -> Vec<(String, Loading)> {
        let now =
            |(name, progress): &(Name, Arc<Progress>)| (name.as_str().to_owned(), progress.now());
        self.0.lock().iter().map(now).collect()
    }
}

impl Drop for Listed<'_> {
    fn drop(&mut self) {
        self.loads
            .0
            .lock()
            .retain(|(_, other)| !Arc::ptr_eq(other, &self.progress));
        self.progress.fate.end();
        self.progress.ended.cancel();
    }
}

//! The loads that are under way.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use serde::Serialize;
use utoipa::ToSchema;

use super::Name;
use crate::error::{Code, Error, Result};

/// Loads are limited because each takes a thread, a session and much of a worker's heap.
const MAX_LOADS: usize = 32;

#[derive(Clone, Copy, Default, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum LoadPhase {
    /// Documents are checked and stored as they arrive.
    #[default]
    Reading,
    Indexing,
    /// The statistics and the image are made.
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

pub struct Progress {
    started: Instant,
    so_far: Mutex<Loading>,
    /// All loads of one name share this lock, by which their appends take turns.
    pub(super) turn: Arc<tokio::sync::Mutex<()>>,
}

impl Progress {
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

    pub(super) fn enter(&self, phase: LoadPhase) {
        self.so_far.lock().phase = phase;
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
    pub fn begin(&self, name: &Name) -> Result<Listed<'_>> {
        let mut loads = self.0.lock();
        if loads.len() >= MAX_LOADS {
            return Err(Error::new(
                Code::Overloaded,
                format!("{MAX_LOADS} loads are running already"),
            ));
        }
        let rival = loads.iter().find(|(other, _)| other == name);
        let progress = Arc::new(Progress {
            turn: rival.map_or_else(Arc::default, |(_, rival)| rival.turn.clone()),
            started: Instant::now(),
            so_far: Mutex::default(),
        });
        loads.push((name.clone(), progress.clone()));
        Ok(Listed {
            loads: self,
            progress,
        })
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
    }
}

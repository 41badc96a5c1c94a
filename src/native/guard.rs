//! What bounds the compiling and the jobs of one query: budgets of memory and disk, and a signal to stop. It
//! also has what must be the same in all the batches of a scan.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::values::patterns::{self, Pattern, Purpose};
use super::{Abort, Dialect, Result};
use crate::budget::{Budget, Reservation};
use crate::hashing::HashMap;

const PATTERNS_KEPT: usize = 64;

/// A key has the pattern and its flags.
type Patterns = HashMap<(String, String, Purpose), (Arc<Pattern>, Reservation)>;

/// Where sorts and groups spill.
#[derive(Clone)]
pub struct Disk {
    pub folder: Arc<Path>,
    pub quota: Arc<Budget>,
}

pub struct Guard {
    pub memory: Arc<Budget>,
    pub(super) disk: Disk,
    is_stopped: AtomicBool,
    has_intervened: AtomicBool,
    now_millis: OnceLock<i64>,
    patterns: Mutex<Patterns>,
}

/// Stops the work when it is dropped.
pub struct StopOnDrop(pub Arc<Guard>);

impl Guard {
    /// The query spills to the system's temporary folder, as far as that has room.
    pub fn new(memory: Arc<Budget>) -> Arc<Self> {
        let (folder, quota) = (std::env::temp_dir().into(), Budget::new(usize::MAX, None));
        Self::with_disk(memory, Disk { folder, quota })
    }

    pub fn with_disk(memory: Arc<Budget>, disk: Disk) -> Arc<Self> {
        Arc::new(Self {
            memory,
            disk,
            is_stopped: AtomicBool::new(false),
            has_intervened: AtomicBool::new(false),
            now_millis: OnceLock::new(),
            patterns: Mutex::default(),
        })
    }

    /// Has all work end at its next value.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Relaxed)
    }

    #[inline]
    pub(super) fn check(&self) -> Result<()> {
        match self.is_stopped() {
            true => Err(Abort::Stopped),
            false => Ok(()),
        }
    }

    /// Whether a compilation was cut short, so that its verdict holds for no other request.
    pub fn has_intervened(&self) -> bool {
        self.has_intervened.load(Relaxed)
    }

    /// The clock is read once for a query.
    pub(super) fn now_millis(&self) -> i64 {
        *self
            .now_millis
            .get_or_init(|| chrono::Utc::now().timestamp_millis())
    }

    /// Compiles a regular expression, unless it is among the query's first few and has been compiled.
    pub(super) fn pattern(
        &self,
        text: &str,
        flags: &str,
        purpose: Purpose,
        dialect: Dialect,
    ) -> Result<Arc<Pattern>> {
        let key = (text.to_owned(), flags.to_owned(), purpose);
        if let Some((known, _)) = self.patterns.lock().get(&key) {
            return Ok(known.clone());
        }
        self.check()?;
        let pattern = Arc::new(patterns::pattern(text, flags, purpose, dialect)?);
        let mut known = self.patterns.lock();
        if known.len() < PATTERNS_KEPT
            && let Some(memory) = self.memory.reserve(pattern.bytes())
        {
            known.insert(key, (pattern.clone(), memory));
        }
        Ok(pattern)
    }

    pub(super) fn note_intervention(&self) {
        self.has_intervened.store(true, Relaxed);
    }
}

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.stop();
    }
}

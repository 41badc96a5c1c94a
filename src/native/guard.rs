//! What bounds the compiling and the jobs of one query: a budget of memory, and a signal to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Abort, Result};
use crate::budget::Budget;

pub struct Guard {
    pub memory: Arc<Budget>,
    is_stopped: AtomicBool,
    has_intervened: AtomicBool,
}

/// Stops the work when it is dropped.
pub struct StopOnDrop(pub Arc<Guard>);

impl Guard {
    pub fn new(memory: Arc<Budget>) -> Arc<Self> {
        Arc::new(Self {
            memory,
            is_stopped: AtomicBool::new(false),
            has_intervened: AtomicBool::new(false),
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

    pub(super) fn note_intervention(&self) {
        self.has_intervened.store(true, Relaxed);
    }
}

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.stop();
    }
}

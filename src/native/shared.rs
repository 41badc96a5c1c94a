//! What the jobs of one query share.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::gather::Gathered;
use super::values::Constant;
use super::{Abort, Program, Result, StreamId};
use crate::budget::{Budget, Reservation};
use crate::hashing::HashMap;
use crate::table::Table;

/// A value is made by the first job that needs it, while any other waits.
type Slot = Arc<Mutex<Option<Arc<Constant>>>>;

pub struct Shared {
    pub program: Arc<Program>,
    pub table: Arc<Table>,
    pub(super) globals: Vec<OnceLock<Gathered>>,
    /// These are the values of operators on large nodes, which many ranges overlap.
    remembered: Mutex<HashMap<(usize, u32), Slot>>,
    memory: Arc<Budget>,
    held: Mutex<Vec<Reservation>>,
    is_stopped: AtomicBool,
}

impl Shared {
    pub fn new(program: Arc<Program>, table: Arc<Table>, memory: Arc<Budget>) -> Self {
        Self {
            globals: program.streams.iter().map(|_| OnceLock::new()).collect(),
            program,
            table,
            remembered: Mutex::default(),
            memory,
            held: Mutex::default(),
            is_stopped: AtomicBool::new(false),
        }
    }

    pub fn has(&self, global: StreamId) -> bool {
        self.globals[global].get().is_some()
    }

    /// Has every job end at its next batch.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }

    #[inline]
    pub(super) fn check(&self) -> Result<()> {
        match self.is_stopped.load(Relaxed) {
            true => Err(Abort::Stopped),
            false => Ok(()),
        }
    }

    pub(super) fn global(&self, id: StreamId) -> Result<&Gathered> {
        self.globals[id].get().ok_or(Abort::Needs(id))
    }

    /// Counts memory until the query ends.
    pub(super) fn hold(&self, bytes: usize) -> Result<()> {
        if bytes > 0 {
            let reservation = self.memory.reserve(bytes).ok_or(Abort::TooLarge)?;
            self.held.lock().push(reservation);
        }
        Ok(())
    }

    /// The value of the operator with this id on a node.
    pub(super) fn remembered(
        &self,
        id: usize,
        node: u32,
        make: impl FnOnce() -> Result<Constant>,
    ) -> Result<Arc<Constant>> {
        let slot = self
            .remembered
            .lock()
            .entry((id, node))
            .or_default()
            .clone();
        let mut slot = slot.lock();
        if let Some(value) = &*slot {
            return Ok(value.clone());
        }
        let value = make()?;
        self.hold(value.items.bytes() + size_of::<Constant>())?;
        Ok(slot.insert(Arc::new(value)).clone())
    }
}

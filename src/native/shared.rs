//! What the jobs of one query share.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::allowance::{self, STEP_BYTES};
use super::gather::Gathered;
use super::values::{Constant, Matcher, Pattern, Scratch};
use super::{Abort, Guard, Program, Result, StreamId};
use crate::budget::Reservation;
use crate::hashing::HashMap;
use crate::image::NodeId;
use crate::table::Collection;

/// A value is made by the first job that needs it, while any other waits.
type Slot = Arc<Mutex<Option<Arc<Constant>>>>;

pub struct Shared {
    pub program: Arc<Program>,
    pub collection: Arc<Collection>,
    pub(super) guard: Arc<Guard>,
    pub(super) globals: Vec<OnceLock<Gathered>>,
    /// These are the values of operators on large nodes, which many ranges overlap.
    remembered: Mutex<HashMap<(usize, NodeId), Slot>>,
    /// No job is using these. They are here, under their pattern's address, so that they end with
    /// the query and not with its cached plan.
    scratches: Mutex<HashMap<usize, Vec<(Scratch, Reservation)>>>,
    held: Mutex<Reservation>,
}

impl Shared {
    pub fn new(
        program: Arc<Program>,
        collection: Arc<Collection>,
        guard: Arc<Guard>,
    ) -> Result<Self> {
        let patterns = program.pattern_bytes.saturating_sub(STEP_BYTES);
        Ok(Self {
            globals: program.streams.iter().map(|_| OnceLock::new()).collect(),
            program,
            collection,
            remembered: Mutex::default(),
            scratches: Mutex::default(),
            held: Mutex::new(guard.memory.reserve(patterns).ok_or(Abort::TooLarge)?),
            guard,
        })
    }

    pub fn has(&self, global: StreamId) -> bool {
        self.globals[global].get().is_some()
    }

    pub(super) fn global(&self, id: StreamId) -> Result<&Gathered> {
        self.globals[id].get().ok_or(Abort::Needs(id))
    }

    /// Counts memory until the query ends.
    pub(super) fn hold(&self, bytes: usize) -> Result<()> {
        allowance::hand_over(bytes);
        (self.held.lock().grow(bytes).then_some(())).ok_or(Abort::TooLarge)
    }

    pub(super) fn with_matcher<T>(
        &self,
        pattern: &Pattern,
        work: impl FnOnce(&mut Matcher<'_>) -> Result<T>,
    ) -> Result<T> {
        let address = std::ptr::from_ref(pattern).addr();
        let spare = self.scratches.lock().get_mut(&address).and_then(Vec::pop);
        let (scratch, mut reservation) = match spare {
            Some(spare) => spare,
            None => (pattern.scratch()?, self.guard.memory.nothing()),
        };
        let mut matcher = Matcher::new(pattern, scratch, &self.guard);
        let outcome = work(&mut matcher);
        let (before, bytes) = (reservation.bytes(), matcher.scratch.bytes());
        if reservation.resize(bytes) {
            allowance::hand_over(bytes.saturating_sub(before));
            let spare = (matcher.scratch, reservation);
            self.scratches
                .lock()
                .entry(address)
                .or_default()
                .push(spare);
        }
        outcome
    }

    /// The value of the operator with this id on a node.
    pub(super) fn remembered(
        &self,
        id: usize,
        node: NodeId,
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

//! What the jobs of one query share.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::allowance::{self, STEP_BYTES};
use super::evaluate::Candidates;
use super::gather::Gathered;
use super::program::Base;
use super::tuples::Spilled;
use super::values::patterns::{Matcher, Pattern, Scratch};
use super::values::{Constant, Index, Item, Items};
use super::{Abort, Guard, Program, Result, StreamId};
use crate::budget::Reservation;
use crate::hashing::HashMap;
use crate::image::NodeId;
use crate::table::Collection;
use crate::xpath::ast::Value;

const NEGLIGIBLE_BYTES: usize = 1 << 10;
const LOADED_AT_ONCE: usize = 4096;

/// A value is made by the first job that needs it, while any other waits.
type Slot<T> = Arc<Mutex<Option<T>>>;
type Slots<K, T> = Mutex<HashMap<K, Slot<T>>>;

pub struct Shared {
    pub program: Arc<Program>,
    pub collection: Arc<Collection>,
    pub(super) guard: Arc<Guard>,
    pub(super) globals: Vec<OnceLock<Gathered>>,
    /// Each operator that depends on nothing has its value here, once a job has needed it.
    pub(super) once: Vec<OnceLock<Constant>>,
    /// These are the values of operators on large nodes, which many ranges overlap.
    remembered: Slots<(usize, NodeId), Arc<Constant>>,
    /// Each lookup has those of each segment here.
    candidates: Slots<(usize, usize), Candidates>,
    /// So many dictionaries have been probed in place of each global.
    probes: Vec<AtomicUsize>,
    /// No job is using these. They are here, under their pattern's address, so that they end with
    /// the query and not with its cached plan.
    scratches: Mutex<HashMap<usize, Vec<(Scratch, Reservation)>>>,
    held: Mutex<Reservation>,
    kept: Mutex<Vec<Reservation>>,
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
            once: (0..program.once_count).map(|_| OnceLock::new()).collect(),
            probes: program
                .streams
                .iter()
                .map(|_| AtomicUsize::new(0))
                .collect(),
            candidates: Mutex::default(),
            program,
            collection,
            remembered: Mutex::default(),
            scratches: Mutex::default(),
            kept: Mutex::default(),
            held: Mutex::new(guard.memory.reserve(patterns).ok_or(Abort::TooLarge)?),
            guard,
        })
    }

    /// Has the query run with these values of the request's variables.
    pub fn with_variables(self, variables: &BTreeMap<String, Value>) -> Self {
        for (name, place) in &self.program.arguments {
            let item = match variables.get(name) {
                Some(Value::String(text)) => Item::of_string(&**text),
                Some(&Value::Integer(number)) => Item::Integer(number),
                Some(&Value::Double(number)) => Item::Double(number),
                _ => continue,
            };
            let _ = self.once[*place].set(Constant::new(Items::Values(vec![item])));
        }
        self
    }

    pub(super) fn candidates(&self, lookup: usize, segment: usize) -> Slot<Candidates> {
        (self.candidates.lock().entry((lookup, segment)).or_default()).clone()
    }

    /// Gives the total so far.
    pub(super) fn count_probes(&self, global: StreamId, probes: usize) -> usize {
        self.probes[global].fetch_add(probes, Relaxed) + probes
    }

    pub fn has(&self, global: StreamId) -> bool {
        self.globals[global].get().is_some()
    }

    pub(super) fn global(&self, id: StreamId) -> Result<&Gathered> {
        self.globals[id].get().ok_or(Abort::Needs(id))
    }

    pub(super) fn items(&self, id: StreamId) -> Result<&Constant> {
        match self.global(id)? {
            Gathered::Items(constant) => Ok(constant),
            Gathered::Spilled(spilled, loaded) => {
                let loaded = loaded.get_or_init(|| self.load(spilled));
                loaded.as_ref().map_err(Abort::clone)
            }
            _ => Err(Abort::Mistyped),
        }
    }

    fn load(&self, spilled: &Spilled) -> Result<Constant> {
        let mut all = Items::default();
        for start in (0..spilled.len()).step_by(LOADED_AT_ONCE) {
            self.guard.check()?;
            let more = spilled.items(start..start + LOADED_AT_ONCE);
            let more = Items::of(more.collect::<Result<_>>()?);
            self.hold(more.bytes())?;
            all.append(more);
        }
        Ok(Constant::new(all))
    }

    pub(super) fn item_count(&self, id: StreamId) -> Result<usize> {
        match self.global(id)? {
            Gathered::Spilled(spilled, _) => Ok(spilled.len()),
            _ => self.items(id).map(|all| all.items.len()),
        }
    }

    pub(super) fn items_in(&self, id: StreamId, range: Range<usize>) -> Result<Items<'_>> {
        let items = match self.global(id)? {
            Gathered::Spilled(spilled, _) => spilled.items(range).collect::<Result<_>>()?,
            _ => {
                let all = &self.items(id)?.items;
                range.map(|index| all.get(index)).collect()
            }
        };
        Ok(Items::of(items))
    }

    pub(super) fn index(&self, id: StreamId) -> Result<(&[NodeId], &Index)> {
        match self.global(id)? {
            Gathered::Index(nodes, index) => Ok((nodes, index)),
            _ => Err(Abort::Mistyped),
        }
    }

    /// The first and the last integer of a range, unless it lacks one.
    pub(super) fn bounds(&self, id: StreamId) -> Result<Option<(i64, i64)>> {
        let mut bounds = self
            .items(id)?
            .items
            .iter()
            .filter_map(|bound| bound.integer());
        Ok(bounds.next().zip(bounds.next()))
    }

    /// The positions that a stream goes through. If it has a source, that must have been gathered.
    pub(super) fn span_of(&self, stream: StreamId) -> Result<Range<u64>> {
        let nodes = &self.program.streams[stream].nodes;
        let spans = self
            .collection
            .schema
            .each(&nodes.tags)
            .map(|tag| tag.span.clone());
        Ok(match nodes.base {
            Base::Once => 0..1,
            Base::Items(source) => 0..self.item_count(source)? as u64,
            Base::Integers(source) => match self.bounds(source)? {
                Some((first, last)) if first <= last => {
                    let count = u32::try_from(last.abs_diff(first))
                        .ok()
                        .filter(|&count| count < u32::MAX);
                    0..u64::from(count.ok_or(Abort::Inexact("a range is very long"))?) + 1
                }
                _ => 0..0,
            },
            _ => (spans.reduce(|all, span| all.start.min(span.start)..all.end.max(span.end)))
                .unwrap_or(0..0),
        })
    }

    /// Counts memory until the query ends.
    pub(super) fn hold(&self, bytes: usize) -> Result<()> {
        allowance::hand_over(bytes);
        (self.held.lock().grow(bytes).then_some(())).ok_or(Abort::TooLarge)
    }

    /// Counts memory that the query can do without, if it is little or the budget has it.
    pub(super) fn try_hold(&self, bytes: usize) -> bool {
        let is_held = bytes <= NEGLIGIBLE_BYTES || self.held.lock().grow(bytes);
        allowance::hand_over(if is_held { bytes } else { 0 });
        is_held
    }

    /// Has a reservation last until the query ends.
    pub(super) fn keep(&self, memory: Reservation) {
        self.kept.lock().push(memory);
    }

    /// A small value is not counted, so that a query on literals works when others have taken the budget.
    pub(super) fn hold_if_large(&self, bytes: usize) -> Result<()> {
        if bytes > NEGLIGIBLE_BYTES {
            self.hold(bytes)
        } else {
            Ok(())
        }
    }

    /// The pattern must be one of the program's own.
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

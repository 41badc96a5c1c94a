//! Groups, sorts or numbers a stream of tuples.
//!
//! A tuple travels as plain items, so that every operator can pass it on: for each field, the number
//! of its items and then those. Each job rearranges its own, by [`groups`] or by [`sorting`], and the
//! [`merger`] takes the results in order. What would take too much memory goes to a [`tape`].

mod groups;
mod merger;
mod sorting;
mod tape;

use std::ops::Range;

use smallvec::SmallVec;

use super::fault::{At, type_error};
use super::values::{Array, Item, Items, MAX_COLUMN_BYTES, fits};
use super::{Abort, Dialect, Guard, Result};
use crate::budget::Reservation;
use crate::image::NodeId;
use groups::Groups;
pub use merger::Merger;
use sorting::{Sorted, Sorter};
use tape::Tape;

/// One sort or grouping keeps at most `native_bytes` over this in memory.
const MEMORY_DIVISOR: usize = 4;

/// A clause that needs all the tuples before it, and gives an array of fields for each that it passes on.
#[derive(Clone, Default)]
pub struct Barrier {
    /// The first fields are keys. They order the tuples, or else group them.
    pub keys: usize,
    /// Each key has one if they order the tuples. Such keys are not passed on.
    pub directions: Vec<Direction>,
    /// For each further field, whether it is a count, which a group adds up.
    pub counts: Vec<bool>,
    /// The tuples are only numbered, in a field after the others.
    pub numbers: bool,
    /// The one field has one item, which is passed on as it is, in no array.
    pub is_bare: bool,
    /// Only so many of the first tuples are needed.
    pub most: usize,
    pub holds: Holds,
    pub origin: Origin,
    pub at: At,
}

/// Tells a barrier from the others of its query, in any program that is made of that.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Origin {
    /// The place of its FLWOR expression, or of its call of `sort`.
    pub at: At,
    /// So many barriers of that expression come before it.
    pub number: usize,
}

/// What the fields of a barrier's tuples can have. Each includes those before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Holds {
    Values,
    StoredNodes,
    #[default]
    Anything,
}

#[derive(Clone, Copy, Default)]
pub struct Direction {
    pub is_descending: bool,
    pub is_empty_greatest: bool,
    /// The key may have several values, as in `sort`.
    pub is_sequence: bool,
}

type Tuple = Box<[Item<'static>]>;

pub struct Rearranger {
    barrier: Barrier,
    state: State,
}

enum State {
    Groups(Box<Groups>),
    Sorter(Box<Sorter>),
}

pub enum Rearranged {
    InMemory(Items<'static>),
    Spilled(Spilled),
}

/// What a barrier passes on, in order on a tape.
pub struct Spilled {
    tape: Tape,
    barrier: Barrier,
}

/// Takes the next field off the items.
#[inline]
fn field<'t, 'a>(items: &mut &'t [Item<'a>]) -> &'t [Item<'a>] {
    let Some((Item::Integer(length), rest)) = items.split_first() else {
        return &[];
    };
    let own;
    (own, *items) = rest.split_at(*length as usize);
    own
}

impl Barrier {
    pub fn is_grouping(&self) -> bool {
        self.keys > 0 && self.directions.is_empty()
    }

    /// The item that stands for a sorted tuple with this index. A group has had one key for its sort.
    fn passed_on(&self, index: usize, tuple: Tuple) -> Result<Item<'static>> {
        if self.is_bare {
            return tuple.into_vec().pop().ok_or(Abort::Mistyped);
        }
        let (mut rest, mut fields) = (&tuple[..], Vec::new());
        for _ in 0..self.directions.len() + usize::from(self.is_grouping()) {
            field(&mut rest);
        }
        while !rest.is_empty() {
            fields.push(Items::owning(field(&mut rest)));
        }
        let number = || Items::Values(vec![Item::Integer(index as i64 + 1)]);
        fields.extend(self.numbers.then(number));
        Array::of(fields)
    }

    fn check_keys(&self, keys: &[&[Item<'_>]]) -> Result<()> {
        let takes_many = |place: usize| self.directions.get(place).is_some_and(|d| d.is_sequence);
        for (place, key) in keys.iter().enumerate() {
            if key.len() > 1 && !takes_many(place) {
                let (count, first) = (key.len(), key[0].described());
                let message =
                    format!("a key must have at most one value, and has {count}, from {first} on");
                return Err(type_error(message).at(self.at));
            }
        }
        Ok(())
    }
}

impl Rearranger {
    pub fn new(barrier: &Barrier, dialect: Dialect) -> Self {
        let state = match barrier.is_grouping() {
            true => State::Groups(Groups::new(barrier, dialect).into()),
            false => State::Sorter(Sorter::new(barrier, dialect).into()),
        };
        let barrier = barrier.clone();
        Self { barrier, state }
    }

    /// What it holds takes about this much memory.
    pub fn bytes(&self) -> usize {
        match &self.state {
            State::Groups(groups) => groups.bytes(),
            State::Sorter(sorter) => sorter.bytes(),
        }
    }

    /// The items are whole tuples.
    pub fn add(&mut self, mut items: &[Item<'_>], guard: &Guard) -> Result<()> {
        let keys = self.barrier.keys;
        while !items.is_empty() {
            let all = items;
            let fields = (0..keys + self.barrier.counts.len()).map(|_| field(&mut items));
            let fields = SmallVec::<[&[Item<'_>]; 4]>::from_iter(fields);
            self.barrier.check_keys(&fields[..keys])?;
            match &mut self.state {
                State::Groups(groups) => groups.add(&fields)?,
                State::Sorter(sorter) => {
                    let own = &all[..all.len() - items.len()];
                    if sorter.admits(own, guard)? {
                        sorter.add(own.iter().map(|item| item.clone().into_owned()).collect());
                    }
                }
            }
        }
        fits(self.bytes().min(MAX_COLUMN_BYTES))
    }

    /// Sorts what has been added. A job does this before it ends, so that only merging is left.
    pub fn settle(&mut self, guard: &Guard) -> Result<()> {
        match &mut self.state {
            State::Groups(_) => Ok(()),
            State::Sorter(sorter) => sorter.settle(guard),
        }
    }

    /// Takes over what a later job has settled. `memory` then covers what has not been spilled.
    fn merge(&mut self, later: Self, memory: &mut Reservation, guard: &Guard) -> Result<()> {
        match (&mut self.state, later.state) {
            (State::Groups(all), State::Groups(later)) => all.merge(*later),
            (State::Sorter(all), State::Sorter(later)) => all.merge(*later, guard)?,
            _ => return Err(Abort::Mistyped),
        }
        if may_stay(self.bytes(), memory, guard) {
            return Ok(());
        }
        match &mut self.state {
            State::Groups(groups) => groups.spill(guard)?,
            State::Sorter(sorter) => sorter.spill(guard)?,
        }
        (memory.resize(self.bytes()).then_some(())).ok_or(Abort::TooLarge)
    }

    /// Visits the stored nodes of a sort that has spilled nothing.
    pub fn visit_nodes(&mut self, mut visit: impl FnMut(&mut NodeId)) {
        if let State::Sorter(sorter) = &mut self.state {
            for item in sorter.items_in_memory() {
                if let Item::Node(node) = item {
                    visit(node);
                }
            }
        }
    }

    pub fn has_spilled(&self) -> bool {
        match &self.state {
            State::Groups(groups) => groups.has_spilled(),
            State::Sorter(sorter) => sorter.has_spilled(),
        }
    }

    pub fn finish(self, memory: &mut Reservation, guard: &Guard) -> Result<Rearranged> {
        let barrier = self.barrier;
        let sorted = match self.state {
            State::Groups(groups) if !groups.has_spilled() => {
                return groups.into_arrays().map(Rearranged::InMemory);
            }
            State::Groups(groups) => groups.into_sorted(memory, guard)?,
            State::Sorter(sorter) => sorter.finish(guard)?,
        };
        match sorted {
            Sorted::InMemory(tuples) => {
                let passed_on =
                    |(index, tuple)| guard.check().and_then(|()| barrier.passed_on(index, tuple));
                let items = tuples.into_iter().enumerate().map(passed_on);
                Ok(Rearranged::InMemory(Items::of(
                    items.collect::<Result<_>>()?,
                )))
            }
            Sorted::Spilled(tape) if u32::try_from(tape.len(0)).is_ok() => {
                (memory.resize(tape.memory_bytes()).then_some(())).ok_or(Abort::TooLarge)?;
                Ok(Rearranged::Spilled(Spilled { tape, barrier }))
            }
            Sorted::Spilled(_) => Err(Abort::TooLarge),
        }
    }
}

/// Reserves the bytes, unless they are better spilled.
fn may_stay(bytes: usize, memory: &mut Reservation, guard: &Guard) -> bool {
    bytes <= guard.memory.limit() / MEMORY_DIVISOR && memory.resize(bytes)
}

impl Spilled {
    pub fn len(&self) -> usize {
        self.tape.len(0)
    }

    pub fn items(&self, range: Range<usize>) -> impl Iterator<Item = Result<Item<'static>>> {
        let tuples = self.tape.read(0, range.start);
        (range.zip(tuples)).map(|(index, tuple)| self.barrier.passed_on(index, tuple?))
    }
}

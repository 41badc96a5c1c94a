//! A stable merge sort of tuples, in memory and on a tape. With no key it keeps them as they come.
//!
//! The library's sorts take no comparison that can fail, and cannot be stopped.

use std::cmp::Ordering;
use std::iter::Peekable;
use std::ops::Range;

use super::tape::Tape;
use super::{Barrier, Direction, Tuple, field};
use crate::native::fault::At;
use crate::native::values::Item;
use crate::native::{Dialect, Guard, Result};

/// So many runs of a tape are merged at once. Each has a block in memory meanwhile.
const FAN_IN: usize = 64;
/// If only the first tuples are needed, they are picked once so many more have come.
const FEW_TUPLES: usize = 32;

type Tuples<'t> = Box<dyn Iterator<Item = Result<Tuple>> + 't>;

struct Order {
    directions: Vec<Direction>,
    /// Only so many of the first tuples are needed.
    most: usize,
    dialect: Dialect,
    at: At,
}

pub struct Sorter {
    order: Order,
    /// Its runs come before those in memory.
    tape: Option<Tape>,
    /// Each is in order, and they are in the order of their arrival.
    runs: Vec<Vec<Tuple>>,
    unsorted: Vec<Tuple>,
    bytes: usize,
}

pub enum Sorted {
    InMemory(Vec<Tuple>),
    /// The tape has one run.
    Spilled(Tape),
}

fn bytes_of(tuple: &Tuple) -> usize {
    size_of_val(tuple) + tuple.iter().map(Item::bytes).sum::<usize>()
}

impl Sorter {
    pub fn new(barrier: &Barrier, dialect: Dialect) -> Self {
        Self {
            order: Order {
                directions: barrier.directions.clone(),
                most: barrier.most,
                dialect,
                at: barrier.at,
            },
            tape: None,
            runs: Vec::new(),
            unsorted: Vec::new(),
            bytes: 0,
        }
    }

    /// For tuples whose first field is a number.
    pub fn by_number(dialect: Dialect) -> Self {
        let barrier = Barrier {
            directions: vec![Direction::default()],
            most: usize::MAX,
            ..Barrier::default()
        };
        Self::new(&barrier, dialect)
    }

    pub fn bytes(&self) -> usize {
        self.bytes + self.tape.as_ref().map_or(0, Tape::memory_bytes)
    }

    pub fn has_spilled(&self) -> bool {
        self.tape.is_some()
    }

    pub fn items_in_memory(&mut self) -> impl Iterator<Item = &mut Item<'static>> {
        let tuples = self.runs.iter_mut().flatten().chain(&mut self.unsorted);
        tuples.flatten()
    }

    pub fn add(&mut self, tuple: Tuple) {
        self.bytes += bytes_of(&tuple);
        self.unsorted.push(tuple);
    }

    /// Whether the tuple can be among the first few, if only those are needed.
    pub fn admits(&mut self, tuple: &[Item<'_>], guard: &Guard) -> Result<bool> {
        let (most, at) = (self.order.most, self.order.at);
        if self.unsorted.len() >= most.saturating_add(FEW_TUPLES) {
            self.settle(guard)?;
        }
        match &self.runs[..] {
            [run] if most > 0 && run.len() == most => {
                let order = self.order.compare(&run[most - 1], tuple);
                order.map(Ordering::is_gt).map_err(|abort| abort.at(at))
            }
            _ => Ok(true),
        }
    }

    pub fn settle(&mut self, guard: &Guard) -> Result<()> {
        if self.unsorted.is_empty() {
            return Ok(());
        }
        let tuples = std::mem::take(&mut self.unsorted);
        let count = tuples.len();
        let run = self.order.sorted(tuples, guard)?;
        let is_cut = run.len() < count;
        self.runs.push(run);
        self.cut(is_cut, guard)
    }

    /// Both have been settled, and the later one has spilled nothing.
    pub fn merge(&mut self, later: Self, guard: &Guard) -> Result<()> {
        self.bytes += later.bytes;
        self.runs.extend(later.runs);
        self.cut(false, guard)
    }

    /// If only the first tuples are needed, keeps only those.
    fn cut(&mut self, has_lost_some: bool, guard: &Guard) -> Result<()> {
        let has_too_many = || self.runs.iter().map(Vec::len).sum::<usize>() > self.order.most;
        if has_lost_some || self.order.most != usize::MAX && has_too_many() {
            let run = self.take_run(guard)?;
            self.bytes = run.iter().map(bytes_of).sum();
            self.runs.push(run);
        }
        Ok(())
    }

    /// Merges all the runs in memory, and takes them out.
    fn take_run(&mut self, guard: &Guard) -> Result<Vec<Tuple>> {
        let mut runs = std::mem::take(&mut self.runs);
        while runs.len() > 1 {
            let mut each = std::mem::take(&mut runs).into_iter();
            while let Some(earlier) = each.next() {
                let later = each.next().unwrap_or_default();
                runs.push(self.order.merged_pair(earlier, later, guard)?);
            }
        }
        self.bytes = 0;
        Ok(runs.pop().unwrap_or_default())
    }

    pub fn spill(&mut self, guard: &Guard) -> Result<()> {
        self.settle(guard)?;
        let run = self.take_run(guard)?;
        let tape = match &mut self.tape {
            Some(tape) => tape,
            none => none.insert(Tape::new(guard)?),
        };
        tape.add_run(run.into_iter().map(Ok))
    }

    pub fn finish(mut self, guard: &Guard) -> Result<Sorted> {
        self.settle(guard)?;
        let run = self.take_run(guard)?;
        let Some(mut tape) = self.tape else {
            return Ok(Sorted::InMemory(run));
        };
        tape.add_run(run.into_iter().map(Ok))?;
        while tape.runs() > 1 {
            let mut merged = Tape::new(guard)?;
            for first in (0..tape.runs()).step_by(FAN_IN) {
                let runs = first..tape.runs().min(first + FAN_IN);
                merged.add_run(self.order.merged_runs(&tape, runs, guard))?;
            }
            tape = merged;
        }
        Ok(Sorted::Spilled(tape))
    }
}

impl Order {
    fn sorted(&self, mut tuples: Vec<Tuple>, guard: &Guard) -> Result<Vec<Tuple>> {
        if tuples.len() < 2 || self.directions.is_empty() {
            tuples.truncate(self.most);
            return Ok(tuples);
        }
        let later = tuples.split_off(tuples.len() / 2);
        self.merged_pair(
            self.sorted(tuples, guard)?,
            self.sorted(later, guard)?,
            guard,
        )
    }

    fn merged_pair(
        &self,
        earlier: Vec<Tuple>,
        later: Vec<Tuple>,
        guard: &Guard,
    ) -> Result<Vec<Tuple>> {
        let length = (earlier.len() + later.len()).min(self.most);
        let (mut earlier, mut later) = (earlier.into_iter(), later.into_iter());
        let mut all = Vec::with_capacity(length);
        while all.len() < length
            && let (Some(one), Some(other)) = (earlier.as_slice().first(), later.as_slice().first())
        {
            all.extend(match self.comes_first(one, other, guard)? {
                true => earlier.next(),
                false => later.next(),
            });
        }
        let missing = length - all.len();
        all.extend(earlier.chain(later).take(missing));
        Ok(all)
    }

    fn merged_runs<'t>(
        &'t self,
        tape: &'t Tape,
        runs: Range<usize>,
        guard: &'t Guard,
    ) -> Tuples<'t> {
        if runs.len() == 1 {
            return Box::new(tape.read(runs.start, 0));
        }
        let middle = runs.start.midpoint(runs.end);
        let [mut earlier, mut later]: [Peekable<Tuples<'t>>; 2] =
            [runs.start..middle, middle..runs.end]
                .map(|half| self.merged_runs(tape, half, guard).peekable());
        let next = move || match (earlier.peek(), later.peek()) {
            (Some(Ok(one)), Some(Ok(other))) => match self.comes_first(one, other, guard) {
                Ok(true) => earlier.next(),
                Ok(false) => later.next(),
                Err(abort) => Some(Err(abort)),
            },
            (None, _) | (_, Some(Err(_))) => later.next(),
            _ => guard.check().err().map(Err).or_else(|| earlier.next()),
        };
        Box::new(std::iter::from_fn(next).take(self.most))
    }

    #[inline]
    fn comes_first(&self, earlier: &Tuple, later: &Tuple, guard: &Guard) -> Result<bool> {
        guard.check()?;
        (self.compare(earlier, later).map(Ordering::is_le)).map_err(|abort| abort.at(self.at))
    }

    /// NaN lies between the empty key and all other values.
    #[inline]
    fn compare(&self, mut one: &[Item<'_>], mut other: &[Item<'_>]) -> Result<Ordering> {
        let reversed_if = |is_reversed: bool, order: Ordering| match is_reversed {
            true => order.reverse(),
            false => order,
        };
        for direction in &self.directions {
            let (ours, theirs) = (field(&mut one), field(&mut other));
            let lacking = |order: Ordering| reversed_if(direction.is_empty_greatest, order);
            let mut order = Ordering::Equal;
            for (one, other) in ours.iter().zip(theirs) {
                order = match one.order(other, self.dialect) {
                    Ok(Some(order)) => order,
                    Err(abort) if !one.is_nan() && !other.is_nan() => return Err(abort),
                    _ => lacking(other.is_nan().cmp(&one.is_nan())),
                };
                if order.is_ne() {
                    break;
                }
            }
            let order = order.then_with(|| lacking(ours.len().cmp(&theirs.len())));
            if order.is_ne() {
                return Ok(reversed_if(direction.is_descending, order));
            }
        }
        Ok(Ordering::Equal)
    }
}

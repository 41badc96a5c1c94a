//! Has all that a job allocates draw on the engine's budget.
//!
//! The allocator counts each thread's bytes, so no value can go uncounted, whichever operator makes
//! it. The job compares that count with what it has reserved between operators, and wherever a value
//! can grow large.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::{Abort, Result};
use crate::budget::{Budget, Reservation};
use crate::heap;

/// A job reserves in steps of this size. Its first step is free, so most jobs never touch the budget.
pub const STEP_BYTES: usize = 1 << 20;
/// After so many refusals a job stops trying smaller batches, which nested loops would do for ever.
const MAX_REFUSALS: usize = 64;

struct Allowance {
    reservation: Reservation,
    refusals: usize,
}

thread_local! {
    /// The thread's count may rise to this before more is reserved.
    static CEILING: Cell<isize> = const { Cell::new(isize::MAX) };
    static CURRENT: RefCell<Option<Allowance>> = const { RefCell::new(None) };
}

/// What this thread allocates draws on a budget until this is dropped. Meters do not nest.
pub struct Meter(());

impl Meter {
    pub fn start(memory: &Arc<Budget>) -> Self {
        CURRENT.set(Some(Allowance {
            reservation: memory.nothing(),
            refusals: 0,
        }));
        CEILING.set(heap::taken() + STEP_BYTES as isize);
        Self(())
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        CEILING.set(isize::MAX);
        CURRENT.take();
    }
}

/// Fails unless the budget covers what the job has allocated, and this much more.
#[inline]
pub fn room_for(bytes: usize) -> Result<()> {
    let needed = heap::taken() + bytes as isize;
    match needed <= CEILING.get() {
        true => Ok(()),
        false => draw((needed - CEILING.get()) as usize),
    }
}

#[cold]
fn draw(lacking: usize) -> Result<()> {
    CURRENT.with_borrow_mut(|current| {
        let Some(allowance) = current else {
            return Ok(());
        };
        let more = lacking.next_multiple_of(STEP_BYTES);
        if allowance.reservation.grow(more) {
            CEILING.set(CEILING.get() + more as isize);
            return Ok(());
        }
        allowance.refusals += 1;
        Err(match allowance.refusals < MAX_REFUSALS {
            true => Abort::NoMemory,
            false => Abort::TooLarge,
        })
    })
}

/// Stops counting bytes that outlive the job, and get a reservation of their own.
pub fn hand_over(bytes: usize) {
    CURRENT.with_borrow_mut(|current| {
        if let Some(Allowance { reservation, .. }) = current {
            let returned = bytes.min(reservation.bytes());
            reservation.shrink(returned);
            CEILING.set(CEILING.get() + (bytes - returned) as isize);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_still_allocated_counts_and_all_of_it_is_given_back() {
        let memory = Budget::new(4 * STEP_BYTES, None);
        let meter = Meter::start(&memory);
        let block = |steps: usize| std::hint::black_box(vec![0_u8; steps * STEP_BYTES]);
        for _ in 0..10 {
            let _block = block(3);
            assert_eq!(room_for(STEP_BYTES), Ok(()));
        }
        assert_eq!(memory.used(), 3 * STEP_BYTES);
        let _blocks = (block(3), block(3));
        assert_eq!(room_for(0), Err(Abort::NoMemory));
        drop(meter);
        assert_eq!((memory.used(), room_for(0)), (0, Ok(())));
    }
}

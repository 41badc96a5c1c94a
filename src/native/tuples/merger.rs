//! Merges the tuples of all jobs, or of all the batches of a scan, into a global.

use std::sync::Arc;

use super::{Barrier, Rearranged, Rearranger};
use crate::budget::Reservation;
use crate::native::gather::Gathered;
use crate::native::values::Constant;
use crate::native::{Dialect, Guard, Result, Shared, StreamId};

pub struct Merger {
    pub all: Rearranger,
    memory: Reservation,
    guard: Arc<Guard>,
}

impl Merger {
    pub fn new(barrier: &Barrier, dialect: Dialect, guard: Arc<Guard>) -> Self {
        Self {
            all: Rearranger::new(barrier, dialect),
            memory: guard.memory.nothing(),
            guard,
        }
    }

    pub fn add(&mut self, later: Rearranger) -> Result<()> {
        self.all.merge(later, &mut self.memory, &self.guard)
    }

    /// Makes the result known to the jobs.
    pub fn finish(mut self, shared: &Shared, global: StreamId) -> Result<()> {
        let gathered = match self.all.finish(&mut self.memory, &self.guard)? {
            Rearranged::InMemory(items) => Gathered::Items(Constant::new(items)),
            Rearranged::Spilled(spilled) => Gathered::Spilled(spilled.into(), Default::default()),
        };
        shared.keep(self.memory);
        let _ = shared.globals[global].set(gathered);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::budget::Budget;
    use crate::native::tuples::Direction;
    use crate::native::values::{Array, Item, Items};

    fn text(item: &Item<'_>) -> String {
        let Item::Array(fields) = item else {
            return item.described();
        };
        let field = |own: &Items<'_>| Vec::from_iter(own.iter().map(|item| text(&item)));
        format!("{:?}", Vec::from_iter(fields.members.iter().map(field)))
    }

    /// Each job has some keys. Gives the items, and whether anything was spilled.
    fn rearranged(barrier: &Barrier, jobs: &[Vec<u8>], budget: usize) -> (Vec<String>, bool) {
        let dialect = crate::basex::Dialect::oldest().for_native_engine();
        let guard = Guard::new(Budget::new(budget, None));
        let mut merger = Merger::new(barrier, dialect, guard.clone());
        for (job, keys) in (0..).zip(jobs) {
            let mut tuples = Rearranger::new(barrier, dialect);
            for &key in keys {
                let value = match (job, key) {
                    (0, 0) => Array::of(Vec::new()).unwrap(),
                    _ => Item::Integer(job),
                };
                let fields = [Item::of_string(key.to_string()), value, Item::Integer(1)];
                let items = fields.map(|field| [Item::Integer(1), field]).concat();
                tuples.add(&items[2 - 2 * barrier.keys..], &guard).unwrap();
            }
            tuples.settle(&guard).unwrap();
            merger.add(tuples).unwrap();
        }
        let has_spilled = merger.all.has_spilled();
        let items = match merger.all.finish(&mut merger.memory, &guard).unwrap() {
            Rearranged::InMemory(items) => items.into_values(),
            Rearranged::Spilled(all) => {
                let ranges = (0..all.len()).step_by(97).map(|start| start..start + 97);
                ranges
                    .flat_map(|range| all.items(range))
                    .map(Result::unwrap)
                    .collect()
            }
        };
        (items.iter().map(text).collect(), has_spilled)
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn spilling_changes_no_result(
            jobs in prop::collection::vec(prop::collection::vec(any::<u8>(), 10..30), 200..300),
            most in prop::sample::select(&[usize::MAX, 500]),
        ) {
            let grouping = Barrier { keys: 1, counts: vec![false, true], most, ..Barrier::default() };
            let sort = Barrier { directions: vec![Direction::default()], ..grouping.clone() };
            let numbering = Barrier { keys: 0, numbers: true, ..grouping.clone() };
            for barrier in [grouping, sort, numbering] {
                let (expected, has_spilled) = rearranged(&barrier, &jobs, usize::MAX);
                prop_assert!(!has_spilled && expected.len() >= 200);
                prop_assert_eq!(rearranged(&barrier, &jobs, 20_000), (expected, true));
            }
        }
    }
}

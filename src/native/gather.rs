//! Gathers the yields of a global's jobs, in order, into its value.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use roaring::RoaringBitmap;

use super::program::Gather;
use super::tuples::{Merger, Spilled};
use super::values::{Accumulator, Constant, Index, Item, Items};
use super::{Abort, Done, Result, Shared, StreamId, Yield};
use crate::budget::Budget;
use crate::image::NodeId;

/// Each segment has the PRE values of its nodes here, if it has any.
pub type NodeSet = BTreeMap<usize, RoaringBitmap>;

pub enum Gathered {
    Items(Constant),
    /// A stream reads these in ranges. They are only loaded for an operator that needs them all.
    Spilled(Box<Spilled>, OnceLock<Result<Constant>>),
    Set(NodeSet),
    /// Each document or parent has a rank and a node. The node with the least rank is kept.
    Outermost(BTreeMap<NodeId, (u32, u32)>),
    Index(Vec<NodeId>, Index),
}

pub struct Gatherer {
    id: StreamId,
    gather: Gather,
    gathered: Gathered,
    count: usize,
    /// The jobs have given this many bytes.
    bytes: usize,
    accumulator: Option<Accumulator<'static>>,
    tuples: Option<Merger>,
}

impl Gatherer {
    pub fn new(shared: &Shared, id: StreamId) -> Self {
        let gather = shared.program.streams[id].gather;
        Self {
            id,
            gather,
            gathered: match gather {
                Gather::Set => Gathered::Set(NodeSet::new()),
                Gather::Outermost(_) => Gathered::Outermost(BTreeMap::new()),
                Gather::Index => Gathered::Index(Vec::new(), Index::default()),
                _ => Gathered::Items(Constant::default()),
            },
            count: 0,
            bytes: 0,
            accumulator: match gather {
                Gather::Aggregate(aggregate) => {
                    Some(Accumulator::new(aggregate, shared.program.dialect))
                }
                _ => None,
            },
            tuples: match gather {
                Gather::Tuples(barrier) => {
                    let (program, guard) = (&shared.program, shared.guard.clone());
                    Some(Merger::new(
                        &program.barriers[barrier],
                        program.dialect,
                        guard,
                    ))
                }
                _ => None,
            },
        }
    }

    /// How many more items are wanted.
    pub fn wanted(&self) -> usize {
        match self.gather {
            Gather::Items(most) | Gather::Count(most) => most.saturating_sub(self.count),
            _ => usize::MAX,
        }
    }

    /// Whether it takes no longer to add this, or else to finish, than to move so many items. Each job must
    /// be asked about.
    pub fn is_small(&mut self, next: Option<&Done>, items: usize, memory: &Budget) -> bool {
        let most_bytes = items * size_of::<Item<'_>>();
        self.bytes += next.map_or(0, |done| done.bytes);
        match (self.gather, next) {
            (Gather::Count(_), _) | (Gather::Items(_) | Gather::Index, None) => true,
            // With memory so short, even a few tuples may spill.
            (Gather::Tuples(_), _) if memory.limit() - memory.used() < 64 * most_bytes => false,
            (Gather::Set | Gather::Outermost(_), Some(done)) => {
                self.bytes += done.items * size_of::<NodeId>();
                done.items <= items
            }
            (Gather::Items(_) | Gather::Aggregate(_), Some(done)) => {
                done.bytes <= most_bytes && self.bytes <= 32 * most_bytes
            }
            _ => self.bytes <= most_bytes,
        }
    }

    pub fn add(&mut self, shared: &Shared, more: Yield) -> Result<()> {
        match (more, &mut self.accumulator, &mut self.gathered) {
            (Yield::Count(count), ..) => self.count += count,
            (Yield::Items(items), Some(accumulator), _) => {
                let before = accumulator.bytes;
                let added = items
                    .into_values()
                    .into_iter()
                    .try_for_each(|item| accumulator.add(item));
                added.map_err(|abort| abort.at(shared.program.streams[self.id].at))?;
                shared.hold(accumulator.bytes - before)?;
            }
            (Yield::Tuples(later), ..) => {
                self.tuples.as_mut().ok_or(Abort::Mistyped)?.add(*later)?;
            }
            (Yield::Items(items), _, Gathered::Items(all)) => {
                shared.hold(items.bytes())?;
                self.count += items.len();
                all.items.append(items);
            }
            (Yield::Set(nodes), _, Gathered::Set(all)) => {
                for (segment, pres) in nodes {
                    *all.entry(segment).or_default() |= pres;
                }
            }
            (Yield::Outermost(each), _, Gathered::Outermost(all)) => {
                shared.hold(2 * size_of_val(&each[..]))?;
                for (document, ranked) in each {
                    let best = all.entry(document).or_insert(ranked);
                    *best = ranked.min(*best);
                }
            }
            (Yield::Entries(nodes, keys), _, Gathered::Index(all, index)) => {
                let before = index.bytes();
                (0..keys.rows())
                    .for_each(|row| index.add(keys.values(row), shared.program.dialect));
                shared.hold(index.bytes() - before + size_of_val(&nodes[..]))?;
                all.extend(nodes);
            }
            _ => {}
        }
        Ok(())
    }

    /// Makes the value known to the jobs.
    pub fn finish(self, shared: &Shared) -> Result<()> {
        if let Some(tuples) = self.tuples {
            return tuples.finish(shared, self.id);
        }
        let values =
            |items: Vec<Item<'static>>| Gathered::Items(Constant::new(Items::Values(items)));
        let gathered = match (self.gather, self.gathered) {
            (Gather::Count(_), _) => values(vec![Item::Integer(self.count as i64)]),
            (Gather::Outermost(axis), Gathered::Outermost(each)) if axis.is_sideways() => {
                let mut nodes = NodeSet::new();
                for (parent, (_, pre)) in each {
                    nodes.entry(parent.segment()).or_default().insert(pre);
                }
                Gathered::Set(nodes)
            }
            (Gather::Aggregate(_), _) => {
                let counted = self.accumulator.as_ref().map_or(0, |own| own.bytes);
                let result = self
                    .accumulator
                    .map_or(Ok(Vec::new()), Accumulator::finish)?;
                let bytes: usize = result.iter().map(Item::bytes).sum();
                shared.hold(bytes.saturating_sub(counted))?;
                values(result)
            }
            (_, Gathered::Set(nodes)) => shared
                .hold(nodes.values().map(RoaringBitmap::serialized_size).sum())
                .map(|()| Gathered::Set(nodes))?,
            (_, gathered) => gathered,
        };
        let _ = shared.globals[self.id].set(gathered);
        Ok(())
    }
}

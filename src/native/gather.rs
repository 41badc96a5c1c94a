//! Gathers the yields of a global's jobs, in order, into its value.

use std::collections::BTreeMap;

use roaring::RoaringBitmap;

use super::program::Gather;
use super::values::{Accumulator, Constant, Item, Items};
use super::{Result, Shared, StreamId, Yield};
use crate::hashing::HashMap;
use crate::image::NodeId;

/// An entry of an index takes about this many bytes beside its key.
const INDEX_ENTRY_BYTES: usize = 64;

pub type Index = HashMap<Box<[u8]>, smallvec::SmallVec<[NodeId; 2]>>;
/// Each segment has the PRE values of its nodes here, if it has any.
pub type NodeSet = BTreeMap<usize, RoaringBitmap>;

pub enum Gathered {
    Items(Constant),
    Set(NodeSet),
    /// Each document has a rank and a node. The node with the least rank is kept.
    Outermost(BTreeMap<NodeId, (u32, u32)>),
    Index(Index),
}

pub struct Gatherer {
    id: StreamId,
    gather: Gather,
    gathered: Gathered,
    count: usize,
    accumulator: Accumulator<'static>,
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
                Gather::Index => Gathered::Index(Index::default()),
                _ => Gathered::Items(Constant::default()),
            },
            count: 0,
            accumulator: Accumulator::default(),
        }
    }

    /// How many more items are wanted.
    pub fn wanted(&self) -> usize {
        match self.gather {
            Gather::Items(most) | Gather::Count(most) => most.saturating_sub(self.count),
            _ => usize::MAX,
        }
    }

    pub fn add(&mut self, shared: &Shared, more: Yield) -> Result<()> {
        match (more, self.gather, &mut self.gathered) {
            (Yield::Count(count), ..) => self.count += count,
            (Yield::Items(items), Gather::Aggregate(aggregate), _) => {
                let before = self.accumulator.bytes;
                (items.into_values().into_iter())
                    .try_for_each(|item| self.accumulator.add(aggregate, item))?;
                shared.hold(self.accumulator.bytes - before)?;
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
            (Yield::Entries(entries), _, Gathered::Index(index)) => {
                let mut bytes = size_of::<NodeId>() * entries.len();
                for (key, node) in entries {
                    let nodes = index.entry(key).or_insert_with_key(|key| {
                        bytes += key.len() + INDEX_ENTRY_BYTES;
                        Default::default()
                    });
                    nodes.push(node);
                }
                shared.hold(bytes)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Makes the value known to the jobs.
    pub fn finish(self, shared: &Shared) -> Result<()> {
        let values =
            |items: Vec<Item<'static>>| Gathered::Items(Constant::new(Items::Values(items)));
        let gathered = match (self.gather, self.gathered) {
            (Gather::Count(_), _) => values(vec![Item::Integer(self.count as i64)]),
            (Gather::Aggregate(aggregate), _) => {
                let counted = self.accumulator.bytes;
                let result = self.accumulator.finish(aggregate)?;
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

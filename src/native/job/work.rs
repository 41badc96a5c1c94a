//! What a job does with the nodes that it has selected: it evaluates the tail on them, and keeps or
//! writes the items.

use std::cell::Cell;
use std::sync::Arc;

use super::{Goal, Unwritten, Yield, is_limited};
use crate::budget::{Budget, Reservation};
use crate::hashing::HashSet;
use crate::image::{NodeId, ReadAhead};
use crate::native::evaluate::Evaluator;
use crate::native::gather::NodeSet;
use crate::native::program::{Gather, Op, Stream};
use crate::native::tuples::Rearranger;
use crate::native::values::{Aggregate, Column, Item, Items, SMALL_BYTES};
use crate::native::{Abort, Result, Shared, allowance};
use crate::output::{CHUNK_BYTES, ItemKind, VALUE_END, Writer};
use crate::statistics::NodeKind;

/// The tail is evaluated on this many nodes at first, since their values may be long, and at most.
const TAIL_BATCH: (usize, usize) = (2, 512);
const TAIL_GROWTH: usize = 8;
/// Fewer items seldom fill a chunk.
const FEW_ITEMS: usize = 32;
/// From a node that the image cannot give, this many are searched for more of its kind.
const LEFT_TO_BASEX: usize = 4096;

pub(super) struct Work<'a> {
    pub evaluator: Evaluator<'a>,
    memory: &'a Arc<Budget>,
    stream: &'a Stream,
    gather: Gather,
    /// The next batch of the tail has this many nodes, and a later one at most that many.
    tail_batch: (usize, usize),
    /// These are the ids of the values that have been kept.
    seen: Cell<HashSet<u64>>,
    pub output: Yield,
    pub writer: Option<Writer>,
    pub unwritten: Option<Unwritten>,
    pub left_to_basex: Vec<NodeId>,
    pub items: usize,
    wanted: usize,
    pub copied: usize,
    pub bytes: usize,
}

impl<'a> Work<'a> {
    pub fn new(
        shared: &'a Shared,
        stream: &'a Stream,
        goal: &Goal,
        wanted: usize,
        start: u64,
    ) -> Self {
        let gather = match goal {
            Goal::Gather => stream.gather,
            _ => Gather::Items(usize::MAX),
        };
        Self {
            evaluator: Evaluator::new(shared, start),
            memory: &shared.guard.memory,
            stream,
            gather,
            tail_batch: TAIL_BATCH,
            seen: Cell::default(),
            output: match gather {
                Gather::Items(_) | Gather::Aggregate(_) => Yield::Items(Items::default()),
                Gather::Count(_) => Yield::Count(0),
                Gather::Set => Yield::Set(NodeSet::new()),
                Gather::Outermost(_) => Yield::Outermost(Vec::new()),
                Gather::Index => Yield::Entries(Vec::new(), Column::default()),
                Gather::Tuples(barrier) => {
                    let program = &shared.program;
                    Yield::Tuples(
                        Rearranger::new(&program.barriers[barrier], program.dialect).into(),
                    )
                }
            },
            writer: match goal {
                Goal::Write(writer) => Some(writer.fork(wanted as u64)),
                _ => None,
            },
            unwritten: None,
            left_to_basex: Vec::new(),
            items: 0,
            wanted,
            copied: 0,
            bytes: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.writer.as_ref().map_or(self.bytes, Writer::buffered)
    }

    /// Reserves for bytes that the job leaves behind, if they are many.
    pub fn outliving(&self, bytes: usize) -> Result<Option<Reservation>> {
        if bytes <= SMALL_BYTES {
            return Ok(None);
        }
        allowance::hand_over(bytes);
        self.memory.reserve(bytes).map(Some).ok_or(Abort::TooLarge)
    }

    pub fn is_full(&self) -> bool {
        self.items >= self.wanted
            || self.bytes() >= CHUNK_BYTES
            || self.unwritten.is_some()
            || !self.left_to_basex.is_empty()
    }

    /// Gives the first of the nodes that it has left.
    pub fn take(&mut self, nodes: &[NodeId]) -> Result<Option<NodeId>> {
        let Some(tail) = &self.stream.tail else {
            return self.take_nodes(nodes);
        };
        let mut rest = nodes;
        while !rest.is_empty() && !self.is_full() {
            let (batch, most) = self.tail_batch;
            let own = &rest[..batch.min(rest.len()).min(self.wanted)];
            match self.apply(tail, own) {
                Err(Abort::BatchTooLarge | Abort::NoMemory) if own.len() > 1 => {
                    self.tail_batch = (own.len() / 2, own.len() / 2)
                }
                Err(Abort::Error(_)) if own.len() > 1 && is_limited(self.wanted) => {
                    self.tail_batch = (own.len() / 2, own.len() / 2)
                }
                Err(Abort::BatchTooLarge) => return Err(Abort::TooLarge),
                column => {
                    let before = self.bytes();
                    rest = &rest[self.keep(own, column?)?..];
                    // What the next batch gives beyond the end of the chunk is made in vain.
                    // A sort that keeps only its first tuples can also have shrunk.
                    let each = self
                        .bytes()
                        .saturating_sub(before)
                        .div_ceil(own.len())
                        .max(1);
                    let fitting = CHUNK_BYTES.saturating_sub(self.bytes()) / each + 1;
                    self.tail_batch = (most.min(batch * TAIL_GROWTH).min(fitting), most);
                }
            }
        }
        Ok(rest.first().copied())
    }

    fn apply(&self, tail: &'a Op, nodes: &[NodeId]) -> Result<Column<'a>> {
        let focus = self.evaluator.focus_on(&self.stream.nodes.base, nodes)?;
        let mut column = match self.wanted {
            most if is_limited(most) && self.writer.is_none() => {
                self.evaluator.first_items(tail, &focus, most)?
            }
            _ => self.evaluator.evaluate(tail, &focus)?,
        };
        column = match self.gather {
            Gather::Aggregate(Aggregate::Distinct) => {
                // A batch that fails is made again, and must then find its values unseen.
                let mut seen = self.seen.take();
                self.evaluator.drop_repeats(&mut column, &mut seen);
                let values = self.evaluator.atomized(column)?;
                values.items.check_copy_fits()?;
                self.seen.set(seen);
                return Ok(values);
            }
            Gather::Aggregate(_) => self.evaluator.as_numbers(column)?,
            Gather::Index => self.evaluator.atomized(column)?,
            _ => column,
        };
        column.items.check_copy_fits().map(|()| column)
    }

    fn take_nodes(&mut self, nodes: &[NodeId]) -> Result<Option<NodeId>> {
        if self.writer.is_none() {
            return self
                .keep(nodes, Column::each(Items::Nodes(nodes.to_vec())))
                .map(|_| None);
        }
        Ok(match self.write(&Items::Nodes(nodes.to_vec()), 0, 0)? {
            None => None,
            Some((next, 0)) => nodes.get(next).copied(),
            Some((next, offset)) => {
                let items = Arc::new(Items::Nodes(vec![nodes[next]]));
                self.unwritten = Some(Unwritten {
                    items,
                    next: 0,
                    offset,
                    _memory: None,
                });
                nodes.get(next + 1).copied()
            }
        })
    }

    /// Writes the items of the column's first rows, and gives how many rows those were.
    fn write_column(&mut self, column: Column<'a>) -> Result<usize> {
        let Some((next, offset)) = self.write(&column.items, 0, 0)? else {
            return Ok(column.rows());
        };
        // Later rows are evaluated again, so that little waits for a reader that has stalled.
        let row = column.ends.partition_point(|&end| end as usize <= next);
        let end = column.range(row).end;
        let items = column.items.into_part(next..end).into_owned();
        self.unwritten = Some(Unwritten {
            _memory: self.outliving(items.bytes())?.map(Arc::new),
            items: items.into(),
            next: 0,
            offset,
        });
        Ok(row + 1)
    }

    /// `column` has the items of each of the nodes. Gives how many of the nodes it has taken.
    fn keep(&mut self, nodes: &[NodeId], column: Column<'a>) -> Result<usize> {
        if self.writer.is_some() {
            return self.write_column(column);
        }
        let evaluator = &self.evaluator;
        self.items += column.items.len();
        match (&mut self.output, self.gather) {
            (Yield::Count(count), _) => *count = self.items,
            (Yield::Set(set), _) => {
                let mut nodes = column.narrowed().items.into_nodes()?;
                nodes.sort_unstable();
                for own in nodes.chunk_by(|one, next| one.segment() == next.segment()) {
                    let pres = own.iter().map(|node| node.pre());
                    set.entry(own[0].segment()).or_default().extend(pres);
                }
            }
            (Yield::Outermost(all), gather) => {
                let Gather::Outermost(axis) = gather else {
                    return Err(Abort::Mistyped);
                };
                for &node in nodes {
                    let Some((document, rank)) = evaluator.outermost_rank(node, axis) else {
                        continue;
                    };
                    let ranked = (rank, node.pre());
                    match all.last_mut() {
                        Some((last, best)) if *last == document => *best = ranked.min(*best),
                        _ => all.push((document, ranked)),
                    }
                }
            }
            (Yield::Entries(all, keys), _) => {
                all.extend_from_slice(nodes);
                let (ends, items) = (column.ends, column.items.into_owned());
                keys.append(Column { ends, items }, &mut self.bytes);
            }
            (Yield::Tuples(tuples), _) => {
                tuples.add(&column.items.into_values(), evaluator.guard)?;
                self.bytes = tuples.bytes();
            }
            (Yield::Items(all), gather) => {
                let mut items = column.narrowed().items;
                if let Gather::Aggregate(aggregate) = gather {
                    items = Items::Values(
                        aggregate.narrowed(items.into_values(), evaluator.dialect())?,
                    );
                }
                let items = items.into_owned();
                self.bytes += items.bytes();
                all.append(items);
            }
            (Yield::Bytes(..), _) => {}
        }
        Ok(nodes.len())
    }

    /// Gives the item and the offset in it at which the chunk was full.
    pub fn write(
        &mut self,
        items: &Items<'_>,
        mut next: usize,
        mut offset: usize,
    ) -> Result<Option<(usize, usize)>> {
        let Some(writer) = &mut self.writer else {
            return Ok(None);
        };
        let (evaluator, serializer) = (&self.evaluator, self.evaluator.serializer());
        let image_of = |node: NodeId| &evaluator.table(node).image;
        let nodes = items.nodes().unwrap_or_default();
        if items.len() - next > FEW_ITEMS {
            writer.expect_chunk();
        }
        let mut ahead = ReadAhead::default();
        while next < items.len()
            && !writer.is_full()
            && (writer.buffered() < CHUNK_BYTES || writer.is_inside_row())
        {
            ahead.reach(image_of, nodes, next, |_| {});
            let id = match items {
                Items::Nodes(nodes) => nodes[next],
                Items::Values(values) => match &values[next] {
                    Item::Node(id) => *id,
                    Item::Cell(text) => {
                        writer.item(ItemKind::Other, &[text, &[VALUE_END]]);
                        next += 1;
                        continue;
                    }
                    Item::String(text) | Item::Untyped(text) => {
                        writer.item(ItemKind::Other, &[text]);
                        next += 1;
                        continue;
                    }
                    value => {
                        let is_markup = matches!(value, Item::Made(own) if own.node().kind != NodeKind::Attribute);
                        let kind = if is_markup {
                            ItemKind::Markup
                        } else {
                            ItemKind::Other
                        };
                        writer.item(kind, &[&serializer.in_answer(value)?]);
                        next += 1;
                        continue;
                    }
                },
            };
            let Some(node) = image_of(id).node(id.pre()) else {
                let ahead = nodes.iter().skip(next).take(LEFT_TO_BASEX).copied();
                self.left_to_basex = Vec::from_iter(ahead.chain(nodes.is_empty().then_some(id)));
                while self
                    .left_to_basex
                    .pop_if(|id| image_of(*id).node(id.pre()).is_some())
                    .is_some()
                {}
                next += self.left_to_basex.len();
                break;
            };
            match writer.item_from(node.kind, &node.pieces, offset) {
                Some(reached) => {
                    offset = reached;
                    break;
                }
                None => (next, offset, self.copied) = (next + 1, 0, self.copied + 1),
            }
        }
        self.items = writer.forked_rows() as usize;
        Ok((next < items.len() && !writer.is_full()).then_some((next, offset)))
    }
}

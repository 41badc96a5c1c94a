//! A job evaluates a stream on one range of positions, until it has spent its time or filled a
//! chunk. What it leaves is given back, to be shared out again.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::allowance::{self, Meter};
use super::evaluate::{Evaluator, Focus};
use super::gather::NodeSet;
use super::program::{Aggregate, Gather, Op, Stream};
use super::values::{Accumulator, Column, Item, Items, SMALL_BYTES};
use super::{Abort, Result, Shared, StreamId};
use crate::budget::{Budget, Reservation};
use crate::image::{NodeId, ReadAhead};
use crate::output::{CHUNK_BYTES, ItemKind, Part, VALUE_END, Writer};
use crate::xpath::ast::Axis;

/// A job takes its range in slices that each cost about this much work, and have this many nodes
/// at least and at most.
const SLICE_WORK: f64 = 8192.0;
const SLICE_NODES: (f64, f64) = (1024.0, 1_048_576.0);
/// The tail is evaluated on this many nodes at first, since their values may be long, and at most.
const TAIL_BATCH: (usize, usize) = (2, 512);
const TAIL_GROWTH: usize = 8;
/// Fewer items seldom fill a chunk.
const FEW_ITEMS: usize = 32;
/// From a node that the image cannot give, this many are searched for more of its kind.
const LEFT_TO_BASEX: usize = 4096;

#[derive(Clone)]
pub enum Goal {
    /// The stream is a global.
    Gather,
    /// The stream's items are wanted as they are.
    Items,
    /// The stream's items are encoded by a fork of this writer.
    Write(Writer),
}

#[derive(Clone)]
pub struct Job {
    pub stream: StreamId,
    pub range: Range<u64>,
    /// These items come before those of the range.
    pub unwritten: Option<Unwritten>,
}

/// The items of one node that did not fit a chunk.
#[derive(Clone)]
pub struct Unwritten {
    items: Arc<Items<'static>>,
    next: usize,
    /// This much of the next item's text has been written.
    offset: usize,
    _memory: Option<Arc<Reservation>>,
}

pub enum Yield {
    Items(Items<'static>),
    Count(usize),
    Set(NodeSet),
    Outermost(Vec<(NodeId, (u32, u32))>),
    Entries(Vec<(Box<[u8]>, NodeId)>),
    /// The nodes follow the bytes, and only BaseX can write them.
    Bytes(Part, Vec<NodeId>),
}

pub struct Done {
    pub output: Yield,
    /// The output takes about this much memory.
    pub bytes: usize,
    /// It counts rows if they were written, and otherwise items.
    pub items: usize,
    /// So many of the items were copied from the image.
    pub copied: usize,
    pub rest: Option<Job>,
    /// It took this many positions, and this share of its time or of a chunk.
    pace: (f64, f64),
    /// This covers what a long value has added to the output.
    _memory: Option<Reservation>,
}

struct Work<'a> {
    evaluator: Evaluator<'a>,
    memory: &'a Arc<Budget>,
    stream: &'a Stream,
    gather: Gather,
    /// The next batch of the tail has this many nodes, and a later one at most that many.
    tail_batch: (usize, usize),
    output: Yield,
    writer: Option<Writer>,
    unwritten: Option<Unwritten>,
    left_to_basex: Vec<NodeId>,
    items: usize,
    wanted: usize,
    copied: usize,
    bytes: usize,
}

impl Yield {
    /// The memory that its items take.
    pub fn item_bytes(&self) -> usize {
        match self {
            Self::Items(items) => items.bytes(),
            _ => 0,
        }
    }

    pub fn into_nodes(self) -> Result<Vec<NodeId>> {
        match self {
            Self::Items(items) => items.into_nodes(),
            _ => Err(Abort::Error("XPTY0019")),
        }
    }
}

impl Done {
    /// How many positions the next jobs should take, if the last ones took `length`.
    pub fn good_length(&self, length: u64) -> u64 {
        // Half a job leaves room for denser data, and ranges grow by steps. Each range tests the
        // nodes around it again, so a very short one would cost no less.
        let (taken, load) = self.pace;
        let most = (4.0 * taken).max(length as f64);
        (0.5 * taken / load).min(most).max(SLICE_NODES.0) as u64
    }
}

impl Job {
    /// `wanted` bounds the rows that are written. It only lets other goals end early.
    pub fn run(&self, shared: &Shared, goal: &Goal, wanted: usize, time: Duration) -> Result<Done> {
        let _meter = Meter::start(&shared.guard.memory);
        let (started, stream) = (Instant::now(), &shared.program.streams[self.stream]);
        let mut work = Work::new(shared, stream, goal, wanted);
        if let Some(unwritten) = &self.unwritten {
            let stop = work.write(&unwritten.items, unwritten.next, unwritten.offset)?;
            work.unwritten = stop.map(|(next, offset)| Unwritten {
                next,
                offset,
                ..unwritten.clone()
            });
        }
        let collection = &shared.collection;
        let span = shared.program.span_of(self.stream, &collection.schema);
        let mut length = ((span.end - span.start) as f64 * SLICE_WORK / stream.nodes.work.max(1.0))
            .clamp(SLICE_NODES.0, SLICE_NODES.1) as u32;
        let mut at = self.range.start;
        while at < self.range.end
            && !work.is_full()
            && (at == self.range.start || started.elapsed() < time)
        {
            let (first, in_segment) = collection.locate(at);
            let count = (self.range.end - at).min(length.min(in_segment).into());
            match work.evaluator.select(&stream.nodes, first, count as u32) {
                Err(Abort::BatchTooLarge | Abort::NoMemory) if count > 1 => {
                    length = count as u32 / 2
                }
                Err(Abort::BatchTooLarge) => return Err(Abort::TooLarge),
                nodes => {
                    let left = work.take(&nodes?)?;
                    at = left.map_or(at + count, |node| collection.position(node));
                }
            }
        }
        let took = started.elapsed();
        let load =
            (took.as_secs_f64() / time.as_secs_f64()).max(work.bytes() as f64 / CHUNK_BYTES as f64);
        let excess = work.bytes().saturating_sub(2 * CHUNK_BYTES);
        let memory = work.outliving(excess)?;
        let rest = Self {
            stream: self.stream,
            range: at..self.range.end,
            unwritten: work.unwritten,
        };
        let (output, bytes) = match work.writer {
            Some(writer) => {
                let mut part = writer.into_part();
                part.shrink_below(SMALL_BYTES);
                let bytes = part.memory_bytes();
                (Yield::Bytes(part, work.left_to_basex), bytes)
            }
            None => (work.output, work.bytes),
        };
        Ok(Done {
            output,
            bytes,
            items: work.items,
            copied: work.copied,
            rest: (!rest.range.is_empty() || rest.unwritten.is_some()).then_some(rest),
            pace: ((at - self.range.start) as f64, load),
            _memory: memory,
        })
    }
}

impl<'a> Work<'a> {
    fn new(shared: &'a Shared, stream: &'a Stream, goal: &Goal, wanted: usize) -> Self {
        let gather = match goal {
            Goal::Gather => stream.gather,
            _ => Gather::Items(usize::MAX),
        };
        Self {
            evaluator: Evaluator::new(shared),
            memory: &shared.guard.memory,
            stream,
            gather,
            tail_batch: TAIL_BATCH,
            output: match gather {
                Gather::Items(_) | Gather::Aggregate(_) => Yield::Items(Items::default()),
                Gather::Count(_) => Yield::Count(0),
                Gather::Set => Yield::Set(NodeSet::new()),
                Gather::Outermost(_) => Yield::Outermost(Vec::new()),
                Gather::Index => Yield::Entries(Vec::new()),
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

    fn bytes(&self) -> usize {
        self.writer.as_ref().map_or(self.bytes, Writer::buffered)
    }

    /// Reserves for bytes that the job leaves behind, if they are many.
    fn outliving(&self, bytes: usize) -> Result<Option<Reservation>> {
        if bytes <= SMALL_BYTES {
            return Ok(None);
        }
        allowance::hand_over(bytes);
        self.memory.reserve(bytes).map(Some).ok_or(Abort::TooLarge)
    }

    fn is_full(&self) -> bool {
        self.items >= self.wanted
            || self.bytes() >= CHUNK_BYTES
            || self.unwritten.is_some()
            || !self.left_to_basex.is_empty()
    }

    /// Gives the first of the nodes that it has left.
    fn take(&mut self, nodes: &[NodeId]) -> Result<Option<NodeId>> {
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
                Err(Abort::BatchTooLarge) => return Err(Abort::TooLarge),
                column => {
                    let before = self.bytes();
                    rest = &rest[self.keep(own, column?)?..];
                    // What the next batch gives beyond the end of the chunk is made in vain.
                    let each = (self.bytes() - before).div_ceil(own.len()).max(1);
                    let fitting = CHUNK_BYTES.saturating_sub(self.bytes()) / each + 1;
                    self.tail_batch = (most.min(batch * TAIL_GROWTH).min(fitting), most);
                }
            }
        }
        Ok(rest.first().copied())
    }

    fn apply(&self, tail: &'a Op, nodes: &[NodeId]) -> Result<Column<'a>> {
        let mut column = self.evaluator.evaluate(tail, &Focus::of(nodes.to_vec()))?;
        if let Gather::Aggregate(_) | Gather::Index = self.gather {
            column = self.evaluator.atomized(column)?;
        }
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
                let mut nodes = column.items.into_nodes()?;
                nodes.sort_unstable();
                for own in nodes.chunk_by(|one, next| one.segment() == next.segment()) {
                    let pres = own.iter().map(|node| node.pre());
                    set.entry(own[0].segment()).or_default().extend(pres);
                }
            }
            (Yield::Outermost(all), gather) => {
                let is_following = matches!(gather, Gather::Outermost(Axis::Following));
                for &node in nodes {
                    let (table, pre) = (evaluator.table(node), node.pre());
                    let rank = if is_following { table.end(pre) } else { !pre };
                    let (document, ranked) = (evaluator.document(node), (rank, pre));
                    match all.last_mut() {
                        Some((last, best)) if *last == document => *best = ranked.min(*best),
                        _ => all.push((document, ranked)),
                    }
                }
            }
            (Yield::Entries(entries), _) => {
                for (row, &node) in nodes.iter().enumerate() {
                    for key in column.values(row) {
                        self.bytes += key.bytes();
                        entries.push((key.text()?.into(), node));
                    }
                }
            }
            (Yield::Items(all), gather) => {
                let mut items = column.items;
                if let Gather::Aggregate(aggregate) = gather {
                    items = Items::Values(narrowed(aggregate, items.into_values())?);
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
    fn write(
        &mut self,
        items: &Items<'_>,
        mut next: usize,
        mut offset: usize,
    ) -> Result<Option<(usize, usize)>> {
        let Some(writer) = &mut self.writer else {
            return Ok(None);
        };
        let (evaluator, dialect) = (&self.evaluator, self.evaluator.dialect());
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
                    value => {
                        writer.item(ItemKind::Other, &[&value.serialized(dialect)?]);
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

/// The values that the aggregate's result depends on, in the form that it reads them in.
fn narrowed(aggregate: Aggregate, values: Vec<Item<'_>>) -> Result<Vec<Item<'_>>> {
    // The order of a sum changes its rounding, so its terms stay apart.
    if let Aggregate::Sum | Aggregate::Average = aggregate {
        return values.iter().map(Item::numeric).collect();
    }
    let mut accumulator = Accumulator::default();
    values
        .into_iter()
        .try_for_each(|value| accumulator.add(aggregate, value))?;
    accumulator.finish(aggregate)
}

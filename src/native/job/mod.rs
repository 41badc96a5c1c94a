//! A job evaluates a stream on one range of positions, until it has spent its time or filled a
//! chunk. What it leaves is given back, to be shared out again. [`work`] has what a job does with
//! the nodes that it selects.

mod work;

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::allowance::Meter;
use super::gather::NodeSet;
use super::tuples::Rearranger;
use super::values::{Column, Items, SMALL_BYTES};
use super::{Abort, Result, Shared, StreamId};
use crate::budget::Reservation;
use crate::image::NodeId;
use crate::output::{CHUNK_BYTES, Part, Writer};
use work::Work;

/// A job takes its range in slices that each cost about this much work, and have this many nodes
/// at least and at most.
const SLICE_WORK: f64 = 8192.0;
const SLICE_NODES: (f64, f64) = (1024.0, 1_048_576.0);
/// No position of a stream needs more.
const POSITION_BITS: u32 = 48;
/// The items of a global may each cost much, so a slice or a range of them can be this short.
pub const FEWEST_ITEMS: u64 = 8;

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
    /// The column has the keys of each node.
    Entries(Vec<NodeId>, Column<'static>),
    Tuples(Box<Rearranger>),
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
    /// No range should have fewer positions.
    shortest: f64,
    /// This covers what a long value has added to the output.
    _memory: Option<Reservation>,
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
            _ => Err(Abort::Mistyped),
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
        (0.5 * taken / load).min(most).max(self.shortest) as u64
    }
}

/// Whether so few items are wanted that a job may end before its range does.
pub fn is_limited(wanted: usize) -> bool {
    u32::try_from(wanted).is_ok()
}

impl Job {
    /// `wanted` bounds the rows that are written. It only lets other goals end early.
    pub fn run(&self, shared: &Shared, goal: &Goal, wanted: usize, time: Duration) -> Result<Done> {
        let _meter = Meter::start(&shared.guard.memory);
        let done = self.run_metered(shared, goal, wanted, time);
        done.map_err(|abort| abort.at(shared.program.streams[self.stream].at))
    }

    fn run_metered(
        &self,
        shared: &Shared,
        goal: &Goal,
        wanted: usize,
        time: Duration,
    ) -> Result<Done> {
        let (started, stream) = (Instant::now(), &shared.program.streams[self.stream]);
        let mut work = Work::new(
            shared,
            stream,
            goal,
            wanted,
            (self.stream as u64) << POSITION_BITS | self.range.start,
        );
        if let Some(unwritten) = &self.unwritten {
            let stop = work.write(&unwritten.items, unwritten.next, unwritten.offset)?;
            work.unwritten = stop.map(|(next, offset)| Unwritten {
                next,
                offset,
                ..unwritten.clone()
            });
        }
        let (collection, span) = (&shared.collection, shared.span_of(self.stream)?);
        let has_source = shared.program.source_of(self.stream).is_some();
        let by_work = (span.end - span.start) as f64 * SLICE_WORK / stream.nodes.work.max(1.0);
        let mut length = match has_source {
            true => FEWEST_ITEMS as u32,
            false => by_work.clamp(SLICE_NODES.0, SLICE_NODES.1) as u32,
        };
        let (mut at, mut may_skip) = (self.range.start, stream.nodes.can_skip());
        while at < self.range.end
            && !work.is_full()
            && (at == self.range.start || started.elapsed() < time)
        {
            // The places of a source's items pass for the nodes of one segment.
            let (first, in_segment) = match has_source {
                true => (NodeId::new(0, at as u32), u32::MAX),
                false => collection.locate(at),
            };
            let sparse = match may_skip {
                true => work.evaluator.sparse_until(&stream.nodes, first)?,
                false => None,
            };
            let wide = sparse.map_or(length, |end| length.max(end - first.pre()));
            let count = (self.range.end - at).min(wide.min(in_segment).into());
            let selected = work.evaluator.select(&stream.nodes, first, count as u32);
            may_skip &= selected.is_ok();
            match selected {
                Err(Abort::BatchTooLarge | Abort::NoMemory) if count > 1 => {
                    length = count as u32 / 2
                }
                // An error only counts if it comes before the last wanted item.
                Err(Abort::Error(_)) if count > 1 && is_limited(wanted) => {
                    length = count as u32 / 2
                }
                Err(Abort::BatchTooLarge) => return Err(Abort::TooLarge),
                nodes => {
                    let position = |node: NodeId| {
                        if has_source {
                            node.pre().into()
                        } else {
                            collection.position(node)
                        }
                    };
                    at = work.take(&nodes?)?.map_or(at + count, position);
                    if has_source {
                        length = (8 * length).min(SLICE_NODES.0 as u32);
                    }
                }
            }
        }
        if let Yield::Tuples(tuples) = &mut work.output {
            tuples.settle(&shared.guard)?;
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
            shortest: if has_source {
                FEWEST_ITEMS as f64
            } else {
                SLICE_NODES.0
            },
            _memory: memory,
        })
    }
}

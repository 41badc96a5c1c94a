//! Where a lane puts its batches. It sends them on as text, and if they are not taken soon, it evaluates
//! them itself. So does the reader of a piece, which holds the results until its guess has been checked.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use super::Scan;
use super::batch::Batch;
use super::evaluation::Output;
use super::lanes::Message;
use super::queue::{Backlog, Ticket};
use crate::error::{Code, Error, Result};
use crate::image::{Chunk, ChunkSink, ForkingSink};
use crate::output::CHUNK_BYTES;
use crate::table::Collection;

/// With this many of its messages waiting, a lane does the evaluation too.
const BUSY_MESSAGES: usize = 3;
/// A piece that gives more is left to its lane.
const MAX_HELD_BYTES: usize = 16 << 20;

pub(super) struct Outbox<'a> {
    scan: &'a Scan,
    backlog: &'a Arc<Backlog>,
    sender: &'a Sender<(Message, Ticket)>,
    /// A fork keeps its messages, with their sizes.
    held: Option<Vec<(Message, usize)>>,
    is_inside_batch: bool,
}

impl<'a> Outbox<'a> {
    pub fn new(
        scan: &'a Scan,
        backlog: &'a Arc<Backlog>,
        sender: &'a Sender<(Message, Ticket)>,
    ) -> Self {
        Self {
            scan,
            backlog,
            sender,
            held: None,
            is_inside_batch: false,
        }
    }

    pub fn send(&mut self, message: Message, bytes: usize) -> Result<()> {
        if let Some(held) = &mut self.held {
            held.push((message, bytes));
            let fits = held.iter().map(|(_, bytes)| bytes).sum::<usize>() <= MAX_HELD_BYTES;
            return fits
                .then_some(())
                .ok_or_else(|| Error::internal("read a piece", "it gives too much"));
        }
        let sent = self.sender.send((message, self.backlog.admit(bytes)));
        sent.map_err(|_| Error::new(Code::Cancelled, "the scan has ended"))
    }

    fn evaluate(&mut self, chunk: Chunk) -> Result<()> {
        let Some(table) = Batch::InMemory(chunk).into_collection()? else {
            return Ok(());
        };
        let evaluation = &self.scan.evaluation;
        evaluation.run(table.into(), usize::MAX, |mut output| {
            let bytes = match &mut output {
                Output::Rows(part) => {
                    part.shrink_below(CHUNK_BYTES / 2);
                    part.memory_bytes()
                }
                Output::Share(share) => share.item_bytes(),
                Output::Tuples(tuples, batch) => {
                    let size = |own: &Arc<Collection>| own.size_bytes() + own.images.size_bytes();
                    tuples.bytes() + batch.as_ref().map_or(0, size) as usize
                }
            };
            self.send(Message::Output(output), bytes)
        })
    }
}

impl ChunkSink for Outbox<'_> {
    fn take(&mut self, chunk: Chunk) -> io::Result<()> {
        let is_whole =
            !std::mem::replace(&mut self.is_inside_batch, !chunk.ends_at_cut) && chunk.ends_at_cut;
        let (scan, bytes) = (self.scan, chunk.text.capacity() + chunk.declaration_bytes);
        let may_evaluate = is_whole
            && !chunk.text.is_empty()
            && scan.is_cut
            && !scan.has_limit
            && !scan.needs_names;
        let taken = match may_evaluate
            && (self.held.is_some() || self.backlog.messages() >= BUSY_MESSAGES)
        {
            true => self.evaluate(chunk),
            false => self.send(Message::Text(chunk), bytes),
        };
        taken.map_err(io::Error::other)
    }
}

impl ForkingSink for Outbox<'_> {
    type Fork = Self;

    fn fork(&self) -> Self {
        let held = Some(Vec::new());
        Self { held, ..*self }
    }

    fn join(&mut self, fork: Self) -> io::Result<()> {
        self.is_inside_batch |= fork.is_inside_batch;
        let mut held = fork.held.into_iter().flatten();
        (held.try_for_each(|(message, bytes)| self.send(message, bytes))).map_err(io::Error::other)
    }
}

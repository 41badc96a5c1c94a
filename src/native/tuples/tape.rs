//! Runs of tuples in a nameless file, in blocks that can each be read alone.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use serde::{Deserialize, Serialize};

use super::Tuple;
use crate::budget::Reservation;
use crate::native::values::Item;
use crate::native::{Abort, Guard, Result};

/// A reader of a few tuples decodes a whole block, so blocks are small.
const BLOCK_BYTES: usize = 16 << 10;

pub struct Tape {
    file: File,
    /// This is as large as the file.
    quota: Reservation,
    runs: Vec<Vec<Block>>,
    /// Maps, arrays, functions and made nodes can be shared, so they stay in memory.
    pinned: Vec<Item<'static>>,
    pinned_bytes: usize,
}

struct Block {
    offset: u64,
    bytes: usize,
    /// It and the blocks before it have this many tuples.
    end: usize,
}

#[derive(Serialize, Deserialize)]
enum Stored<'a> {
    Item(Cow<'a, Item<'static>>),
    Pinned(usize),
}

fn failure(cause: io::Error) -> Abort {
    Abort::Spill(cause.kind())
}

fn corrupt(_: postcard::Error) -> Abort {
    Abort::Spill(io::ErrorKind::InvalidData)
}

impl Tape {
    pub fn new(guard: &Guard) -> Result<Self> {
        Ok(Self {
            file: tempfile::tempfile_in(&guard.disk.folder).map_err(failure)?,
            quota: guard.disk.quota.nothing(),
            runs: Vec::new(),
            pinned: Vec::new(),
            pinned_bytes: 0,
        })
    }

    pub fn runs(&self) -> usize {
        self.runs.len()
    }

    pub fn len(&self, run: usize) -> usize {
        self.runs[run].last().map_or(0, |block| block.end)
    }

    pub fn memory_bytes(&self) -> usize {
        self.pinned_bytes
    }

    pub fn add_run(&mut self, tuples: impl Iterator<Item = Result<Tuple>>) -> Result<()> {
        let (mut blocks, mut encoded, mut count) = (Vec::new(), Vec::new(), 0);
        for tuple in tuples {
            let tuple = tuple?;
            let stored = Vec::from_iter(tuple.iter().map(|item| self.stored(item)));
            encoded = postcard::to_extend(&stored, encoded).map_err(corrupt)?;
            count += 1;
            if encoded.len() >= BLOCK_BYTES {
                blocks.push(self.write(&encoded, count)?);
                encoded.clear();
            }
        }
        if !encoded.is_empty() {
            blocks.push(self.write(&encoded, count)?);
        }
        self.runs.push(blocks);
        Ok(())
    }

    fn stored<'t>(&mut self, item: &'t Item<'static>) -> Stored<'t> {
        if item.atomic_type().is_some() || matches!(item, Item::Node(_)) {
            return Stored::Item(Cow::Borrowed(item));
        }
        self.pinned_bytes += item.bytes();
        self.pinned.push(item.clone());
        Stored::Pinned(self.pinned.len() - 1)
    }

    fn write(&mut self, encoded: &[u8], end: usize) -> Result<Block> {
        let (offset, bytes) = (self.quota.bytes() as u64, encoded.len());
        if !self.quota.grow(bytes) {
            return Err(Abort::Spill(io::ErrorKind::QuotaExceeded));
        }
        self.file.write_all_at(encoded, offset).map_err(failure)?;
        Ok(Block { offset, bytes, end })
    }

    /// The tuples of a run, from the one with this index on.
    pub fn read(&self, run: usize, first: usize) -> impl Iterator<Item = Result<Tuple>> {
        let blocks = &self.runs[run];
        let (before, rest) = blocks.split_at(blocks.partition_point(|block| block.end <= first));
        let mut skipped = first - before.last().map_or(0, |block| block.end);
        rest.iter().flat_map(move |block| {
            let (tuples, error) = match self.decoded(block) {
                Ok(tuples) => (tuples, None),
                Err(abort) => (Vec::new(), Some(Err(abort))),
            };
            let tuples = tuples.into_iter().skip(std::mem::take(&mut skipped));
            tuples.map(Ok).chain(error)
        })
    }

    fn decoded(&self, block: &Block) -> Result<Vec<Tuple>> {
        let mut encoded = vec![0; block.bytes];
        (self.file.read_exact_at(&mut encoded, block.offset)).map_err(failure)?;
        let (mut rest, mut tuples) = (&encoded[..], Vec::new());
        let item = |stored: Stored<'_>| match stored {
            Stored::Item(item) => item.into_owned(),
            Stored::Pinned(index) => self.pinned[index].clone(),
        };
        while !rest.is_empty() {
            let stored: Vec<Stored<'_>>;
            (stored, rest) = postcard::take_from_bytes(rest).map_err(corrupt)?;
            tuples.push(stored.into_iter().map(item).collect());
        }
        Ok(tuples)
    }
}

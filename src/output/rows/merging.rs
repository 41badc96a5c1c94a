//! Sorts all the rows of a table. Those that memory cannot hold wait in a nameless file, as sorted runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use super::sorting::Run;
use super::tabulator::Memory;
use crate::budget::Reservation;
use crate::error::{Code, Error, Result};
use crate::output::CHUNK_BYTES;

const MAX_RUN_BYTES: usize = 64 << 20;
const READ_BYTES: usize = 32 << 10;
/// In the file, a key and a row each follow their length.
const LENGTH_BYTES: usize = size_of::<u64>();

pub struct Sorter {
    memory: Arc<Memory>,
    most: usize,
    run: Run,
    spilled: Option<Spilled>,
}

struct Spilled {
    file: Arc<File>,
    runs: Vec<Range<u64>>,
    quota: Reservation,
}

/// The rows that are left to write, in order.
pub struct Sorted {
    source: Source,
    /// These places among all rows are wanted, and this is the next.
    wanted: Range<usize>,
    next: usize,
}

enum Source {
    Memory(Run),
    Disk {
        runs: Vec<BufReader<Extent>>,
        /// This has the next key and row of each run. Of equal keys, the earlier run's comes first.
        heads: BinaryHeap<Head>,
        _quota: Reservation,
    },
}

struct Extent(Arc<File>, Range<u64>);

impl Read for Extent {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(file, left) = self;
        let most = (left.end - left.start).min(buffer.len() as u64) as usize;
        let count = file.read_at(&mut buffer[..most], left.start)?;
        left.start += count as u64;
        Ok(count)
    }
}

fn on_disk(cause: io::Error) -> Error {
    Error::from_disk("sort the rows", &cause)
}

impl Sorter {
    pub fn new(memory: Arc<Memory>, most: usize) -> Self {
        Self {
            memory,
            most,
            run: Run::default(),
            spilled: None,
        }
    }

    /// This includes the buffers with which the runs will be merged.
    pub fn bytes(&self) -> usize {
        let runs = self.spilled.as_ref().map_or(0, |own| own.runs.len());
        self.run.bytes() + runs * READ_BYTES.min(self.run_bytes() / 64)
    }

    fn run_bytes(&self) -> usize {
        MAX_RUN_BYTES.min(self.memory.limit / 8)
    }

    pub fn append(&mut self, later: &Run) -> Result<()> {
        (later.rows()).for_each(|(key, row)| self.run.add(key, row, self.most));
        match self.run.bytes() > self.run_bytes() {
            true => self.spill(),
            false => Ok(()),
        }
    }

    fn spill(&mut self) -> Result<()> {
        let mut run = std::mem::take(&mut self.run);
        run.sort(self.most);
        let spilled = match &mut self.spilled {
            Some(spilled) => spilled,
            absent => absent.insert(Spilled {
                file: tempfile::tempfile_in(&self.memory.scratch)
                    .map_err(on_disk)?
                    .into(),
                runs: Vec::new(),
                quota: self.memory.disk.nothing(),
            }),
        };
        let start = spilled.quota.bytes() as u64;
        let lengths = run
            .rows()
            .map(|(key, row)| 2 * LENGTH_BYTES + key.len() + row.len());
        if !spilled.quota.grow(lengths.sum()) {
            let limit = self.memory.disk.limit();
            let detail = format!(
                "order_by needs more of the disk than spill_bytes, {limit}. A limit would help"
            );
            return Err(Error::new(Code::LimitExceeded, detail));
        }
        let mut out = BufWriter::with_capacity(CHUNK_BYTES, &*spilled.file);
        for part in run.rows().flat_map(<[&[u8]; 2]>::from) {
            (out.write_all(&(part.len() as u64).to_le_bytes()))
                .and_then(|()| out.write_all(part))
                .map_err(on_disk)?;
        }
        spilled.runs.push(start..spilled.quota.bytes() as u64);
        out.flush().map_err(on_disk)
    }

    pub fn finish(mut self, offset: u64) -> Result<Sorted> {
        if self.spilled.is_some() {
            self.spill()?;
        }
        let buffer_bytes = READ_BYTES.min(self.run_bytes() / 64);
        let source = match self.spilled {
            Some(Spilled { file, runs, quota }) => {
                let open = |run: Range<u64>| {
                    BufReader::with_capacity(buffer_bytes, Extent(file.clone(), run))
                };
                let (mut runs, mut heads) = (
                    Vec::from_iter(runs.into_iter().map(open)),
                    BinaryHeap::new(),
                );
                for (number, run) in runs.iter_mut().enumerate() {
                    heads.extend(next_head(run, number).map_err(on_disk)?);
                }
                Source::Disk {
                    runs,
                    heads,
                    _quota: quota,
                }
            }
            None => {
                self.run.sort(self.most);
                Source::Memory(self.run)
            }
        };
        Ok(Sorted {
            source,
            wanted: usize::try_from(offset).unwrap_or(usize::MAX)..self.most,
            next: 0,
        })
    }
}

type Head = Reverse<(Vec<u8>, usize, Vec<u8>)>;

fn next_head(run: &mut BufReader<Extent>, number: usize) -> io::Result<Option<Head>> {
    if run.buffer().is_empty() && run.get_ref().1.is_empty() {
        return Ok(None);
    }
    let mut part = || -> io::Result<Vec<u8>> {
        let mut length = [0; LENGTH_BYTES];
        run.read_exact(&mut length)?;
        let mut bytes = vec![0; u64::from_le_bytes(length) as usize];
        run.read_exact(&mut bytes).map(|()| bytes)
    };
    Ok(Some(Reverse((part()?, number, part()?))))
}

impl Sorted {
    /// Gives the cells of the next rows, or none at the end.
    pub fn next_cells(&mut self) -> Result<Vec<u8>> {
        let mut cells = Vec::new();
        while cells.len() < CHUNK_BYTES && self.next < self.wanted.end {
            let is_wanted = self.wanted.contains(&self.next);
            let mut take = |row: &[u8]| cells.extend_from_slice(if is_wanted { row } else { &[] });
            match &mut self.source {
                Source::Memory(run) => match run.get(self.next) {
                    Some((_, row)) => take(row),
                    None => break,
                },
                Source::Disk { runs, heads, .. } => match heads.pop() {
                    Some(Reverse((_, number, row))) => {
                        take(&row);
                        heads.extend(next_head(&mut runs[number], number).map_err(on_disk)?);
                    }
                    None => break,
                },
            }
            self.next += 1;
        }
        Ok(cells)
    }
}

//! Puts the shares of a table together, in order. Its calls can take long, and may block.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use bytes::{Buf, Bytes};
use tokio::sync::Semaphore;

use super::cells::CELL_END;
use super::columnar::Columnar;
use super::counts::{Counts, Ranking};
use super::layout::{Content, Layout, Share, Stage};
use super::merging::{Sorted, Sorter};
use crate::budget::{Budget, Reservation};
use crate::error::{Code, Error, Result};
use crate::output::{Chunk, Format, Shape};

/// A row is held whole, and copied a few times on its way.
const MAX_ROW_BYTES: usize = 64 << 20;
/// Each row of `jsonl` ends with this.
const LINE_END: &[u8] = b"}\n";

/// What all tables that are being made may hold.
pub struct Memory {
    pub(super) limit: usize,
    budget: Arc<Budget>,
    /// A sort that is too large for memory has a file here, and draws on this quota.
    pub(super) scratch: Arc<Path>,
    pub(super) disk: Arc<Budget>,
    /// Rows are copied several times as they are added, so only a few tables add any at once.
    pub adding: Semaphore,
}

pub struct Tabulator {
    shape: Shape,
    /// It changes once all rows have been counted, and once all have been sorted.
    layout: Arc<Layout>,
    memory: Arc<Memory>,
    reservation: Option<Reservation>,
    /// This is the start of a row, which has so many whole cells.
    open_row: Vec<u8>,
    open_cells: usize,
    counts: Counts,
    sorter: Option<Sorter>,
    ready: Option<Ready>,
    nulled: BTreeMap<String, u64>,
    columnar: Option<Columnar>,
    rows: u64,
    is_finished: bool,
}

/// Rows that a finished stage gives to the next.
enum Ready {
    Counted(Ranking),
    Sorted(Sorted),
}

impl Memory {
    /// Sorts may fill the system's temporary folder.
    pub fn new(limit: usize) -> Arc<Self> {
        Self::with_disk(
            limit,
            std::env::temp_dir().into(),
            Budget::new(usize::MAX, None),
        )
    }

    pub fn with_disk(limit: usize, scratch: Arc<Path>, disk: Arc<Budget>) -> Arc<Self> {
        let budget = Budget::new(limit, None);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Arc::new(Self {
            limit,
            budget,
            scratch,
            disk,
            adding: Semaphore::new(2 * cores),
        })
    }

    fn reserve(&self, bytes: usize) -> Result<Reservation> {
        self.budget.reserve(bytes).ok_or_else(|| {
            let (code, cause) = match bytes > self.limit {
                true => (Code::LimitExceeded, "this table needs"),
                false => (Code::Overloaded, "this table and others together need"),
            };
            let limit = self.limit;
            let detail = format!(
                "{cause} more memory than tabulation_bytes, {limit}. That holds the distinct \
                 values of value_counts, and the rows that wait for their batch or their sort"
            );
            Error::new(code, detail)
        })
    }
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::internal("write the table", cause)
}

impl Tabulator {
    pub fn new(shape: &Shape, memory: Arc<Memory>) -> Self {
        let layout = Layout::of_items(shape);
        let lenient = (layout.all_columns().into_iter()).filter(|column| column.kind.is_lenient);
        Self {
            shape: shape.clone(),
            nulled: (lenient.map(|column| (layout.paths[column.number].clone(), 0))).collect(),
            layout: layout.into(),
            memory,
            reservation: None,
            open_row: Vec::new(),
            open_cells: 0,
            counts: Counts::default(),
            sorter: None,
            ready: None,
            columnar: None,
            rows: 0,
            is_finished: false,
        }
    }

    pub fn layout(&self) -> Arc<Layout> {
        self.layout.clone()
    }

    /// For each column with `?`, the values that did not cast.
    pub fn nulled(&self) -> BTreeMap<String, u64> {
        self.nulled.clone()
    }

    pub fn reset(&mut self) {
        *self = Self::new(&self.shape, self.memory.clone());
    }

    /// Takes cells that may end anywhere. `share` is theirs, if it has been made.
    pub fn take(&mut self, cells: &[u8], share: Option<Share>) -> Result<Chunk> {
        let share = match share {
            Some(share) => share,
            None => self.share_of_whole_rows(cells)?,
        };
        let bytes = self.add(share)?;
        let columnar = self.columnar.as_ref().map_or(0, Columnar::memory_bytes);
        let sorter = self.sorter.as_ref().map_or(0, Sorter::bytes);
        self.reservation = None;
        let held = self.open_row.len() + self.counts.bytes() + sorter + columnar;
        self.reservation = Some(self.memory.reserve(held)?);
        Ok(self.chunk(bytes))
    }

    /// Gives the rest of a table whose cells have all been taken, one chunk at a time.
    pub fn finish(&mut self) -> Result<Option<Chunk>> {
        if self.is_finished {
            return Ok(None);
        }
        loop {
            let cells = match &mut self.ready {
                Some(Ready::Counted(ranking)) => ranking.next_cells(),
                Some(Ready::Sorted(sorted)) => sorted.next_cells()?,
                None => Vec::new(),
            };
            if !cells.is_empty() {
                let bytes = self.add(self.layout.share(&cells))?;
                return Ok(Some(self.chunk(bytes)));
            }
            if !self.begin_next_stage()? {
                break;
            }
        }
        self.is_finished = true;
        let bytes = match self.shape.format {
            format if format.is_columnar() => self.columnar()?.finish().map_err(failed)?.into(),
            Format::Jsonl if self.rows > 0 => Bytes::from_static(LINE_END),
            _ => Bytes::new(),
        };
        Ok(Some(self.chunk(bytes)))
    }

    /// Gives `false` if the rows have been written.
    fn begin_next_stage(&mut self) -> Result<bool> {
        let Shape { offset, limit, .. } = self.shape;
        let was_counting = matches!(self.layout.stage, Stage::Counting);
        self.ready = match self.layout.stage {
            Stage::Counting => {
                let counts = std::mem::take(&mut self.counts);
                Some(Ready::Counted(match self.shape.order_by.is_empty() {
                    true => counts.ranked(offset, limit),
                    false => counts.ranked(0, None),
                }))
            }
            Stage::Sorting(_) => {
                let sorted = self.sorter.take().map(|sorter| sorter.finish(offset));
                sorted.transpose()?.map(Ready::Sorted)
            }
            Stage::Writing => return Ok(false),
        };
        (self.layout, self.rows) = (Layout::of_rows(&self.shape, was_counting).into(), 0);
        Ok(true)
    }

    fn share_of_whole_rows(&mut self, cells: &[u8]) -> Result<Share> {
        let mut whole = 0;
        for at in memchr::memchr_iter(CELL_END, cells) {
            self.open_cells = (self.open_cells + 1) % self.layout.columns.len();
            whole = if self.open_cells == 0 { at + 1 } else { whole };
        }
        let (whole, open) = cells.split_at(whole);
        let share = match whole.is_empty() || self.open_row.is_empty() {
            true => self.layout.share(whole),
            false => {
                self.open_row.extend_from_slice(whole);
                self.layout.share(&std::mem::take(&mut self.open_row))
            }
        };
        self.open_row.extend_from_slice(open);
        if self.open_row.len() > MAX_ROW_BYTES {
            let detail = format!(
                "a row is longer than the {MAX_ROW_BYTES} bytes that a table takes. \
                 Ask for smaller items, or for another format with no types"
            );
            return Err(Error::new(Code::LimitExceeded, detail));
        }
        Ok(share)
    }

    fn add(&mut self, share: Share) -> Result<Bytes> {
        let is_first = self.rows == 0;
        self.rows += share.rows;
        let row = match self.layout.stage {
            Stage::Writing => self.shape.offset.saturating_add(self.rows + 1),
            Stage::Counting | Stage::Sorting(_) => self.rows + 1,
        };
        for (path, count) in self.layout.paths.iter().zip(share.nulled) {
            if let Some(total) = self.nulled.get_mut(path) {
                *total += count;
            }
        }
        match (share.content).map_err(|flaw| self.layout.error(flaw, row))? {
            Content::Text(text) => Ok(self.continued(text, is_first)),
            Content::Batch(batch) => Ok(self.columnar()?.add(&batch).map_err(failed)?.into()),
            Content::Counts(counts) => {
                self.counts.append(counts);
                Ok(Bytes::new())
            }
            Content::Run(run) => {
                if let Stage::Sorting(order) = &self.layout.stage {
                    let new = || Sorter::new(self.memory.clone(), order.most);
                    self.sorter.get_or_insert_with(new).append(&run)?;
                }
                Ok(Bytes::new())
            }
        }
    }

    /// Fits rows of text to those before them.
    fn continued(&self, mut text: Vec<u8>, is_first: bool) -> Bytes {
        let skipped = match self.shape.format {
            _ if text.is_empty() => 0,
            Format::Json if is_first => ",".len(),
            // The last line stays open until more is known, so that no parser takes a cut answer.
            Format::Jsonl => {
                text.rotate_right(LINE_END.len());
                if is_first { LINE_END.len() } else { 0 }
            }
            _ => 0,
        };
        let mut bytes = Bytes::from(text);
        bytes.advance(skipped);
        bytes
    }

    fn columnar(&mut self) -> Result<&mut Columnar> {
        Ok(match &mut self.columnar {
            Some(columnar) => columnar,
            absent => absent.insert(Columnar::new(&self.layout).map_err(failed)?),
        })
    }

    fn chunk(&self, bytes: Bytes) -> Chunk {
        Chunk {
            bytes,
            rows: self.columnar.as_ref().map_or(self.rows, |file| file.rows),
            ends_inside_item: false,
        }
    }
}

//! Cuts rows into batches, and puts the batches' results together.

use std::ops::Range;

use crate::native::values::{Column, MAX_COLUMN_BYTES, fits};
use crate::native::{Abort, Result};

/// An operator takes this many rows at a time, so that their data stays in the core's cache.
const BATCH: usize = 1024;

/// Gives `each` the rows in batches, and smaller ones if their intermediate results are too large.
pub fn in_batches(rows: usize, mut each: impl FnMut(Range<usize>) -> Result<()>) -> Result<()> {
    let (mut start, mut batch) = (0, BATCH);
    while start < rows {
        let end = rows.min(start + batch);
        match each(start..end) {
            Err(Abort::BatchTooLarge | Abort::NoMemory) if end - start > 1 => {
                batch = (end - start) / 2
            }
            Err(Abort::BatchTooLarge) => return Err(Abort::TooLarge),
            outcome => outcome.map(|()| start = end)?,
        }
    }
    Ok(())
}

/// The columns of several batches. If together they are too large, the outer batch must shrink.
#[derive(Default)]
pub struct Results<'a> {
    column: Column<'a>,
    bytes: usize,
}

impl<'a> Results<'a> {
    pub fn add(&mut self, batch: impl FnOnce() -> Result<Column<'a>>) -> Result<()> {
        if self.bytes <= MAX_COLUMN_BYTES {
            self.column.append(batch()?, &mut self.bytes);
        }
        Ok(())
    }

    pub fn regrouped(self, outer: &[u32]) -> Result<Column<'a>> {
        fits(self.bytes).map(|()| self.column.regrouped(outer))
    }
}

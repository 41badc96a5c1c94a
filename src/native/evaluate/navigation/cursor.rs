//! Searches in a list of nodes that start from where the last one ended.

use std::cell::Cell;
use std::ops::Range;

const NEAR: usize = 8;

pub struct Cursor<'a> {
    pub list: &'a [u32],
    at: Cell<usize>,
}

/// The first entry that is not before `pre`, if that is at `from` or later.
#[inline(always)]
pub fn seek(list: &[u32], from: usize, pre: u32) -> usize {
    if let Some(near) = list[from..].first_chunk::<NEAR>() {
        // Counting has no branch to mispredict.
        let before: u32 = near.iter().map(|&node| u32::from(node < pre)).sum();
        if before < NEAR as u32 {
            return from + before as usize;
        }
    }
    gallop(list, from, pre)
}

#[inline(never)]
fn gallop(list: &[u32], mut from: usize, pre: u32) -> usize {
    let mut stride = NEAR;
    while list.get(from + stride).is_some_and(|&node| node < pre) {
        from += stride;
        stride *= 2;
    }
    let end = list.len().min(from + stride);
    from + list[from..end].partition_point(|&node| node < pre)
}

impl<'a> Cursor<'a> {
    pub fn new(list: &'a [u32]) -> Self {
        Self {
            list,
            at: Cell::new(0),
        }
    }

    /// Moves to the first entry that is not before `pre`.
    #[inline]
    pub fn move_to(&self, pre: u32) -> usize {
        let (mut from, mut stride) = (self.at.get(), NEAR);
        while from > 0 && self.list[from - 1] >= pre {
            from = from.saturating_sub(stride);
            stride *= 2;
        }
        self.at.set(seek(self.list, from, pre));
        self.at.get()
    }

    #[inline]
    pub fn within(&self, range: &Range<u32>) -> &'a [u32] {
        let start = self.move_to(range.start);
        &self.list[start..seek(self.list, start, range.end)]
    }
}

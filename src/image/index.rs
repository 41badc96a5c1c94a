//! The index maps a PRE value to a byte range, in 4.6 bytes a node and one cache line a look-up.
//!
//! A block is the offset of its first node, then each node's distance from that and its length, in
//! 16 bits each. The few nodes that do not fit are listed apart.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::ops::Range;

use super::namespaces::Header;
use crate::mapping;

pub const BLOCK_BYTES: usize = 64;
const BLOCK_NODES: usize = 14;
const MAX_NODES: u32 = i32::MAX as u32;
const LARGE: u16 = u16::MAX;
/// A large node's entry holds a PRE value, an offset and a length.
const LARGE_BYTES: usize = 20;
/// A run holds a PRE value, and the header of the elements from there on.
const RUN_BYTES: usize = 8;
/// An element with this many nodes after its start is large, so a block that far back is final.
const OPEN_BLOCKS: usize = LARGE as usize / BLOCK_NODES + 2;
/// Large nodes are sorted in memory, so their number is bounded. Only a document of tens of
/// gigabytes, or a long and very deep one, has more.
const MAX_LARGE: usize = 8 << 20;

#[inline(always)]
fn number<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| bytes[at + index])
}

fn pre_of(entry: &[u8]) -> u32 {
    u32::from_le_bytes(number(entry, 0))
}

fn range_of(large: &[u8; LARGE_BYTES]) -> Option<Range<usize>> {
    let [start, length] = [4, 12].map(|at| u64::from_le_bytes(number(large, at)));
    Some(start as usize..start.checked_add(length)? as usize)
}

pub struct Index<'a> {
    blocks: &'a [[u8; BLOCK_BYTES]],
    large: &'a [[u8; LARGE_BYTES]],
    runs: &'a [[u8; RUN_BYTES]],
}

impl<'a> Index<'a> {
    pub fn new(blocks: &'a [u8], large: &'a [u8], runs: &'a [u8]) -> Self {
        Self {
            blocks: blocks.as_chunks().0,
            large: large.as_chunks().0,
            runs: runs.as_chunks().0,
        }
    }

    #[inline]
    pub fn prefetch(&self, pre: u32) {
        if let Some(block) = self.blocks.get(pre as usize / BLOCK_NODES) {
            mapping::prefetch(&block[0]);
        }
    }

    #[inline(always)]
    pub fn range(&self, pre: u32) -> Option<Range<usize>> {
        let block = self.blocks.get(pre as usize / BLOCK_NODES)?;
        let at = 8 + 4 * (pre as usize % BLOCK_NODES);
        let length = u16::from_le_bytes(number(block, at + 2));
        if length == LARGE {
            return self.large_range(pre);
        }
        let distance = u16::from_le_bytes(number(block, at));
        let start = u64::from_le_bytes(number(block, 0)).checked_add(distance.into())?;
        Some(start as usize..start.checked_add(length.into())? as usize)
    }

    fn large_range(&self, pre: u32) -> Option<Range<usize>> {
        range_of(&self.large[self.large.binary_search_by_key(&pre, |e| pre_of(e)).ok()?])
    }

    #[inline]
    pub fn header(&self, pre: u32) -> Header {
        let begun = self.runs.partition_point(|run| pre_of(run) <= pre);
        let last = self.runs[..begun].last();
        last.map_or(Header::VERBATIM, |run| {
            Header(u32::from_le_bytes(number(run, 4)))
        })
    }
}

/// Takes nodes in document order, and their ends in any order.
pub struct BlockWriter<W> {
    out: W,
    open: VecDeque<[u8; BLOCK_BYTES]>,
    written_blocks: usize,
    large: Vec<(u32, Range<usize>)>,
    pub nodes: u32,
}

impl<W: Write> BlockWriter<W> {
    pub fn new(out: W) -> Self {
        Self {
            out,
            open: VecDeque::new(),
            written_blocks: 0,
            large: Vec::new(),
            nodes: 0,
        }
    }

    /// Starts with the nodes of an index. Its last block may have room for more.
    pub fn resume(&mut self, index: &Index<'_>, nodes: u32) -> io::Result<()> {
        if let Some((last, earlier)) = index.blocks.split_last() {
            self.out.write_all(earlier.as_flattened())?;
            self.written_blocks = earlier.len();
            self.open.push_back(*last);
        }
        let large = index.large.iter();
        (self.large).extend(large.filter_map(|entry| Some((pre_of(entry), range_of(entry)?))));
        self.nodes = nodes;
        Ok(())
    }

    /// Gives the node's PRE value.
    #[inline]
    pub fn begin(&mut self, start: usize) -> io::Result<u32> {
        if (self.nodes as usize).is_multiple_of(BLOCK_NODES) {
            if self.open.len() == OPEN_BLOCKS
                && let Some(block) = self.open.pop_front()
            {
                self.out.write_all(&block)?;
                self.written_blocks += 1;
            }
            let mut block = [0xFF; BLOCK_BYTES];
            block[..8].copy_from_slice(&(start as u64).to_le_bytes());
            self.open.push_back(block);
        }
        let pre = self.nodes;
        if pre == MAX_NODES {
            return Err(io::Error::other("a document has too many nodes"));
        }
        self.nodes += 1;
        Ok(pre)
    }

    #[inline]
    pub fn end(&mut self, pre: u32, range: Range<usize>) -> io::Result<()> {
        let open = (pre as usize / BLOCK_NODES).checked_sub(self.written_blocks);
        if let Some(block) = open.and_then(|index| self.open.get_mut(index))
            && let Ok(distance) =
                u16::try_from(range.start as u64 - u64::from_le_bytes(number(block, 0)))
            && let Ok(length) = u16::try_from(range.len())
            && length != LARGE
        {
            let at = 8 + 4 * (pre as usize % BLOCK_NODES);
            block[at..at + 2].copy_from_slice(&distance.to_le_bytes());
            block[at + 2..at + 4].copy_from_slice(&length.to_le_bytes());
        } else if self.large.len() < MAX_LARGE {
            self.large.push((pre, range));
        } else {
            return Err(io::Error::other("a document has too many large elements"));
        }
        Ok(())
    }

    /// Writes the last blocks and then the large nodes, and gives the lengths of the two.
    pub fn finish(mut self) -> io::Result<[usize; 2]> {
        self.open
            .iter()
            .try_for_each(|block| self.out.write_all(block))?;
        self.large.sort_unstable_by_key(|(pre, _)| *pre);
        for (pre, range) in &self.large {
            self.out.write_all(&pre.to_le_bytes())?;
            self.out.write_all(&(range.start as u64).to_le_bytes())?;
            self.out.write_all(&(range.len() as u64).to_le_bytes())?;
        }
        Ok([
            (self.written_blocks + self.open.len()) * BLOCK_BYTES,
            self.large.len() * LARGE_BYTES,
        ])
    }
}

/// Takes the header of each element and document, in document order, and writes where it changes.
pub struct RunWriter<W> {
    out: W,
    current: Header,
}

impl<W: Write> RunWriter<W> {
    pub fn new(out: W) -> Self {
        let current = Header::VERBATIM;
        Self { out, current }
    }

    /// Starts with the runs of an index.
    pub fn resume(&mut self, index: &Index<'_>) -> io::Result<()> {
        self.current = index.header(u32::MAX);
        self.out.write_all(index.runs.as_flattened())
    }

    /// The last node can be given again, to correct its header.
    #[inline]
    pub fn set(&mut self, pre: u32, header: Header) -> io::Result<()> {
        if std::mem::replace(&mut self.current, header) != header {
            self.out.write_all(&pre.to_le_bytes())?;
            self.out.write_all(&header.0.to_le_bytes())?;
        }
        Ok(())
    }
}

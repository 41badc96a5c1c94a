//! Encodes items into a buffer, counts them, and applies the offset and the limit. It does no I/O.

use std::sync::Arc;

use bytes::{Buf, Bytes};
use crc32fast::Hasher;

use super::encoders::{Encoder, Piece};
use super::rows::Share;
use super::{Event, ItemKind, buffers};

/// An item is held back until it is whole, unless it is larger than this.
pub const LARGE_ITEM_BYTES: usize = 256 << 10;

pub struct Chunk {
    pub bytes: Bytes,
    /// This many rows have ended so far.
    pub rows: u64,
    pub ends_inside_item: bool,
}

/// What a fork of a writer has encoded. Only a large item can lie in more than one part.
pub struct Part {
    bytes: Bytes,
    /// The bytes keep a buffer of this size.
    capacity: usize,
    /// The fork has taken this while the bytes were in its core's cache.
    checksum: Option<Hasher>,
    share: Option<Share>,
    cells: u64,
    row_ends: Vec<usize>,
    starts_inside_item: bool,
    ends_inside_item: bool,
}

/// A writer's next bytes, with what a fork has already made of them.
pub(super) struct Written {
    pub chunk: Chunk,
    pub checksum: Option<Hasher>,
    pub share: Option<Share>,
}

/// The writer takes each item as a cell. Without columns, each item is a row too.
#[derive(Clone)]
pub struct Writer {
    encoder: Arc<dyn Encoder>,
    cells_per_row: u64,
    /// These first cells are counted, and not passed on.
    skipped_cells: u64,
    max_cells: u64,
    /// A fork cannot tell which of its rows the offset skips, so it notes where each ends.
    row_ends: Option<Vec<usize>>,
    buffer: Vec<u8>,
    /// The last whole row ends here in the buffer.
    whole_length: usize,
    cells: u64,
    /// The cell that has begun has this kind, and this much text so far.
    kind: ItemKind,
    cell_bytes: usize,
    starts_inside_item: bool,
}

impl Part {
    /// Frees the room that it does not need, if it has fewer bytes than this.
    pub fn shrink_below(&mut self, bytes: usize) {
        if self.bytes.len() < bytes && self.capacity > bytes {
            (self.bytes, self.capacity) = (Bytes::copy_from_slice(&self.bytes), self.bytes.len());
        }
    }

    pub fn memory_bytes(&self) -> usize {
        self.capacity + self.share.as_ref().map_or(0, Share::bytes)
    }
}

impl Writer {
    /// Both `offset` and `limit` count rows from the very first.
    pub(super) fn new(
        encoder: Arc<dyn Encoder>,
        cells_per_row: u64,
        offset: u64,
        limit: Option<u64>,
    ) -> Self {
        Self {
            encoder,
            cells_per_row,
            skipped_cells: offset.saturating_mul(cells_per_row),
            row_ends: None,
            max_cells: limit.unwrap_or(u64::MAX).saturating_mul(cells_per_row),
            buffer: Vec::new(),
            whole_length: 0,
            cells: 0,
            kind: ItemKind::Other,
            cell_bytes: 0,
            starts_inside_item: false,
        }
    }

    /// The rows that the offset skips count too.
    pub fn rows(&self) -> u64 {
        self.cells / self.cells_per_row
    }

    /// The next cell's place among those that are passed on.
    #[inline]
    fn cell(&self) -> u64 {
        self.cells.saturating_sub(self.skipped_cells)
    }

    fn chunk(&self, bytes: Bytes, ends_inside_item: bool) -> Chunk {
        Chunk {
            bytes,
            rows: self.cell() / self.cells_per_row,
            ends_inside_item,
        }
    }

    #[inline]
    pub fn buffered(&self) -> usize {
        self.buffer.len()
    }

    pub fn reserve(&mut self, bytes: usize) {
        self.buffer.reserve(bytes);
    }

    /// Makes room for a whole chunk, unless something has been written.
    pub fn expect_chunk(&mut self) {
        if self.buffer.capacity() == 0 {
            self.buffer = buffers::take();
        }
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.cells >= self.max_cells
    }

    pub(super) fn reset(&mut self) {
        self.buffer.clear();
        (self.whole_length, self.cells) = (0, 0);
    }

    /// Writes the events up to the limit.
    pub fn extend<'a>(&mut self, mut events: impl Iterator<Item = Event<'a>>) {
        while !self.is_full()
            && let Some(event) = events.next()
        {
            match event {
                Event::Start(kind) => self.start(kind),
                Event::Text(text) => self.text(text),
                Event::End => self.end(),
            }
        }
    }

    #[inline]
    pub fn start(&mut self, kind: ItemKind) {
        (self.kind, self.cell_bytes) = (kind, 0);
        self.encoder.start(self.cell(), &mut self.buffer);
    }

    #[inline]
    pub fn text(&mut self, text: &[u8]) {
        let (kind, is_first) = (self.kind, self.cell_bytes == 0);
        self.encoder.text(
            Piece {
                kind,
                is_first,
                text,
            },
            &mut self.buffer,
        );
        self.cell_bytes += text.len();
    }

    #[inline]
    pub fn end(&mut self) {
        self.encoder
            .end(self.cell(), self.cell_bytes, &mut self.buffer);
        self.count_cell();
    }

    #[inline]
    fn count_cell(&mut self) {
        self.cells += 1;
        if self.cells_per_row == 1 || self.cells.is_multiple_of(self.cells_per_row) {
            if self.cells <= self.skipped_cells {
                self.buffer.clear();
            }
            self.whole_length = self.buffer.len();
            if let Some(row_ends) = &mut self.row_ends {
                row_ends.push(self.whole_length);
            }
        }
    }

    #[inline(always)]
    pub fn item(&mut self, kind: ItemKind, pieces: &[&[u8]]) {
        if let [text] | [text, [], []] = pieces {
            self.encoder
                .whole(self.cell(), kind, text, &mut self.buffer);
            return self.count_cell();
        }
        self.start(kind);
        pieces
            .iter()
            .filter(|piece| !piece.is_empty())
            .for_each(|piece| self.text(piece));
        self.end();
    }

    /// Writes an item from `offset` in its text. If much of it is left, this writes only a part, and
    /// gives the offset to go on from.
    #[inline(always)]
    pub fn item_from(&mut self, kind: ItemKind, pieces: &[&[u8]], offset: usize) -> Option<usize> {
        if offset > 0 || pieces.iter().map(|piece| piece.len()).sum::<usize>() > LARGE_ITEM_BYTES {
            return self.large_item_from(kind, pieces, offset);
        }
        self.item(kind, pieces);
        None
    }

    fn large_item_from(
        &mut self,
        kind: ItemKind,
        pieces: &[&[u8]],
        offset: usize,
    ) -> Option<usize> {
        if offset == 0 {
            self.start(kind);
        } else {
            (self.kind, self.cell_bytes) = (kind, offset);
            self.starts_inside_item |= self.buffer.is_empty();
        }
        let (mut skipped, mut room) = (offset, LARGE_ITEM_BYTES);
        for piece in pieces.iter().filter(|piece| !piece.is_empty()) {
            let rest = &piece[skipped.min(piece.len())..];
            skipped -= piece.len() - rest.len();
            if rest.len() > room {
                self.text(&rest[..room]);
                return Some(offset + LARGE_ITEM_BYTES);
            }
            self.text(rest);
            room -= rest.len();
        }
        self.end();
        None
    }

    pub fn rows_wanted(&self) -> u64 {
        self.max_cells.saturating_sub(self.cells) / self.cells_per_row
    }

    pub fn is_inside_row(&self) -> bool {
        self.cells_per_row > 1 && !self.cells.is_multiple_of(self.cells_per_row)
    }

    /// Makes a writer for at most so many rows, which it takes to follow another row.
    pub fn fork(&self, rows: u64) -> Self {
        let (encoder, limit) = (self.encoder.clone(), Some(rows.saturating_add(1)));
        let may_be_skipped = self.cells < self.skipped_cells || self.row_ends.is_some();
        Self {
            cells: self.cells_per_row,
            row_ends: may_be_skipped.then(Vec::new),
            ..Self::new(encoder, self.cells_per_row, 0, limit)
        }
    }

    pub fn forked_rows(&self) -> u64 {
        self.rows() - 1
    }

    pub fn into_part(self) -> Part {
        let share = self.encoder.share(&self.buffer);
        let checksum = share.is_none().then(|| {
            let mut checksum = Hasher::new();
            checksum.update(&self.buffer);
            checksum
        });
        let ends_inside_item = self.whole_length < self.buffer.len();
        let mut capacity = self.buffer.capacity();
        let mut bytes = buffers::into_bytes(self.buffer);
        if share.is_some() && self.row_ends.is_none() {
            (bytes, capacity) = (Bytes::new(), 0);
        }
        Part {
            bytes,
            capacity,
            checksum,
            share,
            cells: self.cells - self.cells_per_row,
            row_ends: self.row_ends.unwrap_or_default(),
            starts_inside_item: self.starts_inside_item,
            ends_inside_item,
        }
    }

    /// Counts a part as this writer's next rows. Its own buffer must be empty.
    pub(super) fn join(&mut self, mut part: Part) -> Written {
        let length = part.bytes.len();
        let skipped_rows = self.skipped_cells.saturating_sub(self.cells) / self.cells_per_row;
        if let Some(last) = skipped_rows.checked_sub(1) {
            let end = usize::try_from(last).map_or(None, |last| part.row_ends.get(last));
            part.bytes.advance(end.map_or(length, |end| *end));
            (part.share, part.starts_inside_item) = (None, false);
        }
        if self.cell() == 0 && !part.starts_inside_item && !part.bytes.is_empty() {
            part.bytes.advance(self.encoder.separator_length());
        }
        self.cells += part.cells;
        Written {
            checksum: part.checksum.filter(|_| part.bytes.len() == length),
            share: part.share,
            chunk: self.chunk(part.bytes, part.ends_inside_item),
        }
    }

    pub(super) fn take_chunk(&mut self) -> Option<Written> {
        if self.cells < self.skipped_cells {
            self.buffer.clear();
        }
        let ends_inside_item = self.buffer.len() - self.whole_length >= LARGE_ITEM_BYTES;
        let length = if ends_inside_item {
            self.buffer.len()
        } else {
            self.whole_length
        };
        if length == 0 {
            return None;
        }
        let rest = self.buffer.split_off(length);
        self.whole_length = 0;
        let bytes = std::mem::replace(&mut self.buffer, rest).into();
        Some(Written {
            chunk: self.chunk(bytes, ends_inside_item),
            checksum: None,
            share: None,
        })
    }
}

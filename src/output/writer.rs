//! Encodes items into a buffer, counts them, and applies the limit. It does no I/O.

use std::sync::Arc;

use bytes::Bytes;

use super::encoders::{Encoder, Piece};
use super::{Event, ItemKind};

/// An item is held back until it is whole, unless it is larger than this.
pub const LARGE_ITEM_BYTES: usize = 256 << 10;

pub struct Chunk {
    pub bytes: Bytes,
    /// This many rows have ended so far.
    pub rows: u64,
    pub ends_inside_item: bool,
}

/// The writer takes each item as a cell. Without columns, each item is a row too.
#[derive(Clone)]
pub struct Writer {
    encoder: Arc<dyn Encoder>,
    cells_per_row: u64,
    max_cells: u64,
    buffer: Vec<u8>,
    /// The last whole row ends here in the buffer.
    whole_length: usize,
    cells: u64,
    /// The cell that has begun has this kind, and this much text so far.
    kind: ItemKind,
    cell_bytes: usize,
}

impl Writer {
    pub(super) fn new(encoder: Arc<dyn Encoder>, cells_per_row: u64, limit: Option<u64>) -> Self {
        Self {
            encoder,
            cells_per_row,
            max_cells: limit.unwrap_or(u64::MAX).saturating_mul(cells_per_row),
            buffer: Vec::new(),
            whole_length: 0,
            cells: 0,
            kind: ItemKind::Other,
            cell_bytes: 0,
        }
    }

    pub fn rows(&self) -> u64 {
        self.cells / self.cells_per_row
    }

    pub fn buffered(&self) -> usize {
        self.buffer.len()
    }

    pub fn reserve(&mut self, bytes: usize) {
        self.buffer.reserve(bytes);
    }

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
        self.encoder.start(self.cells, &mut self.buffer);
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
            .end(self.cells, self.cell_bytes, &mut self.buffer);
        self.cells += 1;
        if self.cells_per_row == 1 || self.cells.is_multiple_of(self.cells_per_row) {
            self.whole_length = self.buffer.len();
        }
    }

    pub(super) fn take_chunk(&mut self) -> Option<Chunk> {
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
        Some(Chunk {
            bytes: std::mem::replace(&mut self.buffer, rest).into(),
            rows: self.rows(),
            ends_inside_item,
        })
    }
}

//! Encodes items into a buffer, counts them, and applies the limit. It does no I/O.

use std::sync::Arc;

use bytes::Bytes;

use super::replay::{Passed, Replay};
use crate::basex::{Event, ItemDecoder, ItemKind};
use crate::error::Result;

/// An item is held back until it is whole, unless it is larger than this.
pub const LARGE_ITEM_BYTES: usize = 256 << 10;

/// Writes cells in a response format. They are numbered from 0 through all rows, and without
/// columns each item is a row of one cell.
pub trait Encoder: Send + Sync {
    fn start(&self, cell: u64, out: &mut Vec<u8>);
    fn text(&self, piece: Piece<'_>, out: &mut Vec<u8>);
    /// `length` is that of the cell's text before it was encoded.
    fn end(&self, cell: u64, length: usize, out: &mut Vec<u8>);
}

/// A cell's text can come in any number of pieces.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub kind: ItemKind,
    pub is_first: bool,
    pub text: &'a [u8],
}

pub struct Chunk {
    pub bytes: Bytes,
    /// Items that have ended so far.
    pub items: u64,
    pub ends_inside_item: bool,
}

#[derive(Clone)]
pub struct Writer {
    encoder: Arc<dyn Encoder>,
    /// BaseX gives an item for each cell.
    cells_per_row: u64,
    decoder: ItemDecoder,
    kind: ItemKind,
    buffer: Vec<u8>,
    /// The length of the buffer up to the end of its last whole item.
    whole_length: usize,
    limit: u64,
    written: Progress,
    sent: Passed,
    /// Drops from a second run what the first has sent, if it is the same.
    replay: Replay,
}

#[derive(Clone, Copy, Default)]
struct Progress {
    items: u64,
    /// The text of the item that has begun, if one has.
    partial_bytes: Option<usize>,
}

impl Writer {
    pub fn new(encoder: Arc<dyn Encoder>, cells_per_row: u64, limit: Option<u64>) -> Self {
        Self {
            encoder,
            cells_per_row,
            decoder: ItemDecoder::default(),
            kind: ItemKind::Other,
            buffer: Vec::new(),
            whole_length: 0,
            limit: limit.unwrap_or(u64::MAX).saturating_mul(cells_per_row),
            written: Progress::default(),
            sent: Passed::default(),
            replay: Passed::default().replay(),
        }
    }

    pub fn items(&self) -> u64 {
        self.written.items / self.cells_per_row
    }

    pub fn buffered(&self) -> usize {
        self.buffer.len()
    }

    pub fn reserve(&mut self, bytes: usize) {
        self.buffer.reserve(bytes);
    }

    pub fn is_full(&self) -> bool {
        self.written.items >= self.limit
    }

    pub fn is_untouched(&self) -> bool {
        self.sent.length == 0
    }

    /// Prepares for the same answer to come again from its beginning.
    pub fn start_again(&mut self) {
        self.replay = self.sent.replay();
        self.decoder = ItemDecoder::default();
        self.buffer.clear();
        (self.whole_length, self.written) = (0, Progress::default());
    }

    /// An answer that ends before it has repeated everything was not the same answer.
    pub fn check_caught_up(&self) -> Result<()> {
        self.replay.finish()
    }

    /// Takes results as BaseX frames them.
    pub fn framed(&mut self, mut framed: &[u8]) {
        self.reserve(framed.len() + framed.len() / 8);
        while !self.is_full()
            && let Some(event) = self.decoder.next(&mut framed)
        {
            match event {
                Event::Start(kind) => self.start(kind),
                Event::Text(text) => self.text(text),
                Event::End => self.end(),
                Event::Finished => {}
                Event::Broken => break,
            }
        }
    }

    #[inline]
    pub fn start(&mut self, kind: ItemKind) {
        self.kind = kind;
        self.encoder.start(self.written.items, &mut self.buffer);
        self.written.partial_bytes = Some(0);
    }

    #[inline]
    pub fn text(&mut self, text: &[u8]) {
        let (kind, is_first) = (self.kind, self.written.partial_bytes == Some(0));
        self.encoder.text(
            Piece {
                kind,
                is_first,
                text,
            },
            &mut self.buffer,
        );
        *self.written.partial_bytes.get_or_insert(0) += text.len();
    }

    #[inline]
    pub fn end(&mut self) {
        let length = self.written.partial_bytes.unwrap_or(0);
        self.encoder
            .end(self.written.items, length, &mut self.buffer);
        self.written.items += 1;
        if self.cells_per_row == 1 || self.written.items.is_multiple_of(self.cells_per_row) {
            self.whole_length = self.buffer.len();
        }
        self.written.partial_bytes = None;
    }

    pub fn take_chunk(&mut self) -> Result<Option<Chunk>> {
        let ends_inside_item = self.buffer.len() - self.whole_length >= LARGE_ITEM_BYTES;
        let length = if ends_inside_item {
            self.buffer.len()
        } else {
            self.whole_length
        };
        if length == 0 {
            return Ok(None);
        }
        let rest = self.buffer.split_off(length);
        self.whole_length = 0;
        let mut bytes = Bytes::from(std::mem::replace(&mut self.buffer, rest));
        self.replay.skip(&mut bytes)?;
        self.sent.add(&bytes);
        Ok((!bytes.is_empty()).then(|| Chunk {
            bytes,
            items: self.items(),
            ends_inside_item,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Brackets;

    impl Encoder for Brackets {
        fn start(&self, cell: u64, out: &mut Vec<u8>) {
            out.extend_from_slice(if cell == 0 { b"[" } else { b",[" });
        }
        fn text(&self, piece: Piece<'_>, out: &mut Vec<u8>) {
            out.extend_from_slice(piece.text);
        }
        fn end(&self, _: u64, _: usize, out: &mut Vec<u8>) {
            out.push(b']');
        }
    }

    #[test]
    fn a_second_run_goes_on_from_any_byte() {
        let framed = b"\x26abc\0\x26\0\x26de\0\0";
        for cut in 0..=framed.len() {
            let mut writer = Writer::new(Arc::new(Brackets), 1, None);
            writer.framed(&framed[..cut]);
            let first = writer.take_chunk().unwrap();
            writer.start_again();
            writer.framed(framed);
            let chunks = first.into_iter().chain(writer.take_chunk().unwrap());
            assert!(writer.check_caught_up().is_ok());
            let body: Vec<u8> = chunks.flat_map(|chunk| chunk.bytes).collect();
            assert_eq!(body, b"[abc],[],[de]", "cut at {cut}");
        }
    }

    #[test]
    fn a_second_run_that_begins_otherwise_fails() {
        for second in [&b"\x26b\0\x26c\0\0"[..], b"\0"] {
            let mut writer = Writer::new(Arc::new(Brackets), 1, None);
            writer.framed(b"\x26a\0\x26");
            assert!(writer.take_chunk().unwrap().is_some());
            writer.start_again();
            writer.framed(second);
            assert!(writer.take_chunk().is_err() || writer.check_caught_up().is_err());
        }
    }
}

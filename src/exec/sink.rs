//! The end of every plan: counts items, applies the limit, and hands encoded chunks to the response.

use bytes::Bytes;
use tokio::sync::mpsc;

use crate::basex::{Event, ItemDecoder, ItemKind};
use crate::error::{Code, Error, Result};

/// An item is held back until it is whole, unless it is larger than this.
const LARGE_ITEM_BYTES: usize = 256 << 10;

/// Writes items in a response format. An item's text can come in any number of pieces.
pub trait Encoder: Send {
    fn start(&mut self, kind: ItemKind, out: &mut Vec<u8>);
    fn text(&mut self, text: &[u8], out: &mut Vec<u8>);
    fn end(&mut self, out: &mut Vec<u8>);
}

pub struct Chunk {
    pub bytes: Bytes,
    /// Items that have ended so far.
    pub items: u64,
    pub ends_inside_item: bool,
}

pub struct Sink {
    encoder: Box<dyn Encoder>,
    decoder: ItemDecoder,
    chunks: mpsc::Sender<Chunk>,
    buffer: Vec<u8>,
    /// The length of the buffer up to the end of its last whole item.
    whole_length: usize,
    limit: u64,
    written: Progress,
    /// What a second run must drop, because the first has written it.
    repeated: Progress,
}

#[derive(Clone, Copy, Default)]
struct Progress {
    items: u64,
    /// The text of the item that has begun, if one has.
    partial_bytes: Option<usize>,
}

impl Sink {
    pub fn new(encoder: Box<dyn Encoder>, limit: Option<u64>, chunks: mpsc::Sender<Chunk>) -> Self {
        Self {
            encoder,
            decoder: ItemDecoder::default(),
            chunks,
            buffer: Vec::new(),
            whole_length: 0,
            limit: limit.unwrap_or(u64::MAX),
            written: Progress::default(),
            repeated: Progress::default(),
        }
    }

    pub fn is_full(&self) -> bool {
        self.written.items >= self.limit
    }

    pub fn is_untouched(&self) -> bool {
        self.written.items == 0 && self.written.partial_bytes.is_none()
    }

    /// Prepares for the same answer to come again from its beginning.
    pub fn expect_repeat(&mut self) {
        self.repeated = self.written;
        self.decoder = ItemDecoder::default();
    }

    /// An answer that ends before it has repeated everything was not the same answer.
    pub fn has_caught_up(&self) -> bool {
        self.repeated.items == 0 && self.written.partial_bytes.is_none()
    }

    /// Takes results as BaseX frames them.
    pub async fn write_framed(&mut self, mut framed: &[u8]) -> Result<()> {
        self.buffer.reserve(framed.len() + framed.len() / 8);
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
        self.flush().await
    }

    fn start(&mut self, kind: ItemKind) {
        if self.repeated.items == 0 && self.repeated.partial_bytes.is_none() {
            self.encoder.start(kind, &mut self.buffer);
            self.written.partial_bytes = Some(0);
        }
    }

    fn text(&mut self, mut text: &[u8]) {
        if self.repeated.items > 0 {
            return;
        }
        if let Some(repeated) = &mut self.repeated.partial_bytes {
            let known = text.len().min(*repeated);
            *repeated -= known;
            text = &text[known..];
        }
        self.encoder.text(text, &mut self.buffer);
        *self.written.partial_bytes.get_or_insert(0) += text.len();
    }

    fn end(&mut self) {
        if self.repeated.items > 0 {
            self.repeated.items -= 1;
            return;
        }
        self.encoder.end(&mut self.buffer);
        self.whole_length = self.buffer.len();
        self.written.items += 1;
        (self.written.partial_bytes, self.repeated.partial_bytes) = (None, None);
    }

    async fn flush(&mut self) -> Result<()> {
        let ends_inside_item = self.buffer.len() - self.whole_length > LARGE_ITEM_BYTES;
        let length = if ends_inside_item {
            self.buffer.len()
        } else {
            self.whole_length
        };
        if length == 0 {
            return Ok(());
        }
        let rest = self.buffer.split_off(length);
        let chunk = Chunk {
            bytes: std::mem::replace(&mut self.buffer, rest).into(),
            items: self.written.items,
            ends_inside_item,
        };
        self.whole_length = 0;
        let sent = self.chunks.send(chunk).await;
        sent.map_err(|_| Error::new(Code::Cancelled, "the client hung up"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Brackets;

    impl Encoder for Brackets {
        fn start(&mut self, _: ItemKind, out: &mut Vec<u8>) {
            out.push(b'[');
        }
        fn text(&mut self, text: &[u8], out: &mut Vec<u8>) {
            out.extend_from_slice(text);
        }
        fn end(&mut self, out: &mut Vec<u8>) {
            out.push(b']');
        }
    }

    #[tokio::test]
    async fn a_second_run_goes_on_from_any_byte() {
        let framed = b"\x26abc\0\x26\0\x26de\0\0";
        for cut in 0..=framed.len() {
            let (sender, mut receiver) = mpsc::channel(8);
            let mut sink = Sink::new(Box::new(Brackets), None, sender);
            sink.write_framed(&framed[..cut]).await.unwrap();
            sink.expect_repeat();
            sink.write_framed(framed).await.unwrap();
            assert!(sink.has_caught_up());
            let mut body = Vec::new();
            while let Ok(chunk) = receiver.try_recv() {
                body.extend_from_slice(&chunk.bytes);
            }
            assert_eq!(body, b"[abc][][de]", "cut at {cut}");
        }
    }
}

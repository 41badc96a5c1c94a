//! The end of every plan, where encoded chunks go to their reader.

use crc32fast::Hasher;
use tokio::sync::mpsc;

use super::{Chunk, Part, Sent, Writer};
use crate::error::{Code, Error, Result};

pub struct Sink {
    pub writer: Writer,
    sent: Sent,
    chunks: mpsc::Sender<Chunk>,
}

fn hung_up() -> Error {
    Error::new(Code::Cancelled, "the client hung up")
}

impl Sink {
    pub fn new(writer: Writer, chunks: mpsc::Sender<Chunk>) -> Self {
        let sent = Sent::default();
        Self {
            writer,
            sent,
            chunks,
        }
    }

    /// Waits while the reader is behind.
    pub async fn flush(&mut self) -> Result<()> {
        match self.writer.take_chunk() {
            Some(chunk) => self.send(chunk, None).await,
            None => Ok(()),
        }
    }

    pub async fn append(&mut self, part: Part) -> Result<()> {
        self.flush().await?;
        let (chunk, checksum) = self.writer.join(part);
        self.send(chunk, checksum).await
    }

    async fn send(&mut self, mut chunk: Chunk, checksum: Option<Hasher>) -> Result<()> {
        self.sent.pass(&mut chunk.bytes, checksum)?;
        match chunk.bytes.is_empty() || self.chunks.send(chunk).await.is_ok() {
            true => Ok(()),
            false => Err(hung_up()),
        }
    }

    /// This is for a thread outside the runtime, which writes only parts.
    pub fn blocking_append(&mut self, part: Part) -> Result<()> {
        let (mut chunk, checksum) = self.writer.join(part);
        self.sent.pass(&mut chunk.bytes, checksum)?;
        match chunk.bytes.is_empty() || self.chunks.blocking_send(chunk).is_ok() {
            true => Ok(()),
            false => Err(hung_up()),
        }
    }

    pub fn has_sent_bytes(&self) -> bool {
        !self.sent.is_empty()
    }

    /// Prepares for the same answer to come again from its beginning.
    pub fn start_again(&mut self) {
        self.writer.reset();
        self.sent.start_again();
    }

    pub fn check_caught_up(&self) -> Result<()> {
        self.sent.check_caught_up()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::encoders::{Encoder, Piece};
    use super::super::{Event, ItemKind};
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

    fn events<'a>(items: &[&'a str]) -> impl Iterator<Item = Event<'a>> {
        items.iter().flat_map(|item| {
            let bytes = item.as_bytes().chunks(1).map(Event::Text);
            [Event::Start(ItemKind::Other)]
                .into_iter()
                .chain(bytes)
                .chain([Event::End])
        })
    }

    /// Gives the body after `cut` events of the first items, and then all of the second.
    async fn twice(first: &[&str], cut: usize, second: &[&str]) -> Result<Vec<u8>> {
        let (sender, mut chunks) = mpsc::channel(2);
        let mut sink = Sink::new(Writer::new(Arc::new(Brackets), 1, None), sender);
        sink.writer.extend(events(first).take(cut));
        sink.flush().await?;
        sink.start_again();
        sink.writer.extend(events(second));
        sink.flush().await?;
        sink.check_caught_up()?;
        let chunks = std::iter::from_fn(|| chunks.try_recv().ok());
        Ok(chunks.flat_map(|chunk| chunk.bytes).collect())
    }

    #[tokio::test]
    async fn a_second_run_goes_on_from_any_byte() {
        let items = ["abc", "", "de"];
        for cut in 0..=events(&items).count() {
            let body = twice(&items, cut, &items).await.unwrap();
            assert_eq!(body, b"[abc],[],[de]", "cut at {cut}");
        }
    }

    #[tokio::test]
    async fn a_second_run_that_begins_otherwise_fails() {
        for second in [&["b", "c"][..], &[]] {
            assert!(twice(&["a"], 3, second).await.is_err());
        }
    }
}

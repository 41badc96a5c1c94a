//! The end of every plan, where encoded chunks go to their reader.

use std::collections::BTreeMap;
use std::sync::Arc;

use crc32fast::Hasher;
use parking_lot::Mutex;
use tokio::sync::{mpsc, watch};

use super::rows::{Memory, Tabulator};
use super::writer::Written;
use super::{Chunk, Part, Sent, Shape, Writer};
use crate::error::{Code, Error, Result};

/// After a chunk of up to this size, the next is made without asking the reader.
pub const SMALL_CHUNK_BYTES: usize = 32 << 10;

/// What a reader tells the query.
#[derive(Clone, Copy, Default)]
pub struct Demand {
    /// It wants this many chunks, counted from the first.
    pub chunks: u64,
    /// It still takes the chunks that are under way, but may want no more for a long time.
    pub has_stalled: bool,
}

pub struct Sink {
    pub writer: Writer,
    /// It is lent to another thread for each call, so its lock is never waited for.
    tabulator: Option<Arc<Mutex<Tabulator>>>,
    memory: Arc<Memory>,
    sent: Sent,
    chunks: mpsc::Sender<Chunk>,
    demand: Option<watch::Receiver<Demand>>,
    chunks_sent: u64,
    /// The last rows made a chunk, so a table holds few rows back just now.
    has_just_sent: bool,
}

fn hung_up() -> Error {
    Error::new(Code::Cancelled, "the client hung up")
}

impl Sink {
    pub fn new(shape: &Shape, memory: &Arc<Memory>, chunks: mpsc::Sender<Chunk>) -> Self {
        let tabulator = (shape.is_tabulated()).then(|| Tabulator::new(shape, memory.clone()));
        Self {
            writer: shape.writer(tabulator.as_ref().map(Tabulator::layout)),
            tabulator: tabulator.map(|tabulator| Arc::new(Mutex::new(tabulator))),
            memory: memory.clone(),
            sent: Sent::default(),
            chunks,
            demand: None,
            chunks_sent: 0,
            has_just_sent: false,
        }
    }

    /// Has the query make large chunks only as they are asked for.
    pub fn on_demand(&mut self) -> watch::Sender<Demand> {
        let (sender, demand) = watch::channel(Demand::default());
        self.demand = Some(demand);
        sender
    }

    /// Whether to free what can be freed, and then to [`Self::pause`].
    pub fn must_pause(&self) -> bool {
        self.has_just_sent
            && (self.demand.as_ref()).is_some_and(|demand| demand.borrow().has_stalled)
    }

    /// Waits while the reader has stalled.
    pub async fn pause(&mut self) -> Result<()> {
        match self.must_pause() {
            true => self.wait_for(|demand| !demand.has_stalled).await,
            false => Ok(()),
        }
    }

    async fn wait_for(&mut self, holds: impl Fn(&Demand) -> bool) -> Result<()> {
        match &mut self.demand {
            Some(demand) => demand
                .wait_for(holds)
                .await
                .map(drop)
                .map_err(|_| hung_up()),
            None => Ok(()),
        }
    }

    /// Waits while the reader is behind.
    pub async fn flush(&mut self) -> Result<()> {
        if let Some(written) = self.writer.take_chunk() {
            self.pass_on(written).await?;
            self.pause().await?;
        }
        Ok(())
    }

    /// The caller must then ask whether it [`Self::must_pause`].
    pub async fn append(&mut self, part: Part) -> Result<()> {
        self.flush().await?;
        let written = self.writer.join(part);
        self.pass_on(written).await
    }

    /// Ends an answer whose items have all been written.
    pub async fn finish(&mut self) -> Result<()> {
        while let Some(tabulator) = self.tabulator.clone()
            && let Some(chunk) =
                tokio::task::spawn_blocking(move || tabulator.lock().finish()).await??
        {
            self.send(chunk, None).await?;
            self.pause().await?;
        }
        self.sent.check_caught_up()
    }

    async fn pass_on(&mut self, written: Written) -> Result<()> {
        let Some(tabulator) = self.tabulator.clone() else {
            return self.send(written.chunk, written.checksum).await;
        };
        let take = move || tabulator.lock().take(&written.chunk.bytes, written.share);
        let turn = self.memory.adding.acquire().await;
        let chunk = tokio::task::spawn_blocking(take).await??;
        drop(turn);
        self.send(chunk, None).await
    }

    async fn send(&mut self, mut chunk: Chunk, checksum: Option<Hasher>) -> Result<()> {
        self.sent.pass(&mut chunk.bytes, checksum)?;
        self.has_just_sent = !chunk.bytes.is_empty();
        let is_large = chunk.bytes.len() > SMALL_CHUNK_BYTES;
        if self.has_just_sent {
            self.chunks.send(chunk).await.map_err(|_| hung_up())?;
            self.chunks_sent += 1;
        }
        if is_large {
            let sent = self.chunks_sent;
            (self.wait_for(|demand| demand.chunks > sent || demand.has_stalled)).await?;
        }
        Ok(())
    }

    /// This is for a thread outside the runtime, which writes only parts.
    pub fn blocking_append(&mut self, part: Part) -> Result<()> {
        let written = self.writer.join(part);
        let Some(tabulator) = &self.tabulator else {
            return self.blocking_send(written.chunk, written.checksum);
        };
        let chunk = tabulator.lock().take(&written.chunk.bytes, written.share)?;
        self.blocking_send(chunk, None)
    }

    pub fn blocking_finish(&mut self) -> Result<()> {
        while let Some(tabulator) = self.tabulator.clone()
            && let Some(chunk) = tabulator.lock().finish()?
        {
            self.blocking_send(chunk, None)?;
        }
        self.sent.check_caught_up()
    }

    fn blocking_send(&mut self, mut chunk: Chunk, checksum: Option<Hasher>) -> Result<()> {
        self.sent.pass(&mut chunk.bytes, checksum)?;
        match chunk.bytes.is_empty() || self.chunks.blocking_send(chunk).is_ok() {
            true => Ok(()),
            false => Err(hung_up()),
        }
    }

    /// For each column with `?`, the values that did not cast.
    pub fn nulled(&self) -> BTreeMap<String, u64> {
        (self.tabulator.as_ref()).map_or_else(BTreeMap::new, |own| own.lock().nulled())
    }

    pub fn has_sent_bytes(&self) -> bool {
        !self.sent.is_empty()
    }

    /// Prepares for the same answer to come again from its beginning.
    pub fn start_again(&mut self) {
        self.writer.reset();
        if let Some(tabulator) = &self.tabulator {
            tabulator.lock().reset();
        }
        self.sent.start_again();
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Event, Format, ItemKind};
    use super::*;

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
        let mut sink = Sink::new(&Shape::plain(Format::Json), &Memory::new(0), sender);
        sink.writer.extend(events(first).take(cut));
        sink.flush().await?;
        sink.start_again();
        sink.writer.extend(events(second));
        sink.flush().await?;
        sink.finish().await?;
        let chunks = std::iter::from_fn(|| chunks.try_recv().ok());
        Ok(chunks.flat_map(|chunk| chunk.bytes).collect())
    }

    #[tokio::test]
    async fn a_second_run_goes_on_from_any_byte() {
        let items = ["abc", "", "de"];
        for cut in 0..=events(&items).count() {
            let body = twice(&items, cut, &items).await.unwrap();
            assert_eq!(body, br#""abc","","de""#, "cut at {cut}");
        }
    }

    #[tokio::test]
    async fn a_second_run_that_begins_otherwise_fails() {
        for second in [&["b", "c"][..], &[]] {
            assert!(twice(&["a"], 3, second).await.is_err());
        }
    }
}

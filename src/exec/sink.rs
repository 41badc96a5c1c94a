//! The end of every plan, where encoded chunks go to the response.

use tokio::sync::mpsc;

use super::writer::{Chunk, Writer};
use crate::error::{Code, Error, Result};

pub struct Sink {
    pub writer: Writer,
    pub chunks: mpsc::Sender<Chunk>,
}

impl Sink {
    /// Waits while the reader is behind.
    pub async fn flush(&mut self) -> Result<()> {
        let Some(chunk) = self.writer.take_chunk()? else {
            return Ok(());
        };
        let sent = self.chunks.send(chunk).await;
        sent.map_err(|_| Error::new(Code::Cancelled, "the client hung up"))
    }

    pub async fn write_framed(&mut self, framed: &[u8]) -> Result<()> {
        self.writer.framed(framed);
        self.flush().await
    }
}

//! Reads a query's result as it arrives.

use bytes::{Bytes, BytesMut};

use super::session::READ_BYTES;
use super::wire::{Framing, ResultScanner};
use super::{Error, Fault, Result, Session};

/// Once a result has proved this long, the reader pauses between reads to let bytes gather.
const PACE_AFTER_BYTES: usize = 64 << 10;

/// A query's result, still framed.
pub struct Reply<'a> {
    session: &'a mut Session,
    scanner: ResultScanner,
    received: usize,
    pause: bool,
    closes_database: bool,
    /// The fault of the first call that failed.
    fault: Option<Fault>,
}

impl<'a> Reply<'a> {
    pub(super) fn new(
        session: &'a mut Session,
        framing: Framing,
        closes_database: bool,
        fault: Option<Fault>,
    ) -> Self {
        Self {
            session,
            scanner: ResultScanner::new(framing),
            received: 0,
            pause: false,
            closes_database,
            fault,
        }
    }

    pub fn items(&self) -> u64 {
        self.scanner.items
    }

    pub fn has_ended(&self) -> bool {
        !self.session.in_reply
    }

    /// Gives the next bytes of the result, whose last byte is NUL. An error can follow any chunk,
    /// so the result is only whole once this gives `None`.
    pub async fn chunk(&mut self) -> Result<Option<Bytes>> {
        while self.session.in_reply {
            if self.session.buffer.is_empty() {
                self.receive().await?;
            }
            let buffer = &mut self.session.buffer;
            let end = self.scanner.end_in(buffer);
            let chunk = buffer.split_to(end.unwrap_or(buffer.len())).freeze();
            let is_wanted = !chunk.is_empty() && self.fault.is_none();
            // The ending is read before the last chunk is returned, so that a reader who needs no
            // more leaves a usable session.
            if end.is_some() {
                self.read_ending().await?;
            }
            if is_wanted {
                return Ok(Some(chunk));
            }
        }
        self.fault
            .take()
            .map_or(Ok(None), |fault| Err(Error::Refused(fault)))
    }

    /// Takes the error that follows the chunk just read, if that chunk was the last.
    pub fn take_error(&mut self) -> Option<Error> {
        self.fault.take().map(Error::Refused)
    }

    async fn read_ending(&mut self) -> Result<()> {
        self.fault = self.fault.take().or(self.session.read_status().await?);
        self.session.read_string().await?;
        self.session.read_status().await?;
        if self.closes_database {
            self.session.read_command_reply().await?.ok();
        }
        if let Some(fault) = &mut self.fault {
            self.session.translate(fault).await?;
        }
        self.session.in_reply = false;
        if self.received > READ_BYTES && self.session.buffer.is_empty() {
            // An idle session should not hold a large buffer.
            self.session.buffer = BytesMut::new();
        }
        Ok(())
    }

    async fn receive(&mut self) -> Result<()> {
        if self.pause {
            self.session.socket.let_fill().await;
        }
        let room = (2 * self.received).clamp(4 << 10, READ_BYTES);
        self.session.fill_with_room(room).await?;
        let got = self.session.buffer.len();
        self.received += got;
        self.pause = self.received > PACE_AFTER_BYTES && got < room;
        Ok(())
    }
}

//! Writes a scan's answer to its destination, on a thread of its own.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::thread::{self, JoinHandle};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use tokio::sync::mpsc;

use super::progress::Progress;
use crate::cli::client::{self, BoxError};
use crate::cli::query::destination::{Destination, has_reader};
use crate::output::Chunk;

pub struct Printer {
    /// This is printed with the first item, so that an early failure prints nothing.
    opening: Option<Vec<u8>>,
    destination: Destination,
    /// With `--wait`, the answer is completed in this nameless file.
    held: Option<File>,
    pub rows: u64,
    pub bytes: u64,
    is_inside_item: bool,
}

/// Gives `None` if the reader has left.
type Printing = JoinHandle<Result<Option<Printer>, BoxError>>;

/// Whether standard output is a pipe whose reader has left, as `head` does.
pub fn has_hung_up() -> bool {
    let stdout = io::stdout();
    let mut watched = [PollFd::new(&stdout, PollFlags::empty())];
    poll(&mut watched, Some(&Timespec::default())).is_ok()
        && (watched[0].revents()).intersects(PollFlags::ERR | PollFlags::HUP)
}

impl Printer {
    pub fn start(
        opening: Vec<u8>,
        destination: Destination,
        wait: bool,
        progress: Progress,
    ) -> io::Result<(mpsc::Sender<Chunk>, Printing)> {
        let is_hidden = wait || destination.is_draft();
        let mut printer = Self {
            bytes: opening.len() as u64,
            opening: Some(opening),
            held: (wait && !destination.is_draft())
                .then(tempfile::tempfile)
                .transpose()?,
            destination,
            rows: 0,
            is_inside_item: false,
        };
        let (sender, mut chunks) = mpsc::channel::<Chunk>(2);
        let printing = thread::Builder::new().spawn(move || {
            while let Some(chunk) = chunks.blocking_recv() {
                if !is_hidden && printer.opening.is_some() {
                    progress.give_way();
                }
                if !has_reader(printer.write(&chunk.bytes))? {
                    return Ok(None);
                }
                printer.bytes += chunk.bytes.len() as u64;
                (printer.rows, printer.is_inside_item) = (chunk.rows, chunk.ends_inside_item);
            }
            Ok(Some(printer))
        })?;
        Ok((sender, printing))
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let out: &mut dyn Write = match &mut self.held {
            Some(held) => held,
            None => &mut self.destination,
        };
        out.write_all(&self.opening.take().unwrap_or_default())?;
        out.write_all(bytes)
    }

    pub fn finish(mut self, closing: &[u8]) -> Result<(), BoxError> {
        let written = self.write(closing).and_then(|()| match &mut self.held {
            Some(held) => held
                .rewind()
                .and_then(|()| io::copy(held, &mut self.destination).map(drop)),
            None => Ok(()),
        });
        has_reader(written)?;
        self.destination.keep()
    }

    /// `notice` is how the format tells of a failure, if it can.
    pub fn break_off(mut self, notice: Option<Vec<u8>>) {
        if self.opening.is_none() && self.held.is_none() && !self.destination.is_draft() {
            // Closing a cut item's quotes would make it look whole.
            if let Some(notice) = notice.filter(|_| !self.is_inside_item) {
                let _ = self.write(&notice);
            }
            client::note("The scan failed after its answer began, so the answer is incomplete.");
        }
    }
}

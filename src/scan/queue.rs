//! Bounds what one lane has sent that has not yet been taken.

use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

/// A lane can run this far ahead of the answer.
const MAX_BYTES: usize = 16 << 20;
/// Each message counts as this much beside its content.
const MESSAGE_BYTES: usize = 256;

#[derive(Default)]
pub struct Backlog {
    /// These are its bytes and its messages.
    size: Mutex<(usize, usize)>,
    shrunk: Condvar,
}

/// A message's share of the backlog, which it gives up when it is dropped.
pub struct Ticket {
    backlog: Arc<Backlog>,
    bytes: usize,
}

impl Backlog {
    pub fn messages(&self) -> usize {
        self.size.lock().1
    }

    /// Waits while the backlog is full.
    pub fn admit(self: &Arc<Self>, content_bytes: usize) -> Ticket {
        let (mut size, bytes) = (self.size.lock(), content_bytes + MESSAGE_BYTES);
        self.shrunk
            .wait_while(&mut size, |size| size.0 >= MAX_BYTES);
        *size = (size.0 + bytes, size.1 + 1);
        let backlog = self.clone();
        Ticket { backlog, bytes }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut size = self.backlog.size.lock();
        *size = (size.0 - self.bytes, size.1 - 1);
        self.backlog.shrunk.notify_one();
    }
}

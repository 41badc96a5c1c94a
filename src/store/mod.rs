//! The store has pathfork's own files, which are the data. Everything here blocks.
//!
//! A [`writer`] turns the XML reader's events into segments. A [`segment`] never changes: its [`folder`]
//! has an image, a table and the list of its [`documents`], with their [`vocabulary`]. A [`snapshot`] is
//! some segments in order, each as a [`member`] that says which of its documents are live. An
//! [`addition`] makes the next snapshot from one and new segments, and [`merge`] makes one with the same
//! documents in fewer segments. [`source`] gives a document back as XML, for a merge or for BaseX.
//! `docs/internals/segments.md` describes the files.

mod addition;
mod documents;
mod folder;
mod member;
mod merge;
mod segment;
mod snapshot;
mod source;
#[cfg(test)]
mod tests;
mod vocabulary;
mod writer;

use std::io;
use std::path::PathBuf;

use tokio_util::task::TaskTracker;

use crate::error::{Code, Error};
use crate::image::Style;
pub use addition::{Addition, Deletions, Namesakes};
pub use folder::Folder;
pub use member::{Listing, Member};
pub use merge::Merge;
pub use segment::FILES;
pub use snapshot::Snapshot;
pub use writer::{Writer, read_stored};

/// The largest segments have this many times the size of the first ones.
const GROWTH: usize = 32;
/// A segment's list of documents is sorted in memory.
const MAX_DOCUMENTS: usize = 1 << 18;

/// Where segments are kept, and how new ones are written.
pub struct Segments {
    path: PathBuf,
    scratch: PathBuf,
    /// The first segments of a load end at this size.
    segment_bytes: usize,
    /// This is how the service's BaseX writes documents.
    style: Style,
    removals: TaskTracker,
}

impl Segments {
    pub fn new(path: PathBuf, scratch: PathBuf, segment_bytes: usize, style: Style) -> Self {
        let removals = TaskTracker::new();
        removals.close();
        Self {
            path,
            scratch,
            segment_bytes,
            style,
            removals,
        }
    }

    /// Removes files, away from the runtime's threads.
    pub fn remove_later(&self, remove: impl FnOnce() + Send + 'static) {
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) => drop(self.removals.spawn_blocking_on(remove, &runtime)),
            Err(_) => remove(),
        }
    }

    /// Waits until the files that have been given up are gone.
    pub async fn removed(&self) {
        self.removals.wait().await;
    }
}

/// The error for a failure to write segments. One that the system did not raise is about the input.
pub fn failure(cause: io::Error) -> Error {
    let cause = match cause.downcast::<Error>() {
        Ok(error) => return error,
        Err(cause) => cause,
    };
    match cause.kind() {
        io::ErrorKind::Other => Error::new(Code::LimitExceeded, cause.to_string()),
        _ => Error::from_disk("write a segment", &cause),
    }
}

//! The paths that a scan meets, from which it gives the remarks that a service takes from its
//! statistics. Each lane's [`lookout`] notes them.
//!
//! All paths are only noted for as long as the query has a dead end among them, which for most queries
//! is the first few records. From then on it is *settled*, and only the paths to its own names are, since
//! any later document may have those in another namespace.

mod lookout;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::advice::{self, Question, Shape, Uris};
use crate::hashing::HashSet;
use crate::statistics::{Draft, NodeKind, PathId};
use lookout::Lookout;

/// Data with more paths gets no remarks, here as in a service.
const MAX_PATHS: usize = 20_000;

pub struct Sightings {
    question: Question,
    local_names: HashSet<String>,
    is_settled: AtomicBool,
    /// This is `None` once there is too much to note.
    seen: Mutex<Option<Draft>>,
}

impl Sightings {
    pub fn new(question: Question) -> Self {
        Self {
            local_names: question.local_names().map(String::from).collect(),
            question,
            is_settled: AtomicBool::new(false),
            seen: Mutex::new(Some(Draft::new(MAX_PATHS, 1))),
        }
    }

    pub fn lookout(&self) -> io::Result<Lookout<'_>> {
        Lookout::new(self)
    }

    /// `is_whole` says that all the input has been read.
    pub fn remarks(&self, is_whole: bool, has_several_documents: bool) -> Vec<String> {
        let on_roots = advice::for_inner_roots(&self.question).filter(|_| has_several_documents);
        let seen = self.seen.lock();
        let remarks = |shape: &Shape<'_>| match self.is_settled.load(Relaxed) {
            true => advice::for_missed_namesakes(&self.question, shape),
            false => advice::for_steps(&self.question, shape),
        };
        let on_steps = seen.as_ref().map(|seen| ask(seen, is_whole, remarks));
        on_roots
            .into_iter()
            .chain(on_steps.into_iter().flatten())
            .collect()
    }

    /// Gives whether the query is settled. More paths cannot give a dead end to one that has none.
    fn settle(&self) -> io::Result<bool> {
        if self.is_settled.load(Relaxed) {
            return Ok(true);
        }
        let has_dead_end = |shape: &Shape<'_>| advice::has_dead_end(&self.question, shape);
        let is_settled = !self.update(|seen| Some(ask(seen, false, has_dead_end)))?;
        self.is_settled.fetch_or(is_settled, Relaxed);
        Ok(is_settled)
    }

    fn note(
        &self,
        parent: PathId,
        kind: NodeKind,
        [name, uri]: &[Arc<str>; 2],
    ) -> io::Result<PathId> {
        self.update(|seen| {
            let name = seen.name(kind, name, uri);
            seen.count(parent, name, 1)
        })
    }

    /// Makes a change. If that gives `None`, nothing is noted from then on.
    fn update<T>(&self, change: impl FnOnce(&mut Draft) -> Option<T>) -> io::Result<T> {
        let outcome = self.seen.lock().as_mut().and_then(change);
        outcome.ok_or_else(|| self.give_up())
    }

    fn give_up(&self) -> io::Error {
        *self.seen.lock() = None;
        io::ErrorKind::Other.into()
    }
}

fn ask<T>(seen: &Draft, is_whole: bool, question: impl FnOnce(&Shape<'_>) -> T) -> T {
    let paths = seen.paths();
    question(&Shape {
        paths: &paths,
        uris: &Uris::of_paths(&paths),
        is_whole,
    })
}

//! The paths that a scan meets, from which it gives the hints that a service takes from its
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

use crate::advice::{self, Branch, Question, Shape};
use crate::hashing::{HashMap, HashSet};
use crate::statistics::NodeKind;
use lookout::Lookout;

/// Data with more paths gets no hints, here as in a service.
const MAX_PATHS: usize = 20_000;

pub struct Sightings {
    question: Question,
    local_names: HashSet<String>,
    is_settled: AtomicBool,
    /// This is `None` once there is too much to note.
    seen: Mutex<Option<Seen>>,
}

struct Seen {
    /// The documents are path 0.
    paths: Vec<Path>,
    /// A key has the parent, whether the path is of attributes, its name and its URI.
    ids: HashMap<(u32, bool, Arc<str>, Arc<str>), u32>,
}

struct Path {
    kind: NodeKind,
    name: Arc<str>,
    uri: Arc<str>,
    children: Vec<u32>,
}

impl Sightings {
    pub fn new(question: Question) -> Self {
        let documents = Path {
            kind: NodeKind::Document,
            name: "".into(),
            uri: "".into(),
            children: Vec::new(),
        };
        Self {
            local_names: question.local_names().map(String::from).collect(),
            question,
            is_settled: AtomicBool::new(false),
            seen: Mutex::new(Some(Seen {
                paths: vec![documents],
                ids: HashMap::default(),
            })),
        }
    }

    pub fn lookout(&self) -> io::Result<Lookout<'_>> {
        Lookout::new(self)
    }

    /// `is_whole` says that all the input has been read.
    pub fn hints(&self, is_whole: bool) -> Vec<String> {
        let seen = self.seen.lock();
        let hints = |shape: &Shape<'_>| match self.is_settled.load(Relaxed) {
            true => advice::for_missed_namesakes(&self.question, shape),
            false => advice::for_steps(&self.question, shape),
        };
        (seen.as_ref().and_then(|seen| seen.ask(is_whole, hints))).unwrap_or_default()
    }

    /// Gives whether the query is settled. More paths cannot give a dead end to one that has none.
    fn settle(&self) -> io::Result<bool> {
        if self.is_settled.load(Relaxed) {
            return Ok(true);
        }
        let has_dead_end = |shape: &Shape<'_>| advice::has_dead_end(&self.question, shape);
        let is_settled = !self.update(|seen| seen.ask(false, has_dead_end))?;
        self.is_settled.fetch_or(is_settled, Relaxed);
        Ok(is_settled)
    }

    /// Makes a change. If that gives `None`, nothing is noted from then on.
    fn update<T>(&self, change: impl FnOnce(&mut Seen) -> Option<T>) -> io::Result<T> {
        let outcome = self.seen.lock().as_mut().and_then(change);
        outcome.ok_or_else(|| self.give_up())
    }

    fn give_up(&self) -> io::Error {
        *self.seen.lock() = None;
        io::ErrorKind::Other.into()
    }
}

impl Seen {
    fn path(
        &mut self,
        parent: u32,
        kind: NodeKind,
        name: &Arc<str>,
        uri: &Arc<str>,
    ) -> Option<u32> {
        let key = (
            parent,
            kind == NodeKind::Attribute,
            name.clone(),
            uri.clone(),
        );
        let id = *self.ids.entry(key).or_insert_with(|| {
            let id = self.paths.len() as u32;
            self.paths[parent as usize].children.push(id);
            self.paths.push(Path {
                kind,
                name: name.clone(),
                uri: uri.clone(),
                children: Vec::new(),
            });
            id
        });
        (self.paths.len() <= MAX_PATHS).then_some(id)
    }

    fn ask<T>(&self, is_whole: bool, question: impl FnOnce(&Shape<'_>) -> T) -> Option<T> {
        let (paths, uris) = advice::paths_of_tree(|id| {
            let path = &self.paths[id];
            Branch {
                kind: path.kind,
                name: &path.name,
                uri: &path.uri,
                count: 1,
                children: path.children.iter().map(|&child| child as usize),
            }
        })?;
        Some(question(&Shape {
            paths: &paths,
            uris: &uris,
            is_whole,
        }))
    }
}

//! The queries that are running, and the last few that ended.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Record, TraceParent};

pub struct History {
    capacity: usize,
    queries: Mutex<Queries>,
}

#[derive(Default)]
struct Queries {
    running: HashMap<String, Arc<Record>>,
    /// The newest query comes first.
    ended: VecDeque<Arc<Record>>,
}

impl History {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            queries: Mutex::default(),
        }
    }

    pub fn begin(&self, parent: &TraceParent<'_>) -> Arc<Record> {
        let record = Record::start(parent);
        let running = &mut self.queries.lock().running;
        running.insert(record.id.clone(), record.clone());
        record
    }

    pub fn end(&self, id: &str) {
        let mut queries = self.queries.lock();
        if let Some(record) = queries.running.remove(id) {
            queries.ended.push_front(record);
            queries.ended.truncate(self.capacity);
        }
    }

    pub fn find(&self, id: &str) -> Option<Arc<Record>> {
        let queries = self.queries.lock();
        let ended = || queries.ended.iter().find(|record| record.id == id);
        queries.running.get(id).or_else(ended).cloned()
    }

    pub fn running(&self) -> usize {
        self.queries.lock().running.len()
    }

    /// The running queries and then the others, each newest first.
    pub fn all(&self) -> Vec<Arc<Record>> {
        let queries = self.queries.lock();
        let mut all: Vec<Arc<Record>> = queries.running.values().cloned().collect();
        all.sort_by_key(|record| std::cmp::Reverse(record.started));
        all.extend(queries.ended.iter().cloned());
        all
    }
}

//! How often a cache had what was asked for.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Default)]
pub struct CacheCounts([AtomicU64; 2]);

impl CacheCounts {
    pub fn note<T>(&self, found: Option<T>) -> Option<T> {
        self.0[usize::from(found.is_none())].fetch_add(1, Relaxed);
        found
    }

    pub fn hits_and_misses(&self) -> [u64; 2] {
        self.0.each_ref().map(|count| count.load(Relaxed))
    }
}

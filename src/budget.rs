//! Budgets of memory or disk, from which bytes are reserved up to a limit.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

pub struct Budget {
    limit: usize,
    used: AtomicUsize,
    ever_reserved: AtomicU64,
    /// A larger budget that this one draws on.
    parent: Option<Arc<Budget>>,
}

/// A share of a budget. Dropping the reservation gives its bytes back.
pub struct Reservation {
    budget: Arc<Budget>,
    bytes: usize,
    _parent: Option<Box<Reservation>>,
}

impl Budget {
    pub fn new(limit: usize, parent: Option<Arc<Self>>) -> Arc<Self> {
        let used = AtomicUsize::new(0);
        Arc::new(Self {
            limit,
            used,
            ever_reserved: AtomicU64::new(0),
            parent,
        })
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn ever_reserved(&self) -> u64 {
        self.ever_reserved.load(Relaxed)
    }

    pub fn reserve(self: &Arc<Self>, bytes: usize) -> Option<Reservation> {
        let parent = match &self.parent {
            Some(parent) => Some(Box::new(parent.reserve(bytes)?)),
            None => None,
        };
        let add = |used: usize| used.checked_add(bytes).filter(|&sum| sum <= self.limit);
        self.used.fetch_update(Relaxed, Relaxed, add).ok()?;
        self.ever_reserved.fetch_add(bytes as u64, Relaxed);
        Some(Reservation {
            budget: self.clone(),
            bytes,
            _parent: parent,
        })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.bytes, Relaxed);
    }
}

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

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn ever_reserved(&self) -> u64 {
        self.ever_reserved.load(Relaxed)
    }

    pub fn reserve(self: &Arc<Self>, bytes: usize) -> Option<Reservation> {
        let mut reservation = self.nothing();
        reservation.grow(bytes).then_some(reservation)
    }

    /// An empty reservation, which can grow.
    pub fn nothing(self: &Arc<Self>) -> Reservation {
        Reservation {
            budget: self.clone(),
            bytes: 0,
        }
    }

    fn take(&self, bytes: usize) -> bool {
        let add = |used: usize| used.checked_add(bytes).filter(|&sum| sum <= self.limit);
        if self.used.fetch_update(Relaxed, Relaxed, add).is_err() {
            return false;
        }
        if (self.parent.as_ref()).is_some_and(|parent| !parent.take(bytes)) {
            self.used.fetch_sub(bytes, Relaxed);
            return false;
        }
        self.ever_reserved.fetch_add(bytes as u64, Relaxed);
        true
    }

    fn give_back(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Relaxed);
        if let Some(parent) = &self.parent {
            parent.give_back(bytes);
        }
    }
}

impl Reservation {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Gives whether the budget had that much more.
    #[must_use]
    pub fn grow(&mut self, more: usize) -> bool {
        let is_granted = more == 0 || self.budget.take(more);
        self.bytes += if is_granted { more } else { 0 };
        is_granted
    }

    pub fn shrink(&mut self, less: usize) {
        if less > 0 {
            self.bytes -= less;
            self.budget.give_back(less);
        }
    }

    /// Gives whether the budget had enough. If not, the reservation stays as it was.
    #[must_use]
    pub fn resize(&mut self, bytes: usize) -> bool {
        self.shrink(self.bytes.saturating_sub(bytes));
        self.grow(bytes - self.bytes)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink(self.bytes);
    }
}

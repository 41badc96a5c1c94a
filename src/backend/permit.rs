//! Permits, each of which is the right to use a session. Tasks wait for them in one fair queue, and
//! not in one queue for each pool.
//!
//! Long tasks can hold every regular permit for minutes. So there are a few express permits as
//! well, which a task loses if it does not end soon.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout, timeout_at};

use crate::backend::Sessions;

const EXPRESS_TIME: Duration = Duration::from_secs(1);
/// A task whose output has not moved for this long is waiting for its reader.
const STALL_TIME: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Permits {
    regular: Quota,
    express: Quota,
    waiting: AtomicUsize,
    waits: AtomicU64,
    waited_micros: AtomicU64,
}

struct Quota {
    free: Arc<Semaphore>,
    count: AtomicUsize,
}

impl Default for Quota {
    fn default() -> Self {
        Self {
            free: Arc::new(Semaphore::new(0)),
            count: 0.into(),
        }
    }
}

impl Quota {
    /// Permits in use cannot be withdrawn, so shrinking may take several calls.
    fn resize(&self, wanted: usize) {
        let count = self.count.load(Relaxed);
        let added = wanted.saturating_sub(count);
        self.free.add_permits(added);
        let withdrawn = self.free.forget_permits(count.saturating_sub(wanted));
        self.count.store(count + added - withdrawn, Relaxed);
    }
}

/// A guard that counts a wait for a permit, even a wait that is given up.
struct Wait<'a>(&'a Permits, Instant);

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        let Self(permits, since) = self;
        permits.waiting.fetch_sub(1, Relaxed);
        permits.waits.fetch_add(1, Relaxed);
        permits
            .waited_micros
            .fetch_add(since.elapsed().as_micros() as u64, Relaxed);
    }
}

/// Which permits a task accepts. Only a task that can start over may take an express permit.
#[derive(Clone, Copy, PartialEq)]
pub enum Queue {
    Regular,
    Either,
}

#[derive(Default)]
pub struct Permit {
    permit: Option<OwnedSemaphorePermit>,
    /// When an express permit runs out, and the regular permits to exchange it for.
    expiry: Option<(Instant, Arc<Semaphore>)>,
}

pub struct Expired;

impl Permits {
    /// Only one caller at a time may resize the quotas.
    pub(super) fn resize(&self, regular: usize, express: usize) {
        self.regular.resize(regular);
        self.express.resize(express);
    }

    pub fn state(&self) -> Sessions {
        let both = [&self.regular, &self.express];
        let capacity: usize = both.iter().map(|p| p.count.load(Relaxed)).sum();
        let free: usize = both.iter().map(|p| p.free.available_permits()).sum();
        Sessions {
            in_use: capacity.saturating_sub(free),
            capacity,
            waiting: self.waiting.load(Relaxed),
            waits: self.waits.load(Relaxed),
            waited_seconds: self.waited_micros.load(Relaxed) as f64 / 1e6,
        }
    }

    pub async fn take(&self, queue: Queue) -> Permit {
        let _wait = (self.regular.free.available_permits() == 0).then(|| {
            self.waiting.fetch_add(1, Relaxed);
            Wait(self, Instant::now())
        });
        tokio::select! {
            biased;
            permit = self.regular.free.clone().acquire_owned() => Permit { permit: permit.ok(), expiry: None },
            permit = self.express.free.clone().acquire_owned(), if queue == Queue::Either => Permit {
                permit: permit.ok(),
                expiry: Some((Instant::now() + EXPRESS_TIME, self.regular.free.clone())),
            },
        }
    }
}

impl Permit {
    /// Waits for BaseX, for as long as the permit lasts.
    pub async fn working<T>(&mut self, step: impl Future<Output = T>) -> Result<T, Expired> {
        let mut step = std::pin::pin!(step);
        if let Some((deadline, regular)) = &self.expiry {
            if let Ok(done) = timeout_at(*deadline, &mut step).await {
                return Ok(done);
            }
            self.permit = Some(regular.clone().try_acquire_owned().map_err(|_| Expired)?);
            self.expiry = None;
        }
        Ok(step.await)
    }

    /// Waits for room for output. A task that goes at its reader's pace gives up its permit, since
    /// it could otherwise hold up the very task that the reader is waiting for.
    pub async fn writing<T>(&mut self, step: impl Future<Output = T>) -> T {
        let mut step = std::pin::pin!(step);
        if let Ok(done) = timeout(STALL_TIME, &mut step).await {
            return done;
        }
        *self = Self::default();
        step.await
    }
}

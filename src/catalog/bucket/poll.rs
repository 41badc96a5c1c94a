//! Decides which names to look at. An idle poll sends two requests, however many names there are.
//!
//! The first asks the journal for its next announcement. The second is a safeguard against changes that
//! were not announced, as those of an earlier release: the names take turns to be looked at, and each
//! round begins with their listing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::journal::{AWAITED_FOR, Entry};
use super::manifest::name_of;
use super::{Bucket, Tracked};
use crate::catalog::Name;
use crate::error::{Code, Result};

const NAMES_AT_ONCE: usize = 16;
/// A start goes back this many announcements, since their commits may still be under way.
const RECENT_ANNOUNCEMENTS: u64 = 32;
const ANNOUNCEMENTS_IN_A_POLL: usize = 256;

/// A name is looked at in every poll until it has this manifest, or a look began after this time.
#[derive(Clone, Copy)]
pub struct Awaited {
    manifest: u64,
    until: Instant,
}

/// How far the polls have come.
pub struct Position {
    announcement: u64,
    /// These names have not had their turn in this round.
    waiting: Vec<Name>,
}

impl Tracked {
    fn expect(&self, manifest: u64, time: Duration) {
        let (mut awaited, until) = (self.awaited.lock(), Instant::now() + time);
        let before = awaited.unwrap_or(Awaited { manifest, until });
        *awaited = Some(Awaited {
            manifest: manifest.max(before.manifest),
            until: until.max(before.until),
        });
    }

    fn ask_for_one_look(&self) {
        let next = self.head.lock().number + 1;
        self.expect(next, Duration::ZERO);
    }

    fn is_due(&self) -> bool {
        let is_awaited = self.awaited.lock().is_some();
        is_awaited || self.failure.lock().is_some()
    }
}

impl Bucket {
    /// Fails if the bucket is down. A database that is damaged does not keep the others from being
    /// served, nor itself from being loaded again.
    pub(super) async fn catch_up_at_start(self: &Arc<Self>) -> Result<Position> {
        let position = self.first_position().await?;
        let look = |(name, tracked): (Name, Arc<Tracked>)| {
            let bucket = self.clone();
            async move { bucket.look(&name, &tracked).await }
        };
        let outcomes = stream::iter(self.due()).map(look);
        let outcomes: Vec<Result<()>> = outcomes.buffer_unordered(NAMES_AT_ONCE).collect().await;
        let mut errors = outcomes.into_iter().filter_map(Result::err);
        (errors.find(|error| error.code != Code::BackendError)).map_or(Ok(position), Err)
    }

    /// There is no position if the bucket was down at the start.
    pub(super) async fn keep_polling(
        self: Arc<Self>,
        mut position: Option<Position>,
        period: Duration,
    ) {
        let (mut tasks, mut was_up) = (JoinSet::new(), true);
        let permits = Arc::new(Semaphore::new(NAMES_AT_ONCE));
        loop {
            tokio::time::sleep(period).await;
            while tasks.try_join_next().is_some() {}
            let polled = match &mut position {
                Some(position) => self.poll(position).await,
                None => (self.first_position().await).map(|first| position = Some(first)),
            };
            match (&polled, std::mem::replace(&mut was_up, polled.is_ok())) {
                (Err(error), true) => tracing::warn!(%error, "the bucket is down"),
                (Ok(()), false) => tracing::info!("the bucket is up"),
                _ => {}
            }
            if polled.is_err() {
                continue;
            }
            // Each name has a task of its own, so that a long fetch holds up no other.
            for (name, tracked) in self.due() {
                let Ok(permit) = permits.clone().acquire_owned().await else {
                    return;
                };
                let bucket = self.clone();
                tasks.spawn(async move {
                    let _permit = permit;
                    let _ = bucket.look(&name, &tracked).await;
                });
            }
        }
    }

    /// Makes every name due. The journal is asked first, so that no change falls between the two.
    async fn first_position(&self) -> Result<Position> {
        self.id().await?;
        let end = self.journal.end().await?;
        let waiting = self.listed_names().await?;
        for name in &waiting {
            self.tracked(name).ask_for_one_look();
        }
        Ok(Position {
            announcement: end.saturating_sub(RECENT_ANNOUNCEMENTS),
            waiting,
        })
    }

    async fn poll(&self, position: &mut Position) -> Result<()> {
        for _ in 0..ANNOUNCEMENTS_IN_A_POLL {
            let number = position.announcement + 1;
            match self.journal.read(number).await? {
                Some(Entry::Change(name, manifest)) => {
                    self.tracked(&name).expect(manifest, AWAITED_FOR);
                }
                Some(Entry::Damaged) => tracing::warn!(number, "an announcement is damaged"),
                None => break,
            }
            position.announcement = number;
        }
        if let Some(name) = position.waiting.pop() {
            self.tracked(&name).ask_for_one_look();
            return Ok(());
        }
        position.waiting = self.listed_names().await?;
        for name in &position.waiting {
            let tracked = self.tracked(name);
            let is_new = tracked.head.lock().number == 0;
            if is_new {
                tracked.ask_for_one_look();
            }
        }
        Ok(())
    }

    async fn listed_names(&self) -> Result<Vec<Name>> {
        let keys = self.store.folders("manifests").await?;
        Ok(keys.iter().filter_map(|key| name_of(key)).collect())
    }

    fn due(&self) -> Vec<(Name, Arc<Tracked>)> {
        let names = self.names.lock();
        let due = names.iter().filter(|(_, tracked)| tracked.is_due());
        due.map(|(name, tracked)| (name.clone(), tracked.clone()))
            .collect()
    }

    /// A name stays due if it is being changed or fetched, or if the look fails.
    async fn look(&self, name: &Name, tracked: &Tracked) -> Result<()> {
        let Ok(_changing) = tracked.changing.try_lock() else {
            return Ok(());
        };
        let began = Instant::now();
        self.catch_up(name, tracked).await?;
        let head = tracked.head.lock().clone();
        // A sweep may have noted a later head meanwhile, which the local copy does not have yet.
        if head.number == 0 || self.local.label(name).as_deref() == head.generation() {
            let is_over =
                |awaited: &mut Awaited| head.number >= awaited.manifest || began >= awaited.until;
            tracked.awaited.lock().take_if(is_over);
        }
        Ok(())
    }
}

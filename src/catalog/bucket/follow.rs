//! Keeps the local copy at each name's highest manifest. Queries use the old version until the new one
//! is fetched, checked and ready at full speed.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;

use super::manifest::{Manifest, Stored, StoredSegment};
use super::{Bucket, Tracked};
use crate::catalog::managed::{Data, Owned, Part};
use crate::catalog::{Name, Progress};
use crate::config::CopyMode;
use crate::error::{Code, Error, Result};
use crate::store::{Folder, Listing, Member, Snapshot};

const LONGEST_PAUSE: Duration = Duration::from_secs(300);

/// Why the local copy lags.
#[derive(Clone)]
pub struct Failure {
    pub error: Error,
    generation: Option<String>,
    at: Instant,
    /// This doubles while the same files prove damaged, since each attempt fetches them all.
    pause: Duration,
}

impl Bucket {
    /// The caller must hold `tracked.changing`.
    pub(super) async fn catch_up(&self, name: &Name, tracked: &Tracked) -> Result<()> {
        let mut head = self.head(name).await;
        loop {
            let generation = head
                .as_ref()
                .ok()
                .and_then(Manifest::generation)
                .map(String::from);
            let before = tracked.failure.lock().clone();
            let before = before.filter(|failure| failure.generation == generation);
            let outcome = match (&head, &before) {
                (Err(error), _) if error.code == Code::BackendUnavailable => {
                    return Err(error.clone());
                }
                (_, Some(failure))
                    if generation.is_some() && failure.at.elapsed() < failure.pause =>
                {
                    return Err(failure.error.clone());
                }
                (Err(error), _) => Err(error.clone()),
                (Ok(head), _) => self.apply(name, head, tracked).await,
            };
            let Err(error) = outcome else {
                *tracked.failure.lock() = None;
                return Ok(());
            };
            // The files of a version that has been replaced may go while they are fetched.
            head = self.head(name).await;
            if head
                .as_ref()
                .is_ok_and(|head| head.generation() != generation.as_deref())
            {
                continue;
            }
            if before.is_none() {
                tracing::warn!(database = name.as_str(), %error, "cannot fetch the newest version");
            }
            let pause = match error.code {
                Code::BackendUnavailable => Duration::ZERO,
                _ => {
                    before.map_or(Duration::ZERO, |before| before.pause) * 2
                        + Duration::from_secs(1)
                }
            };
            *tracked.failure.lock() = Some(Failure {
                error: error.clone(),
                generation,
                at: Instant::now(),
                pause: pause.min(LONGEST_PAUSE),
            });
            return Err(error);
        }
    }

    async fn apply(&self, name: &Name, head: &Manifest, tracked: &Tracked) -> Result<()> {
        let local = self.local.owned(name);
        let Some(stored) = &head.database else {
            return match head.number {
                0 => Ok(()),
                _ => self.local.uninstall(name).await,
            };
        };
        let parts = local.as_ref().map_or_else(Vec::new, |own| own.data.parts());
        let listings = Vec::from_iter(parts.iter().map(Part::listing));
        let listed = || stored.segments.iter().map(|own| &own.listing);
        let is_same = local
            .as_ref()
            .is_some_and(|own| own.label == stored.generation);
        // A merge keeps the label, and only changes the segments.
        let has_it = stored.in_basex.is_some() || listed().eq(&listings);
        if is_same && (has_it || tracked.applied.load(Relaxed) >= head.number) {
            tracked.applied.fetch_max(head.number, Relaxed);
            return Ok(());
        }
        let started = Instant::now();
        let mut next = self.fetch(name, stored, &parts).await?;
        (next.bucket, next.is_fetched) = (self.id.get().cloned(), true);
        if let Some(base) = local.filter(|_| !is_same) {
            if base.data.snapshot().is_some() && listed().take(listings.len()).eq(&listings) {
                next.extend(&base);
            }
            // Hints keep the old version meanwhile. A copy that fails is built in the background.
            if next.mode == CopyMode::Now && base.has_copy() {
                let copied = self
                    .local
                    .with_copy(name, next.clone(), &Progress::unlisted())
                    .await;
                next = copied.unwrap_or(next);
            }
        }
        self.local.install(name, next).await?;
        tracked.applied.fetch_max(head.number, Relaxed);
        let (database, ms) = (name.as_str(), started.elapsed().as_millis() as u64);
        tracing::info!(database, manifest = head.number, ms, "fetched");
        Ok(())
    }

    /// Fetches only the segments that are not among the `local` ones.
    async fn fetch(&self, name: &Name, stored: &Stored, local: &[Part]) -> Result<Owned> {
        let (identity, mode) = (
            (stored.info.clone(), stored.generation.clone()),
            stored.mode.unwrap_or(CopyMode::Now),
        );
        if let Some(upload) = &stored.in_basex {
            let owned = Owned::new(&self.local, identity, mode, Data::InBasex(None));
            let fetch =
                |copy: String| async move { self.files.fetch_copy(name, upload, &copy).await };
            return self.local.with_fetched_copy(name, owned, fetch).await;
        }
        let member = async |(place, segment): (usize, &StoredSegment)| {
            let listing = segment.listing.clone();
            let known = local.iter().find(|part| part.id() == listing.id).cloned();
            let reuse = move || match known? {
                Part::Open(member) if member.is_unchanged() => member.as_listed(&listing).ok(),
                part => Member::open(part.folder().clone(), &listing).ok(),
            };
            match tokio::task::spawn_blocking(reuse).await? {
                Some(member) => Ok(vec![member]),
                None => {
                    self.fetch_member(name, segment, &segment.listing, place == 0)
                        .await
                }
            }
        };
        let members = try_join_all(Vec::from_iter(
            stored.segments.iter().enumerate().map(member),
        ));
        let members = members.await?.concat();
        let snapshot = tokio::task::spawn_blocking(|| Snapshot::new(members)).await??;
        if (snapshot.count(), snapshot.images.nodes()) != (stored.info.documents, stored.info.nodes)
        {
            return Err(Error::new(
                Code::BackendError,
                "its segments have other nodes",
            ));
        }
        let mut owned = Owned::new(&self.local, identity, mode, Data::Open(snapshot));
        owned.info.size_bytes = 0;
        Ok(owned)
    }

    async fn fetch_member(
        &self,
        name: &Name,
        segment: &StoredSegment,
        listing: &Listing,
        is_first: bool,
    ) -> Result<Vec<Member>> {
        let fetching = self
            .files
            .fetch_segment(name, &segment.upload, &self.local.segments);
        let (folder, listing): (Arc<Folder>, _) = (fetching.await?, listing.clone());
        let open = move || Member::open(folder, &listing)?.in_style(is_first);
        (tokio::task::spawn_blocking(open).await?)
            .map_err(|cause| Error::new(Code::BackendError, cause.to_string()).about("a segment"))
    }

    /// Gets a segment anew whose local files are damaged.
    pub(in crate::catalog) async fn fetch_again(
        &self,
        name: &Name,
        listing: &Listing,
        is_first: bool,
    ) -> Result<Vec<Member>> {
        let head = self.head(name).await?;
        let segment = head
            .database
            .as_ref()
            .and_then(|own| own.segment(&listing.id));
        let missing = || Error::new(Code::BackendError, "the bucket no longer has the segment");
        (self.fetch_member(name, segment.ok_or_else(missing)?, listing, is_first)).await
    }
}

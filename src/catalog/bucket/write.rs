//! Commits changes, merges and drops to the bucket.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::future::try_join_all;

use super::manifest::{Manifest, Stored, StoredSegment};
use super::{Bucket, for_client};
use crate::catalog::managed::Owned;
use crate::catalog::{LoadPhase, Name, Precondition, Progress, Version};
use crate::error::{Code, Error, Result};
use crate::store::Member;

/// Logs a fault of the bucket, and words it for the client.
fn told(name: &Name, outcome: &'static str) -> impl Fn(Error) -> Error {
    move |error| {
        let mut told = for_client(error.clone());
        if told.detail != error.detail {
            tracing::warn!(database = name.as_str(), %error, "a change failed in the bucket");
            told.detail += outcome;
        }
        told
    }
}

const UNCHANGED: &str = ", and nothing was changed";
const UNKNOWN: &str = ", and the change may or may not be committed; it is safe to send it again";

impl Bucket {
    /// Gives the head, having made sure that the bucket has not lost it.
    async fn checked_head(&self, name: &Name, precondition: &Precondition) -> Result<Manifest> {
        let head = async {
            self.id().await?;
            let head = self.head(name).await?;
            match head.number == 0 || self.log(name).read(head.number).await?.is_some() {
                true => Ok(head),
                false => Err(Error::new(
                    Code::NotWritable,
                    "its manifests have been removed",
                )),
            }
        };
        let head = head.await.map_err(told(name, UNCHANGED))?;
        precondition.check(name, head.generation()).map(|()| head)
    }

    pub(in crate::catalog) async fn check(
        &self,
        name: &Name,
        precondition: &Precondition,
    ) -> Result<()> {
        self.checked_head(name, precondition).await.map(drop)
    }

    /// Brings the local copy up to date, for a change that builds on it.
    pub(in crate::catalog) async fn refresh(&self, name: &Name) -> Result<()> {
        if self
            .checked_head(name, &Precondition::default())
            .await?
            .number
            > 0
        {
            let tracked = self.tracked(name);
            let _changing = tracked.changing.lock().await;
            (self.catch_up(name, &tracked).await).map_err(told(name, UNCHANGED))?;
        }
        Ok(())
    }

    /// Uploads the segments that `head` lacks.
    async fn upload(&self, name: &Name, owned: &Owned, head: &Manifest) -> Result<Arc<Stored>> {
        let closed = || Error::internal("upload the database", "its segments are not open");
        let stored = async |member: &Member| {
            let known = head
                .database
                .as_ref()
                .and_then(|own| own.segment(member.id()));
            let upload = match known {
                Some(known) => known.upload.clone(),
                None => self.files.upload(name, member).await?,
            };
            let listing = member.listing();
            Result::Ok(StoredSegment { listing, upload })
        };
        let members = &owned.data.snapshot().ok_or_else(closed)?.members;
        Ok(Arc::new(Stored {
            generation: owned.label.clone(),
            info: owned.info.clone(),
            mode: Some(owned.mode),
            segments: try_join_all(Vec::from_iter(members.iter().map(stored))).await?,
            in_basex: None,
        }))
    }

    /// Commits a version and serves it. Also gives whether the name was in use.
    pub(in crate::catalog) async fn publish(
        &self,
        name: &Name,
        mut next: Owned,
        precondition: &Precondition,
        progress: &Progress,
    ) -> Result<(Arc<Version>, bool)> {
        let uploaded = async {
            progress.enter(LoadPhase::Copying)?;
            let head = self.checked_head(name, precondition).await?;
            let stored = self.upload(name, &next, &head).await;
            Result::Ok((head, stored.map_err(told(name, UNCHANGED))?))
        };
        // A sweep removes the files of an upload that is never committed.
        let (head, stored) = progress.fate.unless_cancelled(uploaded).await??;
        let tracked = self.tracked(name);
        let _changing = tracked.changing.lock().await;
        progress.fate.begin_commit()?;
        let (number, replaced) = self.commit(name, head, Some(stored), precondition).await?;
        (next.bucket, next.is_fetched) = (self.id.get().cloned(), false);
        let installed = self.local.install(name, next.clone()).await;
        if installed.is_ok() {
            tracked.applied.fetch_max(number, Relaxed);
        }
        self.note_applied(name, installed.as_ref().map(drop).map_err(Error::clone));
        Ok((
            installed.unwrap_or_else(|_| self.local.version_of(next)),
            replaced,
        ))
    }

    pub async fn remove(&self, name: &Name, precondition: &Precondition) -> Result<()> {
        let head = self.checked_head(name, &Precondition::default()).await?;
        if head.database.is_none() {
            return Err(Error::no_database(name.as_str()));
        }
        let tracked = self.tracked(name);
        let _changing = tracked.changing.lock().await;
        self.commit(name, head, None, precondition).await?;
        self.note_applied(name, self.local.uninstall(name).await);
        Ok(())
    }

    /// A change that is committed has happened, even if the local copy must catch up with it later.
    fn note_applied(&self, name: &Name, outcome: Result<()>) {
        match outcome {
            Ok(()) => *self.tracked(name).failure.lock() = None,
            Err(error) => tracing::warn!(database = name.as_str(), %error, "the local copy lags"),
        }
    }

    /// Wins the next number, and gives that and whether the name was in use. `head` must be from before
    /// the upload: every manifest since then is seen here, and so is any sweep that has taken its files.
    async fn commit(
        &self,
        name: &Name,
        mut head: Manifest,
        database: Option<Arc<Stored>>,
        precondition: &Precondition,
    ) -> Result<(u64, bool)> {
        loop {
            if database.is_none() && head.database.is_none() {
                return Err(Error::no_database(name.as_str()));
            }
            precondition.check(name, head.generation())?;
            let own = head.next(database.clone(), Vec::new());
            let winner = self.log(name).commit(&own).await;
            let Some(winner) = winner.map_err(told(name, UNKNOWN))? else {
                self.tracked(name).note(&own);
                return Ok((own.number, head.database.is_some()));
            };
            let mut uploads = database.iter().flat_map(|stored| stored.uploads());
            if uploads.any(|upload| winner.swept.contains(&upload.folder)) {
                return Err(Error::new(
                    Code::BackendUnavailable,
                    "the load stalled for longer than bucket_grace_ms, so its files were removed \
                     and nothing was changed; send it again",
                ));
            }
            head = winner;
        }
    }

    /// Commits the databases that the data directory has from before it was this bucket's cache. It
    /// changes nothing if the bucket has another database under one of their names.
    pub(super) async fn publish_directory(&self, id: &str) -> Result<()> {
        let mut unpublished = Vec::new();
        for version in self.local.list() {
            if version
                .owned()
                .is_some_and(|own| own.bucket.as_deref() == Some(id))
            {
                continue;
            }
            let name = Name::new(&version.info.name)?;
            let head = self.head(&name).await?;
            if head
                .generation()
                .is_some_and(|other| other != version.label)
            {
                return Err(Error::new(
                    Code::NotWritable,
                    format!(
                        "it and the data directory have different databases named '{}'. Drop one \
                         of them, or choose an empty directory with --data-dir",
                        name.as_str()
                    ),
                ));
            }
            unpublished.push((name, head));
        }
        for (name, head) in unpublished {
            if head.database.is_none()
                && let Some(owned) = self.local.opened(&name).await?.0.owned()
            {
                let stored = self.upload(&name, owned, &head).await?;
                (self.commit(&name, head, Some(stored), &Precondition::still(None))).await?;
                tracing::info!(database = name.as_str(), "published");
            }
            let in_bucket = |current: &Owned| {
                let mut next = current.clone();
                next.bucket = Some(id.to_owned());
                Some(next)
            };
            self.local.amend(&name, in_bucket).await?;
        }
        Ok(())
    }
}

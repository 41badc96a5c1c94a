//! Commits loads and drops to the bucket.

use std::sync::Arc;

use super::manifest::{Manifest, Stored};
use super::{Bucket, for_client};
use crate::catalog::{LoadPhase, Loaded, Name, Precondition, Progress, Source, Version};
use crate::error::{Code, Error, Result};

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

    /// Gives the version that an append would add to.
    pub(in crate::catalog) async fn to_change(&self, name: &Name) -> Result<Arc<Version>> {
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
        self.local.current(name)
    }

    pub(in crate::catalog) async fn load(
        &self,
        name: &Name,
        source: Source,
        precondition: &Precondition,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        self.checked_head(name, precondition).await?;
        let (version, report) = self.local.build_new(name, source, progress).await?;
        let uploaded = async {
            progress.enter(LoadPhase::Copying)?;
            let head = self.checked_head(name, precondition).await?;
            let stored = self.files.upload(name, &version).await;
            Result::Ok((head, stored.map_err(told(name, UNCHANGED))?))
        };
        // A sweep removes the files of an upload that is never committed.
        let uploaded = progress.fate.unless_cancelled(uploaded).await;
        let tracked = self.tracked(name);
        let _changing = tracked.changing.lock().await;
        let committed = async {
            let (head, stored) = uploaded??;
            progress.fate.begin_commit()?;
            self.commit(name, head, Some(Arc::new(stored)), precondition)
                .await
        };
        let replaced = match committed.await {
            Ok(replaced) => replaced,
            Err(error) => {
                self.local.discard(version.stored_name.clone()).await?;
                return Err(error);
            }
        };
        let installed = self
            .local
            .install(name, &version, self.id.get().cloned())
            .await;
        self.note_applied(name, installed.map(drop));
        Ok(Loaded {
            version,
            replaced,
            report,
        })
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

    /// Wins the next number, and gives whether the name was in use. `head` must be from before the
    /// upload: every manifest since then is seen here, and so is any sweep that has taken its files.
    async fn commit(
        &self,
        name: &Name,
        mut head: Manifest,
        database: Option<Arc<Stored>>,
        precondition: &Precondition,
    ) -> Result<bool> {
        loop {
            if database.is_none() && head.database.is_none() {
                return Err(Error::no_database(name.as_str()));
            }
            precondition.check(name, head.generation())?;
            let own = head.next(database.clone(), Vec::new());
            let winner = self.log(name).commit(&own).await;
            let Some(winner) = winner.map_err(told(name, UNKNOWN))? else {
                self.tracked(name).note(&own);
                return Ok(head.database.is_some());
            };
            if (database.iter()).any(|stored| winner.swept.contains(&stored.upload)) {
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
        for (name, version) in self.local.not_from(id) {
            let head = self.head(&name).await?;
            if head
                .generation()
                .is_some_and(|other| other != version.stored_name)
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
            unpublished.push((name, version, head));
        }
        for (name, version, head) in unpublished {
            if head.database.is_none() {
                let stored = Arc::new(self.files.upload(&name, &version).await?);
                (self.commit(&name, head, Some(stored), &Precondition::still(None))).await?;
                tracing::info!(database = name.as_str(), "published");
            }
            self.local
                .write_entry(&version, Some(id.to_owned()))
                .await?;
        }
        Ok(())
    }
}

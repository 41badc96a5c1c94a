//! Opens a database's segments, repairs them, and merges them. None of that changes an answer.

use std::ops::Range;
use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::{Backoff, Data, Database, Managed, Owned, Part};
use crate::catalog::{Name, Precondition, Progress};
use crate::error::{Code, Error, Result};
use crate::store::{self, Member, Merge, Snapshot};

impl Managed {
    pub(super) async fn keep_up(self: Arc<Self>, database: Arc<Database>) {
        let (mut changes, mut backoff) = (database.current.subscribe(), Backoff::FIRST);
        while !database.dropped.is_cancelled() {
            let version = changes.borrow_and_update().clone();
            let (Some(owned), is_doubted) = (version.owned().cloned(), version.is_doubted()) else {
                return;
            };
            drop(version);
            let snapshot = owned.data.snapshot().filter(|_| !is_doubted);
            let run = (snapshot.filter(|_| !owned.is_fetched)).and_then(|own| Merge::due(own));
            if snapshot.is_some() && run.is_none() {
                drop(owned);
                database
                    .dropped
                    .run_until_cancelled(changes.changed())
                    .await;
                continue;
            }
            let permit = self.tending.acquire().await;
            let outcome = match snapshot.cloned().zip(run) {
                Some((snapshot, run)) => self.merge(&database, snapshot, run).await,
                None => self.reopen(&database.name, &owned).await,
            };
            let label = owned.label.clone();
            drop((permit, owned));
            let Err(error) = outcome else {
                backoff = Backoff::FIRST;
                continue;
            };
            tracing::warn!(database = database.name.as_str(), %error, "its segments need care");
            let replaced = async { drop(changes.wait_for(|own| own.label != label).await) };
            tokio::select! {
                () = backoff.pause() => {}
                () = database.dropped.cancelled() => {}
                () = replaced => {}
            }
        }
    }

    async fn reopen(self: &Arc<Self>, name: &Name, owned: &Owned) -> Result<()> {
        let opened = async {
            let members = match &owned.data {
                Data::InBasex(_) => self.migrate(owned).await?,
                data => self.open_parts(name, owned, data.parts()).await?,
            };
            let snapshot = tokio::task::spawn_blocking(|| Snapshot::new(members)).await??;
            let (documents, nodes) = (snapshot.count(), snapshot.images.nodes());
            match (documents, nodes) == (owned.info.documents, owned.info.nodes) {
                true => Ok(snapshot),
                false => Err(Error::new(
                    Code::DamagedSegment,
                    "the catalog counts other nodes than the segments have",
                )),
            }
        };
        let opened = opened.await;
        let data = match (&opened, &owned.data) {
            (Ok(snapshot), _) => Data::Open(snapshot.clone()),
            (Err(error), Data::InBasex(_)) => Data::InBasex(Some(error.clone())),
            (Err(error), data) => Data::Closed(data.parts(), Some(error.clone())),
        };
        if let (Data::InBasex(_), Data::Open(_), Some(copy)) = (&owned.data, &data, &owned.copy) {
            // This copy is the original, so a difference must not have it built again.
            let mut migrated = owned.clone();
            migrated.data = data.clone();
            self.survey(&migrated, copy, true, None).await?;
        }
        let with_data = |current: &Owned| {
            let mut next = (current.label == owned.label).then(|| current.clone())?;
            next.data = data;
            Some(next)
        };
        self.amend(name, with_data).await?;
        opened.map(drop)
    }

    async fn migrate(&self, owned: &Owned) -> Result<Vec<Member>> {
        if !self.has_basex() {
            return Err(Error::new(
                Code::NeedsBasex,
                "an earlier release has stored this database in BaseX; start the service once \
                 without --basex never, which moves it into segments",
            ));
        }
        let members = self.export(owned, 0..owned.info.documents, None).await?;
        tracing::info!(database = owned.info.name, "moved into segments");
        Ok(members)
    }

    /// Checks the parts, and gets each damaged one anew: from the bucket, or else from BaseX's copy.
    async fn open_parts(
        &self,
        name: &Name,
        owned: &Owned,
        parts: Vec<Part>,
    ) -> Result<Vec<Member>> {
        let (mut members, mut lost, mut start) = (Vec::new(), Vec::new(), 0);
        for part in parts {
            let (listing, folder) = (part.listing(), part.folder().clone());
            let documents = start..start + listing.documents;
            let (own_listing, own_folder, is_first) = (listing.clone(), folder.clone(), start == 0);
            start = documents.end;
            let open = move || match part {
                Part::Open(member) if member.is_unchanged() => Ok(vec![member]),
                _ => Member::open(own_folder, &own_listing)?.in_style(is_first),
            };
            let cause = match tokio::task::spawn_blocking(open).await? {
                Ok(opened) => {
                    members.extend(opened);
                    continue;
                }
                Err(cause) => cause,
            };
            let (database, segment) = (name.as_str(), &folder.name);
            tracing::warn!(database, segment, %cause, "a segment is damaged");
            let mut repaired = match self.bucket() {
                Some(bucket) => bucket.fetch_again(name, &listing, is_first).await,
                None => Err(store::failure(cause)),
            };
            if repaired.is_err() && owned.has_copy() {
                let names = Some((listing.clone(), folder.clone()));
                repaired = self.export(owned, documents, names).await;
            }
            match repaired {
                Ok(repaired) => {
                    tracing::info!(database, segment, "repaired a segment");
                    members.extend(repaired);
                }
                Err(error) => {
                    tracing::warn!(database, segment, %error, "cannot repair a segment");
                    lost.push(
                        tokio::task::spawn_blocking(move || listing.describe(&folder)).await?,
                    );
                }
            }
        }
        match lost.is_empty() {
            true => Ok(members),
            false => Err(Error::new(
                Code::DamagedSegment,
                format!(
                    "database '{}' has damaged files, which hold: {}. Restore the data directory \
                     from a backup, or load the database again",
                    name.as_str(),
                    lost.join("; ")
                ),
            )),
        }
    }

    async fn merge(
        self: &Arc<Self>,
        database: &Database,
        snapshot: Arc<Snapshot>,
        run: Range<usize>,
    ) -> Result<()> {
        let (name, stop, segments) = (&database.name, database.dropped.child_token(), run.len());
        if snapshot.require_unchanged().is_err() {
            database.version().discard_images(&snapshot.images);
            return Ok(());
        }
        let _stop_with_service = CancellationToken::drop_guard(stop.clone());
        let write = move || Merge::write(&snapshot, run, &|| stop.is_cancelled());
        let merge = tokio::task::spawn_blocking(write).await??;
        let _turn = database.turn.lock().await;
        let version = database.version();
        let Some((owned, current)) = (version.owned())
            .filter(|_| !database.dropped.is_cancelled())
            .and_then(|owned| Some((owned, owned.data.snapshot()?.clone())))
        else {
            return Ok(());
        };
        let Some(merged) = tokio::task::spawn_blocking(move || merge.apply(&current)).await??
        else {
            return Ok(());
        };
        let (mut next, unchanged) = (Owned::clone(owned), Precondition::still(Some(&owned.label)));
        next.data = Data::Open(merged);
        self.commit(name, next, &unchanged, &Progress::unlisted())
            .await?;
        tracing::debug!(database = name.as_str(), segments, "merged");
        Ok(())
    }
}

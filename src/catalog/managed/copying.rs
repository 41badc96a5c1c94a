//! BaseX's copy of a version: one database with the live documents in order.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;

use super::owned::new_label;
use super::{Backoff, Database, Managed, Owned};
use crate::backend::Backend;
use crate::catalog::append::Base;
use crate::catalog::cancel::Fate;
use crate::catalog::derived::{saved_statistics, warm_up};
use crate::catalog::upload::{Document, Source};
use crate::catalog::version::describe;
use crate::catalog::{Directory, LoadPhase, Name, Progress, Version, build, transfer};
use crate::config::CopyMode;
use crate::error::{Code, Error, Result, blocking};
use crate::statistics::Statistics;
use crate::store::{Segments, Snapshot};
use crate::table::Census;
use crate::unpack::uris;

const CHUNK_BYTES: u64 = 256 << 10;

/// A folder of BaseX. It goes with its last user, unless the catalog names it.
pub struct Copy {
    pub name: String,
    pub statistics: OnceLock<Arc<Statistics>>,
    /// Once it has been compared with the segments, this says whether BaseX writes nodes as they have them.
    pub agrees: OnceLock<bool>,
    is_kept: AtomicBool,
    is_spoiled: AtomicBool,
    owners: (Arc<Backend>, Arc<Directory>, Arc<Segments>),
}

impl Copy {
    pub fn keep(&self, is_kept: bool) {
        self.is_kept.store(is_kept, SeqCst);
    }

    /// Whether it has turned out not to have the segments' documents.
    pub fn is_spoiled(&self) -> bool {
        self.is_spoiled.load(SeqCst)
    }

    pub fn is_checked(&self) -> bool {
        self.agrees.get().is_some() && self.statistics.get().is_some()
    }
}

impl Drop for Copy {
    fn drop(&mut self) {
        if !*self.is_kept.get_mut() {
            let (backend, directory, segments) = &self.owners;
            backend.release(&self.name);
            let (directory, name) = (directory.clone(), std::mem::take(&mut self.name));
            segments.remove_later(move || directory.remove_generation(&name));
        }
    }
}

/// Sends the documents to BaseX, without the first so many. This blocks.
pub(in crate::catalog) fn feed(
    snapshot: &Snapshot,
    skipped: u64,
    documents: &mpsc::Sender<Document>,
    fate: &Fate,
) -> Result<()> {
    let ended = || Error::new(Code::Cancelled, "the load has ended");
    snapshot.require_unchanged()?;
    for stored in snapshot.documents(skipped) {
        let name = stored.name();
        let damaged =
            |cause: io::Error| Error::new(Code::DamagedSegment, cause.to_string()).about(name);
        let mut source = stored.source().map_err(damaged)?;
        let mut next_chunk = || {
            let mut chunk = Vec::new();
            (source.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)).map_err(damaged)?;
            fate.check().map(|()| Bytes::from(chunk))
        };
        let (sender, mut receiver) = mpsc::channel(4);
        let mut chunk = next_chunk()?;
        let document = Document {
            name: name.to_owned(),
            path: uris::stored_path(name),
            // `CREATE DB` keeps a declaration that repeats an outer one, where `ADD` drops it.
            bundled_bytes: stored.is_as_in_source().then(|| stored.text().len() as u64),
            text: stream::poll_fn(move |context| receiver.poll_recv(context)).boxed(),
        };
        documents.blocking_send(document).map_err(|_| ended())?;
        while !chunk.is_empty() {
            sender.blocking_send(Ok(chunk)).map_err(|_| ended())?;
            chunk = next_chunk().inspect_err(|_| {
                let _ = sender.blocking_send(Err(io::ErrorKind::InvalidData.into()));
            })?;
        }
    }
    Ok(())
}

impl Managed {
    fn new_copy(&self, name: String) -> Arc<Copy> {
        Arc::new(Copy {
            name,
            statistics: OnceLock::new(),
            agrees: OnceLock::new(),
            is_kept: AtomicBool::new(false),
            is_spoiled: AtomicBool::new(false),
            owners: (
                self.backend.clone(),
                self.directory.clone(),
                self.segments.clone(),
            ),
        })
    }

    /// Gives a copy that the catalog names. This blocks.
    pub(super) fn restored_copy(&self, name: &str, label: &str) -> Arc<Copy> {
        let copy = self.new_copy(name.to_owned());
        copy.keep(true);
        if let Some(statistics) = saved_statistics::read(&self.directory.derived(name), label) {
            let _ = copy.statistics.set(statistics);
        }
        copy
    }

    /// Gives the version a copy whose files `fetch` puts under the name that it is told.
    pub(in crate::catalog) async fn with_fetched_copy<F: Future<Output = Result<()>>>(
        &self,
        name: &Name,
        mut owned: Owned,
        fetch: impl FnOnce(String) -> F,
    ) -> Result<Owned> {
        let copy = self.new_copy(new_label(name));
        fetch(copy.name.clone()).await?;
        if self.has_basex() && self.nodes_of(name, &copy).await? != Some(owned.info.nodes) {
            return Err(Error::new(Code::BackendError, "this BaseX cannot open it"));
        }
        owned.copy = Some(copy);
        Ok(owned)
    }

    /// Gives `None` if BaseX cannot open it.
    async fn nodes_of(&self, name: &Name, copy: &Copy) -> Result<Option<u64>> {
        let server = self.backend.least_busy(|_| true)?;
        match describe(&mut *server.admin().await?, name, &copy.name).await {
            Err(error) if error.code == Code::BackendUnavailable => Err(error),
            described => Ok(described.ok().map(|(info, _)| info.nodes)),
        }
    }

    /// Gives the version with a copy that is on disk and ready at full speed. The future must run to its
    /// end, so that a failure is cleaned up.
    pub(in crate::catalog) async fn with_copy(
        &self,
        name: &Name,
        mut owned: Owned,
        progress: &Arc<Progress>,
    ) -> Result<Owned> {
        let Some(snapshot) = owned.data.snapshot().cloned() else {
            return Ok(owned);
        };
        progress.enter(LoadPhase::Indexing)?;
        let copied = (self.database(name).ok()).and_then(|own| own.copied.lock().clone());
        let is_prefix = |version: &Arc<Version>| {
            let sequence = version.owned().map(|base| base.sequence);
            owned.extends.is_some()
                && sequence >= owned.extends
                && version.info.documents > 0
                && version.info.documents <= owned.info.documents
        };
        let twin = self.new_copy(transfer::new_draft());
        let base = copied.filter(is_prefix).map(|version| Base {
            version,
            twin: twin.name.clone(),
        });
        let (server, copy) = (
            self.backend.least_busy(|_| true)?,
            self.new_copy(new_label(name)),
        );
        let site = build::Site {
            backend: &self.backend,
            server: &server,
            stored_name: &copy.name,
            label: None,
            directory: Some(&self.directory),
        };
        let counted = snapshot.collection.clone();
        let census = tokio::task::spawn_blocking(move || counted.map(|own| Census::of(&own)));
        let built = build::create(
            &site,
            name,
            Source::Stored(snapshot, base),
            &self.deriver,
            progress,
        );
        let (built, census) = tokio::join!(built, census);
        let (info, _) = built?;
        if (info.documents, info.nodes) != (owned.info.documents, owned.info.nodes) {
            return Err(Error::new(
                Code::BackendError,
                "BaseX's copy has other nodes than the segments",
            ));
        }
        (owned.info.size_bytes, owned.info.xml_attributes) = (info.size_bytes, info.xml_attributes);
        owned.copy = Some(copy.clone());
        let (directory, folder) = (self.directory.clone(), copy.name.clone());
        let sync = blocking("save the database", move || {
            directory.sync_generation(&folder)
        });
        let (synced, surveyed) = tokio::join!(sync, self.survey(&owned, &copy, true, census?));
        if let Err(error) = surveyed {
            tracing::warn!(database = name.as_str(), %error, "the copy is checked later");
        }
        synced.map(|()| owned)
    }

    /// Compares the copy with the segments, and gathers its statistics. If BaseX writes nodes otherwise, a
    /// copy that `is_sound` answers alone from then on, and any other is spoiled.
    pub(super) async fn survey(
        &self,
        owned: &Owned,
        copy: &Copy,
        is_sound: bool,
        census: Option<Census>,
    ) -> Result<()> {
        let (version, database) = (self.version_of(owned.clone()), &owned.info.name);
        if let Some(snapshot) = owned
            .data
            .snapshot()
            .filter(|_| copy.agrees.get().is_none())
        {
            match self
                .deriver
                .compare(&version, snapshot.images.clone())
                .await
            {
                Err(error) if error.code == Code::BackendUnavailable => return Err(error),
                Err(error) if is_sound => {
                    tracing::warn!(database, %error, "BaseX answers alone, as it writes nodes otherwise");
                    let _ = copy.agrees.set(false);
                }
                Err(_) => {
                    copy.is_spoiled.store(true, SeqCst);
                    return Ok(());
                }
                Ok(()) => drop(copy.agrees.set(true)),
            }
        }
        self.deriver.statistics(&version, census).await?;
        (version.statistics().into_iter()).for_each(|own| drop(copy.statistics.set(own.clone())));
        warm_up::start(&self.backend, &version);
        Ok(())
    }

    /// Checks the copy that the database starts with, and builds one for each version that lacks it.
    pub(super) async fn keep_copied(self: Arc<Self>, database: Arc<Database>) {
        let (mut changes, mut backoff) = (database.current.subscribe(), Backoff::FIRST);
        while self.has_basex() && !database.dropped.is_cancelled() {
            let version = changes.borrow_and_update().clone();
            let owned = (version.owned().cloned()).filter(|_| !version.is_doubted());
            drop(version);
            let is_due = |owned: &Arc<Owned>| {
                owned.data.snapshot().is_some()
                    && (owned.copy.as_ref())
                        .map_or(owned.mode != CopyMode::Never, |own| !own.is_checked())
            };
            let Some(owned) = owned.filter(is_due) else {
                database
                    .dropped
                    .run_until_cancelled(changes.changed())
                    .await;
                continue;
            };
            let (permit, sequence) = (self.copying.acquire().await, owned.sequence);
            *database.copy_failure.lock() = None;
            let outcome = match owned.copy.clone() {
                Some(copy) => self.check_copy(&database.name, &owned, &copy).await,
                None => {
                    self.copy_in_background(&database, Owned::clone(&owned))
                        .await
                }
            };
            drop((permit, owned));
            match outcome {
                Err(error) if error.code != Code::Cancelled => {
                    tracing::warn!(database = database.name.as_str(), %error, "no copy");
                    *database.copy_failure.lock() = Some((sequence, error));
                    database.wake();
                    let is_newer =
                        |own: &Arc<Version>| own.owned().is_some_and(|own| own.sequence > sequence);
                    tokio::select! {
                        () = backoff.pause() => {}
                        () = database.dropped.cancelled() => {}
                        () = async { drop(changes.wait_for(is_newer).await) } => {}
                    }
                }
                _ => backoff = Backoff::FIRST,
            }
        }
    }

    async fn check_copy(self: &Arc<Self>, name: &Name, owned: &Owned, copy: &Copy) -> Result<()> {
        match self.nodes_of(name, copy).await? == Some(owned.info.nodes) {
            true => self.survey(owned, copy, false, None).await?,
            false => copy.is_spoiled.store(true, SeqCst),
        }
        if copy.is_spoiled() {
            tracing::warn!(
                database = name.as_str(),
                "rebuilding BaseX's copy, which is damaged"
            );
            (self.database(name)?.copied.lock()).take();
        }
        // The next version has the statistics, or lacks the spoiled copy.
        let same = |current: &Owned| (current.label == owned.label).then(|| current.clone());
        self.amend(name, same).await
    }

    /// A later change does not stop this, or a database that keeps changing would never have a copy.
    async fn copy_in_background(self: &Arc<Self>, database: &Database, owned: Owned) -> Result<()> {
        let (name, progress) = (&database.name, Progress::unlisted());
        let is_needless = |version: &Arc<Version>| {
            version.has_copy()
                || version
                    .owned()
                    .is_some_and(|own| own.mode == CopyMode::Never)
        };
        let stop_when_needless = async {
            let mut changes = database.current.subscribe();
            let needless = async { drop(changes.wait_for(is_needless).await) };
            database.dropped.run_until_cancelled(needless).await;
            progress.fate.cancelled.cancel();
            std::future::pending().await
        };
        let copied = tokio::select! {
            biased;
            never = stop_when_needless => never,
            copied = self.with_copy(name, owned, &progress) => copied?,
        };
        tracing::info!(
            database = name.as_str(),
            documents = copied.info.documents,
            "copied to BaseX"
        );
        let attach = |current: &Owned| {
            if current.label == copied.label {
                let mut next = current.clone();
                (next.info, next.copy) = (copied.info.clone(), copied.copy.clone());
                return Some(next);
            } else if !is_needless(&database.version()) {
                *database.copied.lock() = Some(self.version_of(copied.clone()));
                database.wake();
            }
            None
        };
        self.amend(name, attach).await
    }
}

//! Makes a worker's copy fit to serve: by checking its files, or by sending it good ones.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::Instant;

use super::generation::Generation;
use super::{Replicated, State, Tracked, folders};
use crate::backend::{Copies, ReplicaStatus, Server};
use crate::catalog::Version;
use crate::catalog::derived::saved_statistics;
use crate::catalog::transfer::{self, Manifest, Transfer};
use crate::catalog::version::{describe, xml_attributes};
use crate::error::{Code, Error, Result};

const TRANSFER_AGAIN_AFTER: Duration = Duration::from_secs(10);

impl State {
    /// Gives the generation's entry, or `None` if the generation has been replaced meanwhile.
    fn still_tracked(&mut self, of: &Generation, copies: &Arc<Copies>) -> Option<&mut Tracked> {
        let tracked = self.databases.get_mut(&of.name);
        tracked.filter(|tracked| Arc::ptr_eq(&tracked.copies, copies))
    }

    /// Works like `still_tracked`, but also gives `None` if queries see the generation already.
    fn unseen(&mut self, of: &Generation, copies: &Arc<Copies>) -> Option<&mut Tracked> {
        let is_other = |version: &Arc<Version>| !Arc::ptr_eq(&version.copies, copies);
        let tracked = self.still_tracked(of, copies);
        tracked.filter(|tracked| tracked.version.as_ref().is_none_or(is_other))
    }
}

impl Replicated {
    pub(super) fn check_later(
        self: &Arc<Self>,
        server: &Arc<Server>,
        generation: &Generation,
        copies: &Arc<Copies>,
    ) {
        copies.set(server.machine_id, ReplicaStatus::Checking);
        let (catalog, server) = (self.clone(), server.clone());
        let (generation, copies) = (generation.clone(), copies.clone());
        self.backend.in_background(async move {
            match catalog.check(&server, &generation, &copies).await {
                Ok(()) => {}
                Err(error) if error.code == Code::BackendUnavailable => {
                    copies.doubt(server.machine_id)
                }
                Err(error) => {
                    let database = generation.name.as_str();
                    tracing::warn!(backend = server.name, database, %error, "bad copy");
                    copies.set(server.machine_id, ReplicaStatus::Differs);
                }
            }
        });
    }

    /// Verifies one copy. The first good copy of a generation makes it visible to queries.
    async fn check(
        &self,
        server: &Arc<Server>,
        generation: &Generation,
        copies: &Arc<Copies>,
    ) -> Result<()> {
        let _permit = self.checks.acquire().await;
        intact(server, generation).await?;
        let is_first = (self.state.lock().unseen(generation, copies)).is_some();
        let version = match is_first {
            true => Some(self.open_version(server, generation, copies).await?),
            false => None,
        };
        let _round = self.round.lock().await;
        copies.set(server.machine_id, ReplicaStatus::Serving);
        if let Some(version) = version
            && let Some(tracked) = self.state.lock().unseen(generation, copies)
        {
            self.deriver.complete_later(&version);
            tracked.version = Some(version);
        }
        Ok(())
    }

    async fn open_version(
        &self,
        server: &Server,
        generation: &Generation,
        copies: &Arc<Copies>,
    ) -> Result<Arc<Version>> {
        let folder = generation.to_string();
        let (mut info, _) =
            describe(&mut *server.admin().await?, &generation.name, &folder).await?;
        info.xml_attributes = xml_attributes(&mut *server.admin().await?, &folder).await;
        info.report = crate::catalog::report::read(server, &folder).await?;
        let version = self.version_of(info, generation, copies.clone(), server.dialect.clone());
        let restored = version.clone();
        tokio::task::spawn_blocking(move || saved_statistics::restore(&restored)).await?;
        Ok(version)
    }

    pub(super) fn catch_up_later(
        self: &Arc<Self>,
        source: Arc<Server>,
        targets: Vec<Arc<Server>>,
        generation: &Generation,
        copies: &Arc<Copies>,
    ) {
        let is_damaged =
            |t: &&Arc<Server>| copies.status(t.machine_id) == Some(ReplicaStatus::Differs);
        let damaged: Vec<Arc<Server>> = targets.iter().filter(is_damaged).cloned().collect();
        for target in &targets {
            copies.set(target.machine_id, ReplicaStatus::Copying);
        }
        let (catalog, generation, copies) = (self.clone(), generation.clone(), copies.clone());
        self.backend.in_background(async move {
            let _permit = catalog.transfers.acquire().await;
            let began = Instant::now();
            let pause = match intact(&source, &generation).await {
                Ok(manifest) => {
                    let folder = [&*generation.to_string()];
                    join_all(damaged.iter().map(|t| folders::remove(t, &folder))).await;
                    let spread = catalog.spread(&source, &manifest, &targets, &generation, &copies);
                    (!spread.await).then(|| TRANSFER_AGAIN_AFTER + began.elapsed())
                }
                Err(_) => {
                    for server in targets.iter().chain([&source]) {
                        copies.doubt(server.machine_id);
                    }
                    None
                }
            };
            if let Some(tracked) = catalog.state.lock().still_tracked(&generation, &copies) {
                tracked.transfer_due = Some(Instant::now() + pause.unwrap_or_default());
            }
        });
    }

    /// Sends the generation to the targets, and gives whether all of them serve it now.
    async fn spread(
        &self,
        source: &Arc<Server>,
        manifest: &Manifest,
        targets: &[Arc<Server>],
        generation: &Generation,
        copies: &Copies,
    ) -> bool {
        let draft = self.state.lock().claim(&transfer::new_draft());
        let transfer = Transfer {
            source,
            folder: &generation.to_string(),
            manifest,
            draft: &draft,
            base: None,
        };
        let finish = async |(target, sent): (&Arc<Server>, Result<()>)| {
            let put = async {
                sent?;
                folders::sync(target, &draft).await?;
                folders::locked(target, &folders::naming(&draft, generation)).await
            };
            let (backend, database) = (&target.name, generation.name.as_str());
            match put.await {
                Ok(_) => {
                    let _round = self.round.lock().await;
                    copies.set(target.machine_id, ReplicaStatus::Serving);
                    tracing::info!(backend, database, "copied");
                }
                Err(error) => {
                    tracing::warn!(backend, database, %error, "cannot copy");
                    let _ = folders::remove(target, &[&draft]).await;
                    copies.doubt(target.machine_id);
                }
            }
            copies.serves(target.machine_id)
        };
        let outcomes = targets.iter().zip(transfer.to(targets).await);
        !join_all(outcomes.map(finish)).await.contains(&false)
    }
}

async fn intact(server: &Arc<Server>, generation: &Generation) -> Result<Manifest> {
    let manifest = Manifest::of(server, &generation.to_string()).await?;
    match manifest.digest == generation.digest {
        true => Ok(manifest),
        false => Err(Error::new(Code::BackendError, "its files have changed")),
    }
}

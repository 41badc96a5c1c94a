//! Finds out which servers have the same database as its reference.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::task::JoinHandle;

use super::fingerprint::Fingerprint;
use super::known::Known;
use super::{Attached, ask};
use crate::backend::{Replica, ReplicaStatus, Server, Stamp};
use crate::catalog::Name;
use crate::error::{Code, Error, Result};

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// How often a copy that is left out is asked whether it has changed, when no query asks.
const REVIEW_EVERY: Duration = Duration::from_secs(5);
/// Databases up to this size are compared at the start, and larger ones when first queried.
const SMALL_BYTES: u64 = 256 << 20;
const START_UP_PATIENCE: Duration = Duration::from_secs(5);
/// A comparison holds up the owner's updates, so a failed one is followed by a longer rest.
const REST_FACTOR: u32 = 4;

impl Attached {
    pub(super) async fn start_verifying(self: &Arc<Self>) {
        let catalog = self.clone();
        let compare_small = async move {
            for version in catalog.list().await? {
                if version.info.size_bytes <= SMALL_BYTES {
                    let known = catalog.look_up(&Name::new(&version.info.name)?).await?;
                    join_all(catalog.verify_later(&known)).await;
                }
            }
            Ok::<(), Error>(())
        };
        if self.backend.registry.members() > 1 {
            // On slow servers it goes on after the start.
            let _ = tokio::time::timeout(START_UP_PATIENCE, tokio::spawn(compare_small)).await;
        }
        let catalog = self.clone();
        self.backend.in_background(async move {
            let mut up = catalog.backend.registry.up();
            loop {
                tokio::time::sleep(LOOK_EVERY).await;
                let before = std::mem::replace(&mut up, catalog.backend.registry.up());
                catalog.review(&up, !Arc::ptr_eq(&before, &up)).await;
            }
        });
    }

    async fn review(self: &Arc<Self>, up: &[Arc<Server>], have_changed: bool) {
        for (known, age) in self.used() {
            let is_due = |server: &Arc<Server>| match known.version.copies.status(server.machine_id)
            {
                None => true,
                Some(status) => status != ReplicaStatus::Serving && age > REVIEW_EVERY,
            };
            known.history.lock().is_overdue |= have_changed;
            let is_overdue = known.history.lock().is_overdue;
            if (is_overdue || up.iter().any(is_due))
                && let Ok(known) = self.look_up(&known.name).await
            {
                self.verify_later(&known);
            }
        }
    }

    /// Compares the copies in the background, unless a comparison is under way or ended too
    /// recently.
    pub(super) fn verify_later(self: &Arc<Self>, known: &Arc<Known>) -> Option<JoinHandle<()>> {
        let mut history = known.history.lock();
        history.is_used = true;
        let is_resting = history.rests_until.is_some_and(|end| Instant::now() < end);
        if history.is_verifying || is_resting {
            return None;
        }
        history.is_overdue = false;
        if self.backend.registry.members() < 2 {
            return None;
        }
        history.is_verifying = true;
        let (catalog, known) = (self.clone(), known.clone());
        Some(tokio::spawn(async move {
            let began = Instant::now();
            let verified = catalog.verify_all(&known).await;
            let mut rest = LOOK_EVERY / 2;
            if let Err(error) = verified {
                tracing::warn!(database = known.name.as_str(), %error, "cannot use a replica");
                rest += began.elapsed() * REST_FACTOR;
            }
            let mut history = known.history.lock();
            (history.is_verifying, history.rests_until) = (false, Some(Instant::now() + rest));
        }))
    }

    async fn verify_all(&self, known: &Arc<Known>) -> Result<()> {
        let copies = &known.version.copies;
        copies.keep_only(&self.backend.registry.machines());
        let up = self.backend.registry.up();
        let others = up
            .iter()
            .filter(|s| Some(s.machine_id) != known.version.reference());
        let verified = join_all(others.map(|server| self.verify(known, server))).await;
        self.catch_up(known).await?;
        verified.into_iter().collect()
    }

    async fn verify(&self, known: &Known, server: &Arc<Server>) -> Result<()> {
        let (version, machine_id) = (&known.version, server.machine_id);
        let (info, stamp) = match ask(server, &known.name).await {
            Err(error) if error.code == Code::DatabaseNotFound => {
                version.copies.set(machine_id, ReplicaStatus::Missing);
                return Ok(());
            }
            answer => answer?,
        };
        if version
            .copies
            .get(machine_id)
            .and_then(|copy| copy.stamp)
            .as_ref()
            == Some(&stamp)
        {
            return Ok(());
        }
        version.copies.doubt(machine_id);
        let may_be_the_same = server.dialect == version.dialect
            && (info.nodes, info.documents) == (version.info.nodes, version.info.documents);
        let is_the_same = may_be_the_same && {
            let ours = known
                .fingerprint
                .get_or_try_init(|| self.read_reference(known));
            let (ours, theirs) = tokio::try_join!(ours, fingerprint(known, server, &stamp))?;
            *ours == theirs
        };
        let status = match (is_the_same, known.lags(machine_id, &stamp)) {
            (true, _) => ReplicaStatus::Serving,
            (false, true) => ReplicaStatus::Lags,
            (false, false) => ReplicaStatus::Differs,
        };
        if !is_the_same {
            let (backend, database) = (&server.name, known.name.as_str());
            tracing::warn!(backend, database, ?status, "a replica is left out");
        }
        let stamp = Some(stamp);
        version.copies.set(machine_id, Replica { status, stamp });
        Ok(())
    }

    async fn read_reference(&self, known: &Known) -> Result<Fingerprint> {
        let copies = &known.version.copies;
        let server = self
            .backend
            .least_busy(|machine_id| copies.serves(machine_id))?;
        let stamp = copies.serving_stamp(server.machine_id);
        fingerprint(known, &server, &stamp.ok_or_else(Error::no_replica)?).await
    }
}

async fn fingerprint(known: &Known, server: &Arc<Server>, stamp: &Stamp) -> Result<Fingerprint> {
    let remembered = known
        .history
        .lock()
        .fingerprints
        .get(&server.machine_id)
        .cloned();
    if let Some((_, fingerprint)) = remembered.filter(|(of, _)| of == stamp) {
        return Ok(fingerprint);
    }
    let fingerprint = Fingerprint::of(server, &known.name, stamp).await?;
    let fingerprints = &mut known.history.lock().fingerprints;
    fingerprints.insert(server.machine_id, (stamp.clone(), fingerprint));
    Ok(fingerprint)
}

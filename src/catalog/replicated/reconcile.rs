//! Reads every worker machine's listing, and starts the checks, transfers and removals that are
//! due.

use std::collections::HashSet;
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{Instant, timeout};

use super::generation::Generation;
use super::listing::{self, Listing};
use super::{Replicated, State, Tracked, folders};
use crate::backend::{ReplicaStatus, Server};
use crate::basex::Dialect;
use crate::error::{Error, Result};

/// A worker that takes longer is left out of the round.
const LIST_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Round {
    began: Option<Instant>,
    was_answered: bool,
    /// The generations whose statistics and images were last kept.
    kept: Option<HashSet<String>>,
}

impl Round {
    fn outcome(&self) -> Result<()> {
        self.was_answered.then_some(()).ok_or_else(Error::no_server)
    }
}

type Listings = [(Arc<Server>, Listing)];

impl Replicated {
    /// Runs a round, and fails if no worker answers. Callers that wait together share one round.
    pub(super) async fn look(self: &Arc<Self>) -> Result<()> {
        let asked = Instant::now();
        let mut round = self.round.lock().await;
        if round.began.is_none_or(|began| began <= asked) {
            return self.look_now(&mut round).await;
        }
        round.outcome()
    }

    pub(super) async fn look_now(self: &Arc<Self>, round: &mut Round) -> Result<()> {
        let began = Instant::now();
        let listings = self.read_listings().await;
        (round.began, round.was_answered) = (Some(began), !listings.is_empty());
        if round.was_answered {
            self.reconcile(&listings);
            self.sweep_derived(round);
        }
        round.outcome()
    }

    /// Gives one server of each machine that is up.
    pub(super) fn machines(&self) -> Vec<Arc<Server>> {
        let machines = self.backend.registry.machines().into_iter();
        machines.filter_map(|machine| machine.server).collect()
    }

    async fn read_listings(&self) -> Vec<(Arc<Server>, Listing)> {
        let used = self.state.lock().claimed_but_not_current();
        let read = async |server: Arc<Server>| {
            let listing = timeout(LIST_TIMEOUT, Listing::read(&server, &used)).await;
            let complain =
                |error: &Error| tracing::warn!(backend = server.name, %error, "no listing");
            let listing = listing.ok()?.inspect_err(complain).ok()?;
            Some((server, listing))
        };
        let listings = join_all(self.machines().into_iter().map(read)).await;
        listings.into_iter().flatten().collect()
    }

    fn reconcile(self: &Arc<Self>, listings: &Listings) {
        let machines = self.backend.registry.machines();
        let mut state = self.state.lock();
        let dialect = state.settle_dialect(&self.machines(), &listings[0].0.dialect);
        for generation in listings.iter().flat_map(|(_, listing)| listing.published()) {
            state.learn(generation);
        }
        for tracked in state.databases.values_mut() {
            if !tracked.newest.is_dropped() {
                tracked.copies.keep_only(&machines);
                self.verify(tracked, listings, &dialect);
            }
        }
        for (server, listing) in listings {
            let newest = state.databases.values().map(|tracked| &tracked.newest);
            let unknown: Vec<Generation> =
                newest.filter(|g| !listing.knows_of(g)).cloned().collect();
            let garbage = listing.garbage(|name| state.newest(name)).join(" ");
            if !unknown.is_empty() || !garbage.is_empty() {
                self.backend
                    .in_background(tidy(server.clone(), unknown, garbage));
            }
        }
    }

    fn verify(
        self: &Arc<Self>,
        tracked: &mut Tracked,
        listings: &Listings,
        dialect: &Arc<Dialect>,
    ) {
        let (generation, copies) = (&tracked.newest, &tracked.copies);
        let mut needy: Vec<Arc<Server>> = Vec::new();
        for (server, listing) in listings {
            match (copies.status(server.machine_id), listing.holds(generation)) {
                _ if server.dialect != *dialect => {
                    copies.set(server.machine_id, ReplicaStatus::Differs)
                }
                (Some(ReplicaStatus::Checking | ReplicaStatus::Copying), _) => {}
                (Some(ReplicaStatus::Serving), true) => {}
                (Some(ReplicaStatus::Differs), true) => needy.push(server.clone()),
                (_, true) => self.check_later(server, generation, copies),
                (_, false) => {
                    let status = match listing.holds_older(generation) {
                        true => ReplicaStatus::Lags,
                        false => ReplicaStatus::Missing,
                    };
                    copies.set(server.machine_id, status);
                    needy.push(server.clone());
                }
            }
        }
        // The previous version is only served while a copy of the newest is being checked.
        let is_checking = |(server, _): &(Arc<Server>, Listing)| {
            copies.status(server.machine_id) == Some(ReplicaStatus::Checking)
        };
        if !listings.iter().any(is_checking) {
            tracked
                .version
                .take_if(|version| !Arc::ptr_eq(&version.copies, copies));
        }
        if !needy.is_empty()
            && let Ok(source) = self
                .backend
                .least_busy(|machine_id| copies.serves(machine_id))
            && (tracked.transfer_due.take_if(|due| *due <= Instant::now())).is_some()
        {
            self.catch_up_later(source, needy, generation, copies);
        }
    }

    fn sweep_derived(&self, round: &mut Round) {
        let kept: HashSet<String> = {
            let mut state = self.state.lock();
            let claimed = state.claimed_but_not_current().into_iter();
            let current = state.live().map(|tracked| tracked.newest.to_string());
            current.chain(claimed.map(|c| c.to_string())).collect()
        };
        if round.kept.replace(kept.clone()).as_ref() != Some(&kept) {
            let directory = self.directory.clone();
            let is_stale =
                move |name: &str| Generation::parse(name).is_some() && !kept.contains(name);
            tokio::task::spawn_blocking(move || directory.sweep_derived(is_stale));
        }
    }
}

impl State {
    fn claimed_but_not_current(&mut self) -> Vec<Arc<str>> {
        self.claims.retain(|claim| claim.strong_count() > 0);
        let is_current = |claim: &str| {
            Generation::parse(claim).is_some_and(|g| self.newest(&g.name) == Some(&g))
        };
        let claims = self.claims.iter().filter_map(Weak::upgrade);
        claims.filter(|claim| !is_current(claim)).collect()
    }

    /// Stays with a release of BaseX for as long as any worker that is up has it.
    fn settle_dialect(&mut self, up: &[Arc<Server>], other: &Arc<Dialect>) -> Arc<Dialect> {
        let is_running = |dialect: &Arc<Dialect>| up.iter().any(|s| s.dialect == *dialect);
        if let Some(dialect) = self.dialect.clone().filter(is_running) {
            return dialect;
        }
        for tracked in self.databases.values_mut() {
            *tracked = Tracked::new(tracked.newest.clone(), None);
        }
        self.dialect.insert(other.clone()).clone()
    }
}

async fn tidy(server: Arc<Server>, unknown: Vec<Generation>, garbage: String) {
    let tidied = async {
        for generation in &unknown {
            listing::publish(&server, generation).await?;
        }
        let garbage: Vec<&str> = garbage.split_whitespace().collect();
        folders::remove_garbage(&server, &garbage).await
    };
    if let Err(error) = tidied.await {
        tracing::warn!(backend = server.name, %error, "cannot update the worker's catalog");
    }
}

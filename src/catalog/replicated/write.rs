//! Loads and drops databases on all worker machines. One that is down catches up when it is back.

use std::hash::BuildHasher;
use std::sync::Arc;

use futures_util::future::join_all;
use xxhash_rust::xxh3::Xxh3DefaultBuilder;

use super::generation::Generation;
use super::listing::{self, Commit, Outcome};
use super::{Replicated, folders};
use crate::backend::{Copies, ReplicaStatus, Server};
use crate::catalog::transfer::{self, Manifest, Transfer};
use crate::catalog::{
    LoadPhase, Loaded, Name, Precondition, Progress, Report, Source, Version, build,
};
use crate::error::{Code, Error, Result};

/// Each further attempt follows a change of the same database by another coordinator.
const COMMIT_ATTEMPTS: u32 = 32;

/// A load that is whole, on disk and ready at full speed, and that only lacks its name.
struct Staged {
    draft: Arc<Version>,
    holders: Vec<Arc<Server>>,
    /// The load's name, unless another change ends first. The image is saved under this name.
    proposed: Generation,
    _claim: Arc<str>,
}

impl Replicated {
    pub(in crate::catalog) async fn load(
        self: &Arc<Self>,
        name: &Name,
        source: Source,
        precondition: &Precondition,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        self.look().await?;
        check(precondition, name, self.newest(name).as_ref())?;
        let draft = self.state.lock().claim(&transfer::new_draft());
        let twin = (source.base()).map(|base| self.state.lock().claim(&base.twin));
        let loaded = async {
            let (staged, report) = self.stage(name, &draft, source, progress).await?;
            progress.fate.begin_commit()?;
            let (version, replaced) = self.commit(name, precondition, Some(&staged)).await?;
            Ok(Loaded {
                version: version.ok_or_else(Error::no_replica)?,
                replaced,
                report,
            })
        };
        let loaded = loaded.await;
        if loaded.is_err() {
            let drafts: Vec<&str> = twin.as_deref().into_iter().chain([&*draft]).collect();
            let machines = self.machines();
            join_all(machines.iter().map(|s| folders::remove(s, &drafts))).await;
        }
        loaded
    }

    pub async fn remove(self: &Arc<Self>, name: &Name, precondition: &Precondition) -> Result<()> {
        self.commit(name, precondition, None).await.map(drop)
    }

    fn fit_machines(&self) -> Vec<Arc<Server>> {
        let (mut machines, state) = (self.machines(), self.state.lock());
        machines.retain(|server| state.dialect.as_ref() == Some(&server.dialect));
        machines
    }

    fn newest(&self, name: &Name) -> Option<Generation> {
        self.state.lock().newest(name).cloned()
    }

    /// Has one worker build the database, and sends the files to the others.
    async fn stage(
        &self,
        name: &Name,
        folder: &str,
        source: Source,
        progress: &Arc<Progress>,
    ) -> Result<(Staged, Report)> {
        let machines = self.fit_machines().into_iter();
        let base = source.base().map(|base| base.version.clone());
        let builder = match &base {
            Some(base) => (machines.filter(|s| base.copies.serves(s.machine_id)))
                .min_by_key(|s| s.busy())
                .ok_or_else(Error::no_replica)?,
            None => (machines.min_by_key(|s| s.busy())).ok_or_else(Error::no_server)?,
        };
        let site = build::Site {
            backend: &self.backend,
            server: &builder,
            stored_name: folder,
            label: None,
            directory: None,
        };
        let (info, notes) = build::create(&site, name, source, &self.deriver, progress).await?;
        let manifest = Manifest::of(&builder, folder).await?;
        let proposed = Generation::after(self.newest(name).as_ref(), name, Some(&manifest.digest));
        let label = proposed.to_string();
        let claim = self.state.lock().claim(&label);
        let derived = Some(self.directory.derived(&label));
        let draft = Version::draft(info, folder, &label, &builder, derived);

        let mut others = self.fit_machines();
        others.retain(|server| server.machine_id != builder.machine_id);
        let base = base.filter(|base| others.iter().all(|s| base.copies.serves(s.machine_id)));
        let transfer = Transfer {
            source: &builder,
            folder,
            manifest: &manifest,
            draft: folder,
            base: base.as_ref().map(|base| &*base.stored_name),
        };
        let (sent, entered) = tokio::join!(transfer.to(&others), async {
            self.deriver.complete(&draft, notes.head_start).await;
            progress.enter(LoadPhase::Copying)
        });
        entered?;
        let save = async |(server, sent): (Arc<Server>, Result<()>)| {
            let saved = async { sent.map(|()| folders::sync(&server, folder))?.await }.await;
            if let Err(error) = &saved {
                let database = name.as_str();
                tracing::warn!(backend = server.name, database, %error, "cannot copy");
                let _ = folders::remove(&server, &[folder]).await;
            }
            saved.map(|()| server)
        };
        let copies = [(builder.clone(), Ok(()))].into_iter();
        let saved = join_all(copies.chain(others.into_iter().zip(sent)).map(save)).await;
        let any = saved.iter().cloned().reduce(Result::or);
        any.transpose()?;
        let staged = Staged {
            draft,
            holders: saved.into_iter().flatten().collect(),
            proposed,
            _claim: claim,
        };
        Ok((staged, notes.report))
    }

    /// Makes a load, or else a drop, the newest generation. Gives the load's version, and whether
    /// the name was in use.
    async fn commit(
        self: &Arc<Self>,
        name: &Name,
        precondition: &Precondition,
        staged: Option<&Staged>,
    ) -> Result<(Option<Arc<Version>>, bool)> {
        let mut round = self.round.lock().await;
        for _ in 0..COMMIT_ATTEMPTS {
            self.look_now(&mut round).await?;
            let previous = self.newest(name);
            let was_in_use = previous.as_ref().is_some_and(|g| !g.is_dropped());
            if staged.is_none() && !was_in_use {
                return Err(Error::no_database(name.as_str()));
            }
            check(precondition, name, previous.as_ref())?;
            let generation = match staged.map(|staged| &staged.proposed) {
                Some(proposed) if Some(proposed) > previous.as_ref() => proposed.clone(),
                late => Generation::after(previous.as_ref(), name, late.map(|g| &*g.digest)),
            };
            let commit = Commit {
                generation: &generation,
                draft: staged.map(|staged| &*staged.draft.stored_name),
                previous: previous.as_ref(),
            };
            let holders = staged.map_or_else(|| self.machines(), |staged| staged.holders.clone());
            let Some(copies) = self.publish(&commit, holders).await? else {
                continue;
            };
            let version = staged.map(|Staged { draft, .. }| {
                let (info, dialect) = (draft.info.clone(), draft.dialect.clone());
                let version = self.version_of(info, &generation, copies.clone(), dialect);
                version.inherit(draft);
                version
            });
            if let Some(tracked) = self.state.lock().learn(generation) {
                (tracked.copies, tracked.version) = (copies, version.clone());
            }
            return Ok((version, was_in_use));
        }
        Err(Error::new(
            Code::DatabaseChanged,
            "other coordinators keep changing this database; send the request again",
        ))
    }

    /// Gives the workers that took the commit, or `None` if another coordinator was first.
    async fn publish(
        &self,
        commit: &Commit<'_>,
        mut holders: Vec<Arc<Server>>,
    ) -> Result<Option<Arc<Copies>>> {
        // All coordinators ask the workers in one order, so the first that answers decides for all.
        holders.sort_by_key(|server| Xxh3DefaultBuilder.hash_one(server.machine_id));
        let mut failure = Error::no_server();
        while let Some(first) = holders.pop() {
            match commit.decide(&first).await {
                Ok(Outcome::Outdated) => return Ok(None),
                Ok(Outcome::Published) => {}
                Err(error) => {
                    failure = error;
                    continue;
                }
            }
            let copies = Copies::on(first.machine_id, None);
            let follow = async |server: Arc<Server>| {
                let is_holder = holders
                    .iter()
                    .any(|holder| holder.machine_id == server.machine_id);
                if is_holder && commit.follow(&server).await.is_ok() {
                    copies.set(server.machine_id, ReplicaStatus::Serving);
                } else if server.machine_id != first.machine_id {
                    let _ = listing::publish(&server, commit.generation).await;
                }
            };
            join_all(self.machines().into_iter().map(follow)).await;
            return Ok(Some(copies));
        }
        Err(failure)
    }
}

fn check(precondition: &Precondition, name: &Name, newest: Option<&Generation>) -> Result<()> {
    let label = newest
        .filter(|g| !g.is_dropped())
        .map(Generation::to_string);
    precondition.check(name, label.as_deref())
}

//! Loads and drops databases on stock servers that the settings mark as writable.

use std::sync::Arc;
use std::time::Instant;

use futures_util::future::{join_all, try_join_all};
use tokio::sync::{MutexGuard, watch};

use super::known::Known;
use super::rename::{self, Expected, rename, require_own_spelling};
use super::{Attached, Seen};
use crate::backend::{Replica, ReplicaStatus, Server, Stamp};
use crate::catalog::transfer::{self, Manifest, Transfer};
use crate::catalog::version::{describe, require_stamp};
use crate::catalog::{LoadPhase, Loaded, Name, Precondition, Progress, Source, Version, build};
use crate::error::{Code, Error, Result};

/// Each further attempt follows an update by the owner that the precondition allows.
const CONDITIONAL_ATTEMPTS: u32 = 8;

/// A guard that keeps other changes out, and new queries off one database, until it is dropped.
struct Change<'a> {
    closed: &'a watch::Sender<Option<Name>>,
    _changing: MutexGuard<'a, ()>,
}

impl Drop for Change<'_> {
    fn drop(&mut self) {
        self.closed.send_replace(None);
    }
}

impl Attached {
    /// Gives every server, or fails if one is down. Stock servers keep no record of which version
    /// is the newer, so one that missed a change could later pass for the reference.
    fn all_writable(&self) -> Result<Vec<Arc<Server>>> {
        if !self.writable {
            let refusal = "the back end is not writable; set backend_writable = true to allow this";
            return Err(Error::new(Code::NotWritable, refusal));
        }
        let mut servers = Vec::new();
        for machine in self.backend.registry.machines() {
            let detail = format!(
                "{} is down, and a change must reach every server",
                machine.name
            );
            servers.push((machine.server).ok_or(Error::new(Code::BackendUnavailable, detail))?);
        }
        match servers.is_empty() {
            true => Err(Error::no_server()),
            false => Ok(servers),
        }
    }

    /// Gives the version that an append would add to.
    pub(in crate::catalog) async fn to_change(&self, name: &Name) -> Result<Arc<Version>> {
        self.all_writable()?;
        self.latest(name).await
    }

    pub(in crate::catalog) async fn load(
        &self,
        name: &Name,
        source: Source,
        precondition: &Precondition,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        let (mut servers, draft) = (self.all_writable()?, transfer::new_draft());
        let base = source.base().cloned();
        // An append is built where its base is.
        let reference = base.as_ref().and_then(|base| base.version.reference());
        servers.sort_by_key(|server| Some(server.machine_id) != reference);
        let (first, others) = (&servers[0], &servers[1..]);
        if let Some(odd) = others.iter().find(|other| other.dialect != first.dialect) {
            let detail = format!(
                "{} and {} run different BaseX releases",
                first.name, odd.name
            );
            return Err(Error::new(Code::NotWritable, detail));
        }
        self.checked(name, precondition).await?;
        if base.is_some() && !others.is_empty() {
            require_only_xml(first, name).await?;
        }
        let loaded = async {
            let site = build::Site {
                backend: &self.backend,
                server: first,
                stored_name: &draft,
                label: Some(&draft),
                directory: None,
            };
            let (info, notes) = build::create(&site, name, source, &self.deriver, progress).await?;
            let ready = Version::draft(info, &draft, &draft, first, None);
            self.deriver.complete(&ready, notes.head_start).await;
            progress.enter(LoadPhase::Copying)?;
            send(first, &draft, others, &draft).await?;
            progress.fate.begin_commit()?;
            let (known, replaced) = self.swap(name, &ready, precondition, &servers).await?;
            Ok(Loaded {
                version: known.version.clone(),
                replaced,
                report: notes.report,
            })
        };
        let loaded = loaded.await;
        if loaded.is_err() {
            discard(&servers, &draft).await;
            if let Some(base) = &base {
                rename::discard(first, &base.twin).await;
            }
        }
        loaded
    }

    async fn begin_change(&self, name: &Name, servers: &[Arc<Server>]) -> Result<Change<'_>> {
        let _changing = self.changing.lock().await;
        try_join_all(servers.iter().map(|s| require_own_spelling(s, name))).await?;
        let closed = &self.closed;
        closed.send_replace(Some(name.clone()));
        Ok(Change { closed, _changing })
    }

    /// Gives the database as it is now, if it exists, or fails if it does not meet the
    /// precondition.
    async fn checked(
        &self,
        name: &Name,
        precondition: &Precondition,
    ) -> Result<Option<Arc<Known>>> {
        let known = match self.look_up(name).await {
            Ok(known) => Some(known),
            // A plain load may replace a database that cannot be read.
            Err(error) if error.code == Code::DatabaseNotFound || precondition.is_empty() => None,
            Err(error) => return Err(error),
        };
        precondition.check(name, known.as_ref().map(|known| &*known.version.label))?;
        Ok(known)
    }

    /// Renames on one server if the precondition holds, and gives what the database was till then.
    async fn rename_if(
        &self,
        server: &Server,
        (from, to): (&str, &str),
        name: &Name,
        precondition: &Precondition,
    ) -> Result<Option<Arc<Known>>> {
        for _ in 0..CONDITIONAL_ATTEMPTS {
            let before = self.checked(name, precondition).await?;
            let version = before.as_ref().map(|known| &known.version);
            let stamp = version.and_then(|version| version.copies.serving_stamp(server.machine_id));
            // A copy that does not serve says nothing about the version.
            let can_tell = version.is_none() || stamp.is_some();
            let expected = (can_tell && !precondition.is_empty()).then_some(Expected {
                name: name.as_str(),
                stamp: stamp.as_deref(),
            });
            if rename(server, from, to, expected).await? {
                return Ok(before);
            }
        }
        Err(Error::new(
            Code::DatabaseChanged,
            "the database's owner keeps updating it; send the request again",
        ))
    }

    /// Puts the draft in the database's place. Also gives whether the name was in use.
    async fn swap(
        &self,
        name: &Name,
        ready: &Version,
        precondition: &Precondition,
        servers: &[Arc<Server>],
    ) -> Result<(Arc<Known>, bool)> {
        let (first, others, draft) = (&servers[0], &servers[1..], &*ready.stored_name);
        let stamp = stamp_of_draft(first, name, draft).await?;
        let _change = self.begin_change(name, servers).await?;
        let names = (draft, name.as_str());
        let before = self.rename_if(first, names, name, precondition).await?;
        let known = Known::new(name, first, ready.info.clone(), stamp, before.as_deref());
        known.version.inherit(ready);
        known.set_loaded_here();
        known.history.lock().is_used = true;
        let (at, current) = (Instant::now(), known.clone());
        self.seen.lock().put(name.clone(), Seen { known, at });
        // The load has happened. A server that fails here lags, and catches up.
        if adopt(&current, others, draft).await.is_err() {
            discard(others, draft).await;
        }
        Ok((current, before.is_some()))
    }

    /// Brings a database that was loaded through this service to the servers that lack it or lag.
    pub(super) async fn catch_up(&self, known: &Arc<Known>) -> Result<()> {
        let (name, copies) = (known.name.as_str(), &known.version.copies);
        let is_behind = |server: &&Arc<Server>| {
            let status = copies.status(server.machine_id);
            server.dialect == known.version.dialect
                && matches!(status, Some(ReplicaStatus::Missing | ReplicaStatus::Lags))
        };
        let up = self.backend.registry.up();
        let targets: Vec<Arc<Server>> = up.iter().filter(is_behind).cloned().collect();
        if targets.is_empty() || !known.is_loaded_here() {
            return Ok(());
        }
        for target in &targets {
            copies.set(target.machine_id, ReplicaStatus::Copying);
        }
        let draft = transfer::new_draft();
        let copied = async {
            let source = self
                .backend
                .least_busy(|machine_id| copies.serves(machine_id))?;
            let stamp = copies.serving_stamp(source.machine_id);
            let stamp = stamp.ok_or_else(Error::no_replica)?;
            send(&source, name, &targets, &draft).await?;
            require_stamp(&mut *source.admin().await?, name, &stamp).await?;
            let _changing = self.changing.lock().await;
            match self.remembered(&known.name) {
                Some(current) if Arc::ptr_eq(&current, known) => {
                    adopt(known, &targets, &draft).await
                }
                _ => Err(Error::new(
                    Code::DatabaseChanged,
                    "it was replaced meanwhile",
                )),
            }
        };
        let copied = copied.await;
        if copied.is_err() {
            discard(&targets, &draft).await;
            for target in targets
                .iter()
                .filter(|target| !copies.serves(target.machine_id))
            {
                copies.set(target.machine_id, ReplicaStatus::Missing);
            }
        }
        copied
    }

    /// Every copy is set aside before any is dropped, so that one server's refusal loses none.
    pub async fn remove(&self, name: &Name, precondition: &Precondition) -> Result<()> {
        let (servers, aside) = (self.all_writable()?, transfer::new_draft());
        let change = self.begin_change(name, &servers).await?;
        let version = self.look_up(name).await?.version.clone();
        precondition.check(name, Some(&version.label))?;
        let (reference, others): (Vec<&Arc<Server>>, Vec<&Arc<Server>>) =
            (servers.iter()).partition(|server| version.reference() == Some(server.machine_id));
        let (names, mut moved) = ((name.as_str(), &*aside), Vec::new());
        let set_aside = async {
            for server in others {
                let exists = format!("db:exists('{}')", names.0);
                if server.admin().await?.evaluate(&exists).await? == "true" {
                    moved.push(server);
                    rename(server, names.0, names.1, None).await?;
                }
            }
            // The reference goes last, so that a crash leaves no other copy in its place.
            let reference = reference.first().ok_or_else(Error::no_replica)?;
            self.rename_if(reference, names, name, precondition).await
        };
        if let Err(error) = set_aside.await {
            for server in moved {
                let (name, stamp) = (names.0, None);
                if let Err(error) =
                    rename(server, &aside, name, Some(Expected { name, stamp })).await
                {
                    tracing::warn!(backend = server.name, name, aside, %error, "not put back");
                }
            }
            return Err(error);
        }
        self.seen.lock().pop(name);
        drop(change);
        discard(&servers, &aside).await;
        Ok(())
    }
}

/// Reads the stamp before the draft is renamed, which keeps it. A stamp that is read afterwards
/// could be that of an update by the owner.
async fn stamp_of_draft(server: &Server, name: &Name, draft: &str) -> Result<Stamp> {
    Ok(describe(&mut *server.admin().await?, name, draft).await?.1)
}

/// A transfer leaves out a database's other resources, so the other servers would lose theirs.
async fn require_only_xml(server: &Server, name: &Name) -> Result<()> {
    let query = format!(
        "{} let $folder := $root || '{}/' return file:exists($folder) and \
           (some $inner in file:children($folder)[file:is-dir(.)] satisfies exists(file:list($inner)))",
        transfer::ROOT,
        name.as_str()
    );
    match server.admin().await?.evaluate(&query).await?.as_str() {
        "false" => Ok(()),
        _ => Err(Error::new(
            Code::NotWritable,
            "the database has resources that are not XML, which an append cannot copy to the other servers",
        )),
    }
}

async fn send(source: &Arc<Server>, folder: &str, to: &[Arc<Server>], draft: &str) -> Result<()> {
    if to.is_empty() {
        return Ok(());
    }
    let transfer = Transfer {
        source,
        folder,
        manifest: &Manifest::of(source, folder).await?,
        draft,
        base: None,
    };
    for (target, sent) in to.iter().zip(transfer.to(to).await) {
        sent.map_err(|error| error.about(&target.name))?;
    }
    Ok(())
}

/// Has each server replace the database with its draft, which is proved to hold the version's
/// bytes.
async fn adopt(known: &Known, servers: &[Arc<Server>], draft: &str) -> Result<()> {
    let adopt = async |server: &Arc<Server>| {
        let stamp = Some(stamp_of_draft(server, &known.name, draft).await?);
        rename(server, draft, known.name.as_str(), None).await?;
        let status = ReplicaStatus::Serving;
        (known.version.copies).set(server.machine_id, Replica { status, stamp });
        Ok(())
    };
    join_all(servers.iter().map(adopt))
        .await
        .into_iter()
        .collect()
}

async fn discard(servers: &[Arc<Server>], draft: &str) {
    join_all(servers.iter().map(|server| rename::discard(server, draft))).await;
}

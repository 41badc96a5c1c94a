//! Loading and dropping on stock servers that the settings mark as writable.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;

use super::known::Known;
use super::{Attached, Seen, ask};
use crate::backend::{Replica, Server};
use crate::basex;
use crate::catalog::transfer::{self, Manifest, Transfer};
use crate::catalog::version::require_stamp;
use crate::catalog::{LoadPhase, Loaded, Name, Progress, Upload, build};
use crate::error::{Code, Error, Result};
use crate::telemetry::Standing;

/// BaseX refuses to replace a database that a session has open, as each task briefly does.
const IN_USE_ATTEMPTS: u32 = 100;
const IN_USE_PAUSE: Duration = Duration::from_millis(20);

impl Attached {
    /// Stock servers keep no record of which version is the newer, so one that missed a change
    /// could later pass for the reference.
    fn all_writable(&self) -> Result<Vec<Arc<Server>>> {
        if !self.writable {
            let refusal = "the back end is not writable; set backend_writable = true to allow this";
            return Err(Error::new(Code::NotWritable, refusal));
        }
        let mut servers = Vec::new();
        for machine in self.backend.roster.machines() {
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

    pub async fn load(
        &self,
        name: &Name,
        upload: Upload,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        let (servers, draft) = (self.all_writable()?, transfer::new_draft());
        let (first, others) = (&servers[0], &servers[1..]);
        if let Some(odd) = others.iter().find(|other| other.dialect != first.dialect) {
            let detail = format!(
                "{} and {} run different BaseX releases",
                first.name, odd.name
            );
            return Err(Error::new(Code::NotWritable, detail));
        }
        let swapped = async {
            let scratch = self.scratch.clone();
            let (_, notes) = build::create(first, name, &draft, upload, scratch, progress).await?;
            progress.enter(LoadPhase::Copying);
            send(first, &draft, others, &draft).await?;
            progress.enter(LoadPhase::Imaging);
            Ok((self.swap(name, &draft, first, others).await?, notes))
        };
        match swapped.await {
            Ok(((known, replaced), notes)) => {
                let (version, declarations) = (known.version.clone(), Some(notes.declarations));
                self.deriver.complete(&version, declarations).await;
                Ok(Loaded {
                    version,
                    replaced,
                    skipped: notes.skipped,
                })
            }
            Err(error) => {
                discard(&servers, &draft).await;
                Err(error)
            }
        }
    }

    /// Also gives whether the name was in use.
    async fn swap(
        &self,
        name: &Name,
        draft: &str,
        first: &Server,
        others: &[Arc<Server>],
    ) -> Result<(Arc<Known>, bool)> {
        let _changing = self.changing.lock().await;
        let before = self.look_up(name).await.ok();
        change(first, &format!("ALTER DB {draft} {}", name.as_str())).await?;
        let (info, stamp) = ask(first, name).await?;
        let known = Known::new(name, first, info, stamp, before.as_deref());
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
            let standing = copies.standing(server.site);
            server.dialect == known.version.dialect
                && matches!(standing, Some(Standing::Missing | Standing::Lags))
        };
        let up = self.backend.roster.up();
        let targets: Vec<Arc<Server>> = up.iter().filter(is_behind).cloned().collect();
        if targets.is_empty() || !known.is_loaded_here() {
            return Ok(());
        }
        for target in &targets {
            copies.set(target.site, Standing::Copying);
        }
        let draft = transfer::new_draft();
        let copied = async {
            let source = self.backend.least_busy(|site| copies.serves(site))?;
            let stamp = copies.serving_stamp(source.site);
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
            for target in targets.iter().filter(|target| !copies.serves(target.site)) {
                copies.set(target.site, Standing::Missing);
            }
        }
        copied
    }

    pub async fn remove(&self, name: &Name) -> Result<()> {
        let servers = self.all_writable()?;
        let _changing = self.changing.lock().await;
        self.look_up(name).await?;
        // The reference goes last, so that a failure leaves no other copy in its place.
        for server in servers.iter().rev() {
            change(server, &format!("DROP DB {}", name.as_str())).await?;
        }
        self.seen.lock().pop(name);
        Ok(())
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
    };
    for (target, sent) in to.iter().zip(transfer.to(to).await) {
        sent.map_err(|error| error.about(&target.name))?;
    }
    Ok(())
}

/// Has each server put its draft, which is proved to hold the version's bytes, in its place.
async fn adopt(known: &Known, servers: &[Arc<Server>], draft: &str) -> Result<()> {
    let adopt = async |server: &Arc<Server>| {
        change(server, &format!("ALTER DB {draft} {}", known.name.as_str())).await?;
        let (standing, stamp) = (Standing::Serving, Some(ask(server, &known.name).await?.1));
        (known.version.copies).set(server.site, Replica { standing, stamp });
        Ok(())
    };
    join_all(servers.iter().map(adopt))
        .await
        .into_iter()
        .collect()
}

async fn discard(servers: &[Arc<Server>], draft: &str) {
    let command = format!("DROP DB {draft}");
    join_all(servers.iter().map(|server| change(server, &command))).await;
}

async fn change(server: &Server, command: &str) -> Result<()> {
    let mut attempt = 1;
    loop {
        match server.admin().await?.command(command).await {
            Err(basex::Error::Refused(_)) if attempt < IN_USE_ATTEMPTS => attempt += 1,
            Err(basex::Error::Refused(fault)) => {
                return Err(Error::new(Code::NotWritable, fault.message));
            }
            other => return Ok(other.map(drop)?),
        }
        tokio::time::sleep(IN_USE_PAUSE).await;
    }
}

//! The databases of servers that somebody else runs, and may update at any time.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::Mutex;

use super::derive::Deriver;
use super::version::describe;
use super::{Loaded, Name, Progress, TEMPORARY_PREFIX, Upload, Version, build};
use crate::backend::{Backend, Server};
use crate::basex;
use crate::config::Config;
use crate::error::{Code, Error, Result};

/// How long a version is assumed to be current without asking.
const TRUSTED_FOR: Duration = Duration::from_secs(1);
const REMEMBERED: NonZeroUsize = NonZeroUsize::new(256).unwrap();
/// BaseX refuses to replace a database that a session has open, as each task briefly does.
const IN_USE_ATTEMPTS: u32 = 100;
const IN_USE_PAUSE: Duration = Duration::from_millis(20);

struct Seen {
    version: Arc<Version>,
    at: Instant,
}

pub struct Attached {
    backend: Arc<Backend>,
    deriver: Arc<Deriver>,
    scratch: PathBuf,
    writable: bool,
    seen: Mutex<LruCache<(usize, Name), Seen>>,
}

impl Attached {
    pub fn new(backend: Arc<Backend>, config: &Config, scratch: PathBuf) -> Self {
        Self {
            deriver: Deriver::new(backend.clone(), &scratch, config.backend_image),
            scratch,
            backend,
            writable: config.backend_writable,
            seen: Mutex::new(LruCache::new(REMEMBERED)),
        }
    }

    /// Copies on different servers may number their nodes differently, so a query stays on one.
    fn any_server(&self) -> Result<&Arc<Server>> {
        self.backend.least_busy(&self.backend.all())
    }

    pub async fn list(&self) -> Result<Vec<Arc<Version>>> {
        let server = self.any_server()?;
        let names = server.admin().await?.evaluate("db:list()").await?;
        let mut databases = Vec::new();
        for name in names.lines().filter_map(|name| Name::new(name).ok()) {
            match self.look_up(server, &name).await {
                Ok(version) => databases.push(version),
                Err(error) if error.code == Code::DatabaseNotFound => {}
                Err(error) => return Err(error),
            }
        }
        Ok(databases)
    }

    pub async fn recent(&self, name: &Name) -> Result<Arc<Version>> {
        let server = self.any_server()?;
        let trusted = (self.seen.lock().get(&(server.index, name.clone())))
            .filter(|seen| seen.at.elapsed() < TRUSTED_FOR)
            .map(|seen| seen.version.clone());
        let version = match trusted {
            Some(version) => version,
            None => self.look_up(server, name).await?,
        };
        self.deriver.complete_later(&version);
        Ok(version)
    }

    pub async fn latest(&self, name: &Name) -> Result<Arc<Version>> {
        self.look_up(self.any_server()?, name).await
    }

    async fn look_up(&self, server: &Server, name: &Name) -> Result<Arc<Version>> {
        let ask = async || describe(&mut *server.admin().await?, name, name.as_str()).await;
        let described = match ask().await {
            // An idle session can die without a sign.
            Err(error) if error.code == Code::BackendUnavailable => ask().await,
            other => other,
        };
        let key = (server.index, name.clone());
        let mut seen = self.seen.lock();
        let known = seen.pop(&key).map(|seen| seen.version);
        let (info, stamp) = described?;
        let version = match known {
            Some(version) if version.stamp.as_ref() == Some(&stamp) => version,
            _ => {
                let (stored_name, servers) = (info.name.clone(), server.index..server.index + 1);
                Arc::new(Version::new(info, stored_name, servers, Some(stamp), None))
            }
        };
        let (at, current) = (Instant::now(), version.clone());
        seen.put(key, Seen { version, at });
        Ok(current)
    }

    fn writable_server(&self) -> Result<&Arc<Server>> {
        let refusal = match (self.writable, self.backend.servers.len()) {
            (true, 1) => return self.any_server(),
            (true, _) => "several back ends are attached; load each of them by itself",
            (false, _) => "the back end is not writable; set backend_writable = true to allow this",
        };
        Err(Error::new(Code::NotWritable, refusal))
    }

    pub async fn load(
        &self,
        name: &Name,
        upload: Upload,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        let server = self.writable_server()?;
        let draft = format!("{TEMPORARY_PREFIX}load_{:016x}", rand::random::<u64>());
        let swapped = async {
            let (_, notes) =
                build::create(server, name, &draft, upload, self.scratch.clone(), progress).await?;
            let replaced = self.look_up(server, name).await.is_ok();
            change(server, &format!("ALTER DB {draft} {}", name.as_str())).await?;
            Ok((replaced, notes))
        };
        match swapped.await {
            Ok((replaced, notes)) => {
                let version = self.look_up(server, name).await?;
                self.deriver
                    .complete(&version, Some(notes.declarations))
                    .await;
                Ok(Loaded {
                    version,
                    replaced,
                    skipped: notes.skipped,
                })
            }
            Err(error) => {
                let _ = change(server, &format!("DROP DB {draft}")).await;
                Err(error)
            }
        }
    }

    pub async fn remove(&self, name: &Name) -> Result<()> {
        let server = self.writable_server()?;
        self.look_up(server, name).await?;
        change(server, &format!("DROP DB {}", name.as_str())).await?;
        self.seen.lock().pop(&(server.index, name.clone()));
        Ok(())
    }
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

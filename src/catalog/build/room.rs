//! Finds out whether a build has filled its server's disk, and has the server give the room back.
//!
//! BaseX does not always say so. `COPY` hides the cause of its failure, and a text that cannot be
//! written to an open database is lost with no error at all (`DataAccess.cursor`).

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use futures_util::future::join_all;
use futures_util::{StreamExt, TryStreamExt};

use super::Site;
use crate::backend::Server;
use crate::basex::{Input, Session};
use crate::catalog::transfer::ROOT;
use crate::error::{Code, Error, Result};

/// A disk with less room than this counts as full.
const LEAST_BYTES: u64 = 256 << 10;

/// The size of the largest added document. BaseX keeps a large one in a database of its own while
/// it adds it, and removes that afterwards.
#[derive(Default)]
pub struct Largest(Arc<AtomicU64>);

impl Largest {
    pub fn measuring(&self, text: Input) -> Input {
        let (largest, mut size) = (self.0.clone(), 0);
        let count = move |chunk: &bytes::Bytes| {
            size += chunk.len() as u64;
            largest.fetch_max(size, Relaxed);
        };
        text.inspect_ok(count).boxed()
    }

    pub fn bytes(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

pub fn disk_full() -> Error {
    Error::new(Code::DiskFull, "BaseX's disk is full")
}

/// Fails if the disk is full, or was full before BaseX removed this many bytes of its own. A server
/// or a file system that does not tell its free space passes.
pub async fn require(site: &Site<'_>, removed_bytes: u64) -> Result<()> {
    let query = format!(
        "declare namespace io = 'java:java.io.File'; let $folder := io:new(db:option('dbpath')) \
         return io:getTotalSpace($folder) gt 0 and io:getUsableSpace($folder) lt {}",
        LEAST_BYTES + removed_bytes
    );
    let is_full = async { site.server.admin().await?.evaluate(&query).await };
    match is_full.await.as_deref() {
        Ok("true") => Err(disk_full()),
        _ => Ok(()),
    }
}

/// Blames the disk for a failure of BaseX if `require` does. BaseX fails in many ways on what it has
/// half written.
pub async fn explain(site: &Site<'_>, error: Error, removed_bytes: u64) -> Error {
    if error.code == Code::BackendError && require(site, removed_bytes).await.is_err() {
        return Error::new(
            Code::DiskFull,
            format!("BaseX's disk has too little room ({error})"),
        );
    }
    error
}

/// Copies a database. BaseX removes a copy that it cannot finish.
pub async fn copy(session: &mut Session, site: &Site<'_>, from: &str, to: &str) -> Result<()> {
    let Err(error) = session.command(&format!("COPY {from} {to}")).await else {
        return Ok(());
    };
    let size = format!("{ROOT} return sum(file:children($root || '{from}') ! file:size(.))");
    let size = session.evaluate(&size).await.unwrap_or_default();
    Err(explain(site, error.into(), size.parse().unwrap_or(0)).await)
}

/// BaseX leaves a file open if its last write fails. The file keeps its room, even when it is
/// removed, until Java's garbage collector closes it.
pub async fn close_lost_files(site: &Site<'_>) {
    let collect = |server: Arc<Server>| async move {
        let collected = async { server.admin().await?.evaluate("prof:gc()").await };
        if let Err(error) = collected.await {
            tracing::warn!(worker = server.name, %error, "it may keep a failed load's files open");
        }
    };
    join_all(site.processes().into_iter().map(collect)).await;
}

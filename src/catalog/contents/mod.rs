//! What a database holds, for a person who browses it: its paths and its documents.
//!
//! An [`outline`] lists the summary of paths. The planner's lacks samples, and gives up on irregular
//! data. So [`walk`] reads every node once, from the table or else from BaseX, and this file keeps the
//! result. [`documents`] reads one page at a time.

mod documents;
mod outline;
mod walk;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::Mutex;
use tokio::sync::{OnceCell, Semaphore};

use super::Version;
use super::version::require_stamp;
use crate::backend::{Backend, Lease};
use crate::error::{Code, Error, Result};
pub use documents::Document;
pub use outline::{ListedPath, Outline};

const OUTLINES_KEPT: NonZeroUsize = NonZeroUsize::new(8).unwrap();
const WALKS_AT_ONCE: usize = 2;

pub struct Contents {
    backend: Arc<Backend>,
    timeout: Duration,
    /// The keys are the ids of versions.
    outlines: Mutex<LruCache<u64, Arc<OnceCell<Arc<Outline>>>>>,
    walks: Arc<Semaphore>,
}

impl Contents {
    pub fn new(backend: Arc<Backend>, timeout: Duration) -> Self {
        Self {
            backend,
            timeout,
            outlines: Mutex::new(LruCache::new(OUTLINES_KEPT)),
            walks: Arc::new(Semaphore::new(WALKS_AT_ONCE)),
        }
    }

    pub async fn outline(&self, version: &Arc<Version>) -> Result<Arc<Outline>> {
        let cell = (self.outlines.lock())
            .get_or_insert(version.id, Arc::default)
            .clone();
        // A part that says what it lacks is of more use than a time-out.
        let deadline = Instant::now() + self.timeout / 2;
        let walk = async || {
            let permit = self.walks.clone().acquire_owned().await;
            let outline = match version.collection().filter(|own| own.is_unchanged()) {
                // The thread keeps the permit, since it goes on if the client hangs up.
                Some(own) => {
                    tokio::task::spawn_blocking(move || (walk::tables(&own), permit).0).await?
                }
                None => walk::basex(&self.backend, version, deadline).await?,
            };
            Ok(Arc::new(outline))
        };
        self.in_time(cell.get_or_try_init(walk)).await.cloned()
    }

    pub async fn documents(
        &self,
        version: &Version,
        offset: u64,
        limit: u64,
    ) -> Result<Vec<Document>> {
        let snapshot = version.owned().and_then(|own| own.data.snapshot().cloned());
        match snapshot.filter(|_| !version.is_doubted()) {
            Some(own) => {
                tokio::task::spawn_blocking(move || documents::stored(&own, offset, limit)).await?
            }
            None => {
                self.in_time(documents::page(&self.backend, version, offset, limit))
                    .await
            }
        }
    }

    pub async fn in_time<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let late = |_| {
            let most = self.timeout.as_millis();
            let detail = format!("reading the database passed the time-out of {most} ms");
            Error::new(Code::Timeout, detail)
        };
        (tokio::time::timeout(self.timeout, work).await).map_err(late)?
    }
}

/// Gives what was read, unless the owner has updated the database. An update also explains a failure.
async fn if_unchanged<T>(lease: &mut Lease, version: &Version, read: Result<T>) -> Result<T> {
    let Some(stamp) = lease.stamp.clone() else {
        return read;
    };
    if lease.session().in_reply() {
        return read;
    }
    match require_stamp(lease.session(), &version.stored_name, &stamp).await {
        Err(error) if error.code == Code::DatabaseChanged => {
            Err(Error::database_changed(&version.info.name))
        }
        checked => read.and_then(|value| checked.map(|()| value)),
    }
}

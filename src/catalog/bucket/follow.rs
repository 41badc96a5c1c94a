//! Keeps the local copy at each name's highest manifest. Queries use the old version until the new one
//! is fetched, checked and ready at full speed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::manifest::{Manifest, name_of};
use super::{Bucket, Tracked};
use crate::catalog::Name;
use crate::error::{Code, Error, Result};

const NAMES_AT_ONCE: usize = 16;
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

/// Why the local copy lags.
#[derive(Clone)]
pub struct Failure {
    pub error: Error,
    generation: Option<String>,
    at: Instant,
    /// This doubles while the same files prove damaged, since each attempt fetches them all.
    pause: Duration,
}

impl Bucket {
    async fn listed_names(&self) -> Result<Vec<Name>> {
        self.id().await?;
        let keys = self.store.folders("manifests").await?;
        Ok(keys.iter().filter_map(|key| name_of(key)).collect())
    }

    /// Fails if the bucket is down. A database that is damaged does not keep the others from being
    /// served, nor itself from being loaded again.
    pub(super) async fn catch_up_at_start(self: &Arc<Self>) -> Result<()> {
        let catch_up = |name: Name| {
            let bucket = self.clone();
            async move { bucket.catch_up(&name, &bucket.tracked(&name)).await }
        };
        let outcomes = stream::iter(self.listed_names().await?).map(catch_up);
        let outcomes: Vec<Result<()>> = outcomes.buffer_unordered(NAMES_AT_ONCE).collect().await;
        let mut errors = outcomes.into_iter().filter_map(Result::err);
        (errors.find(|error| error.code != Code::BackendError)).map_or(Ok(()), Err)
    }

    pub(super) async fn keep_following(self: Arc<Self>, period: Duration) {
        let (mut tasks, mut was_up) = (JoinSet::new(), true);
        let permits = Arc::new(Semaphore::new(NAMES_AT_ONCE));
        loop {
            tokio::time::sleep(period).await;
            while tasks.try_join_next().is_some() {}
            let names = self.listed_names().await;
            match (&names, std::mem::replace(&mut was_up, names.is_ok())) {
                (Err(error), true) => tracing::warn!(%error, "the bucket is down"),
                (Ok(_), false) => tracing::info!("the bucket is up"),
                _ => {}
            }
            // Each name has a task of its own, so that a long fetch holds up no other.
            for name in names.unwrap_or_default() {
                let Ok(permit) = permits.clone().acquire_owned().await else {
                    return;
                };
                let bucket = self.clone();
                tasks.spawn(async move {
                    let (_permit, tracked) = (permit, bucket.tracked(&name));
                    if let Ok(_changing) = tracked.changing.try_lock() {
                        let _ = bucket.catch_up(&name, &tracked).await;
                    }
                });
            }
        }
    }

    /// The caller must hold `tracked.changing`, unless the service is still starting.
    pub(super) async fn catch_up(&self, name: &Name, tracked: &Tracked) -> Result<()> {
        let mut head = self.head(name).await;
        loop {
            let generation = head
                .as_ref()
                .ok()
                .and_then(Manifest::generation)
                .map(String::from);
            let before = tracked.failure.lock().clone();
            let before = before.filter(|failure| failure.generation == generation);
            let outcome = match (&head, &before) {
                (Err(error), _) if error.code == Code::BackendUnavailable => {
                    return Err(error.clone());
                }
                (_, Some(failure))
                    if generation.is_some() && failure.at.elapsed() < failure.pause =>
                {
                    return Err(failure.error.clone());
                }
                (Err(error), _) => Err(error.clone()),
                (Ok(head), _) => self.apply(name, head).await,
            };
            let Err(error) = outcome else {
                *tracked.failure.lock() = None;
                return Ok(());
            };
            // The files of a version that has been replaced may go while they are fetched.
            head = self.head(name).await;
            if head
                .as_ref()
                .is_ok_and(|head| head.generation() != generation.as_deref())
            {
                continue;
            }
            if before.is_none() {
                tracing::warn!(database = name.as_str(), %error, "cannot fetch the newest version");
            }
            let pause = match error.code {
                Code::BackendUnavailable => Duration::ZERO,
                _ => {
                    before.map_or(Duration::ZERO, |before| before.pause) * 2
                        + Duration::from_secs(1)
                }
            };
            *tracked.failure.lock() = Some(Failure {
                error: error.clone(),
                generation,
                at: Instant::now(),
                pause: pause.min(LONGEST_PAUSE),
            });
            return Err(error);
        }
    }

    async fn apply(&self, name: &Name, head: &Manifest) -> Result<()> {
        if head.number == 0 || self.local.label(name).as_deref() == head.generation() {
            return Ok(());
        }
        let Some(stored) = &head.database else {
            return self.local.uninstall(name).await;
        };
        let started = Instant::now();
        let opened = async {
            self.files.fetch(name, stored, self.with_image).await?;
            let opened = self
                .local
                .open_fetched(name, &stored.generation, &stored.info)
                .await;
            opened.map_err(|error| error.about(&format!("a database of BaseX {}", stored.basex)))
        };
        let version = match opened.await {
            Ok(version) => version,
            Err(error) => {
                return self
                    .local
                    .discard(stored.generation.clone())
                    .await
                    .and(Err(error));
            }
        };
        self.local
            .install(name, &version, self.id.get().cloned())
            .await?;
        let (database, ms) = (name.as_str(), started.elapsed().as_millis() as u64);
        tracing::info!(database, manifest = head.number, ms, "fetched");
        Ok(())
    }
}

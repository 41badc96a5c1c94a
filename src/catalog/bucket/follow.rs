//! Keeps the local copy at each name's highest manifest. Queries use the old version until the new one
//! is fetched, checked and ready at full speed.

use std::time::{Duration, Instant};

use super::manifest::Manifest;
use super::{Bucket, Tracked};
use crate::catalog::Name;
use crate::error::{Code, Error, Result};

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
    /// The caller must hold `tracked.changing`.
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

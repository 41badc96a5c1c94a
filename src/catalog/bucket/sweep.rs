//! Removes the uploads that no current manifest names.
//!
//! The grace period only spares slow uploads and fetches; nothing is lost if it is too short. A sweep
//! first commits a manifest that repeats the current version and lists the uploads that it will remove.
//! A load that was paused cannot win a later number without reading that one.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Bucket;
use super::files::folder_of;
use super::manifest::name_of;
use crate::catalog::Name;
use crate::error::Result;

const ROUNDS_IN_GRACE: u32 = 4;

/// Each upload that no manifest names has had this many objects since this time.
type Idle = BTreeMap<String, (u64, Instant)>;

impl Bucket {
    pub(super) async fn keep_sweeping(self: Arc<Self>, grace: Duration) {
        let mut idle: BTreeMap<Name, Idle> = BTreeMap::new();
        loop {
            tokio::time::sleep(grace / ROUNDS_IN_GRACE).await;
            let keys = match self.id.initialized() {
                true => self.store.folders("generations").await.unwrap_or_default(),
                false => continue,
            };
            let mut before = std::mem::take(&mut idle);
            for name in keys.iter().filter_map(|key| name_of(key)) {
                let mut uploads = before.remove(&name).unwrap_or_default();
                if let Err(error) = self.sweep(&name, &mut uploads, grace).await {
                    tracing::warn!(database = name.as_str(), %error, "cannot remove old files");
                }
                idle.insert(name, uploads);
            }
        }
    }

    async fn sweep(&self, name: &Name, idle: &mut Idle, grace: Duration) -> Result<()> {
        let mut uploads = self.store.folders(&folder_of(name, "")).await?;
        let head = self.head(name).await?;
        let current = Vec::from_iter(head.database.iter().flat_map(|stored| stored.uploads()));
        uploads.retain(|upload| current.iter().all(|own| own.folder != *upload));
        idle.retain(|upload, _| uploads.contains(upload));
        let mut due = Vec::new();
        for upload in uploads {
            let count = self.store.count(&folder_of(name, &upload)).await?;
            let seen = idle
                .entry(upload.clone())
                .or_insert((count, Instant::now()));
            if seen.0 != count {
                *seen = (count, Instant::now());
            } else if count > 0 && seen.1.elapsed() >= grace {
                due.push(upload);
            }
        }
        if due.is_empty() {
            return Ok(());
        }
        let fence = head.next(head.database.clone(), due);
        // It changes no version, so it needs no announcement.
        if self.log(name).write(&fence).await?.is_none() {
            for upload in &fence.swept {
                self.store.remove(&folder_of(name, upload)).await?;
                tracing::info!(database = name.as_str(), upload, "removed unused files");
            }
        }
        Ok(())
    }
}

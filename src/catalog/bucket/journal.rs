//! The numbered announcements of all names' changes, by which one request tells a service whether
//! there is news. Like manifests, they have no gaps and are never removed.
//!
//! A writer announces a manifest before it commits it, so it cannot die with a commit that nobody
//! hears of. An announcement decides nothing: it only says where to look.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::series::{self, PAUSE, WRITE_ATTEMPTS};
use super::store::Store;
use crate::catalog::Name;
use crate::error::Result;

/// The services look out for an announced manifest for this long.
pub const AWAITED_FOR: Duration = Duration::from_secs(60);

pub struct Journal {
    store: Arc<Store>,
    /// This is the highest number that is known to be taken.
    last: AtomicU64,
}

#[derive(Serialize, Deserialize)]
struct Announcement {
    name: String,
    manifest: u64,
}

pub enum Entry {
    /// The name is about to get the manifest of this number.
    Change(Name, u64),
    Damaged,
}

fn path(number: u64) -> String {
    format!("changes/{number:012}.json")
}

impl Journal {
    pub fn new(store: Arc<Store>) -> Self {
        let last = AtomicU64::new(0);
        Self { store, last }
    }

    pub async fn read(&self, number: u64) -> Result<Option<Entry>> {
        let Some(bytes) = self.store.read(&path(number)).await? else {
            return Ok(None);
        };
        self.last.fetch_max(number, Relaxed);
        let change =
            |said: Announcement| Some(Entry::Change(Name::new(&said.name).ok()?, said.manifest));
        let entry = serde_json::from_slice(&bytes).ok().and_then(change);
        Ok(Some(entry.unwrap_or(Entry::Damaged)))
    }

    /// Gives the highest number, which is 0 while there is no announcement.
    pub async fn end(&self) -> Result<u64> {
        series::last_after(self.last.load(Relaxed), |number| self.read(number)).await?;
        Ok(self.last.load(Relaxed))
    }

    pub async fn announce(&self, name: &Name, manifest: u64) -> Result<()> {
        let name = name.as_str().to_owned();
        let json = Bytes::from(serde_json::json!(Announcement { name, manifest }).to_string());
        let mut conflicts = 0;
        while conflicts < WRITE_ATTEMPTS {
            let number = self.last.load(Relaxed) + 1;
            if self.store.create(&path(number), json.clone()).await? {
                self.last.fetch_max(number, Relaxed);
                return Ok(());
            }
            if self.end().await? < number {
                conflicts += 1;
                tokio::time::sleep(PAUSE).await;
            }
        }
        Err(series::conflict())
    }
}

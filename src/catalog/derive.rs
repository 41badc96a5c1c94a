//! What is made from a database to speed up its queries. All of it can be made again, and queries
//! are answered without it meanwhile.

use std::fs;
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use super::directory::write_atomically;
use super::survey::Survey;
use super::version::describe;
use super::{Name, Version};
use crate::backend::Backend;
use crate::error::{Code, Error, Result, blocking};
use crate::plan::statistics::Statistics;

/// Raised whenever the statistics' form or meaning changes.
const STATISTICS_FORMAT: u32 = 1;
const STATISTICS_FILE: &str = "statistics.json";

#[derive(Serialize, Deserialize)]
struct Saved {
    format: u32,
    generation: String,
    /// Of the statistics' JSON, because a plan is only right if they are.
    checksum: u64,
    statistics: String,
}

pub struct Deriver {
    backend: Arc<Backend>,
    /// Work in the background takes one session at most.
    background: Semaphore,
}

impl Deriver {
    pub fn new(backend: Arc<Backend>) -> Arc<Self> {
        let background = Semaphore::new(1);
        Arc::new(Self {
            backend,
            background,
        })
    }

    /// Takes up what an earlier run has saved. It blocks.
    pub fn restore(version: &Version) {
        if let Some(folder) = &version.folder
            && let Ok(statistics) = read_statistics(folder, &version.stored_name)
        {
            version.set_statistics(Arc::new(statistics));
        }
    }

    /// Makes whatever the version lacks. A failure only costs speed, so it is logged.
    pub async fn complete(&self, version: &Arc<Version>) {
        if version.statistics().is_none()
            && let Err(error) = self.survey(version).await
        {
            tracing::warn!(database = version.info.name, %error, "no statistics");
        }
    }

    /// Starts on that in the background, unless it is under way or has just failed.
    pub fn complete_later(self: &Arc<Self>, version: &Arc<Version>) {
        if version.statistics().is_some() || !version.claim_deriving() {
            return;
        }
        let (deriver, version) = (self.clone(), Arc::downgrade(version));
        tokio::spawn(async move {
            let _turn = deriver.background.acquire().await;
            if let Some(version) = version.upgrade() {
                deriver.complete(&version).await;
                version.end_deriving();
            }
        });
    }

    async fn survey(&self, version: &Arc<Version>) -> Result<()> {
        let mut lease = self.backend.lease(&version.servers).await?;
        let dialect = lease.server().dialect();
        let session = lease.session();
        let statistics = Arc::new(
            Survey {
                session,
                dialect: &dialect,
                version,
            }
            .run()
            .await?,
        );
        if let Some(stamp) = &version.stamp {
            let name = Name::new(&version.info.name)?;
            if describe(lease.session(), &name, &version.stored_name)
                .await?
                .1
                != *stamp
            {
                return Err(Error::new(
                    Code::DatabaseChanged,
                    "it was updated meanwhile",
                ));
            }
        }
        drop(lease);
        version.set_statistics(statistics.clone());
        if let Some(folder) = version.folder.clone() {
            let generation = version.stored_name.clone();
            blocking("save statistics", move || {
                write_statistics(folder, generation, &statistics)
            })
            .await?;
        }
        Ok(())
    }
}

fn write_statistics(
    folder: PathBuf,
    generation: String,
    statistics: &Statistics,
) -> io::Result<()> {
    let statistics = serde_json::to_string(statistics)?;
    let saved = Saved {
        format: STATISTICS_FORMAT,
        generation,
        checksum: xxhash_rust::xxh3::xxh3_64(statistics.as_bytes()),
        statistics,
    };
    fs::create_dir_all(&folder)?;
    write_atomically(&folder.join(STATISTICS_FILE), &serde_json::to_vec(&saved)?)
}

fn read_statistics(folder: &Path, generation: &str) -> io::Result<Statistics> {
    let file = fs::File::open(folder.join(STATISTICS_FILE))?;
    let saved: Saved = serde_json::from_reader(BufReader::new(file))?;
    let checksum = xxhash_rust::xxh3::xxh3_64(saved.statistics.as_bytes());
    if (saved.format, saved.generation.as_str(), saved.checksum)
        != (STATISTICS_FORMAT, generation, checksum)
    {
        return Err(io::ErrorKind::InvalidData.into());
    }
    Ok(serde_json::from_str(&saved.statistics)?)
}

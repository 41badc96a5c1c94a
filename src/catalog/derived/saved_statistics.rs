//! A generation's statistics on disk. Everything here blocks.

use std::fs;
use std::io;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::catalog::Version;
use crate::catalog::directory::write_atomically;
use crate::statistics::Statistics;

/// Raise this number whenever the statistics' form or meaning changes. Statistics of another format
/// are gathered again.
const FORMAT: u32 = 1;
const FILE: &str = "statistics.json";

#[derive(Serialize, Deserialize)]
struct Saved {
    format: u32,
    generation: String,
    /// The checksum guards against damage, since a plan is only right if the statistics are.
    checksum: u64,
    statistics: String,
}

pub fn write(version: &Version, statistics: &Statistics) -> io::Result<()> {
    let Some(folder) = &version.folder else {
        return Ok(());
    };
    let statistics = serde_json::to_string(statistics)?;
    let saved = Saved {
        format: FORMAT,
        generation: version.label.clone(),
        checksum: xxh3_64(statistics.as_bytes()),
        statistics,
    };
    fs::create_dir_all(folder)?;
    write_atomically(&folder.join(FILE), &serde_json::to_vec(&saved)?)
}

pub fn restore(version: &Version) {
    let folder = version.folder.as_deref();
    if let Some(statistics) = folder.and_then(|folder| read(folder, &version.label)) {
        version.set_statistics(statistics);
    }
}

pub fn read(folder: &Path, label: &str) -> Option<Arc<Statistics>> {
    let bytes = fs::read(folder.join(FILE)).ok()?;
    let saved: Saved = serde_json::from_slice(&bytes).ok()?;
    let is_right = saved.format == FORMAT
        && saved.generation == label
        && saved.checksum == xxh3_64(saved.statistics.as_bytes());
    is_right.then(|| serde_json::from_str(&saved.statistics).ok())?
}

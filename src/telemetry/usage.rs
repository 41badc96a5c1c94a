//! What the service takes of its machine. Each worker's share is with that worker's state.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Serialize;
use utoipa::ToSchema;

use crate::backend::{self, ProcessUsage, UsageMeter};
use crate::config::Config;

/// A directory with many databases is too costly to walk at every poll.
const DISK_MAX_AGE: Duration = Duration::from_secs(5);
/// The unit of a file's `st_blocks`.
const BLOCK_BYTES: u64 = 512;

/// The service's machine, and what the service takes of it. See `workers` for their shares.
#[derive(Serialize, ToSchema)]
pub struct Usage {
    /// That the service may use.
    pub cores: usize,
    /// The machine's memory, or its container's limit. Null outside Linux.
    pub memory_limit_bytes: Option<u64>,
    /// The service's own process, with the native engine. Null outside Linux.
    pub service: Option<ProcessUsage>,
    /// Null for a token that is limited to some databases.
    pub disk: Option<DiskUsage>,
}

/// At most five seconds old.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub struct DiskUsage {
    /// The files of the data directory. Results that wait on disk have no name, and are not counted.
    pub used_bytes: u64,
    /// On the file system of the data directory.
    pub free_bytes: u64,
}

pub struct Meters {
    service: Arc<UsageMeter>,
    cores: usize,
    memory_limit_bytes: Option<u64>,
    data_dir: PathBuf,
    disk: Mutex<Option<(Instant, DiskUsage)>>,
}

impl Meters {
    pub fn new(config: &Config) -> Self {
        Self {
            service: Arc::default(),
            cores: std::thread::available_parallelism().map_or(1, usize::from),
            memory_limit_bytes: backend::available_mb().map(|megabytes| megabytes << 20),
            data_dir: config.data_dir.clone(),
            disk: Mutex::default(),
        }
    }

    /// Measures this process, and never returns.
    pub fn follow_service(&self) -> impl Future<Output = ()> + use<> {
        let meter = self.service.clone();
        async move { meter.follow_process(std::process::id()).await }
    }

    /// The call blocks.
    pub fn read(&self) -> Usage {
        Usage {
            cores: self.cores,
            memory_limit_bytes: self.memory_limit_bytes,
            service: self.service.latest(),
            disk: self.disk(),
        }
    }

    fn disk(&self) -> Option<DiskUsage> {
        let mut known = self.disk.lock();
        if known.is_none_or(|(at, _)| at.elapsed() > DISK_MAX_AGE) {
            let file_system = rustix::fs::statvfs(&self.data_dir).ok()?;
            let usage = DiskUsage {
                used_bytes: bytes_within(&self.data_dir),
                free_bytes: file_system.f_bavail.saturating_mul(file_system.f_frsize),
            };
            *known = Some((Instant::now(), usage));
        }
        known.map(|(_, usage)| usage)
    }
}

/// Counts as `du` does. A file that is removed meanwhile is left out.
fn bytes_within(root: &Path) -> u64 {
    let (mut folders, mut linked, mut bytes) = (vec![root.to_owned()], HashSet::new(), 0);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let Ok(file) = entry.metadata() else {
                continue;
            };
            if file.is_dir() {
                folders.push(entry.path());
            } else if file.nlink() == 1 || linked.insert((file.dev(), file.ino())) {
                bytes += file.blocks() * BLOCK_BYTES;
            }
        }
    }
    bytes
}

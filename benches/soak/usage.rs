//! What the service and a worker hold, and whether it grows.

use std::fs;
use std::path::Path;

use crate::procfs;
use crate::support::basex::Session;
use crate::support::service::Service;

const NAMES: [&str; 7] = [
    "Service: anonymous memory, MiB",
    "Service: file descriptors",
    "Worker: anonymous memory, MiB",
    "Worker: file descriptors",
    "Worker: tmp databases",
    "Copies on disk",
    "Segments on disk",
];

pub struct Usage([u64; NAMES.len()]);

impl Usage {
    pub fn of(service: &Service, worker: u32, data_dir: &Path) -> Self {
        let memory = |pid: u32| procfs::bytes(&format!("/proc/{pid}/status"), "RssAnon");
        let memory = |pid: u32| memory(pid).expect("the spared process has ended") >> 20;
        let entries = |folder: &Path| fs::read_dir(folder).unwrap().count() as u64;
        let descriptors = |pid: u32| entries(format!("/proc/{pid}/fd").as_ref());
        Self([
            memory(service.pid()),
            descriptors(service.pid()),
            memory(worker),
            descriptors(worker),
            tmp_databases(worker, data_dir),
            entries(&data_dir.join("derived")),
            entries(&data_dir.join("segments")),
        ])
    }
}

/// Asks the worker itself, with the digest that the service gave it for its admin.
fn tmp_databases(worker: u32, data_dir: &Path) -> u64 {
    let arguments = fs::read_to_string(format!("/proc/{worker}/cmdline")).unwrap();
    let port = arguments
        .split('\0')
        .find_map(|word| word.strip_prefix("-p")?.parse().ok());
    let users = fs::read_to_string(data_dir.join("basex/users.xml")).unwrap();
    let digest = &users.split_once("<hash>").unwrap().1[..32];
    let mut session = Session::log_in(port.unwrap(), digest).unwrap();
    session
        .command("SHOW SESSIONS")
        .unwrap()
        .matches("tmp_")
        .count() as u64
}

/// Gives whether all is flat: the last fifth of the run within a quarter of the second fifth.
pub fn report(samples: &[Usage]) -> bool {
    println!("| Median in each fifth of the run | 1 | 2 | 3 | 4 | 5 |\n|---|--:|--:|--:|--:|--:|");
    let mut is_flat = true;
    for (index, name) in NAMES.iter().enumerate() {
        let median = |fifth: usize| {
            let part = &samples[samples.len() * fifth / 5..samples.len() * (fifth + 1) / 5];
            let mut values: Vec<u64> = part.iter().map(|usage| usage.0[index]).collect();
            values.sort_unstable();
            values.get(values.len() / 2).copied().unwrap_or_default()
        };
        let medians: [u64; 5] = std::array::from_fn(median);
        println!(
            "| {name} | {} |",
            medians.map(|value| value.to_string()).join(" | ")
        );
        is_flat &= medians[4] <= medians[1] + medians[1] / 4 + 2;
    }
    is_flat
}

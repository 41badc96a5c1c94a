//! The bounds on what queries and their readers can take: memory, the runtime's threads, and time.

mod patterns;
mod readers;
mod spilling;
mod stopping;
mod values;

use std::fs;
use std::path::PathBuf;

use crate::fixture::files_of;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

const MB: usize = 1 << 20;

/// A service that no other test uses, so that its memory and its time are this test's alone.
fn service_with(document: &str, env: &[(&str, &str)]) -> Service {
    let env = [env, &[("PATHFORK_WARM_UP_MS", "0")]].concat();
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    service.put("db", document.to_owned()).expect(201);
    service
}

fn file_with(document: &str) -> Vec<PathBuf> {
    files_of(&[(String::new(), document)])
}

/// A line of the process's status, such as `RssAnon` for its heap, or `VmHWM` for its peak.
fn memory(service: &Service, name: &str) -> usize {
    let status = fs::read_to_string(format!("/proc/{}/status", service.pid())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(name));
    let kibibytes = line.unwrap().split_whitespace().nth(1).unwrap();
    kibibytes.parse::<usize>().unwrap() << 10
}

/// The CPU time that the service has used, in hundredths of a second.
fn ticks(service: &Service) -> u64 {
    let stat = fs::read_to_string(format!("/proc/{}/stat", service.pid())).unwrap();
    let fields = stat.rsplit_once(") ").unwrap().1.split(' ');
    (fields
        .skip(11)
        .take(2)
        .map(|ticks| ticks.parse::<u64>().unwrap()))
    .sum()
}

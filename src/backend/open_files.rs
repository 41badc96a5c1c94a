//! The limit on open files, against which every session, client and spilled result counts.

use std::io;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::basex;
use crate::config::Config;

/// The limits to try: Linux's usual ceiling, and that of macOS, which refuses its own hard limit.
const WANTED_LIMITS: [u64; 2] = [1 << 20, 10_240];

fn limit() -> u64 {
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// The usual soft limit of 1024 only exists for programs that call `select`.
pub fn raise_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    for wanted in WANTED_LIMITS.map(|wanted| wanted.min(maximum.unwrap_or(u64::MAX))) {
        if wanted > limit() {
            let current = Some(wanted);
            let _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
        }
    }
}

/// A kept partition set holds a session on each server for good, so sets get half of the limit.
pub fn fit_partition_sets(config: &mut Config, servers: usize) {
    let (limit, wanted) = (limit(), config.partition_sets);
    let affordable = usize::try_from(limit / 2).unwrap_or(usize::MAX) / servers.max(1);
    if affordable < wanted {
        tracing::warn!(
            "partition_sets is lowered from {wanted} to {affordable}, because the limit on open \
             files is {limit}. Raise its hard limit (ulimit -Hn, or LimitNOFILE for systemd)."
        );
        config.partition_sets = affordable;
    }
}

/// Fails unless one more split query could open its two sessions on each server.
pub fn check_room(servers: usize) -> basex::Result<()> {
    let pipes: io::Result<Vec<_>> = (0..servers).map(|_| io::pipe()).collect();
    Ok(pipes.map(drop)?)
}

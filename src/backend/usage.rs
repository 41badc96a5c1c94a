//! The processor time and memory of one process, from the text of Linux's `/proc`.

use std::time::Duration;

use parking_lot::Mutex;
use serde::Serialize;
use tokio::time::{Instant, sleep};
use utoipa::ToSchema;

use super::Server;

const INTERVAL: Duration = Duration::from_secs(2);
/// A process that has stopped answering must not keep its last figures.
const STALE_AFTER: Duration = Duration::from_secs(10);
/// Linux reports times in this unit, whatever its own clock's rate.
const TICKS_PER_SECOND: f64 = 100.0;
const OWN_FILES: &str = "('stat', 'status') ! file:read-text('/proc/self/' || .)";

/// Of one process, measured every two seconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
pub struct ProcessUsage {
    /// Since the process began.
    pub cpu_seconds: f64,
    /// The cores that it kept busy between the last two measurements. Null until there are two.
    pub busy_cores: Option<f64>,
    /// Resident memory without mapped files, which the kernel can take back.
    pub memory_bytes: u64,
    /// The resident pages of mapped files, such as images and node tables.
    pub mapped_bytes: u64,
}

#[derive(Default)]
pub struct UsageMeter(Mutex<Option<(Instant, ProcessUsage)>>);

impl ProcessUsage {
    /// Reads the line of `stat`, followed by the lines of `status`.
    fn parse(text: &str) -> Option<Self> {
        // The program's name is in parentheses, and can hold spaces and parentheses itself.
        let (_, fields) = text.lines().next()?.rsplit_once(')')?;
        let mut times = fields.split_whitespace().skip(11);
        let mut ticks = || times.next()?.parse::<f64>().ok();
        let bytes = |name: &str| {
            let value = text.lines().find_map(|line| line.strip_prefix(name))?;
            let kilobytes: u64 = value.split_whitespace().next()?.parse().ok()?;
            kilobytes.checked_mul(1024)
        };
        // Some sandboxes do not tell the kinds of pages apart.
        let mapped_bytes = bytes("RssFile:").unwrap_or(0);
        Some(Self {
            cpu_seconds: (ticks()? + ticks()?) / TICKS_PER_SECOND,
            busy_cores: None,
            memory_bytes: bytes("VmRSS:")?.saturating_sub(mapped_bytes),
            mapped_bytes,
        })
    }
}

impl UsageMeter {
    pub fn latest(&self) -> Option<ProcessUsage> {
        let (at, usage) = (*self.0.lock())?;
        (at.elapsed() < STALE_AFTER).then_some(usage)
    }

    /// Measures a process of this machine, and never returns.
    pub async fn follow_process(&self, id: u32) {
        let read = |file: &str| tokio::fs::read_to_string(format!("/proc/{id}/{file}"));
        loop {
            if let (Ok(stat), Ok(status)) = (read("stat").await, read("status").await) {
                self.note(&(stat + &status), Instant::now());
            }
            sleep(INTERVAL).await;
        }
    }

    fn note(&self, text: &str, now: Instant) {
        let Some(mut usage) = ProcessUsage::parse(text) else {
            return;
        };
        let mut latest = self.0.lock();
        usage.busy_cores = latest.map(|(then, earlier)| {
            let cores = (usage.cpu_seconds - earlier.cpu_seconds) / (now - then).as_secs_f64();
            (cores.max(0.0) * 100.0).round() / 100.0
        });
        *latest = Some((now, usage));
    }
}

/// Has a worker on another machine measure itself, and never returns.
pub async fn follow_remote(server: &Server) {
    let read = async || server.admin().await?.evaluate(OWN_FILES).await;
    loop {
        match read().await {
            Ok(text) => server.usage.note(&text, Instant::now()),
            Err(error) => tracing::debug!(backend = server.name, %error, "usage is unknown"),
        }
        sleep(INTERVAL).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn files(user_ticks: u32) -> String {
        format!(
            "7 (a) b) S 1 7 7 0 -1 4194304 90 0 0 0 {user_ticks} 50 900 900 20 0 1\n\
             Name:\ta) b\nVmRSS:\t    3000 kB\nRssAnon:\t2000 kB\nRssFile:\t1000 kB\n"
        )
    }

    #[test]
    fn two_measurements_give_the_busy_cores() {
        let (meter, start) = (UsageMeter::default(), Instant::now());
        meter.note("no such file", start);
        assert_eq!(meter.latest(), None);
        meter.note(&files(100), start);
        assert_eq!(meter.latest().unwrap().busy_cores, None);
        meter.note(&files(400), start + INTERVAL);
        let expected = ProcessUsage {
            cpu_seconds: 4.5,
            busy_cores: Some(1.5),
            memory_bytes: 2000 * 1024,
            mapped_bytes: 1000 * 1024,
        };
        assert_eq!(meter.latest(), Some(expected));
    }
}

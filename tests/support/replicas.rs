//! `pathfork worker` as a running process, and what a service says of its replicas.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::path::Path;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use serde_json::{Value, json};

use super::oracle::{Expected, difference};
use super::process::{self, Process};
use super::service::{Answer, Service, await_listening, pathfork_under};

pub const WORKER_PASSWORD: (&str, &str) = ("PATHFORK_BACKEND_PASSWORD", "worker-secret");

pub struct Worker {
    pub url: String,
    process: Process,
}

impl Worker {
    pub fn start(wrapper: &[&str], data_dir: &Path, address: &str, processes: usize) -> Self {
        let (url, _, process) = await_listening(
            pathfork_under(wrapper)
                .args(["worker", "--listen", address, "--data-dir"])
                .arg(data_dir)
                .args(["--workers", &processes.to_string()])
                .envs([WORKER_PASSWORD]),
        );
        Self { url, process }
    }

    pub fn processes(&self) -> Vec<u32> {
        process::java_descendants(self.process.pid())
    }

    pub fn kill(self) {
        let processes = self.processes();
        drop(self);
        process::await_end(&processes);
    }
}

/// The first of four ports that stay free, as they are below those that the kernel hands out.
pub fn lasting_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let is_free = |port| TcpListener::bind(("127.0.0.1", port)).is_ok();
    process::eventually("ports are free", || {
        let first = 10_000 + (std::process::id() % 100) as u16 * 200 + TAKEN.fetch_add(4, Relaxed);
        (first..first + 4).all(is_free).then_some(first)
    })
}

/// `<records><r n="1">WORD 1</r>…</records>`.
pub fn numbered(word: &str, count: usize) -> String {
    let record = |n| format!("<r n=\"{n}\">{word} {n}</r>");
    format!(
        "<records>{}</records>",
        (1..=count).map(record).collect::<String>()
    )
}

/// Every record of such a database in many partitions, with so many rounds of work on each.
pub fn laborious(database: &str, rounds: u32) -> Value {
    let suffix = format!(
        "self::r[let $n := number(@n) return every $i in 1 to {rounds} satisfies $i * $n > 0]"
    );
    json!({"database": database, "prefix": "/records/r", "suffix": suffix, "partitions": 60})
}

impl Service {
    /// Waits until the database's replicas have these states, in the order of the back ends.
    #[track_caller]
    pub fn await_replicas(&self, database: &str, states: &[&str]) {
        process::eventually(&format!("the replicas are {states:?}"), || {
            (self.replicas(database) == states).then_some(())
        });
    }

    pub fn replicas(&self, database: &str) -> Vec<Value> {
        let stats = self.get("/v1/stats").expect(200).json();
        let all = stats["replicas"].as_array().unwrap().iter();
        let ours = all.filter(|replica| replica["database"] == database);
        ours.map(|replica| replica["state"].clone()).collect()
    }

    pub fn await_busy(&self, worker: &str) {
        process::eventually(&format!("{worker} has a task"), || {
            let stats = self.get("/v1/stats").expect(200).json();
            let mut workers = stats["workers"].as_array().unwrap().iter();
            workers
                .any(|w| w["name"] == worker && w["busy"] != 0)
                .then_some(())
        });
    }

    /// Demands this answer, and gives the workers that ran its tasks.
    #[track_caller]
    pub fn workers_behind(&self, answer: Answer, expected: &Expected) -> BTreeSet<String> {
        let (answer, Expected::Items { raw, .. }) = (answer.expect(200), expected) else {
            panic!("BaseX failed: {expected:?}");
        };
        assert!(!raw.is_empty());
        assert_eq!(difference(raw, &answer.body), None);
        let summary = self.summary(answer.id());
        let tasks = summary["tasks"].as_array().unwrap().iter();
        tasks
            .map(|task| task["worker"].as_str().unwrap().to_owned())
            .collect()
    }
}

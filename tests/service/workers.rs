//! The BaseX processes that the service manages, as `/proc` shows them.

use std::fs;

use serde_json::json;

use crate::support::process::{eventually, scratch_dir, signal};
use crate::support::service::Service;

struct Status {
    name: String,
    parent: u32,
}

/// `None` once a process has ended, even if nobody has reaped it.
fn status(pid: u32) -> Option<Status> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let (name, rest) = stat.split_once('(')?.1.rsplit_once(") ")?;
    let mut fields = rest.split(' ');
    fields.next().filter(|&state| state != "Z")?;
    Some(Status {
        name: name.to_owned(),
        parent: fields.next()?.parse().ok()?,
    })
}

fn descends_from(pid: u32, ancestor: u32) -> bool {
    status(pid).is_some_and(|s| s.parent == ancestor || descends_from(s.parent, ancestor))
}

fn workers(service: &Service) -> Vec<u32> {
    let entries = fs::read_dir("/proc").unwrap();
    entries
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
        .filter(|&pid| descends_from(pid, service.pid()))
        .filter(|&pid| status(pid).is_some_and(|status| status.name == "java"))
        .collect()
}

fn await_end(pids: &[u32]) {
    eventually("the workers have ended", || {
        pids.iter().all(|&pid| status(pid).is_none()).then_some(())
    });
}

#[test]
fn killed_workers_are_started_again() {
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &[]);
    let first = workers(&service);
    assert_eq!(first.len(), 2);
    service.put("db", "<a><b/><c/><d/></a>").expect(201);
    let fields = json!({"database": "db", "prefix": "/a/*", "suffix": ".", "partitions": 3});
    let expected = "<b/>\n<c/>\n<d/>\n";
    assert_eq!(service.query(fields.clone()).expect(200).text(), expected);

    for &pid in &first {
        signal(pid, "KILL");
    }
    await_end(&first);
    let answer = eventually("a worker is back", || {
        Some(service.query(fields.clone())).filter(|answer| answer.status != 503)
    });
    assert_eq!(answer.expect(200).text(), expected);
    let second = eventually("both workers are back", || {
        Some(workers(&service)).filter(|pids| pids.len() == 2)
    });

    assert!(service.stop().success());
    await_end(&second);
}

#[test]
fn workers_do_not_outlive_a_killed_service() {
    let env = [("PATHFORK_WORKER_HEAP_MB", "333")];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    let pids = workers(&service);
    assert_eq!(pids.len(), 1);
    let arguments = fs::read_to_string(format!("/proc/{}/cmdline", pids[0])).unwrap();
    assert!(arguments.to_lowercase().contains("-xmx333m"), "{arguments}");

    signal(service.pid(), "KILL");
    await_end(&pids);
}

//! More queries than sessions, readers that stall, and a disk that fills.

use std::fs;
use std::thread;

use serde_json::{Value, json};

use crate::fixture::problem;
use crate::support::endings::{ENDLESS, ENDLESS_TEST};
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::{Answer, Service};

const LINES: usize = 100_000;

fn start_under(wrapper: &[&str], data_dir: &std::path::Path, env: &[(&str, &str)]) -> Service {
    let env = [env, &[("PATHFORK_SESSIONS_PER_WORKER", "1")]].concat();
    let service = Service::start_under(wrapper, data_dir, &["--workers", "2"], &env);
    let document = format!("<a>{}</a>", format!("<b>{}</b>", "x".repeat(60)).repeat(4));
    service.put("db", document).expect(201);
    service
}

/// Its answer of 26 MB is more than the sockets hold.
fn large() -> (Value, String) {
    let suffix =
        format!("(let $text := string() return for $n in 1 to {LINES} return $text || $n)");
    let lines: String = (1..=LINES)
        .map(|n| format!("{}{n}\n", "x".repeat(60)))
        .collect();
    let fields = json!({"database": "db", "prefix": "/a/b", "suffix": suffix, "partitions": 4});
    (fields, lines.repeat(4))
}

fn assert_answers_a_short_query(service: &Service) {
    let short = json!({"database": "db", "xpath": "count(/a/b)", "timeout_ms": 100_000});
    for service in service.on_each_engine() {
        let answer = service.query(short.clone()).expect(200);
        assert_eq!(answer.text(), "4\n");
        assert_eq!(
            service.summary(answer.id())["plan"]["engine"],
            service.engine()
        );
    }
}

/// The nameless files that it holds.
fn spill_files(service: &Service) -> usize {
    let open = fs::read_dir(format!("/proc/{}/fd", service.pid())).unwrap();
    open.filter_map(|entry| fs::read_link(entry.ok()?.path()).ok())
        .filter(|target| target.to_string_lossy().contains("/scratch/#"))
        .count()
}

#[test]
fn a_short_query_passes_long_ones_that_hold_every_session() {
    let service = start_under(&[], &scratch_dir(), &[]);
    let endless = json!({"database": "db", "prefix": "/a/b", "suffix": ENDLESS});
    let _long: Vec<_> = (0..3).map(|_| service.send_query(&endless)).collect();
    let ids = service.await_running(3);
    eventually("a long query has lost its express turn", || {
        let tasks = |id: &String| service.get(&format!("/v1/queries/{id}")).json()["tasks"].clone();
        ids.iter().any(|id| tasks(id) != json!([])).then_some(())
    });
    assert_answers_a_short_query(&service);
    service.await_running(3);
}

#[test]
fn long_queries_on_either_engine_let_short_ones_pass_up_to_the_limit() {
    let service = start_under(&[], &scratch_dir(), &[("PATHFORK_MAX_QUERIES", "5")]);
    let endless = json!({"database": "db", "xpath": format!("/a/b[{ENDLESS_TEST}]")});
    for service in service.on_each_engine() {
        let mut long: Vec<_> = (0..4).map(|_| service.send_query(&endless)).collect();
        let id = service.await_running(4).remove(0);
        assert_answers_a_short_query(&service);
        let running = service.get(&format!("/v1/queries/{id}")).json();
        assert_eq!(running["plan"]["engine"], service.engine());

        long.push(service.send_query(&endless));
        service.await_running(5);
        let refusal = problem(service.query(json!({"database": "db", "xpath": "1"})), 503);
        assert_eq!(refusal["code"], "overloaded");
        drop(long);
        service.await_running(0);
        assert_answers_a_short_query(&service);
    }
}

#[test]
fn stalled_readers_of_the_native_engine_hold_up_nobody_and_lose_nothing() {
    let service = start_under(&[], &scratch_dir(), &[]);
    let lines = "let $text := string() return \
        for $thousands in 0 to 99, $n in 1 to 1000 return $text || $thousands * 1000 + $n";
    let fields = json!({"database": "db", "xpath": format!("/a/b ! ({lines})")});
    let (expected, mut stalled) = (
        large().1,
        [(); 3].map(|()| service.open_query(&fields)).into_iter(),
    );
    assert_answers_a_short_query(&service);
    for answer in [
        service.query(fields.clone()),
        Answer::read(stalled.next().unwrap()),
    ] {
        assert_eq!(service.summary(answer.id())["plan"]["engine"], "native");
        assert!(answer.expect(200).text() == expected);
    }
    drop(stalled);
    service.await_running(0);
}

#[test]
fn stalled_readers_at_the_spill_quota_hold_up_nobody_and_lose_nothing() {
    let quota = [
        ("PATHFORK_BUFFER_BYTES", "4096"),
        ("PATHFORK_SPILL_BYTES", "600000"),
    ];
    let service = start_under(&[], &scratch_dir(), &quota);
    let (fields, expected) = large();
    let stalled: Vec<_> = (0..3).map(|_| service.open_query(&fields)).collect();
    eventually("results wait on disk", || {
        (spill_files(&service) > 0).then_some(())
    });
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| assert!(service.query(fields.clone()).expect(200).text() == expected));
        }
    });
    let mut stalled = stalled.into_iter();
    assert!(Answer::read(stalled.next().unwrap()).expect(200).text() == expected);
    drop(stalled);
    eventually("the files are gone", || {
        (spill_files(&service) == 0).then_some(())
    });
}

#[test]
fn a_full_disk_fails_only_the_query_that_spills() {
    let data_dir = scratch_dir();
    let mount = format!(
        "mount -t tmpfs -o size=3m tmpfs {} && exec \"$@\"",
        data_dir.display()
    );
    let wrapper = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        &mount,
        "sh",
    ];
    let service = start_under(&wrapper, &data_dir, &[("PATHFORK_BUFFER_BYTES", "4096")]);
    let unread = service.open_query(&large().0);
    let id = unread.headers()["x-query-id"].to_str().unwrap().to_owned();
    eventually("a task has failed", || {
        let tasks = service.get(&format!("/v1/queries/{id}")).json()["tasks"].clone();
        (tasks != json!([])).then_some(())
    });
    assert_answers_a_short_query(&service);

    let cut = Answer::read(unread);
    assert!(!cut.complete || cut.status == 507, "{cut:?}");
    assert_eq!(service.summary(&id)["error"]["code"], "disk_full");
    eventually("the file is gone", || {
        (spill_files(&service) == 0).then_some(())
    });
    service.put("other", "<a/>").expect(201);
}

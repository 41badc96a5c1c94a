//! The BaseX processes that the service manages, as `/proc` shows them.

mod environment;

use std::fs;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::support::process::{await_end, eventually, scratch_dir, signal};
use crate::support::service::Service;

#[test]
fn killed_workers_are_started_again() {
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &[]);
    let first = service.workers();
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
        Some(service.workers()).filter(|pids| pids.len() == 2)
    });

    assert!(service.stop().success());
    await_end(&second);
}

#[test]
fn workers_do_not_outlive_a_killed_service() {
    let env = [("PATHFORK_WORKER_HEAP_MB", "333")];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    let pids = service.workers();
    assert_eq!(pids.len(), 1);
    let arguments = fs::read_to_string(format!("/proc/{}/cmdline", pids[0])).unwrap();
    assert!(arguments.to_lowercase().contains("-xmx333m"), "{arguments}");

    signal(service.pid(), "KILL");
    await_end(&pids);
}

#[test]
fn a_query_outlives_a_worker_that_is_killed_or_hangs() {
    let env = [("PATHFORK_WORKER_HANG_MS", "5000")];
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &env);
    service
        .put("db", format!("<a>{}</a>", "<b>some text</b>".repeat(40)))
        .expect(201);
    let each = "(let $text := string() return for $n in 1 to 30000 return $text || $n)";
    let expected = (1..=30_000)
        .map(|n| format!("some text{n}\n"))
        .collect::<String>()
        .repeat(40);
    let split = json!({"database": "db", "prefix": "/a/b", "suffix": each, "partitions": 8});
    let whole = json!({"database": "db", "xpath": format!("/a/b/{each}"), "split": "none"});
    for (fields, harm) in [(&split, "KILL"), (&whole, "KILL"), (&split, "STOP")] {
        let pids = eventually("both workers are up", || {
            Some(service.workers()).filter(|pids| pids.len() == 2)
        });
        eventually("the service is ready", || {
            (service.get("/readyz").status == 200).then_some(())
        });
        let mut response = service.open_query(fields).error_for_status().unwrap();
        pids.iter().for_each(|&pid| signal(pid, harm));
        let mut body = String::new();
        response.read_to_string(&mut body).unwrap();
        assert!(body == expected, "{harm}: {fields}");
        await_end(&pids[..1]);
    }
}

#[test]
fn a_query_that_exhausts_the_heap_fails_clearly_and_others_go_on() {
    let env = [("PATHFORK_WORKER_HEAP_MB", "48")];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    service.put("db", "<a>text</a>").expect(201);
    let greedy = json!({"database": "db", "xpath": "count(sort(for $n in 1 to 100000000 return /a || $n)[. = 'x'])", "engine": "basex"});
    let refusal = service.query(greedy).expect(503).text();
    assert!(refusal.contains("worker_heap_mb"), "{refusal}");
    let modest = json!({"database": "db", "xpath": "string(/a)"});
    let answer = eventually("the worker is back", || {
        Some(service.query(modest.clone())).filter(|answer| answer.status != 503)
    });
    assert_eq!(answer.text(), "text\n");
}

#[test]
fn a_worker_that_cannot_start_is_tried_ever_more_rarely_and_service_resumes() {
    let folder = scratch_dir();
    let (launcher, broken) = (folder.join("java"), folder.join("java.broken"));
    fs::write(
        &launcher,
        "#!/bin/sh\n[ -e \"$0.broken\" ] && exit 1\nexec java \"$@\"\n",
    )
    .unwrap();
    fs::set_permissions(&launcher, PermissionsExt::from_mode(0o755)).unwrap();
    let env = [("PATHFORK_JAVA", launcher.to_str().unwrap())];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    service.put("db", "<a/>").expect(201);

    fs::write(&broken, "").unwrap();
    signal(service.workers()[0], "KILL");
    eventually("the pauses have grown", || {
        let logs = service.logs();
        let has_pause = |ms: &u32| logs.contains(&format!("pause_ms={ms}"));
        [100, 200, 400].iter().all(has_pause).then_some(())
    });
    let fields = json!({"database": "db", "xpath": "/a"});
    assert_eq!(service.query(fields.clone()).expect(200).text(), "<a/>\n");
    let fields = service.on_basex().fields(&fields);
    let refusal = service.query(fields.clone()).expect(503);
    assert_eq!(refusal.json()["code"], "backend_unavailable");
    assert_eq!(service.summary(refusal.id())["timings_ms"]["queue"], 0.0);
    service.get("/readyz").expect(503);

    fs::remove_file(broken).unwrap();
    eventually("it is ready", || {
        (service.get("/readyz").status == 200).then_some(())
    });
    assert_eq!(service.query(fields).expect(200).text(), "<a/>\n");
}

#[test]
fn workers_warm_up_on_their_first_large_database() {
    let env = [
        ("PATHFORK_LOG", "info,pathfork::catalog::derived=debug"),
        ("PATHFORK_IMAGE", "false"),
        ("PATHFORK_WARM_UP_MS", "1500"),
    ];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    let records = "<r><a/><a/><a/><a/><a/><a/><a/><a/><a/></r>".repeat(100_000);
    service
        .put("large", format!("<all>{records}</all>"))
        .expect(201);
    let line = eventually("the warm-up has ended", || {
        let logs = service.logs();
        logs.lines()
            .find(|line| line.contains(" warm"))
            .map(str::to_owned)
    });
    assert!(
        line.contains("warmed up") && !line.contains("queries=0"),
        "{line}"
    );
}

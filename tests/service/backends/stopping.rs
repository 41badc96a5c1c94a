//! Whatever ends a query also ends its work inside BaseX, and frees what it held.

use std::io::Read;

use serde_json::json;

use crate::fixture::{self, problem};
use crate::support::endings::{Ending, Stage};
use crate::support::process::{await_end, eventually, scratch_dir, signal};
use crate::support::service::Service;

#[test]
fn every_way_to_end_a_query_stops_its_jobs_even_with_the_pool_exhausted() {
    let stage = Stage::new(fixture::start_stock());
    for ending in Ending::ALL {
        stage.end_a_query(ending);
    }
    eventually("no session holds a partition set", || {
        let sessions = stage.stock.session().command("SHOW SESSIONS").unwrap();
        (!sessions.contains("tmp_")).then_some(())
    });
}

#[test]
fn a_query_that_ignores_its_stop_costs_its_worker() {
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &[]);
    service
        .put("db", format!("<a>{}</a>", "a".repeat(200)))
        .expect(201);
    let first = service.workers();
    let backtracking = "matches(/a, '^(.*a){20}b')";
    let fields =
        json!({"database": "db", "xpath": backtracking, "engine": "basex", "timeout_ms": 500});
    problem(service.query(fields), 504);
    await_end(&first);
    service.await_log("did not stop");
    let length = json!({"database": "db", "xpath": "string-length(/a)", "engine": "basex"});
    eventually("the worker is back", || {
        (service.query(length.clone()).text() == "200\n").then_some(())
    });
}

#[test]
fn beyond_the_queue_is_a_503_and_sigterm_lets_running_queries_finish() {
    let service = Service::start(
        &scratch_dir(),
        &["--workers", "1"],
        &[
            ("PATHFORK_MAX_QUERIES", "1"),
            ("PATHFORK_SHUTDOWN_GRACE_MS", "100000"),
        ],
    );
    service.put("db", "<a>text</a>").expect(201);
    // More than the sockets hold, so it runs until it is read.
    let long = json!({"database": "db", "xpath": "let $text := string(/a) return for $n in 1 to 3000000 return $text"});
    let mut response = service.open_query(&long);
    let short = json!({"database": "db", "xpath": "1"});
    let refused = service.query(short.clone());
    assert!(refused.headers.contains_key("retry-after"));
    assert_eq!(problem(refused, 503)["code"], "overloaded");

    signal(service.pid(), "TERM");
    eventually("it is not ready", || {
        let mut answer = String::new();
        let _ = service
            .send_raw("GET /readyz HTTP/1.0\r\n\r\n")
            .read_to_string(&mut answer);
        answer.contains(" 503 ").then_some(())
    });
    let mut body = String::new();
    response.read_to_string(&mut body).unwrap();
    assert!(body == "text\n".repeat(3_000_000));
    assert!(service.stop().success());
}

#[test]
fn clients_that_stall_are_dropped() {
    let service = Service::start(
        &scratch_dir(),
        &["--workers", "1"],
        &[("PATHFORK_IDLE_TIMEOUT_MS", "1000")],
    );
    service.put("db", "<a>text</a>").expect(201);
    let unfinished = |start: &str| {
        format!("{start} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n<a>")
    };
    for (request, said) in [
        ("GET /v1/query HTT".to_owned(), ""),
        (unfinished("POST /v1/query"), "idle_timeout_ms"),
        (unfinished("PUT /v1/databases/db"), "idle_timeout_ms"),
    ] {
        let mut answer = String::new();
        let _ = service.send_raw(&request).read_to_string(&mut answer);
        assert!(answer.contains(said), "{answer}");
    }
    if cfg!(target_os = "linux") {
        let long = json!({"database": "db", "xpath": "let $text := string(/a) return for $n in 1 to 10000000 return $text"});
        let _never_read = service.send_query(&long);
        assert_eq!(
            service.summary(&service.await_running(1)[0])["state"],
            "cancelled"
        );
    }
}

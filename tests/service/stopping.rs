//! Whatever ends a query also ends its work inside BaseX, and frees what it held.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;

use serde_json::{Value, json};

use crate::fixture::{self, problem};
use crate::support::basex::Stock;
use crate::support::oracle::with;
use crate::support::process::{eventually, scratch_dir, signal};
use crate::support::service::Service;

/// It takes hours on each node, and writes nothing.
const ENDLESS: &str = "count(let $text := string() return for $n in 1 to 1000000000000 return ($text || $n)[. = 'no'])";

fn endless() -> Value {
    json!({"database": "db", "prefix": "/a/b", "suffix": ENDLESS, "partitions": 4, "cache": false})
}

fn running_jobs(stock: &Stock) -> usize {
    let mut session = stock.session();
    let jobs = session
        .items("jobs:list-details()/@reads")
        .or_else(|_| session.items("job:list-details()/@reads"));
    jobs.unwrap()
        .iter()
        .filter(|locks| String::from_utf8_lossy(locks).contains("pathfork"))
        .count()
}

fn running_id(service: &Service) -> String {
    eventually("a query runs", || {
        let queries = service.get("/v1/queries").json();
        let newest = Some(&queries["queries"][0]).filter(|query| query["state"] == "running");
        newest.map(|query| query["id"].as_str().unwrap().to_owned())
    })
}

fn connect(service: &Service, request: &str) -> TcpStream {
    let mut socket = TcpStream::connect(service.url.trim_start_matches("http://")).unwrap();
    socket.write_all(request.as_bytes()).unwrap();
    socket
}

fn post(fields: &Value) -> String {
    let body = fields.to_string();
    format!(
        "POST /v1/query HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

#[test]
fn every_way_to_end_a_query_stops_its_jobs_even_with_the_pool_exhausted() {
    let stock = fixture::start_stock();
    stock
        .session()
        .create("db", &b"<a><b>1</b><b>2</b><b>3</b><b>4</b></a>"[..])
        .unwrap();
    let env = [("PATHFORK_SESSIONS_PER_WORKER", "1")];
    let service = Service::start(
        &scratch_dir(),
        &["--backend", &stock.url(), "--workers", "2"],
        &env,
    );
    let await_jobs = |count| {
        eventually("the jobs are so many", || {
            (running_jobs(&stock) == count).then_some(())
        })
    };

    problem(
        service.query(with(&endless(), json!({"timeout_ms": 300}))),
        504,
    );
    await_jobs(0);

    thread::scope(|scope| {
        let cancelled = scope.spawn(|| service.query(endless()));
        await_jobs(2);
        service
            .delete(&format!("/v1/queries/{}", running_id(&service)))
            .expect(204);
        assert_eq!(problem(cancelled.join().unwrap(), 409)["code"], "cancelled");
    });
    await_jobs(0);

    let hanging_up = connect(&service, &post(&endless()));
    await_jobs(2);
    drop(hanging_up);
    await_jobs(0);

    let first_is_quick = format!("(if (. = '1') then 0 else {ENDLESS})");
    let limited = service.query(with(
        &endless(),
        json!({"suffix": first_is_quick, "limit": 1}),
    ));
    assert_eq!(limited.expect(200).text(), "0\n");
    await_jobs(0);

    let first_fails = format!("(if (. = '1') then xs:integer(. || 'x') else {ENDLESS})");
    problem(
        service.query(with(&endless(), json!({"suffix": first_fails}))),
        400,
    );
    await_jobs(0);

    eventually("no session holds a partition set", || {
        (!stock
            .session()
            .command("SHOW SESSIONS")
            .unwrap()
            .contains("tmp_"))
        .then_some(())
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
        let _ = connect(&service, "GET /readyz HTTP/1.0\r\n\r\n").read_to_string(&mut answer);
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
        let _ = connect(&service, &request).read_to_string(&mut answer);
        assert!(answer.contains(said), "{answer}");
    }
    if cfg!(target_os = "linux") {
        let long = json!({"database": "db", "xpath": "let $text := string(/a) return for $n in 1 to 10000000 return $text"});
        let _never_read = connect(&service, &post(&long));
        assert_eq!(service.summary(&running_id(&service))["state"], "cancelled");
    }
}

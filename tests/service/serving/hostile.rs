//! Input past a limit, on a service that the kernel holds to little memory and processor time.

use std::io::{self, Read, Write};

use reqwest::Method;
use reqwest::blocking::Body;
use serde_json::json;

use crate::fixture::{STOCK, problem, shop};
use crate::loads::packed::compress;
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::Service;

/// Stacks count too, at 16 MiB a thread.
const CAPS: [&str; 3] = ["prlimit", "--data=402653184", "--cpu=90"];
const FLOOD_BYTES: usize = 1 << 30;

fn capped() -> Service {
    let env = [
        ("PATHFORK_BACKEND_WRITABLE", "true"),
        ("PATHFORK_BACKEND_IMAGE", "true"),
        ("TOKIO_WORKER_THREADS", "2"),
    ];
    Service::start_under(&CAPS, &scratch_dir(), &["--backend", &STOCK.url()], &env)
}

#[track_caller]
fn assert_each_engine_gives(service: &Service, xpath: &str, expected: &str) {
    let fields = json!({"database": shop(), "xpath": xpath});
    eventually("the database has its table", || {
        let answer = service.query(json!({"database": shop(), "xpath": "/*"}));
        (service.summary(answer.id())["plan"]["engine"] == "native").then_some(())
    });
    for service in service.on_each_engine() {
        let answer = service.query(fields.clone());
        assert_eq!(answer.text(), expected, "{xpath}");
        assert_eq!(
            service.summary(answer.id())["plan"]["engine"],
            service.engine()
        );
    }
}

/// Sends `start` and then up to a gigabyte of `filler`, and gives what the service says to it.
fn flood(service: &Service, start: &str, filler: &str) -> String {
    let mut socket = service.send_raw(start);
    let (mut sender, chunk) = (socket.try_clone().unwrap(), filler.repeat(1 << 14));
    std::thread::spawn(move || {
        let _ = (0..FLOOD_BYTES / chunk.len()).try_for_each(|_| sender.write_all(chunk.as_bytes()));
        sender.shutdown(std::net::Shutdown::Write)
    });
    let mut answer = Vec::new();
    let _ = socket.read_to_end(&mut answer);
    let _ = socket.shutdown(std::net::Shutdown::Both);
    String::from_utf8_lossy(&answer).into_owned()
}

#[test]
fn requests_that_never_end_are_refused() {
    let service = capped();
    let head = |start: &str, more: &str| {
        format!(
            "{start} HTTP/1.1\r\nHost: localhost\r\n{more}Content-Length: {FLOOD_BYTES}\r\n\r\n"
        )
    };
    let put = |body: &str| head("PUT /v1/databases/hostile", "") + body;
    let form = head(
        "PUT /v1/databases/hostile",
        "Content-Type: multipart/form-data; boundary=b\r\n",
    );
    for (start, filler, status) in [
        ("GET /v1/query?xpath=".to_owned(), "a", "431"),
        ("GET /healthz HTTP/1.1\r\n".to_owned(), "a: b\r\n", "431"),
        (head("POST /v1/query", ""), "[", "413"),
        (form + "--b\r\nContent-Disposition: ", "a", "400"),
        (put("<"), "a", "413"),
        (put(""), "<a>", "413"),
        (put("<!DOCTYPE a [<!ENTITY e '"), "c", "413"),
    ] {
        let answer = flood(&service, &start, filler);
        assert!(
            answer.starts_with(&format!("HTTP/1.1 {status}")),
            "{start}: {answer}"
        );
    }
    assert_each_engine_gives(&service, "count(/*)", "1\n");
}

#[test]
fn small_input_that_would_grow_is_refused() {
    let service = capped();
    let laughs: String = (1..12)
        .map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10)))
        .collect();
    let laughs = format!("<!DOCTYPE a [<!ENTITY e0 'ha'>{laughs}]><a>&e11;</a>");
    problem(service.put("hostile", laughs), 413);

    let spaces = compress("zst", &vec![b' '; 16 << 20]).repeat(4096);
    let bomb = io::Cursor::new([compress("zst", b"<a/>"), spaces].concat());
    problem(service.put("hostile", Body::new(bomb)), 413);

    for xpath in ["(".repeat(60_000), "a[".repeat(30_000), "a".repeat(70_000)] {
        problem(
            service.query(json!({"database": shop(), "xpath": xpath})),
            413,
        );
    }
    let nested = service
        .request(Method::POST, "/v1/query")
        .body(r#"{"a":"#.repeat(100_000));
    assert_eq!(nested.send().unwrap().status(), 400);
    assert_each_engine_gives(&service, "count(/*)", "1\n");
}

#[test]
fn queries_just_inside_the_limits_run_on_each_engine() {
    let service = capped();
    let nested = |open: &str, inner: &str, close: &str, depth: usize| {
        format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
    };
    let alternatives: Vec<String> = (0..1000).map(|n| format!("@n = {n}")).collect();
    for (xpath, expected) in [
        (nested("", "count(/*)", " * 1", 120), "1\n"),
        (nested("abs(", "count(/*)", " div 1)", 30), "1\n"),
        (
            format!("count(/*{})", nested("[self::*", "", "]", 60)),
            "1\n",
        ),
        (format!("count(/*[{}])", alternatives.join(" or ")), "0\n"),
        (
            format!("/*/matches(name(), '{}')", nested("(?:", "x.", ")+", 15)),
            "false\n",
        ),
    ] {
        assert_each_engine_gives(&service, &xpath, expected);
    }
}

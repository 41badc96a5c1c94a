//! Regular expressions are compiled off the runtime, within the time-out, and not kept without bound.

use std::thread;
use std::time::{Duration, Instant};

use reqwest::Method;
use serde_json::{Value, json};

use super::stopping::assert_comes_to_rest;
use super::{MB, file_with, service_with};
use crate::fixture::problem;
use crate::support::scan::{self, said};
use crate::support::service::Answer;

fn with_patterns(count: usize, pattern: &str) -> Value {
    let tests = (0..count).map(|number| format!("matches(., '{pattern}{number}')"));
    let xpath = format!("count(/a[{}])", Vec::from_iter(tests).join(" or "));
    json!({"database": "db", "xpath": xpath})
}

#[test]
fn compiling_many_patterns_holds_up_nobody_and_ends_at_the_time_out() {
    let service = service_with("<a>b0</a>", &[("TOKIO_WORKER_THREADS", "2")]);
    let mut fields = with_patterns(1000, r"\w\w\w\w");
    fields["timeout_ms"] = json!(500);
    let started = Instant::now();
    thread::scope(|scope| {
        let requests = ["/v1/query", "/v1/query", "/v1/explain"].map(|path| {
            let request = service.request(Method::POST, path).json(&fields);
            scope.spawn(|| assert_eq!(problem(Answer::of(request), 504)["code"], "timeout"))
        });
        while !requests.iter().all(|request| request.is_finished()) {
            service.get("/healthz").expect(200);
            assert!(started.elapsed() < Duration::from_secs(5));
            thread::sleep(Duration::from_millis(20));
        }
    });
    assert_comes_to_rest(&service, "compiling");
}

#[test]
fn the_plan_cache_is_bounded_in_bytes() {
    let bytes = (2 * MB).to_string();
    let service = service_with("<a>b0</a>", &[("PATHFORK_PLAN_BYTES", &bytes)]);
    let is_cached = |fields: &Value| {
        let hits = || service.metric("pathfork_plan_hits_total").unwrap();
        let before = hits();
        assert_eq!(service.explain(fields)["plan"]["engine"], "native");
        hits() > before
    };
    // Each of these patterns takes over 60 KB.
    let plan =
        |patterns: usize, number: usize| with_patterns(patterns, &format!("[a-z]{{1500}}{number}"));
    let (large, small) = (plan(8, 0), plan(1, 0));
    assert_eq!([&large, &large].map(is_cached), [false, false]);
    assert_eq!([&small, &small].map(is_cached), [false, true]);
    assert!(!(1..45).any(|number| is_cached(&plan(1, number))));
    assert_eq!([&plan(1, 44), &small].map(is_cached), [true, false]);
}

#[test]
fn patterns_draw_on_native_bytes_in_a_scan() {
    let (fields, files) = (with_patterns(30, "[a-z]{1500}"), file_with("<a>b0</a>"));
    let mut command = scan::command(&fields, &files);
    let command = command.env("PATHFORK_NATIVE_BYTES", MB.to_string());
    let output = crate::support::process::run(command.envs([scan::NO_JAVA]), b"");
    assert!(said(&output).contains("native_bytes"), "{}", said(&output));
}

#[test]
fn a_text_too_long_for_one_search_gives_the_same_matches() {
    let filler = "x".repeat(20_000);
    let files = file_with(&format!("<a>{filler}ab-1{filler}cd-2{filler}</a>"));
    // The first branch never matches, and makes the pattern wide.
    let pattern = "z{1000}|([a-d]+)-([0-9])";
    let xpath = format!(
        "/a/(matches(., '{pattern}'), matches(., '^({pattern})'), \
         tokenize(., '{pattern}') ! string-length(), \
         translate(replace(., '{pattern}', '$2$1'), 'x', ''))"
    );
    let output = scan::without_basex(&json!({"xpath": xpath}), &files);
    let expected = "true\nfalse\n20000\n20000\n20000\n1ab2cd\n";
    assert_eq!(output.stdout, expected.as_bytes(), "{}", said(&output));
}

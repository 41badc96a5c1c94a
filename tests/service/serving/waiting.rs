//! Answers that are completed before they are sent: with `wait`, and over HTTP/1.0.

use reqwest::{Method, Version};
use serde_json::{Value, json};

use crate::fixture::{RECORDS, SERVICE, assert_detail_has, expected_raw, problem, records, shop};
use crate::support::endings::ENDLESS;
use crate::support::oracle::{self, with};
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::{Answer, Service};

/// The answers to each way of asking.
fn waited_for(fields: &Value) -> [Answer; 3] {
    let pairs = fields.as_object().unwrap().iter();
    let pairs: Vec<_> = pairs.map(|(k, v)| (k, v.as_str().unwrap())).collect();
    let in_url = SERVICE.request(Method::GET, "/v1/query?wait=true");
    let old = SERVICE.request(Method::POST, "/v1/query");
    [
        SERVICE.query(with(fields, json!({"wait": true}))),
        Answer::of(in_url.query(&pairs)),
        Answer::of(old.version(Version::HTTP_10).json(fields)),
    ]
}

#[test]
fn the_answer_is_the_same_and_has_its_length() {
    for xpath in ["/records/r", "/records/r[1]", "/records/r[0]"] {
        let fields = json!({"database": records(), "xpath": xpath});
        let expected = expected_raw(&fields);
        for answer in waited_for(&fields) {
            let answer = answer.expect(200);
            assert_eq!(oracle::difference(&expected, &answer.body), None);
            assert_eq!(answer.header("content-length"), expected.len().to_string());
            assert_eq!(answer.header("content-type"), "text/plain; charset=utf-8");
            assert_eq!(SERVICE.summary(answer.id())["state"], "done");
        }
    }
}

#[test]
fn a_format_keeps_its_opening_and_its_closing() {
    let fields = json!({"database": records(), "xpath": "/records/r/@n", "format": "json"});
    for answer in waited_for(&fields) {
        let body = answer.expect(200).json();
        assert_eq!(body["items"].as_array().unwrap().len() as u64, RECORDS);
        assert_eq!(body["summary"]["items"], RECORDS);
    }
}

#[test]
fn an_empty_answer_keeps_its_hints() {
    for answer in waited_for(&json!({"database": shop(), "xpath": "//itme"})) {
        assert!(answer.expect(200).header("x-query-hint").contains("item"));
    }
}

#[test]
fn a_late_failure_has_its_own_status() {
    let xpath = format!("/records/r ! (if (@n = {RECORDS}) then xs:integer(.) else string())");
    for format in ["raw", "ndjson"] {
        let fields =
            json!({"database": records(), "xpath": xpath, "split": "none", "format": format});
        for answer in waited_for(&fields) {
            assert_eq!(SERVICE.summary(answer.id())["state"], "failed");
            assert_eq!(problem(answer, 400)["xpath_code"], "FORG0001");
        }
    }
}

#[test]
fn answers_share_a_budget_and_give_it_back() {
    let env = [("PATHFORK_WAIT_BYTES", "1000000")];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    let document = format!("<a><b>{}</b><b/></a>", "x".repeat(999));
    service.put("db", document).expect(201);
    let kilobytes = |count: u32| format!("(for $n in 1 to {count} return string())");
    let ask = |count, wait| {
        let xpath = format!("/a/b[1]/{}", kilobytes(count));
        service.query(json!({"database": "db", "xpath": xpath, "wait": wait}))
    };
    let fits = || (ask(700, true).status == 200).then_some(());

    let too_long = ask(2000, true);
    let summary = service.summary(too_long.id());
    assert_eq!(summary["error"]["code"], "limit_exceeded");
    assert_detail_has(&problem(too_long, 413), "wait_bytes");
    assert_eq!(ask(2000, false).expect(200).body.len(), 2_000_000);
    for _ in 0..3 {
        eventually("the space is free", fits);
    }

    let suffix = format!("(if (text()) then {} else {ENDLESS})", kilobytes(700));
    let unfinished = service.send_query(
        &json!({"database": "db", "prefix": "/a/b", "suffix": suffix, "partitions": 2, "wait": true}),
    );
    let path = format!("/v1/queries/{}", service.await_running(1)[0]);
    eventually("it holds its space", || {
        (service.get(&path).json()["bytes"] == 700_000).then_some(())
    });
    assert_detail_has(&problem(ask(700, true), 503), "wait_bytes");
    drop(unfinished);
    service.await_running(0);
    eventually("a hang-up frees the space", fits);
}

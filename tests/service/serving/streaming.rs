//! Large answers: their order in time, spilling, and failures after the first byte.

use std::io::Read;

use serde_json::{Value, json};

use crate::fixture::{self, RECORDS, SERVICE, TUNED, assert_same, expected_raw, records};
use crate::support::endings::ENDLESS_TEST;
use crate::support::oracle::{self, with};
use crate::support::service::Answer;

/// Every record, with far more work on one of them than on all the others together.
fn slow_at(record: u64) -> Value {
    let work = format!("(1 to (if (@n = {record}) then 4000000 else 1)) ! string-length(string())");
    let suffix = format!("self::r[sum({work}) > 0]");
    json!({"database": records(), "prefix": "/records/r", "suffix": suffix, "partitions": 8})
}

fn every_record() -> Vec<u8> {
    expected_raw(&json!({"database": records(), "xpath": "/records/r"}))
}

/// Megabytes of items, then a dynamic error on the last record: on the native engine, whole on BaseX,
/// and split.
fn failing_late() -> [Value; 3] {
    let step = format!("(if (@n = {RECORDS}) then xs:integer(.) else string())");
    let whole = format!("/records/r ! {step}");
    [
        json!({"database": records(), "xpath": whole}),
        json!({"database": records(), "xpath": whole, "split": "none"}),
        json!({"database": records(), "prefix": "/records/r", "suffix": step, "partitions": 64}),
    ]
}

/// The answers to [`failing_late`] that had begun when they failed.
fn failed_answers(format: &str) -> Vec<Answer> {
    let mut answers = Vec::new();
    for fields in failing_late() {
        let answer = SERVICE.query(with(&fields, json!({"format": format})));
        let summary = SERVICE.summary(answer.id());
        assert_eq!(summary["state"], "failed");
        assert_eq!(summary["error"]["xpath_code"], "FORG0001");
        // The last partition may fail before the first has sent anything.
        if answer.status == 400 && fields["prefix"].is_string() {
            continue;
        }
        assert_eq!(answer.status, 200, "{answer:?}");
        answers.push(answer);
    }
    answers
}

#[test]
fn the_first_bytes_leave_before_the_last_partition_ends() {
    let answer = SERVICE.query(slow_at(RECORDS)).expect(200);
    assert_eq!(oracle::difference(&every_record(), &answer.body), None);
    let summary = SERVICE.summary(answer.id());
    let ms = |value: &Value| value.as_f64().unwrap();
    let tasks = summary["tasks"].as_array().unwrap().iter();
    let ends = tasks.map(|task| ms(&task["start_ms"]) + ms(&task["duration_ms"]));
    let first_byte = ms(&summary["timings_ms"]["first_byte"]);
    assert!(first_byte < ends.fold(0.0, f64::max), "{summary}");
}

#[test]
fn the_first_bytes_leave_either_engine_while_it_works_on_the_last_record() {
    let xpath = format!("/records/r[@n != {RECORDS} or ({ENDLESS_TEST})]");
    let fields = json!({"database": records(), "xpath": xpath, "partitions": 8});
    for service in SERVICE.on_each_engine() {
        let (mut response, mut start) = (service.open_query(&fields), vec![0; 1 << 20]);
        response.read_exact(&mut start).unwrap();
        assert!(every_record().starts_with(&start));
        let id = response.headers()["x-query-id"]
            .to_str()
            .unwrap()
            .to_owned();
        drop(response);
        let summary = service.summary(&id);
        assert_eq!(summary["state"], "cancelled");
        assert_eq!(summary["plan"]["engine"], service.engine());
    }
}

#[test]
fn partitions_that_overtake_the_first_are_spilled_and_stay_in_order() {
    let expected = every_record();
    for image in [true, false] {
        let fields = with(&slow_at(1), json!({"image": image}));
        let answer = TUNED.query(fields).expect(200);
        assert_eq!(oracle::difference(&expected, &answer.body), None);

        let summary = TUNED.summary(answer.id());
        let tasks = summary["tasks"].as_array().unwrap();
        let in_parallel = tasks.iter().any(|t| t["worker"] != tasks[0]["worker"]);
        assert!(in_parallel, "one worker did everything: {summary}");
    }
}

#[test]
fn a_tiny_buffer_changes_no_answer() {
    let database = records();
    for (prefix, suffix) in [
        ("/records/r", "string()"),
        ("//*", "descendant-or-self::r/@n"),
        // One item that is larger than the buffer.
        ("/records", "."),
    ] {
        let hint = json!({"database": database, "prefix": prefix, "suffix": suffix});
        for fields in oracle::partitioned(&hint, &[5]) {
            assert_same(&TUNED, &fields, &json!({}));
        }
        let whole = json!({"database": database, "xpath": format!("{prefix}/{suffix}")});
        let answer = TUNED.query(whole.clone()).expect(200);
        assert_eq!(
            oracle::difference(&expected_raw(&whole), &answer.body),
            None
        );
        assert_eq!(TUNED.summary(answer.id())["plan"]["engine"], "native");
    }
}

#[test]
fn a_late_failure_aborts_raw_and_xml() {
    for format in ["raw", "xml"] {
        for answer in failed_answers(format) {
            assert!(!answer.complete, "{answer:?}");
            assert!(!answer.text().contains("</results>"));
        }
    }
}

#[test]
fn a_late_failure_ends_ndjson_with_an_error_line() {
    for answer in failed_answers("ndjson") {
        let text = answer.expect(200).text();
        let parse = |line| serde_json::from_str::<Value>(line).unwrap();
        let mut lines: Vec<_> = text.lines().map(parse).collect();
        assert_eq!(lines.pop().unwrap()["error"]["xpath_code"], "FORG0001");
        assert!(!lines.is_empty());
        assert!(lines.iter().all(|line| line["item"].is_string()));
    }
}

#[test]
fn a_late_failure_ends_json_with_an_error_member() {
    for answer in failed_answers("json") {
        let body = answer.expect(200).json();
        assert!(body["items"][0].is_string());
        assert_eq!(body["error"]["xpath_code"], "FORG0001");
        assert_eq!(body.get("summary"), None);
    }
}

#[test]
fn answers_that_are_left_early_do_not_spoil_later_ones() {
    let hinted = [
        json!({"database": records(), "prefix": "/records/r", "suffix": "(string(), string())"}),
        json!({"database": fixture::shop(), "prefix": "//item", "suffix": "name"}),
    ];
    let native = [
        json!({"database": records(), "xpath": "/records/r/(string(), string())"}),
        json!({"database": fixture::shop(), "xpath": "//item/name"}),
    ];
    for [large, small] in [hinted, native].into_iter().cycle().take(6) {
        let mut response = SERVICE.open_query(&large);
        response.read_exact(&mut [0; 100]).unwrap();
        let id = response.headers()["x-query-id"].clone();
        drop(response);
        let summary = SERVICE.summary(id.to_str().unwrap());
        let state = summary["state"].as_str();
        assert!(matches!(state, Some("cancelled" | "done")), "{summary}");
        assert_same(&SERVICE, &small, &json!({}));

        let limited = SERVICE.query(with(&large, json!({"limit": 3})));
        assert_eq!(limited.expect(200).text().lines().count(), 3);
        assert_same(&SERVICE, &small, &json!({}));
    }
}

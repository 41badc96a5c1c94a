//! The spans of a query, as the JSON log shows them.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::fixture::TUNED;
use crate::support::process::eventually;

/// How many spans of each name have closed for this query.
fn closed_spans(id: &str) -> BTreeMap<String, u32> {
    let logs = TUNED.logs();
    let mut counts = BTreeMap::new();
    // The last line may be half written.
    for line in logs.split_inclusive('\n').filter(|l| l.ends_with('\n')) {
        let event: Value =
            serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}"));
        let closed = event["fields"]["message"] == "close" || event["message"] == "close";
        if closed && event["span"]["query_id"] == id {
            let name = event["span"]["name"].as_str().unwrap();
            *counts.entry(name.to_owned()).or_default() += 1;
        }
    }
    counts
}

#[test]
fn each_phase_and_each_task_has_a_span_with_the_query_id() {
    let answer = TUNED.query(json!({
        "database": "records", "prefix": "/records/r[position() <= 30]", "suffix": "@n",
        "partitions": 3, "cache": false,
    }));
    let answer = answer.expect(200);
    // A parent closes after its children.
    let spans = eventually("the request's span has closed", || {
        Some(closed_spans(answer.id())).filter(|spans| spans.contains_key("request"))
    });
    let count = |name: &str| spans.get(name).copied().unwrap_or(0);
    for name in ["request", "plan", "prefix", "response"] {
        assert_eq!(count(name), 1, "{name} in {spans:?}");
    }
    for name in ["queue", "store"] {
        assert!(count(name) >= 1, "{name} in {spans:?}");
    }
    assert_eq!(count("suffix"), 3, "{spans:?}");
}

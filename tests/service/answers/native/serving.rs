//! Which engine runs, and what the service keeps doing when it is the native one.

use serde_json::{Value, json};

use super::{assert_native, load};
use crate::fixture::{self, SERVICE, STOCK, problem};
use crate::support::oracle::{Expected, with};
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::Service;

fn records(count: u32, text: &str) -> String {
    let records: String = (0..count)
        .map(|n| format!("<r n='{n}'>{text}{n}</r>"))
        .collect();
    format!("<a>{records}</a>")
}

/// Demands BaseX's answer from whichever engine, and gives the summary.
fn right_answer(service: &Service, fields: &Value, fallback: Option<&str>) -> Value {
    let (expected, answer) = (
        Expected::of(&mut STOCK.session(), fields),
        service.query(fields.clone()),
    );
    expected
        .compare_despite(fallback, service, &answer, &json!({}))
        .unwrap()
}

#[test]
fn a_hint_or_the_engine_field_keeps_the_native_engine_out() {
    let query = json!({"database": fixture::database("shop"), "xpath": "//item/name"});
    let summary = assert_native(&SERVICE, &query);
    assert_eq!(summary["tasks"][0]["worker"], "native");
    assert_eq!(
        SERVICE.explain(&query)["tree"],
        "native //item/name -> items\n"
    );
    for hint in [
        json!({"engine": "basex"}),
        json!({"split": "none"}),
        json!({"split": 1}),
        json!({"strategy": "server"}),
        json!({"image": false}),
        json!({"xpath": null, "prefix": "//item", "suffix": "name"}),
    ] {
        let summary = right_answer(&SERVICE, &with(&query, hint), None);
        assert_eq!(summary["plan"]["engine"], "basex", "{summary}");
    }
    problem(SERVICE.query(with(&query, json!({"engine": "other"}))), 400);
}

#[test]
fn basex_runs_the_suffix_of_what_the_native_engine_does_not_take() {
    load("native_both", [records(3000, "é")]);
    for xpath in [
        "//r[@n > 5][parse-json(@n) mod 9 = 1]/@n",
        "//r[@n > 5]/string(parse-json(@n))",
    ] {
        let query = json!({"database": "native_both", "xpath": xpath, "partitions": 3});
        let plan = &right_answer(&SERVICE, &query, None)["plan"];
        assert_eq!(plan["engine"], "both", "{plan}");
        assert_eq!(plan["strategy"], "server");
        assert_eq!(plan["handed_over"], "the function parse-json#1");
    }
}

#[test]
fn long_texts_are_copied_in_batches_of_bounded_size() {
    load("native_long", [records(20, &"x".repeat(1 << 20))]);
    let query = |xpath: &str| json!({"database": "native_long", "xpath": xpath});
    assert_native(&SERVICE, &query("//r/string()"));
    assert_native(&SERVICE, &query("string-length(max(//r/string()))"));
    let of_one_node = query("/a ! (., r)[@n] ! string()");
    let summary = right_answer(&SERVICE, &of_one_node, Some("beyond_native"));
    assert_eq!(summary["fallbacks"][0]["reason"], "beyond_native");
}

#[test]
fn a_long_query_ends_at_its_time_out_and_frees_its_threads() {
    load("native_slow", [records(30_000, "")]);
    let slow = "count(//r[let $n := @n return following-sibling::r[contains(., $n || 'x')]])";
    let query =
        json!({"database": "native_slow", "xpath": slow, "timeout_ms": 300, "partitions": 8});
    // More jobs than threads are left behind, so any that went on would starve the last query.
    for _ in 0..4 {
        let answer = SERVICE.query(query.clone());
        let summary = SERVICE.summary(answer.id());
        assert_eq!(summary["error"]["code"], "timeout");
        assert_eq!(summary["plan"]["engine"], "native");
    }
    assert_native(
        &SERVICE,
        &json!({"database": "native_slow", "xpath": "//r[ends-with(., '999')]", "partitions": 8}),
    );
}

#[test]
fn the_deepest_query_that_is_admitted_ends_well() {
    let database = fixture::database("shop");
    for (open, close) in [("self::*[", "]"), ("not(", ")"), ("1 + (", ")")] {
        let answered = (1..).map(|depth| {
            let xpath = format!("/*[{}1{}]/@name", open.repeat(depth), close.repeat(depth));
            SERVICE
                .query(json!({"database": database, "xpath": xpath}))
                .status
        });
        assert!(answered.take_while(|&status| status == 200).count() > 10);
    }
    assert_native(
        &SERVICE,
        &json!({"database": database, "xpath": "/*/@name"}),
    );
}

#[test]
fn a_query_that_needs_more_than_its_memory_goes_to_basex() {
    let small = ("PATHFORK_NATIVE_BYTES", "20000");
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &[small]);
    let document = records(2000, "new");
    STOCK
        .session()
        .create("native_greedy", document.as_bytes())
        .unwrap();
    service.put("native_greedy", document).expect(201);
    let join =
        json!({"database": "native_greedy", "xpath": "count(distinct-values(//r/string()))"});
    let summary = right_answer(&service, &join, Some("beyond_native"));
    assert_eq!(
        summary["fallbacks"][0]["reason"], "beyond_native",
        "{summary}"
    );
}

#[test]
fn an_attached_database_is_never_answered_from_an_outdated_table() {
    let mut owner = STOCK.session();
    owner
        .create("native_attached", records(5, "").as_bytes())
        .unwrap();
    let env = [("PATHFORK_BACKEND_IMAGE", "true")];
    let service = Service::start(&scratch_dir(), &["--backend", &STOCK.url()], &env);
    let query = json!({"database": "native_attached", "xpath": "//r"});
    let engine = || right_answer(&service, &query, None)["plan"]["engine"].take();
    for _ in 0..2 {
        eventually("there is a table", || (engine() == "native").then_some(()));
        owner
            .items("insert node <r>new</r> as first into /a")
            .unwrap();
        assert_eq!(engine(), "basex");
    }
}

#[test]
fn a_scan_is_answered_while_another_has_every_thread_in_one_long_batch() {
    load("native_hogged", [records(30_000, "")]);
    let slow = "count(//r[count(following-sibling::r[contains(., string(position()))]) = 1])";
    let hog = SERVICE.send_query(&json!({"database": "native_hogged", "xpath": slow}));
    let is_hogged = || {
        let queries = SERVICE.get("/v1/queries").json();
        let mut all = queries["queries"].as_array().unwrap().iter();
        all.any(|query| query["database"] == "native_hogged" && query["state"] == "running")
    };
    eventually("the slow query runs", || is_hogged().then_some(()));
    let scan =
        json!({"database": "native_hogged", "xpath": "//r[ends-with(., '999')]", "partitions": 4});
    assert_native(&SERVICE, &scan);
    assert!(is_hogged());
    drop(hog);
}

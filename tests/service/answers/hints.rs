//! What the planner does for a hint, and what it reports of that.

use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::fixture::SERVICE;
use crate::support::oracle::with;

const DATABASE: &str = "halved";

/// Its one foreign element keeps BaseX from looking up any element's value.
static LOADED: LazyLock<()> = LazyLock::new(|| {
    let record = |n: usize| {
        format!(
            "<r key='k{n}'><id>{n}</id><part><title>T{n}</title></part><note>a<!---->b</note></r>"
        )
    };
    let document = format!(
        "<all><set>{}</set><m:math xmlns:m='urn:m'/></all>",
        String::from_iter((0..60_000).map(record))
    );
    SERVICE.put(DATABASE, document).expect(201);
});

/// Gives the summary, after checking the answer against the native engine's, also as written.
fn summary_of(prefix: &str, suffix: &str, extra: Value) -> Value {
    LazyLock::force(&LOADED);
    let hint = with(
        &json!({"database": DATABASE, "prefix": prefix, "suffix": suffix}),
        extra,
    );
    let answer = SERVICE.query(hint.clone()).expect(200);
    let whole =
        SERVICE.query(json!({"database": DATABASE, "xpath": format!("({prefix})/{suffix}")}));
    let written = SERVICE
        .query(with(&hint, json!({"as_written": true, "cache": false})))
        .expect(200);
    assert!(
        !whole.body.is_empty() && answer.body == whole.body && written.body == whole.body,
        "{hint}"
    );
    let (plan, summary) = (
        SERVICE.summary(written.id())["plan"].take(),
        SERVICE.summary(answer.id()),
    );
    let unchanged = json!({"prefix": plan["prefix"], "suffix": plan["suffix"], "rewrites": []});
    assert_eq!(
        (&plan["hint"], &plan["strategy"]),
        (&unchanged, &json!("server"))
    );
    assert_eq!(
        with(&summary["plan"]["hint"], json!({"rewrites": []})),
        unchanged
    );
    assert_eq!(summary["fallbacks"], json!([]));
    summary
}

#[test]
fn a_split_keeps_what_the_whole_query_would_gain() {
    for (prefix, suffix, rewrite, ran) in [
        (
            "//r",
            "self::*[id = '7']/part",
            "indexed_prefix",
            "db:text(\"halved\", \"7\")/",
        ),
        (
            "/all/*",
            "descendant-or-self::r[@key = 'k7']/id",
            "indexed_prefix",
            "db:attribute(\"halved\", \"k7\")/",
        ),
        (
            "/all/set",
            "r[id = ('7', '9')]/part",
            "indexed_prefix",
            "/all/set/r[id = ",
        ),
        ("/all/set/r", ".//title", "child_steps", "part/title"),
        (
            "/all/set",
            "r[contains(., '77')]/id",
            "later_cut",
            "self::node()[contains",
        ),
    ] {
        let plan = summary_of(prefix, suffix, json!({}))["plan"].take();
        assert_eq!(
            (&plan["hint"]["rewrites"], &plan["reason_code"]),
            (&json!([rewrite]), &json!("hinted")),
            "{plan}"
        );
        assert!(
            ["prefix", "suffix"]
                .iter()
                .any(|half| plan[half].as_str().unwrap().contains(ran)),
            "{plan}"
        );
    }
    // A comment parts this text in two, so no index has its value.
    let plan = summary_of("//r", "self::*[note = 'ab'][@key < 'k1']/id", json!({}))["plan"].take();
    assert_eq!(plan["hint"]["rewrites"], json!([]));
}

#[test]
fn the_one_hit_of_a_lookup_is_sent_unless_the_request_wants_it_stored() {
    for (extra, strategy) in [
        (json!({}), "client"),
        (json!({"strategy": "server"}), "server"),
        (json!({"partitions": 2}), "server"),
    ] {
        let summary = summary_of("//r[id = '8']", "part/title", extra);
        assert_eq!(summary["plan"]["strategy"], strategy);
        assert_eq!(
            summary["timings_ms"]["store"].as_f64() > Some(0.0),
            strategy == "server"
        );
    }
}

#[test]
fn a_summary_says_that_partitions_were_reused_and_which_version_answered() {
    let [first, second] =
        [(); 2].map(|()| summary_of("/all/set/r[position() < 50]", "id", json!({})));
    assert_eq!(
        [&first["plan"]["reused"], &second["plan"]["reused"]],
        [false, true]
    );
    assert_eq!(
        first["version"],
        SERVICE.get("/v1/databases/halved").header("etag")
    );
}

#[test]
fn basex_is_led_to_its_index_where_elements_hold_only_text() {
    LazyLock::force(&LOADED);
    for (xpath, count, is_led) in [
        ("count(//r[id = '7' or part/title = ('T8', 'T9')])", 3, true),
        ("count(//id[. = '7'])", 1, true),
        ("count(//r[note = 'ab'])", 60_000, false),
        ("count(//r[id = ''])", 0, false),
    ] {
        let fields =
            json!({"database": DATABASE, "xpath": xpath, "engine": "basex", "split": "none"});
        assert_eq!(SERVICE.query(fields.clone()).text(), format!("{count}\n"));
        assert_eq!(
            SERVICE.explain(&fields)["xquery"]
                .to_string()
                .contains("text()"),
            is_led,
            "{xpath}"
        );
    }
}

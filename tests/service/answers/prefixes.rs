//! A hint's costly prefix runs in ranges on every worker, and its suffixes need not wait for it.

use serde_json::{Value, json};

use crate::fixture::{self, ON_BASEX, STOCK};
use crate::support::oracle::{Expected, STRATEGIES, with};

/// The cost model sees that each record looks at many others. The first test makes that rare.
const COSTLY: &str = "[@n mod 700 = 3 and count(preceding-sibling::r) > 0]";

fn hint(prefix: &str, suffix: &str) -> Value {
    json!({"database": fixture::records(), "prefix": prefix, "suffix": suffix, "cache": false})
}

fn right_answer(fields: &Value) -> Value {
    let (expected, answer) = (
        Expected::of(&mut STOCK.session(), fields),
        ON_BASEX.query(fields.clone()),
    );
    let compared = expected.compare(&ON_BASEX, &answer, &json!({"partitioning": "hits"}));
    compared.unwrap_or_else(|fault| panic!("{fields}\n    {fault}"))
}

fn steps<'a>(summary: &'a Value, phase: &str) -> Vec<&'a Value> {
    let timeline = summary["timeline"].as_array().unwrap().iter();
    timeline.filter(|step| step["phase"] == phase).collect()
}

fn start(step: &Value) -> f64 {
    step["start_ms"].as_f64().unwrap()
}

#[test]
fn suffixes_start_while_the_prefix_still_runs() {
    let fields = hint(&format!("/records/r{COSTLY}"), "@n");
    let tree = ON_BASEX.explain(&fields)["tree"].to_string();
    assert!(
        tree.contains("as they arrive") && tree.contains("in 10 ranges"),
        "{tree}"
    );

    let summary = right_answer(&fields);
    let (prefixes, suffixes) = (steps(&summary, "prefix"), steps(&summary, "suffix"));
    assert_eq!((prefixes.len(), suffixes.len()), (10, 10), "{summary}");
    assert!(start(suffixes[0]) < start(prefixes[9]), "{summary}");
    assert!(!steps(&summary, "store").is_empty(), "{summary}");
    assert_eq!(summary["plan"]["strategy"], "server");
    let timings = &summary["timings_ms"];
    assert!(
        timings["prefix"].as_f64() <= timings["total"].as_f64(),
        "{timings}"
    );
}

#[test]
fn partitions_that_came_one_by_one_are_reused_as_a_set() {
    let prefix = format!("//r{COSTLY}[@n > 0]");
    let cached = |suffix| with(&hint(&prefix, suffix), json!({"cache": true}));
    assert_eq!(steps(&right_answer(&cached("@n")), "prefix").len(), 10);
    assert!(steps(&right_answer(&cached("text()")), "prefix").is_empty());
}

#[test]
fn a_number_of_partitions_is_kept_by_waiting_for_every_range() {
    let fields = hint(&format!("/records/r{COSTLY}"), "@n");
    let summary = right_answer(&with(&fields, json!({"partitions": 3})));
    assert!(steps(&summary, "prefix").len() > 1, "{summary}");
    assert_eq!(steps(&summary, "store").len(), 1, "{summary}");
    assert_eq!(summary["plan"]["partitions"], 3);

    let serial = right_answer(&with(&fields, json!({"partitions": 1})));
    assert_eq!(steps(&serial, "prefix").len(), 1, "{serial}");
}

#[test]
fn every_kind_of_suffix_gives_the_answer_after_a_prefix_in_ranges() {
    let costly = format!("/records/r{COSTLY}");
    for (index, (prefix, suffix, more)) in [
        (&costly, "string(@n)", json!({})),
        (&costly, "text()", json!({"limit": 2})),
        (&costly, "../name()", json!({})),
        (&costly, "preceding-sibling::r[1]", json!({"image": false})),
        (&costly, "(. | following-sibling::r[1])", json!({})),
        (&format!("{costly}[@n > 11000]"), ".", json!({})),
        (&format!("{costly}[@n mod 2 = 2]"), ".", json!({})),
        (
            &format!("{costly}/preceding-sibling::r[position() < 3]"),
            "@n",
            json!({}),
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let strategy = json!({"strategy": STRATEGIES[index % 2]});
        let fields = with(&with(&hint(prefix, suffix), more), strategy);
        let summary = right_answer(&fields);
        // A limit can be reached before the second range has started.
        let is_in_ranges = match fields.get("limit") {
            Some(_) => ON_BASEX.explain(&fields)["tree"]
                .to_string()
                .contains(" ranges"),
            None => steps(&summary, "prefix").len() > 1,
        };
        assert!(is_in_ranges, "{summary}");
    }
}

#[test]
fn an_error_in_one_range_is_that_of_the_whole_query() {
    let fields = hint(
        &format!("/records/r{COSTLY}[@n < 9000 or xs:integer(.)]"),
        "@n",
    );
    let expected = Expected::of(&mut STOCK.session(), &fields);
    assert!(matches!(expected, Expected::Error { .. }));
    let answer = ON_BASEX.query(fields);
    expected.compare(&ON_BASEX, &answer, &json!({})).unwrap();
}

//! Random queries on documents of every shape, in ranges that end anywhere.

use serde_json::json;

use super::{assert_native, load};
use crate::answers::random::{combination, document::document, namespaced};
use crate::fixture::{self, SERVICE, STOCK};
use crate::support::dice::{Dice, seed};
use crate::support::generated::{Comparison, Doubt, Engines};
use crate::support::oracle;

const QUERIES: usize = 250;

fn compare(dice: &mut Dice, database: &str, share: usize) {
    let comparison = Comparison {
        session: STOCK.session(),
        timed_session: None,
        service: &SERVICE,
        database,
        doubt: Doubt::AfterDifference,
        engines: Engines::Native,
    };
    let queries = std::env::var("PATHFORK_TEST_QUERIES").map_or(QUERIES, |n| n.parse().unwrap());
    let tally = comparison.run(dice, queries / share);
    oracle::assert_no_faults(&tally.faults);
    assert!(
        tally.native > tally.queries / 2
            && tally.over_budget == 0
            && tally.inexact < tally.queries / 20,
        "{tally:?}"
    );
}

#[test]
fn nested_names_and_mixed_content() {
    for (index, documents) in [(0, 1), (1, 3)] {
        let (dice, name) = (
            &mut Dice::new(seed() * 100 + index),
            format!("native_nested{index}"),
        );
        load(&name, (0..documents).map(|_| document(dice)));
        compare(dice, &name, 1);
        let (mut session, mut faults) = (STOCK.session(), Vec::new());
        for _ in 0..QUERIES / 2 {
            let request = json!({"database": name, "xpath": combination::random(dice), "partitions": dice.between(1, 30)});
            let (expected, answer) = (
                combination::expected(&mut session, &request),
                SERVICE.query(request.clone()),
            );
            // Only BaseX writes the very large doubles that these documents have.
            let is_sum = ["sum(", "avg(", "min(", "max("]
                .iter()
                .any(|call| request["xpath"].as_str().unwrap().contains(call));
            let compared = expected.compare_despite(
                is_sum.then_some("beyond_native"),
                &SERVICE,
                &answer,
                &json!({}),
            );
            faults.extend(
                compared
                    .err()
                    .map(|fault| format!("{request}\n    {fault}")),
            );
        }
        oracle::assert_no_faults(&faults);
    }
}

#[test]
fn namespaces_and_escapes() {
    for (index, documents) in [(2, 1), (3, 20)] {
        let (dice, name) = (
            &mut Dice::new(seed() * 100 + index),
            format!("native_spaces{index}"),
        );
        load(
            &name,
            (0..documents).map(|_| namespaced::document(dice, false)),
        );
        for xpath in [
            "/descendant-or-self::node() ! (., @*)",
            "//*",
            "(//node() | //@*) ! (name(), namespace-uri(), string())",
        ] {
            assert_native(
                &SERVICE,
                &json!({"database": name, "xpath": xpath, "partitions": 5}),
            );
        }
        compare(dice, &name, 2);
    }
}

#[test]
fn a_declaration_that_basex_does_not_write_gives_no_wrong_name() {
    let hiding =
        r#"<r xmlns:q="u:1"><p:e xmlns:p="q" xmlns:q="u:2" q:a=""><p:f q:b=""/></p:e></r>"#;
    for (name, document) in [
        ("native_hiding", hiding),
        ("native_reserved", "<xml:e xmlns='u:1'><f/></xml:e>"),
    ] {
        load(name, [document.to_owned()]);
        let request = json!({"database": name, "xpath": "(//* | //@*) ! namespace-uri()"});
        fixture::assert_same(&SERVICE, &request, &json!({"engine": "basex"}));
    }
}

#[test]
fn more_paths_than_the_table_lists() {
    fn tree(dice: &mut Dice, depth: u32) -> String {
        let name = dice.pick(&["a", "b", "c", "d", "e", "f", "g"]);
        let inside = match depth {
            0 => dice.between(0, 9).to_string(),
            _ => tree(dice, depth - 1) + &tree(dice, depth - 1),
        };
        format!("<{name} k='{}'>{inside}</{name}>", dice.between(0, 30))
    }
    let dice = &mut Dice::new(seed() * 100 + 4);
    load("native_irregular", [tree(dice, 11)]);
    compare(dice, "native_irregular", 2);
}

#[test]
fn subtrees_and_distances_beyond_sixteen_bits() {
    let records =
        |from: u32| (from..from + 17_000).map(|n| format!("<r n='{n}'><v>{}</v></r>", n % 7));
    let (first, second): (String, String) = (records(0).collect(), records(17_000).collect());
    let document = format!("<a><b k='1'><c>{first}</c><d/></b><b k='2'>{second}<d/></b><d/></a>");
    load("native_large", [document]);
    for xpath in [
        "//d/.. ! name()",
        "//r[last()]",
        "//b[@k = '2']/r[v = '3']/@n",
        "//r[@n = '16999']/ancestor::*/name()",
        "//r[@n = '16998']/following::*[position() < 9]/name()",
        "//b[count(.//r) = 17000]/d",
        "//r[@n = '17009']/preceding-sibling::r[7]",
        "//d/preceding-sibling::*[1]/name()",
        "(//r)[20000]",
        "count(//node()/..)",
    ] {
        for partitions in [None, Some(37)] {
            assert_native(
                &SERVICE,
                &json!({"database": "native_large", "xpath": xpath, "partitions": partitions}),
            );
        }
    }
}

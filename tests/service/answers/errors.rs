//! Queries that are refused, and what the client is told.

use std::fs;

use serde_json::{Value, json};

use crate::fixture::{SERVICE, TUNED, TUNED_MAX_QUERY_BYTES, assert_detail_has, problem, shop};
use crate::support::oracle::with;
use crate::support::process::scratch_dir;
use crate::support::service::Answer;

fn ask(xpath: &str) -> Answer {
    SERVICE.query(json!({"database": shop(), "xpath": xpath}))
}

fn at(field: &str, offset: u32, line: u32, column: u32) -> Value {
    json!({"field": field, "offset": offset, "line": line, "column": column})
}

#[test]
fn a_static_error_has_its_code_and_its_place_in_characters() {
    for (xpath, code, offset, line, column) in [
        ("/shop/]", "XPST0003", 6, 1, 7),
        ("//größe[@𝐱 = ]", "XPST0003", 13, 1, 14),
        ("/shop\n  /section[\n\t1 + ]", "XPST0003", 23, 3, 6),
        ("/shop/nowhere(1)", "XPST0017", 6, 1, 7),
        ("1 + count()", "XPST0017", 4, 1, 5),
        ("/shop/tei:div", "XPST0081", 6, 1, 7),
        ("1 + $unbound", "XPST0008", 4, 1, 5),
    ] {
        let problem = problem(ask(xpath), 400);
        assert_eq!(problem["xpath_code"], code, "{xpath}");
        let expected = at("xpath", offset, line, column);
        assert_eq!(problem["position"], expected, "{xpath}");
    }
}

#[test]
fn a_position_names_the_half_of_a_hint_that_is_wrong() {
    for (prefix, suffix, position) in [
        ("/shop/]", "name", at("prefix", 6, 1, 7)),
        ("//item", "name/]", at("suffix", 5, 1, 6)),
        // Joined as text, these would parse.
        ("//item) | (//order", "@id", at("prefix", 6, 1, 7)),
    ] {
        let fields = json!({"database": shop(), "prefix": prefix, "suffix": suffix});
        assert_eq!(problem(SERVICE.query(fields), 400)["position"], position);
    }
}

#[test]
fn a_dynamic_error_is_kept_and_shows_nothing_of_the_generated_query() {
    let fields =
        json!({"database": shop(), "prefix": "//item[@id = 'i7']", "suffix": "(@stock + 1)"});
    let answer = SERVICE.query(fields);
    let summary = SERVICE.summary(answer.id());
    assert_eq!(summary["state"], "failed");
    let problem = problem(answer, 400);
    assert_eq!(problem["xpath_code"], "FORG0001");
    assert_eq!(summary["error"]["code"], problem["code"]);
    assert_detail_has(&problem, "none");
    for leak in ["Stopped at", "db:", "tmp_", "pathfork-test-"] {
        assert!(!problem.to_string().contains(leak), "{problem}");
    }
}

#[test]
fn xquery_that_is_not_xpath_is_refused() {
    for xpath in [
        "",
        "<a/>",
        "element a { 1 }",
        "for tumbling window $w in 1 start when true() return $w",
        "declare function local:f() { 1 }; local:f()",
        "try { 1 } catch * { 2 }",
        "copy $c := /shop modify () return $c",
        "(# db:copynode false #) { 1 }",
        "``[text]``",
        "1 (: unclosed",
        "'unclosed",
    ] {
        problem(ask(xpath), 400);
    }
}

#[test]
fn functions_that_reach_outside_the_database_are_refused() {
    let file = scratch_dir().join("private.xml");
    fs::write(&file, "<a>not for clients</a>").unwrap();
    SERVICE
        .put("neighbour", "<a>not for clients</a>")
        .expect(201);
    for template in [
        "doc('FILE')",
        "doc-available('FILE')",
        "collection('neighbour')",
        "uri-collection('neighbour')",
        "unparsed-text('FILE')",
        "unparsed-text-lines('FILE')",
        "json-doc('FILE')",
        "environment-variable('PATHFORK_UNSET')",
        "file:read-text('FILE')",
        "fetch:text('FILE')",
        "xquery:eval('1')",
        "Q{java:java.lang.Math}abs(-1.5e0)",
        "db:list()",
        "db:text('neighbour', 'not for clients')",
        "db:text('neigh' || 'bour', 'not for clients')",
        "db:text(?, 'not for clients')('neighbour')",
        "db:attribute#2('neighbour', 'a')",
        "'neighbour' => db:text('not for clients')",
        "doc#1('FILE')",
        "doc(?)('FILE')",
        "'FILE' => doc()",
        "Q{http://www.w3.org/2005/xpath-functions}doc('FILE')",
        "alias:doc('FILE')",
        "function() { doc('FILE') }()",
        "map { 1: [doc('FILE')] }",
        "function-lookup(xs:QName('fn:doc'), 1)('FILE')",
    ] {
        let text = template.replace("FILE", file.to_str().unwrap());
        let namespaces = json!({"alias": "http://www.w3.org/2005/xpath-functions"});
        let base = json!({"database": shop(), "namespaces": namespaces});
        for query in [
            json!({"xpath": text}),
            json!({"prefix": text, "suffix": "."}),
            json!({"prefix": "/shop", "suffix": format!("*[count({text})]")}),
        ] {
            let problem = problem(SERVICE.query(with(&base, query)), 400);
            // A position shows that the check refused it, and that it did not just fail in BaseX.
            assert!(problem["position"].is_object(), "{text}: {problem}");
        }
    }
}

#[test]
fn a_nul_is_refused_wherever_it_is() {
    let base = json!({"database": shop(), "xpath": "1"});
    for extra in [
        json!({"xpath": "'a\0b'"}),
        json!({"xpath": "$v", "variables": {"v": "a\0b"}}),
        json!({"namespaces": {"p": "a\0b"}}),
    ] {
        problem(SERVICE.query(with(&base, extra)), 400);
    }
}

#[test]
fn the_name_of_a_binding_must_be_a_name() {
    let base = json!({"database": shop(), "xpath": "1"});
    for extra in [
        json!({"variables": {"a := 1; declare variable $b": 1}}),
        json!({"namespaces": {"a = 'urn:a'; declare namespace b": "urn:b"}}),
    ] {
        problem(SERVICE.query(with(&base, extra)), 400);
    }
}

#[test]
fn nesting_past_the_limit_is_refused() {
    for (open, close) in [("(", ")"), ("*[", "]"), ("abs(", ")"), ("[", "]")] {
        let nested = |depth| format!("{}1{}", open.repeat(depth), close.repeat(depth));
        ask(&nested(20)).expect(200);
        for depth in [200, 10_000] {
            assert_detail_has(&problem(ask(&nested(depth)), 413), "128");
        }
    }
}

#[test]
fn a_long_chain_does_not_overflow_the_stack() {
    for link in ["-", "1+", "a/", "a|", ".!"] {
        let answer = ask(&format!("{}a", link.repeat(20_000)));
        let handled = matches!(answer.status, 200 | 400 | 413);
        assert!(handled && answer.complete, "{link}: {answer:?}");
    }
    assert_eq!(ask("1").expect(200).text(), "1\n");
}

#[test]
fn text_past_the_limit_is_refused() {
    let literal = |bytes: usize| format!("'{}'", "a".repeat(bytes - 2));
    ask(&literal(64 * 1024)).expect(200);
    problem(ask(&literal(64 * 1024 + 1)), 413);

    let xpath = literal(TUNED_MAX_QUERY_BYTES + 1);
    let answer = TUNED.query(json!({"database": "records", "xpath": xpath}));
    assert_detail_has(&problem(answer, 413), &TUNED_MAX_QUERY_BYTES.to_string());
}

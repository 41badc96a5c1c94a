use super::{scope, scope_with, tree, tree_in};
use crate::xpath::ast::{Expr, Kind, Name, Value};
use crate::xpath::{FN_URI, Scope, Target, XQuery};

fn query_on(stored_name: &str) -> XQuery {
    XQuery::new(&Target {
        documents: "db:open",
        database: "shop",
        stored_name,
    })
}

/// What `text` becomes after the prolog.
fn body_in(text: &str, scope: &Scope) -> String {
    let mut query = query_on("shop-17");
    let start = query.prolog(scope).text().len();
    query.expr(&tree_in(text, scope)).text()[start..].to_owned()
}

fn body(text: &str) -> String {
    body_in(text, &scope())
}

#[test]
fn literals_keep_their_meaning_on_one_line() {
    assert_eq!(
        body("'&amp; \" \r\n\t\u{85}\u{2028} é'"),
        "\"&amp;amp; &#34; &#13;&#10;&#9;&#133;&#8232; é\""
    );
    assert_eq!(body("@Q{a&b}c"), "(@Q{a&amp;b}c)");
}

#[test]
fn parameters_become_typed_literals() {
    assert_eq!(body("a[$n] = $s"), "(child::a[2] = \"R&amp;D\")");
    for (value, literal) in [
        (Value::Integer(-1), "(-1)"),
        (Value::Integer(i64::MIN), "(-9223372036854775807 - 1)"),
        (Value::Double(2.0), "2e0"),
        (Value::Double(-0.0), "(-0e0)"),
        (Value::Double(f64::NEG_INFINITY), "xs:double(\"-INF\")"),
        (Value::Double(f64::NAN), "xs:double(\"NaN\")"),
        (Value::Boolean(false), "false()"),
    ] {
        let parameter = Kind::Parameter(Name::plain("v"), value).into();
        assert_eq!(query_on("shop").expr(&parameter).text(), literal);
    }
}

#[test]
fn names_cannot_be_taken_for_xquery() {
    assert_eq!(body("element and text"), "(child::element and child::text)");
    assert_eq!(body("/"), "(/)");
    assert_eq!(body(".?text()"), "(.?(\"text\")())");
}

#[test]
fn steps_continue_a_path() {
    let Kind::Path(members) = tree("a//b/(c | d)").kind else {
        panic!()
    };
    let steps = |members: &[Expr]| query_on("shop").raw(".").steps(members).text().to_owned();
    assert_eq!(steps(&members[1..]), ".//child::b/(child::c | child::d)");
    // A test may follow the last step, so its axis is written as two halves.
    assert_eq!(
        steps(&members[..2]),
        "./(./child::a/self::node() | ./child::a/descendant::node())"
    );
}

#[test]
fn the_prolog_declares_namespaces_and_hides_the_servers_directory() {
    let scope = scope_with(&[
        ("", "urn:a&b"),
        ("xml", "http://www.w3.org/XML/1998/namespace"),
    ]);
    assert_eq!(
        query_on("shop").prolog(&scope).text(),
        "declare base-uri \"file:///\"; declare default element namespace \"urn:a&amp;b\"; \
         declare namespace t = \"urn:t\"; "
    );
}

#[test]
fn names_keep_their_namespace_without_a_prolog() {
    let scope = scope_with(&[("", "urn:{d}"), ("xs", FN_URI)]);
    assert_eq!(
        query_on("shop")
            .expr(&tree_in("xs:count(a/t:*/@b)", &scope))
            .text(),
        "fn:count(child::Q{urn:&#123;d&#125;}a/child::Q{urn:t}*/@b)"
    );
}

#[test]
fn a_rebound_prefix_leaves_our_own_text_alone() {
    let scope = scope_with(&[("db", "urn:docbook"), ("map", "urn:m"), ("job", "urn:j")]);
    let mut query = query_on("shop");
    query
        .prolog(&scope)
        .raw("db:node-pre(")
        .expr(&tree_in("db:para", &scope));
    query.raw("), 'db:a', map { $db:= job:current() }, xs:int(my-db:a)");
    assert!(query.text().ends_with(
        "Q{http://basex.org/modules/db}node-pre((child::db:para)), 'db:a', \
         map { $db:= Q{http://basex.org/modules/job}current() }, xs:int(my-db:a)"
    ));
}

#[test]
fn index_lookups_use_the_stored_name() {
    assert_eq!(
        body("db:text('shop', 'shop')"),
        "db:text(\"shop-17\", \"shop\")"
    );
}

#[test]
fn uris_are_renamed_only_when_the_names_differ() {
    for text in [
        "base-uri()",
        "document-uri(/)",
        "base-uri#0",
        "document-uri#1",
        "base-uri(?)",
    ] {
        assert_eq!(query_on("shop").expr(&tree(text)).text(), text);
        let renamed = body(text);
        assert!(renamed.contains(text), "{renamed}");
        assert!(
            renamed.contains(r#""/shop/" || substring-after(., "/shop-17/")"#),
            "{renamed}"
        );
    }
}

#[test]
fn columns_lead_back_to_the_clients_text() {
    let text = "'😀&' || a[1   div 0] || exactly-one(b)";
    let mut query = query_on("shop");
    query
        .prolog(&scope())
        .raw("count(")
        .expr(&tree(text))
        .raw(")");
    // BaseX reports the column after an operator or a function's name.
    let after = |word: &str| {
        let end = query.text().find(word).unwrap() + word.len();
        query
            .locate(query.text()[..end].chars().count() + 1)
            .map(|at| at.offset)
    };
    assert_eq!(after("div"), text.find("div"));
    assert_eq!(after("exactly-one"), text.find("exactly-one"));
    assert_eq!(after("count"), None);
    assert_eq!([0, 1, 9999].map(|column| query.locate(column)), [None; 3]);
}

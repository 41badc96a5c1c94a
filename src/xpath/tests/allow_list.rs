use super::{refusal, refusal_in, scope_with, tree, tree_in};
use crate::xpath::{DB_URI, ErrorKind, FN_URI};

#[track_caller]
fn assert_forbidden(texts: &[&str]) {
    for text in texts {
        assert_eq!(refusal(text).kind, ErrorKind::Forbidden, "{text}");
    }
}

#[test]
fn functions_that_reach_outside_are_refused_by_any_spelling() {
    let scope = scope_with(&[("f", FN_URI), ("math", FN_URI)]);
    let functions = "doc doc-available collection uri-collection unparsed-text unparsed-text-lines \
        unparsed-text-available json-doc parse-xml parse-xml-fragment function-lookup \
        load-xquery-module transform environment-variable available-environment-variables \
        static-base-uri resolve-uri trace put";
    let qualifiers = ["", "fn:", "f:", "math:", &format!("Q{{ {FN_URI} }}")];
    for local in functions.split(' ') {
        for qualifier in qualifiers {
            for usage in [
                "F('a')",
                "F(?)",
                "F#1",
                "'a' => F()",
                "a[function() { F('a') }]",
            ] {
                let text = usage.replace('F', &format!("{qualifier}{local}"));
                assert_eq!(
                    refusal_in(&text, &scope).kind,
                    ErrorKind::Forbidden,
                    "{text}"
                );
            }
        }
    }
}

#[test]
fn no_clause_and_no_declaration_lets_a_function_through() {
    let places = [
        "for $a in F return 1",
        "for $a allowing empty at $i in F return 1",
        "let $a as item() := F return 1",
        "for $a in 1 where F return 1",
        "for $a in 1 group by $k := F return 1",
        "for $a in 1 order by F descending return 1",
        "for $a in 1 count $c return F",
        "declare variable $a := F; 1",
        "declare variable $a external := F; 1",
    ];
    for place in places {
        tree(&place.replace('F', "collection()"));
        let calls = [
            "doc('a')",
            "collection('other')",
            "collection(())",
            "collection#1",
            "db:open('other')",
            "db:text('other', 'a')",
        ];
        calls
            .iter()
            .for_each(|call| assert_forbidden(&[&place.replace('F', call)]));
    }
}

#[test]
fn a_declared_prefix_hides_no_function() {
    for (prolog, call) in [
        (format!("declare namespace f = '{FN_URI}';"), "f:doc('a')"),
        (
            "declare namespace fn = 'http://expath.org/ns/file';".to_owned(),
            "fn:exists('a')",
        ),
    ] {
        let (text, mut scope) = (prolog + call, scope_with(&[]));
        scope.adopt_prolog(&text);
        assert_eq!(
            refusal_in(&text, &scope).kind,
            ErrorKind::Forbidden,
            "{text}"
        );
    }
    for prolog in [
        "import module namespace m = 'm' at 'a.xq';",
        "declare option db:chop 'true';",
        "declare function local:f() { 1 };",
        "declare context item := 1;",
        "declare default function namespace 'java:java.lang.System';",
        "declare base-uri '/';",
    ] {
        assert_eq!(refusal(&format!("{prolog} 1")).code, "XPST0003", "{prolog}");
    }
}

#[test]
fn other_modules_are_refused() {
    assert_forbidden(&[
        "db:open('shop')",
        "db:list#0",
        "Q{http://expath.org/ns/file}read-text('a')",
        "Q{java:java.lang.System}getenv()",
        "Q{}count(1)",
        "t:count(1)",
    ]);
    let rebound = scope_with(&[("fn", "http://basex.org/modules/fetch")]);
    assert_eq!(
        refusal_in("fn:text('a')", &rebound).kind,
        ErrorKind::Forbidden
    );
}

#[test]
fn later_additions_to_the_standard_namespace_are_unknown() {
    for text in [
        "html-doc('a')",
        "unparsed-binary('a')",
        "message(1)",
        "parse-json('1', (), ())",
    ] {
        assert_eq!(refusal(text).code, "XPST0017");
    }
}

#[test]
fn index_lookups_must_name_their_own_database() {
    tree("db:text('shop', 'a'), db:attribute('shop', ?, 'id'), 'shop' => db:text($s)");
    tree_in("x:text('shop', 'a')", &scope_with(&[("x", DB_URI)]));
    assert_forbidden(&[
        "db:text('other', 'a')",
        "db:text('sh' || 'op', 'a')",
        "db:text($s, 'a')",
        "db:attribute(?, 'a')",
        "'other' => db:text('shop')",
        "db:text#2",
    ]);
}

#[test]
fn serialization_parameters_must_be_visible_and_harmless() {
    tree("serialize(a), serialize#1, serialize(a, ()), serialize(?, map { 'indent': $n = 2 })");
    assert_forbidden(&[
        "serialize(a, map { 'parameter-document': 'a.xml' })",
        "serialize(a, map { 'parameter-' || 'document': 'a.xml' })",
        "serialize(a, map { $s : 'a.xml' })",
        "serialize(a, /parameters)",
        "serialize(a, ?)",
        "map {} => (serialize#2)(a)",
    ]);
}

#[test]
fn the_reserved_namespace_is_refused() {
    assert_forbidden(&[
        "$Q{urn:pathfork}a",
        "let $Q{ urn:pathfork\n}a := 1 return 1",
    ]);
}

#[test]
fn standard_functions_pass() {
    tree("resolve-uri('a', 'b'), math:pi(), map:size(map {}), array:size#1, xs:date('2000-01-01')");
    tree("concat(1, 2, 3, 4), format-date(a, b, c, d, e), compare('a', 'b', '?lang=de')");
}

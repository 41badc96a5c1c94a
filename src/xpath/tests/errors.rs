use super::{refusal, scope, scope_with, tree};
use crate::xpath::ast::{Field, Value};
use crate::xpath::{ErrorKind, parse};

/// In each text, `^` marks where the error is.
#[track_caller]
fn assert_errors(code: &str, cases: &[(&str, &str)]) {
    for (marked, advice) in cases {
        let error = refusal(&marked.replace('^', ""));
        assert_eq!(
            (error.code, error.kind, Some(error.at.offset)),
            (code, ErrorKind::Invalid, marked.find('^')),
            "{marked}: {error}"
        );
        assert!(error.message.contains(advice), "{marked}: {error}");
    }
}

#[test]
fn syntax_errors_say_where_and_what() {
    assert_errors(
        "XPST0003",
        &[
            ("^", "expected an expression"),
            ("/é/^", "expected a step"),
            ("a[1^", "expected `]`"),
            ("concat(1 ^2)", "expected `,` or `)`"),
            ("concat(1, ^)", "expected an expression"),
            ("a[b = ^“x”]", "typographic quote"),
            ("a^\u{A0}b", "U+00A0"),
            ("'a^\0'", "U+0000"),
            ("a = ^'b", "no closing quote"),
            ("1 ^(: (: :)", "no closing `:)`"),
            ("^10div 3", "runs into"),
            ("^Q{a", "Q{uri}name"),
            ("a =^= 1", "single `=`"),
            ("a ^&& b", "`and`"),
            ("a ^AND b", "lower case"),
            ("1 < 2 ^< 3", "parentheses"),
            ("1 + ^if (a) then 1 else 2", "parentheses"),
            ("/ is ^$n", "`(/)`"),
            ("^children::a", "not an axis"),
            ("1 instance of item() + ^1", "expected an operator"),
            (
                "1 instance of item() ^treat as item()",
                "expected an operator",
            ),
        ],
    );
}

#[test]
fn xquery_is_named_as_such() {
    let texts = [
        "try ^{ 1 } catch * { 2 }",
        "delete ^node a",
        "a ^update { }",
        "^switch (1) case 1 return 1 default return 2",
        "(^# db:copynode false #) { 1 }",
        "^``[a]``",
        "a ^contains text 'b'",
    ];
    assert_errors("XPST0003", &texts.map(|text| (text, "XQuery, not XPath")));
}

#[test]
fn a_constructor_is_refused_with_what_to_write() {
    let texts = [
        "^<a>it's</a>",
        "for $a in a return ^<b/>",
        "element ^a { 1 }",
        "text ^{ 1 }",
    ];
    assert_errors("XPST0003", &texts.map(|text| (text, "return a map")));
}

#[test]
fn unknown_names_come_with_advice() {
    assert_errors(
        "XPST0017",
        &[
            ("a[^contain(., 'a')]", "did you mean `contains`?"),
            ("^Count(a)", "did you mean `count`?"),
            ("^substring('a')", "takes 2 or 3 arguments, not 1"),
            ("a => ^count(1)", "takes 1 argument, not 2"),
            ("^concat#1", "takes 2 or more arguments, not 1"),
            ("^count#99999999", "takes 1 argument"),
        ],
    );
    assert_errors(
        "XPST0081",
        &[
            ("//^tei:p", "`namespaces`"),
            ("^file:read-text('a')", "standard functions"),
        ],
    );
    assert_errors(
        "XPST0008",
        &[
            ("a[^$id]", "`variables`"),
            ("(for $a in 1 return $a), ^$a", "`variables`"),
            ("let $item := 1 return ^$items", "did you mean `item`?"),
            ("^$t:n", "`variables`"),
            ("^schema-element(a)", "schema"),
        ],
    );
    assert_errors("XPST0051", &[("1 instance of ^integer", "`xs:integer`")]);
    assert_errors("XQST0052", &[("1 cast as ^xs:interger", "`integer`")]);
    assert_errors("XPST0080", &[("1 cast as ^xs:anyAtomicType", "cast")]);
    assert_errors("XQST0039", &[("function($a, ^$a) { 1 }", "two parameters")]);
    assert_errors(
        "XPST0010",
        &[
            ("a/^namespace::*", "in-scope-prefixes"),
            ("a/^namespace-node()", "in-scope-prefixes"),
        ],
    );
}

#[test]
fn a_reserved_word_names_no_function() {
    let words = "array attribute comment document-node element empty-sequence function if item \
        map namespace-node node processing-instruction schema-attribute schema-element switch \
        text typeswitch";
    for word in words.split(' ') {
        assert_errors("XPST0003", &[(&format!("1 + ^{word}#0"), word)]);
        assert_eq!(refusal(&format!("{word}(1, 2)")).code, "XPST0003", "{word}");
        for usage in ["^fn:W#0", "^fn:W(1, 2)", "1 => ^W()"] {
            assert_errors("XPST0017", &[(&usage.replace('W', word), "no function")]);
        }
        tree(&format!("{word}/@{word}"));
    }
    assert_errors(
        "XPST0003",
        &[("^item()", "reserved"), ("^map()", "`map { … }`")],
    );
}

#[test]
fn a_syntax_error_comes_before_any_other() {
    for text in [
        "p:a",
        "$unbound",
        "nowhere()",
        "nowhere#1",
        "doc('a')",
        "Q{urn:pathfork}a",
        "namespace::a",
        "namespace-node()",
        "schema-element(a)",
        "processing-instruction('a b')",
        "function($a, $a) { 1 }",
        "1 cast as a",
        "1 instance of a",
        "element(a, b)",
    ] {
        let alone = refusal(text);
        assert_ne!(alone.code, "XPST0003", "{text}");
        assert_errors("XPST0003", &[(&format!("{text} ^]"), "found `]`")]);
        // Of the other errors, the first is reported, even if a limit then stops the parser.
        for rest in ["q:a".to_owned(), "(".repeat(1000)] {
            assert_eq!(refusal(&format!("{text}, {rest}")).message, alone.message);
        }
    }
    assert_errors("XPST0003", &[("1 cast as node^()", "found `(`")]);
}

#[test]
fn a_schema_test_is_read_before_it_is_refused() {
    assert_errors(
        "XPST0003",
        &[
            ("schema-element(^)", "a name"),
            ("schema-attribute(^*)", "a name"),
        ],
    );
    assert_errors(
        "XPST0081",
        &[("document-node(schema-element(^p:a))", "`p`")],
    );
}

#[test]
fn an_error_names_its_field() {
    let error = parse("a[", Field::Column(3), &scope()).unwrap_err();
    assert_eq!(error.at.field, Field::Column(3));
}

#[test]
fn a_scope_refuses_what_could_not_be_declared() {
    let xml = "http://www.w3.org/XML/1998/namespace";
    assert_eq!(
        scope_with(&[("", ""), ("xml", xml), ("fn", "urn:{a}&\"")]).check(),
        Ok(())
    );
    for binding in [
        ("a b", "urn:a"),
        ("a:b", "urn:a"),
        ("a", ""),
        ("a", "urn:\0"),
        ("a", " urn:pathfork"),
        ("a", "urn:pathfork"),
        ("a", &"u".repeat(2000)),
        ("a", xml),
        ("", "http://www.w3.org/2000/xmlns/"),
        ("xml", "urn:a"),
        ("xmlns", "urn:a"),
    ] {
        assert!(scope_with(&[binding]).check().is_err(), "{binding:?}");
    }
    for (name, value) in [("$a", ""), ("", ""), ("a", "\0"), ("a", "\u{FFFF}")] {
        let mut scope = scope();
        scope
            .variables
            .insert(name.to_owned(), Value::String(value.into()));
        assert!(scope.check().is_err(), "{name:?} = {value:?}");
    }
}

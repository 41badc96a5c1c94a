use super::{scope_with, tree, tree_in};
use crate::xpath::ast::{Expr, Kind, Name, NodeTest, Value};

fn members(text: &str) -> Vec<Expr> {
    match tree(text).kind {
        Kind::Path(members) => members,
        other => panic!("{text} is {other:?}"),
    }
}

#[test]
fn canonical_text_prints_as_written() {
    for text in [
        "/",
        "count(/)",
        "(/) is (/)",
        "/site//item[@id = \"a\"][1]/../text()",
        "(a/b)/c",
        "(/a)/b",
        "a/(/)",
        "(a)[1]",
        "(.[1])[2]",
        "//t:a/@t:*/ancestor::*:b/self::Q{urn:x}*",
        "child::attribute()/child::namespace-node()",
        "self::document-node(element(a, xs:untyped?))",
        "div div div * *",
        "for/if/map/function",
        "a-b - c",
        "1 - (2 - 3) - --4",
        "(a or b) and c or d",
        "(a | b) | c intersect d",
        "(1 = 2) = 3 to 4",
        "-a ! b, (-a) ! b",
        "(1 treat as item()) + 1",
        "(2 * 1 treat as item()) * 3",
        "1 cast as xs:int? castable as xs:long treat as item()+ instance of xs:boolean",
        "1 instance of (function(item()) as map(xs:string, array(*))?)*",
        "for $a in 1 return some $b in $a satisfies if ($b) then () else (1, 2)",
        "function($a as xs:integer, $b) as item()* { $a, $b }(1, ?)",
        "map { \"a\": [1, 2], b : array { 1 to 3 } }?a?1?*?(1)",
        "concat(?, ?a), count#1",
        "1., .5, 1e3, 007, 'a\"b', \"a\"\"b'\"",
    ] {
        assert_eq!(tree(text).to_string(), text);
    }
}

#[test]
fn other_spellings_give_the_same_tree() {
    for (text, canonical) in [
        ("child::a/attribute::b/parent::node()", "a/@b/.."),
        ("attribute(a)", "@attribute(a)"),
        ("(/)/a", "/a"),
        ("a union b", "a | b"),
        ("((1)) (: a (: nested :) comment :) + (2*3)", "1 + 2 * 3"),
        ("-1 => abs() => concat(2)", "concat(abs(-1), 2)"),
        ("1 => $n(2) => (abs#1)()", "abs#1($n(1, 2))"),
        (
            "let $a:=1, $b:=$a return $b",
            "let $a := 1 return let $b := $a return $b",
        ),
        ("'it''s'", "\"it's\""),
        ("processing-instruction(' a ')", "processing-instruction(a)"),
        ("map{$n?a:b}", "map { $n?a : b }"),
        ("map{a:*:b}", "map { a:* : b }"),
        ("4 treat as item() + - 5", "4 treat as item()+ - 5"),
        ("function(){}", "function() { () }"),
        ("1 instance of (element(*))", "1 instance of element()"),
    ] {
        let scope = scope_with(&[("a", "urn:a")]);
        assert_eq!(tree_in(text, &scope).to_string(), canonical);
        assert_eq!(tree_in(text, &scope), tree_in(canonical, &scope));
    }
}

#[test]
fn slashes_become_members() {
    let path = members("//a/b");
    assert_eq!(path.len(), 4);
    assert_eq!(path[0].kind, Kind::Root);
    assert!(matches!(&path[1].kind, Kind::Step(step) if step.implied));
    assert_eq!(members("(a/b)/c")[0], tree("a/b"));
}

#[test]
fn a_path_cut_beside_a_double_slash_spells_it_out() {
    let path = members("a//b");
    let print = |members: &[Expr]| Expr::from(Kind::Path(members.to_vec())).to_string();
    assert_eq!(print(&path[..2]), "a/descendant-or-self::node()");
    assert_eq!(print(&path[1..]), "descendant-or-self::node()/b");
}

#[test]
fn the_default_namespace_is_for_elements_only() {
    let scope = scope_with(&[("", "urn:d")]);
    let uri = |text| match tree_in(text, &scope).kind {
        Kind::Step(step) => match step.test {
            NodeTest::Name(name) => name.uri.to_string(),
            other => panic!("{other:?}"),
        },
        other => panic!("{other:?}"),
    };
    assert_eq!(
        ["a", "@a", "t:a", "Q{ urn:x }a"].map(uri),
        ["urn:d", "", "urn:t", "urn:x"]
    );
    assert_eq!(
        tree_in("true()", &scope).kind,
        Kind::Call(Name::standard("true"), vec![])
    );
}

#[test]
fn a_binding_hides_a_request_variable_in_its_body_only() {
    let expr = tree("for $n in $n return $n");
    let kinds: Vec<_> = expr
        .children()
        .into_iter()
        .map(|child| child.kind.clone())
        .collect();
    let name = Name::plain("n");
    assert_eq!(
        kinds,
        [
            Kind::Parameter(name.clone(), Value::Integer(2)),
            Kind::Variable(name)
        ]
    );
}

#[test]
fn every_child_can_be_replaced() {
    fn zero_integers(expr: &mut Expr) {
        if let Kind::Integer(digits) = &mut expr.kind {
            *digits = "0".to_owned();
        }
        expr.children_mut().into_iter().for_each(zero_integers);
    }
    let text = "a[1]/(1)[1], -1 + abs(1), map { 1 : [1] }?(1), function() { 1 }(1)";
    let mut expr = tree(text);
    zero_integers(&mut expr);
    assert_eq!(expr, tree(&text.replace('1', "0")));
}

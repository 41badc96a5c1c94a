use std::thread;

use super::{refusal, refusal_in, scope, tree, tree_in};
use crate::xpath::ast::{Expr, Field, Value};
use crate::xpath::{ErrorKind, Target, XQuery, parse};

/// Each way to deepen a tree: what repeats on the left, the core, and what repeats on the right.
const NESTINGS: [(&str, &str, &str); 23] = [
    ("(", "1", ")"),
    ("(", "1", ", 1)"),
    ("a[", "1", "]"),
    (".[", "1", "]"),
    ("a/(", "a", ")"),
    ("not(", "1", ")"),
    ("$n(", "1", ")"),
    ("1 => concat(", "1", ")"),
    (
        "1 or 1 and 1 = 1 || 1 to 1 + 1 * a | a except -a ! a/a[",
        "1",
        "]",
    ),
    ("-", "1", ""),
    ("[", "1", "]"),
    ("array {", "1", "}"),
    ("map { 1 : ", "1", "}"),
    ("?(", "1", ")"),
    ("function() {", "1", "}"),
    ("if (1) then 1 else ", "1", ""),
    ("let $a := 1 return ", "1", ""),
    ("base-uri(", ".", ")"),
    ("", "1", " + 1"),
    ("", "1", " => abs()"),
    ("", ".", "?a"),
    ("", ".", "()"),
    ("", ".", "[1]?a"),
];

fn height(expr: &Expr) -> usize {
    1 + expr.children().into_iter().map(height).max().unwrap_or(0)
}

fn walk_every_way(expr: &Expr) {
    assert!(height(expr) <= scope().max_depth);
    assert_eq!(*expr, expr.clone());
    assert!(!format!("{expr} {expr:?}").is_empty());
    XQuery::new(&Target {
        documents: "db:open",
        database: "shop",
        stored_name: "shop-1",
    })
    .expr(expr);
}

#[test]
fn the_deepest_trees_leave_a_quarter_of_the_stack_to_the_caller() {
    let check = || {
        for (left, core, right) in NESTINGS {
            let nest = |depth| format!("{}{core}{}", left.repeat(depth), right.repeat(depth));
            let deepest = (1..=scope().max_depth)
                .rev()
                .find_map(|depth| parse(&nest(depth), Field::Xpath, &scope()).ok());
            walk_every_way(&deepest.unwrap());
            assert_eq!(refusal(&nest(1000)).kind, ErrorKind::TooDeep, "{}", nest(1));
        }
    };
    let small_stack = thread::Builder::new().stack_size(1536 << 10);
    small_stack.spawn(check).unwrap().join().unwrap();
}

#[test]
fn the_limit_is_exact() {
    let chain = |links| format!("1{}", " + 1".repeat(links));
    assert_eq!(height(&tree(&chain(127))), 128);
    assert!(refusal(&chain(128)).message.contains("128"));
}

#[test]
fn types_and_bindings_count_too() {
    let parameters: Vec<_> = (0..1000).map(|index| format!("$p{index}")).collect();
    for text in [
        format!("1 instance of {}", "array(".repeat(1000)),
        format!("1 instance of {}", "(".repeat(1000)),
        format!("1 instance of {}", "function() as ".repeat(1000)),
        format!("for $a in 1{} return 1", ", $a in 1".repeat(1000)),
        format!("function({}) {{ 1 }}", parameters.join(", ")),
    ] {
        assert_eq!(refusal(&text).kind, ErrorKind::TooDeep);
    }
}

#[test]
fn long_lists_are_not_deep() {
    for link in [" or a", " | a", " || a", " ! a", ", a", "/a", "[a]"] {
        assert_eq!(height(&tree(&format!("a{}", link.repeat(2000)))), 2);
    }
}

#[test]
fn a_long_variable_cannot_be_multiplied() {
    let mut scope = scope();
    scope
        .variables
        .insert("long".to_owned(), Value::String("x".repeat(1 << 20).into()));
    tree_in("$long = $long", &scope);
    assert_eq!(
        refusal_in(&["$long"; 5].join(","), &scope).kind,
        ErrorKind::TooDeep
    );
}

#[test]
fn function_references_share_one_limit_on_their_arguments() {
    tree("concat#131072");
    for text in [
        "concat#131073",
        "concat#131072, abs#1",
        "concat#9223372036854775807",
    ] {
        assert_eq!(refusal(text).kind, ErrorKind::TooDeep, "{text}");
    }
    assert_eq!(refusal("concat#9223372036854775808").code, "FOAR0002");
}

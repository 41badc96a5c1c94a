//! Any text is refused at a place inside it, or parses to a tree that survives printing.
#![no_main]

use std::sync::LazyLock;

use pathfork::fuzzing::ast::{Expr, Field, Position, Value};
use pathfork::fuzzing::{Scope, Target, XQuery, XS_URI, parse};

/// A usual request, and one that hides predeclared prefixes and has a default namespace.
static SCOPES: LazyLock<[Scope; 2]> = LazyLock::new(|| {
    [
        scope(&[("t", "urn:t")]),
        scope(&[("", "urn:d"), ("xs", "urn:{&\"}"), ("t", XS_URI)]),
    ]
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    for scope in SCOPES.iter() {
        match parse(&text, Field::Xpath, scope) {
            Ok(expr) => {
                check_xpath(&expr, scope);
                check_xquery(&expr, scope, &text);
            }
            Err(error) => check_position(error.at, &text),
        }
    }
});

fn scope(namespaces: &[(&str, &str)]) -> Scope {
    let variables = [
        ("s", Value::String("R&D \"'\r\u{2028}".into())),
        ("n", Value::Integer(-2)),
        ("d", Value::Double(-0.5)),
        ("b", Value::Boolean(true)),
    ];
    let scope = Scope {
        database: "shop".to_owned(),
        namespaces: namespaces
            .iter()
            .map(|&(prefix, uri)| (prefix.into(), uri.into()))
            .collect(),
        variables: variables.map(|(name, value)| (name.into(), value)).into(),
        ..Scope::default()
    };
    scope.check().unwrap();
    scope
}

fn check_xpath(expr: &Expr, scope: &Scope) {
    let printed = expr.to_string();
    // Printing adds parentheses and nests arrows, which can pass a limit that the source just met.
    let unlimited = Scope {
        max_depth: usize::MAX,
        ..scope.clone()
    };
    let again = parse(&printed, Field::Xpath, &unlimited)
        .unwrap_or_else(|error| panic!("{printed:?} is refused: {error}"));
    assert_eq!(again.to_string(), printed);
    assert!(again == *expr, "{printed:?} is another tree");
}

fn check_xquery(expr: &Expr, scope: &Scope, source: &str) {
    let mut query = XQuery::new(&Target {
        database: "shop",
        stored_name: "shop-1",
        documents: "db:open",
    });
    let text = query.prolog(scope).expr(expr).text();
    assert!(!text.contains(['\0', '\n', '\r']), "{text:?}");

    // BaseX's errors get their position by column.
    let columns = text.chars().count() + 2;
    for column in (0..=columns).step_by(columns.div_ceil(16)) {
        if let Some(at) = query.locate(column) {
            check_position(at, source);
        }
    }
}

fn check_position(at: Position, text: &str) {
    assert!(text.is_char_boundary(at.offset), "{at:?} in {text:?}");
}

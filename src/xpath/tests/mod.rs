//! The tests of `xpath`, by topic, and the helpers that they share.

mod allow_list;
mod errors;
mod grammar;
mod limits;
mod properties;
mod trees;
mod xquery;

use super::ast::{Expr, Field, Value};
use super::{Error, Scope, parse};

/// The database `shop`, with `$n`, `$s` and the prefix `t`.
fn scope() -> Scope {
    scope_with(&[])
}

fn scope_with(namespaces: &[(&str, &str)]) -> Scope {
    let namespaces = [("t", "urn:t")].iter().chain(namespaces);
    Scope {
        database: "shop".to_owned(),
        namespaces: namespaces
            .map(|&(prefix, uri)| (prefix.into(), uri.into()))
            .collect(),
        variables: [
            ("n".to_owned(), Value::Integer(2)),
            ("s".to_owned(), Value::String("R&D".into())),
        ]
        .into(),
        ..Scope::default()
    }
}

#[track_caller]
fn tree_in(text: &str, scope: &Scope) -> Expr {
    match parse(text, Field::Xpath, scope) {
        Ok(expr) => expr,
        Err(error) => panic!("{text}: {error}"),
    }
}

#[track_caller]
fn tree(text: &str) -> Expr {
    tree_in(text, &scope())
}

#[track_caller]
fn refusal_in(text: &str, scope: &Scope) -> Error {
    match parse(text, Field::Xpath, scope) {
        Ok(expr) => panic!("{text} was read as {expr}"),
        Err(error) => error,
    }
}

#[track_caller]
fn refusal(text: &str) -> Error {
    refusal_in(text, &scope())
}

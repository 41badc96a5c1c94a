//! Prints XPath for people to read. In the scope that it came from, the text parses back to an
//! equal tree, unless the added parentheses pass the nesting limit. A table's cell, which no client
//! can write, shows as `cell(…)`.

use std::fmt;

use super::{Notation, expressions, paths};
use crate::xpath::ast::{Expr, Name, Step};
use crate::xpath::cell;
use crate::xpath::names::Role;

#[derive(Default)]
struct XPath(String);

impl Notation for XPath {
    const BARE_NAMES: bool = true;

    fn push(&mut self, text: &str) {
        self.0.push_str(text);
    }

    fn literal(&mut self, text: &str) {
        let quote = if text.contains('"') && !text.contains('\'') {
            "'"
        } else {
            "\""
        };
        self.push(quote);
        self.push(&text.replace(quote, &quote.repeat(2)));
        self.push(quote);
    }

    fn name(&mut self, name: &Name, _: Role) {
        self.push(&name.to_string());
    }

    fn node(&mut self, expr: &Expr) {
        let Some((values, _)) = cell::parts(expr) else {
            return expressions::node(self, expr);
        };
        self.push("cell(");
        expressions::argument(self, &Some(values.clone()));
        self.push(")");
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = XPath::default();
        out.node(self);
        f.pad(&out.0)
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = XPath::default();
        paths::step(&mut out, self);
        f.pad(&out.0)
    }
}

//! This recursive-descent parser resolves names and applies the allow-list as it goes.
//!
//! This file has the parser's state and its limits on depth. The grammar is in `expressions.rs`,
//! `flwor.rs`, `paths.rs`, `primaries.rs`, `prolog.rs` and `types.rs`.
//! They call `resolve.rs` for names and variables, and
//! `advice.rs` for the wording of syntax errors.

mod advice;
mod expressions;
mod flwor;
mod paths;
mod primaries;
mod prolog;
mod resolve;
mod types;

use std::collections::HashMap;
use std::sync::Arc;

use super::ast::{Expr, Field, Kind, Name, Position};
use super::error::{Error, SYNTAX};
use super::lexer::{Lexeme, Token, tokenize};
use super::scope::Scope;
pub use prolog::split_prolog;

/// Errors and nodes travel boxed, because a debug build gives each `?` its own copies of them on
/// the stack.
type Parsed<T> = Result<T, Box<Error>>;

/// Parses one field of a request. The scope must have passed [`Scope::check`].
pub fn parse(text: &str, field: Field, scope: &Scope) -> Result<Expr, Error> {
    let mut parser = Parser::new(text, field, scope);
    let parsed = parser.query().and_then(|expr| match parser.peek().token {
        Token::End => Ok(expr),
        _ => Err(parser.expected("an operator or the end of the expression")),
    });
    match (parsed, parser.deferred) {
        (Err(error), _) if error.code == SYNTAX => Err(*error),
        (_, Some(error)) | (Err(error), None) => Err(*error),
        (Ok(expr), None) => Ok(*expr),
    }
}

struct Parser<'t> {
    lexemes: Vec<Lexeme<'t>>,
    next: usize,
    field: Field,
    scope: &'t Scope,
    /// Each namespace's URI is stored once, however many names are in it.
    uris: HashMap<&'t str, Arc<str>>,
    /// The variables that the enclosing expressions bind.
    bound: Vec<Name>,
    /// The length of the request's strings, counted at each use.
    substituted_bytes: usize,
    /// The sum of the arities in references such as `concat#3`.
    referenced_arguments: usize,
    /// This is the first fault that is not one of syntax. Once it is set, no tree is returned.
    deferred: Option<Box<Error>>,
    /// The parser's own recursion is this deep.
    nesting: usize,
    /// Each node that has no parent yet has its height here. `nesting` is not enough, since a chain
    /// such as `a + b + c` deepens the tree without recursion.
    heights: Vec<usize>,
}

impl<'t> Parser<'t> {
    fn new(text: &'t str, field: Field, scope: &'t Scope) -> Self {
        Self {
            lexemes: tokenize(text),
            next: 0,
            field,
            scope,
            uris: HashMap::new(),
            bound: Vec::new(),
            substituted_bytes: 0,
            referenced_arguments: 0,
            deferred: None,
            nesting: 0,
            heights: Vec::new(),
        }
    }

    fn peek(&self) -> Lexeme<'t> {
        self.ahead(0)
    }

    fn ahead(&self, distance: usize) -> Lexeme<'t> {
        self.lexemes[(self.next + distance).min(self.lexemes.len() - 1)]
    }

    fn advance(&mut self) -> Lexeme<'t> {
        let lexeme = self.peek();
        self.next += 1;
        lexeme
    }

    fn position(&self) -> Position {
        Position {
            field: self.field,
            offset: self.peek().offset,
        }
    }

    /// Whether a symbol or a keyword is next.
    fn sees(&self, text: &str) -> bool {
        self.peek().text == text
    }

    fn eat(&mut self, text: &str) -> bool {
        let seen = self.sees(text);
        self.next += usize::from(seen);
        seen
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{text}`")))
        }
    }

    /// Keeps the first failed check for the end, and lets the parser read on. Names mean nothing
    /// in a text that is not XPath, so a later syntax error is the one to report.
    fn check(&mut self, check: impl FnOnce(&Self) -> Result<(), Error>) {
        if self.deferred.is_none() {
            self.deferred = check(self).err().map(Box::new);
        }
    }

    /// Records a check that has failed. Only the first error is worded, as suggestions take time.
    fn defer(&mut self, error: impl FnOnce(&Self) -> Error) {
        self.check(|parser| Err(error(parser)));
    }

    /// Parses any members between commas, and then `close`.
    fn list<T>(&mut self, close: &str, member: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut members = Vec::new();
        while !self.eat(close) {
            if !members.is_empty() && !self.eat(",") {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
            members.push(member(self)?);
        }
        Ok(members)
    }

    /// Bounds the recursion. Every cycle in the grammar goes through here.
    fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting >= self.scope.max_depth {
            return Err(Error::too_deep(self.position(), self.scope.max_depth).into());
        }
        self.nesting += 1;
        let result = rule(self);
        self.nesting -= 1;
        result
    }

    /// Every node is made here. Its children must be the latest nodes that have no parent.
    fn node(&mut self, at: Position, kind: Kind) -> Parsed<Box<Expr>> {
        let expr = Expr { kind, at: Some(at) };
        let first_child = self.heights.len() - expr.children().len();
        let height = 1 + self.heights.drain(first_child..).max().unwrap_or(0);
        if height > self.scope.max_depth {
            return Err(Error::too_deep(at, self.scope.max_depth).into());
        }
        self.heights.push(height);
        Ok(Box::new(expr))
    }

    /// Makes a node for several members, or gives the only member itself.
    fn group(
        &mut self,
        at: Position,
        members: Vec<Expr>,
        kind: impl FnOnce(Vec<Expr>) -> Kind,
    ) -> Parsed<Box<Expr>> {
        match <[Expr; 1]>::try_from(members) {
            Ok([only]) => Ok(Box::new(only)),
            Err(members) => self.node(at, kind(members)),
        }
    }
}

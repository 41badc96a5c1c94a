//! The declarations that an XQuery can begin with.
//!
//! Its namespaces join those of the request before anything is parsed, so that columns have them too.
//! Its variables become `let`.

use super::{Parsed, Parser};
use crate::xpath::ast::{Binder, Clause, Expr, Field, Kind, Position, Value, Variable};
use crate::xpath::chars::normalize_space;
use crate::xpath::error::Error;
use crate::xpath::lexer::{Qualifier, Token, tokenize};
use crate::xpath::scope::{Scope, check_namespace};

impl Scope {
    /// Takes the namespaces that the text declares. Whatever is wrong with them is left to `parse`.
    pub fn adopt_prolog(&mut self, text: &str) {
        if !text.contains("declare") {
            return;
        }
        let declared = Parser::new(text, Field::Xpath, self).namespace_declarations();
        for (_, prefix, uri) in declared.unwrap_or_default() {
            if check_namespace(&prefix, &uri).is_ok() {
                self.namespaces.insert(prefix, uri);
            }
        }
    }
}

/// Parts a query into its prolog and its body.
pub fn split_prolog(text: &str) -> (&str, &str) {
    let last = tokenize(text)
        .into_iter()
        .rfind(|lexeme| lexeme.text == ";");
    text.split_at(last.map_or(0, |semicolon| semicolon.offset + 1))
}

impl Parser<'_> {
    pub(super) fn query(&mut self) -> Parsed<Box<Expr>> {
        let mut prefixes: Vec<String> = Vec::new();
        for (at, prefix, uri) in self.namespace_declarations()? {
            if let Err(problem) = check_namespace(&prefix, &uri) {
                let message = format!("the prefix {prefix:?} {problem}");
                return Err(Error::invalid("XQST0070", at, message).into());
            } else if prefixes.contains(&prefix) {
                let code = if prefix.is_empty() {
                    "XQST0066"
                } else {
                    "XQST0033"
                };
                return Err(Error::invalid(code, at, "this namespace is declared twice").into());
            }
            if self.scope.namespaces.get(&prefix) != Some(&uri) {
                let message =
                    "only `xpath` or `prefix` can declare a namespace, and each only once";
                self.defer(|_| Error::invalid("XQST0033", at, message));
            }
            prefixes.push(prefix);
        }
        self.body()
    }

    /// Gives the place, the prefix and the URI of each. The default namespace has the empty prefix.
    fn namespace_declarations(&mut self) -> Parsed<Vec<(Position, String, String)>> {
        if self.sees("xquery") && self.ahead(1).text == "version" {
            self.advance();
            self.advance();
            let at = self.position();
            if !["1.0", "3.0", "3.1"].contains(&&*self.string_literal()?) {
                return Err(Error::invalid("XQST0031", at, "the latest version is 3.1").into());
            }
            if self.eat("encoding") {
                self.string_literal()?;
            }
            self.expect(";")?;
        }
        let mut declared = Vec::new();
        while self.sees("declare") && declared.len() < self.scope.max_depth {
            let at = self.position();
            let prefix = match (self.ahead(1).text, self.ahead(2).token) {
                ("namespace", Token::Name(Qualifier::None, prefix)) => prefix,
                ("default", Token::Name(Qualifier::None, "element")) => "",
                _ => break,
            };
            self.next += 3;
            self.expect(if prefix.is_empty() { "namespace" } else { "=" })?;
            let uri = normalize_space(&self.string_literal()?);
            self.expect(";")?;
            declared.push((at, prefix.to_owned(), uri));
        }
        Ok(declared)
    }

    /// Parses the declarations of variables, and the expression after them.
    fn body(&mut self) -> Parsed<Box<Expr>> {
        if !(self.sees("declare") && self.ahead(1).text == "variable") {
            return self.sequence();
        }
        self.next += 2;
        let (at, name) = (self.position(), self.variable_name()?);
        if self.bound.contains(&name) {
            let message = format!("`${name}` is declared twice");
            self.defer(|_| Error::invalid("XQST0049", at, message));
        }
        let declared = self.type_declaration()?;
        let is_external = self.eat("external");
        let given =
            (self.scope.variables.get(&name.local)).filter(|_| is_external && name.uri.is_empty());
        let mut value = None;
        if !is_external || self.sees(":=") {
            self.expect(":=")?;
            value = Some(self.single()?);
        }
        self.expect(";")?;
        let value = match (given, value) {
            (None, Some(value)) => value,
            (Some(given), default) => {
                self.heights
                    .truncate(self.heights.len() - usize::from(default.is_some()));
                let parameter = self.node(at, Kind::Parameter(name.clone(), given.clone()))?;
                // A URL can only give strings, so the declared type says what they stand for.
                match (
                    given,
                    declared.as_ref().and_then(|own| own.as_cast_target()),
                ) {
                    (Value::String(_), Some(target)) => {
                        self.node(at, Kind::Call(target.clone(), vec![Some(*parameter)]))?
                    }
                    _ => parameter,
                }
            }
            (None, None) => {
                let message = format!("`${name}` is external; give it a value in `variables`");
                self.defer(|_| Error::invalid("XPDY0002", at, message));
                self.node(at, Kind::Sequence(Vec::new()))?
            }
        };
        self.bound.push(name.clone());
        let body = self.nested(Self::body)?;
        let kind = match declared {
            None => Kind::Bind(Binder::Let, name, value, body),
            Some(_) => Kind::Flwor(vec![Clause::Let(Variable { name, declared }, *value)], body),
        };
        self.node(at, kind)
    }
}

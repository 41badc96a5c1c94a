//! Gives names their namespaces, and variables their bindings.

use std::sync::Arc;

use super::{Parsed, Parser};
use crate::xpath::ast::{Kind, Name, Position, Spelling, Value};
use crate::xpath::chars::normalize_space;
use crate::xpath::error::{Error, suggestion};
use crate::xpath::lexer::{Qualifier, Token};
use crate::xpath::names::{RESERVED_URI, Role, XMLNS_URI, predeclared};

/// Each use of a variable is printed in full, so a short text could become a huge query.
const MAX_SUBSTITUTED_MIB: usize = 4;

impl<'t> Parser<'t> {
    pub(super) fn name(&mut self, role: Role) -> Parsed<Name> {
        let Token::Name(qualifier, local) = self.peek().token else {
            return Err(self.expected("a name"));
        };
        let name = self.resolve(qualifier, local, role);
        self.advance();
        Ok(name)
    }

    /// Resolves the parts of the next token.
    pub(super) fn resolve(&mut self, qualifier: Qualifier, local: &str, role: Role) -> Name {
        let (uri, spelling) = match qualifier {
            Qualifier::None => {
                let uri = role.default_uri(self.declared("").unwrap_or_default());
                (self.shared(uri), Spelling::Bare)
            }
            Qualifier::Prefix(prefix) => {
                let uri = self.declared(prefix).or_else(|| predeclared(prefix));
                if uri.is_none() {
                    self.defer(|parser| parser.undeclared(prefix, role));
                }
                let uri = self.shared(uri.unwrap_or_default());
                (uri, Spelling::Prefixed(prefix.to_owned()))
            }
            Qualifier::Uri(uri) => {
                let uri = normalize_space(uri);
                self.check(|parser| parser.check_unreserved(&uri));
                (uri.into(), Spelling::Braced)
            }
        };
        Name {
            uri,
            local: local.to_owned(),
            spelling,
        }
    }

    fn declared(&self, prefix: &str) -> Option<&'t str> {
        self.scope.namespaces.get(prefix).map(String::as_str)
    }

    fn shared(&mut self, uri: &'t str) -> Arc<str> {
        self.uris.entry(uri).or_insert_with(|| uri.into()).clone()
    }

    fn undeclared(&self, prefix: &str, role: Role) -> Error {
        let advice = match role {
            Role::Function => "only the standard functions are available, not BaseX's modules",
            _ => "bind it to its URI in `namespaces`",
        };
        let message = format!("the prefix `{prefix}` is not declared; {advice}");
        Error::invalid("XPST0081", self.position(), message)
    }

    fn check_unreserved(&self, uri: &str) -> Result<(), Error> {
        let message = || format!("the namespace `{uri}` is reserved");
        match uri {
            RESERVED_URI => Err(Error {
                code: "XQST0070",
                ..Error::forbidden(self.position(), message())
            }),
            XMLNS_URI => Err(Error::invalid("XQST0070", self.position(), message())),
            _ => Ok(()),
        }
    }

    pub(super) fn variable_name(&mut self) -> Parsed<Name> {
        self.expect("$")?;
        self.name(Role::Variable)
    }

    pub(super) fn variable(&mut self) -> Parsed<Kind> {
        let at = self.position();
        let name = self.variable_name()?;
        if self.bound.contains(&name) {
            return Ok(Kind::Variable(name));
        }
        let given = &self.scope.variables;
        if let Some(value) = given.get(&name.local).filter(|_| name.uri.is_empty()) {
            self.count_substitution(value, at)?;
            return Ok(Kind::Parameter(name, value.clone()));
        }
        self.defer(|parser| parser.unbound(&name, at));
        Ok(Kind::Variable(name))
    }

    fn unbound(&self, name: &Name, at: Position) -> Error {
        let known = self
            .bound
            .iter()
            .map(|bound| &bound.local)
            .chain(self.scope.variables.keys());
        let others = known
            .filter(|local| **local != name.local)
            .map(String::as_str);
        let message = format!(
            "`${name}` has no value; give it one in `variables`{}",
            suggestion(&name.local, others)
        );
        Error::invalid("XPST0008", at, message)
    }

    fn count_substitution(&mut self, value: &Value, at: Position) -> Parsed<()> {
        if let Value::String(text) = value {
            self.substituted_bytes += text.len();
        }
        if self.substituted_bytes <= MAX_SUBSTITUTED_MIB << 20 {
            return Ok(());
        }
        let message = format!(
            "the values of the variables, counted at each use, pass the limit of \
             {MAX_SUBSTITUTED_MIB} MiB; bind a long value once with `let`"
        );
        Err(Error::past_limit(at, message).into())
    }
}

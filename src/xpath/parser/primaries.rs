//! Literals, calls, constructors, and the predicates, arguments and lookups that follow them.

use super::{Parsed, Parser};
use crate::xpath::allow;
use crate::xpath::ast::{Expr, InlineFunction, Key, Kind, Name, Position, SequenceType};
use crate::xpath::error::Error;
use crate::xpath::lexer::{Qualifier, Token, unquote};
use crate::xpath::names::Role;

/// BaseX allocates for each argument of `concat#N` before it evaluates anything, so a short text
/// could fill its heap.
const MAX_REFERENCED_ARGUMENTS: usize = 1 << 17;

impl Parser<'_> {
    pub(super) fn postfix(&mut self) -> Parsed<Box<Expr>> {
        let at = self.position();
        let mut base = self.primary()?;
        while matches!(self.peek().text, "[" | "(" | "?") {
            base = self.suffix(at, base)?;
        }
        Ok(base)
    }

    fn suffix(&mut self, at: Position, base: Box<Expr>) -> Parsed<Box<Expr>> {
        let kind = match self.peek().text {
            "[" => self
                .predicates()
                .map(|predicates| Kind::Filter(base, predicates)),
            "(" => self
                .arguments(None)
                .map(|arguments| Kind::DynamicCall(base, arguments)),
            _ => self.lookup(Some(base)),
        }?;
        self.node(at, kind)
    }

    fn primary(&mut self) -> Parsed<Box<Expr>> {
        let at = self.position();
        let kind = match (self.peek().token, self.peek().text, self.ahead(1).text) {
            (_, "(", _) => return self.enclosed("(", ")"),
            (_, "$", _) => self.variable(),
            (_, "?", _) => self.lookup(None),
            (_, "[", _) => self.square_array(),
            (_, "array", "{") => self.curly_array(),
            (_, "map", "{") => self.map(),
            (_, "function", "(") => self.inline_function(),
            (Token::Name(..), _, "#") => self.function_reference(),
            (Token::Name(..), ..) => self.call(None),
            _ => self.leaf(),
        }?;
        self.node(at, kind)
    }

    fn leaf(&mut self) -> Parsed<Kind> {
        let text = self.peek().text;
        let kind = match self.peek().token {
            Token::String => Kind::String(unquote(text)),
            Token::Integer => Kind::Integer(text.to_owned()),
            Token::Decimal => Kind::Decimal(text.to_owned()),
            Token::Double => Kind::Double(text.to_owned()),
            _ if text == "." => Kind::ContextItem,
            _ => return Err(self.missing_operand()),
        };
        self.advance();
        Ok(kind)
    }

    /// Parses an expression in brackets. Empty brackets give the empty sequence.
    fn enclosed(&mut self, open: &str, close: &str) -> Parsed<Box<Expr>> {
        let at = self.position();
        self.expect(open)?;
        if self.eat(close) {
            return self.node(at, Kind::Sequence(Vec::new()));
        }
        let content = self.sequence()?;
        self.expect(close)?;
        Ok(content)
    }

    fn lookup(&mut self, base: Option<Box<Expr>>) -> Parsed<Kind> {
        self.advance();
        let key = match (self.peek().token, self.peek().text) {
            (_, "(") => {
                let key = self.enclosed("(", ")")?;
                return Ok(Kind::Lookup(base, Key::Computed(key)));
            }
            (_, "*") => Key::All,
            (Token::Integer, digits) => Key::Integer(digits.to_owned()),
            (Token::Name(Qualifier::None, name), _) => Key::Name(name.to_owned()),
            _ => return Err(self.expected("a name, an integer, `*` or `(` after `?`")),
        };
        self.advance();
        Ok(Kind::Lookup(base, key))
    }

    fn square_array(&mut self) -> Parsed<Kind> {
        self.advance();
        self.list("]", |parser| Ok(*parser.single()?))
            .map(Kind::SquareArray)
    }

    fn curly_array(&mut self) -> Parsed<Kind> {
        self.advance();
        Ok(Kind::CurlyArray(self.enclosed("{", "}")?))
    }

    fn map(&mut self) -> Parsed<Kind> {
        self.advance();
        self.expect("{")?;
        let entries = self.list("}", |parser| {
            let key = parser.single()?;
            parser.expect(":")?;
            Ok((*key, *parser.single()?))
        });
        entries.map(Kind::Map)
    }

    fn inline_function(&mut self) -> Parsed<Kind> {
        self.advance();
        self.expect("(")?;
        let outer = self.bound.len();
        let parameters = self.parameters()?;
        let result = self.type_declaration()?;
        let body = *self.enclosed("{", "}")?;
        self.bound.truncate(outer);
        Ok(Kind::InlineFunction(Box::new(InlineFunction {
            parameters,
            result,
            body,
        })))
    }

    /// Reads a function's parameters and binds them.
    fn parameters(&mut self) -> Parsed<Vec<(Name, Option<SequenceType>)>> {
        let outer = self.bound.len();
        let declared = self.list(")", |parser| {
            Ok((
                parser.position(),
                parser.variable_name()?,
                parser.type_declaration()?,
            ))
        })?;
        let mut parameters = Vec::new();
        for (at, name, declared_type) in declared {
            if self.bound.len() >= self.scope.max_depth {
                let message = format!("more than {} variables are bound at once", self.bound.len());
                return Err(Error::past_limit(at, message).into());
            }
            if self.bound[outer..].contains(&name) {
                let message = format!("the function has two parameters named `${name}`");
                self.defer(|_| Error::invalid("XQST0039", at, message));
            }
            self.bound.push(name.clone());
            parameters.push((name, declared_type));
        }
        Ok(parameters)
    }

    pub(super) fn type_declaration(&mut self) -> Parsed<Option<SequenceType>> {
        self.eat("as").then(|| self.sequence_type()).transpose()
    }

    fn function_reference(&mut self) -> Parsed<Kind> {
        let at = self.position();
        self.refuse_reserved_name()?;
        let name = self.name(Role::Function)?;
        self.advance();
        let arity = self.arity()?;
        self.check(|_| allow::reference(&name, arity, at));
        self.referenced_arguments = self.referenced_arguments.saturating_add(arity);
        if self.referenced_arguments > MAX_REFERENCED_ARGUMENTS {
            let message = format!(
                "the function references pass the limit of {MAX_REFERENCED_ARGUMENTS} arguments \
                 in all; join a long sequence with string-join()"
            );
            return Err(Error::past_limit(at, message).into());
        }
        Ok(Kind::FunctionReference(name, arity))
    }

    fn arity(&mut self) -> Parsed<usize> {
        if self.peek().token != Token::Integer {
            return Err(self.expected("the number of arguments after `#`"));
        }
        let at = self.position();
        let Ok(arity) = self.advance().text.parse::<i64>() else {
            let message = "the number of arguments is beyond the range of integers";
            return Err(Error::invalid("FOAR0002", at, message).into());
        };
        Ok(usize::try_from(arity).unwrap_or(usize::MAX))
    }

    /// Parses what follows `=>`.
    pub(super) fn arrow_call(&mut self, input: Expr) -> Parsed<Box<Expr>> {
        let at = self.position();
        let kind = match self.peek().token {
            Token::Name(..) => self.call(Some(input))?,
            _ if self.sees("$") || self.sees("(") => {
                let function = self.primary()?;
                Kind::DynamicCall(function, self.arguments(Some(input))?)
            }
            _ => return Err(self.expected("a function after `=>`")),
        };
        self.node(at, kind)
    }

    fn call(&mut self, input: Option<Expr>) -> Parsed<Kind> {
        let at = self.position();
        // After `=>`, the grammar reserves no name.
        if input.is_none() {
            self.refuse_reserved_name()?;
        }
        let name = self.name(Role::Function)?;
        let arguments = self.arguments(input)?;
        self.check(|parser| allow::call(&name, &arguments, &parser.scope.database, at));
        Ok(Kind::Call(name, arguments))
    }

    /// Parses an argument list, and puts an arrow's input first.
    fn arguments(&mut self, input: Option<Expr>) -> Parsed<Vec<Option<Expr>>> {
        self.expect("(")?;
        let mut arguments = self.list(")", |parser| {
            if matches!(parser.ahead(1).text, "," | ")") && parser.eat("?") {
                return Ok(None);
            }
            Ok(Some(*parser.single()?))
        })?;
        if input.is_some() {
            arguments.insert(0, input);
        }
        Ok(arguments)
    }
}

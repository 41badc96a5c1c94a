//! Paths, steps and node tests.

use super::{Parsed, Parser};
use crate::xpath::ast::{Axis, Expr, Kind, KindTest, NodeTest, Position, Step};
use crate::xpath::error::{Error, SYNTAX};
use crate::xpath::lexer::Token;

impl Parser<'_> {
    pub(super) fn path(&mut self) -> Parsed<Box<Expr>> {
        let at = self.position();
        let mut members = Vec::new();
        if self.sees("/") && !self.step_follows() {
            self.advance();
            return self.node(at, Kind::Root);
        }
        while members.is_empty() || self.sees("/") || self.sees("//") {
            self.separator(&mut members)?;
            members.push(*if self.sees_axis_step() {
                self.axis_step()
            } else {
                self.postfix()
            }?);
        }
        self.group(at, members, Kind::Path)
    }

    /// Reads a `/` or `//`, if one is next, and adds the members that it stands for.
    fn separator(&mut self, members: &mut Vec<Expr>) -> Parsed<()> {
        let at = self.position();
        let descends = self.eat("//");
        if (descends || self.eat("/")) && members.is_empty() {
            members.push(*self.node(at, Kind::Root)?);
        }
        if descends {
            let step = Step {
                axis: Axis::DescendantOrSelf,
                test: NodeTest::Kind(KindTest::Node),
                predicates: Vec::new(),
                implied: true,
            };
            members.push(*self.node(at, Kind::Step(step))?);
        }
        Ok(())
    }

    /// A leading slash takes whatever could be a step: `/ * 2` is `/*` and a stray `2`.
    fn step_follows(&self) -> bool {
        let next = self.ahead(1);
        match next.token {
            Token::End => false,
            Token::Symbol => matches!(next.text, "*" | "@" | "." | ".." | "$" | "(" | "[" | "?"),
            _ => true,
        }
    }

    fn sees_axis_step(&self) -> bool {
        match self.peek().token {
            Token::Name(..) => match self.ahead(1).text {
                "(" => self.sees_kind_test(),
                "{" => !self.sees("map") && !self.sees("array"),
                next => next != "#",
            },
            Token::AnyLocal(_) | Token::AnyNamespace(_) => true,
            _ => matches!(self.peek().text, "*" | "@" | ".."),
        }
    }

    fn axis_step(&mut self) -> Parsed<Box<Expr>> {
        let at = self.position();
        let (axis, test) = self.axis_and_test()?;
        let predicates = self.predicates()?;
        self.node(
            at,
            Kind::Step(Step {
                axis,
                test,
                predicates,
                implied: false,
            }),
        )
    }

    fn axis_and_test(&mut self) -> Parsed<(Axis, NodeTest)> {
        let at = self.position();
        if self.eat("..") {
            return Ok((Axis::Parent, NodeTest::Kind(KindTest::Node)));
        }
        if let Some(axis) = self.axis()? {
            return Ok((axis, self.node_test(axis)?));
        }
        let test = self.node_test(Axis::Child)?;
        if test == NodeTest::Kind(KindTest::NamespaceNode) {
            self.defer(|_| no_namespace_axis(at));
        }
        Ok((Axis::default_for(&test), test))
    }

    fn axis(&mut self) -> Parsed<Option<Axis>> {
        if self.eat("@") {
            return Ok(Some(Axis::Attribute));
        }
        if self.ahead(1).text != "::" {
            return Ok(None);
        }
        let at = self.position();
        let word = self.advance().text;
        self.advance();
        match Axis::from_spelling(word) {
            None if word == "namespace" => {
                self.defer(|_| no_namespace_axis(at));
                Ok(Some(Axis::Attribute))
            }
            None => {
                let message = format!(
                    "`{word}` is not an axis; the axes are child, descendant, descendant-or-self, \
                     attribute, self, parent, ancestor, ancestor-or-self, following, \
                     following-sibling, preceding and preceding-sibling"
                );
                Err(Error::invalid(SYNTAX, at, message).into())
            }
            axis => Ok(axis),
        }
    }

    fn node_test(&mut self, axis: Axis) -> Parsed<NodeTest> {
        let test = match self.peek().token {
            Token::Name(..) if self.sees_kind_test() => {
                return self.kind_test().map(NodeTest::Kind);
            }
            Token::Name(..) => return self.name(axis.role()).map(NodeTest::Name),
            Token::AnyLocal(qualifier) => {
                NodeTest::InNamespace(self.resolve(qualifier, "", axis.role()))
            }
            Token::AnyNamespace(local) => NodeTest::Local(local.to_owned()),
            _ if self.sees("*") => NodeTest::AnyName,
            _ => return Err(self.expected("a name, `*` or a test such as `node()`")),
        };
        self.advance();
        Ok(test)
    }

    pub(super) fn predicates(&mut self) -> Parsed<Vec<Expr>> {
        let mut predicates = Vec::new();
        while self.eat("[") {
            predicates.push(*self.sequence()?);
            self.expect("]")?;
        }
        Ok(predicates)
    }
}

fn no_namespace_axis(at: Position) -> Error {
    let message =
        "BaseX has no namespace axis; use in-scope-prefixes() and namespace-uri-for-prefix()";
    Error::invalid("XPST0010", at, message)
}

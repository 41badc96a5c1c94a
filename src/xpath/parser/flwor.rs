//! XQuery's FLWOR expressions. One that XPath can say with `for`, `let` and `if` becomes those.

use super::{Parsed, Parser};
use crate::xpath::ast::{Binder, Clause, Expr, Kind, Name, OrderKey, Position, Variable};
use crate::xpath::error::Error;
use crate::xpath::lexer::{Token, unquote};

/// Each clause comes with the place of its keyword.
type Clauses = Vec<(Position, Clause)>;

impl Parser<'_> {
    pub(super) fn flwor(&mut self) -> Parsed<Box<Expr>> {
        let (at, outer) = (self.position(), (self.bound.len(), self.nesting));
        let mut clauses = Clauses::new();
        while !self.eat("return") {
            self.clause(&mut clauses, outer.0)?;
        }
        let result = self.single()?;
        self.bound.truncate(outer.0);
        self.nesting = outer.1;
        if !clauses.iter().all(|(_, clause)| clause.is_xpath()) {
            let clauses = clauses.into_iter().map(|(_, clause)| clause);
            return self.node(at, Kind::Flwor(clauses.collect(), result));
        }
        clauses.into_iter().try_rfold(result, |body, (at, clause)| {
            let kind = match clause {
                Clause::For {
                    variable, items, ..
                } => Kind::Bind(Binder::For, variable.name, items.into(), body),
                Clause::Let(variable, value) => {
                    Kind::Bind(Binder::Let, variable.name, value.into(), body)
                }
                Clause::Where(test) => Kind::If(
                    test.into(),
                    body,
                    self.node(at, Kind::Sequence(Vec::new()))?,
                ),
                _ => return Ok(body),
            };
            self.node(at, kind)
        })
    }

    /// The variables from `first_own` on are those of this expression.
    fn clause(&mut self, clauses: &mut Clauses, first_own: usize) -> Parsed<()> {
        match (self.peek().text, self.ahead(1).text) {
            (word @ ("for" | "let"), "$") => loop {
                let at = self.position();
                self.advance();
                let clause = if word == "for" {
                    self.for_binding()
                } else {
                    self.let_binding()
                }?;
                self.add(clauses, at, clause)?;
                if !self.sees(",") {
                    return Ok(());
                }
            },
            ("group", "by") => self.group_by(clauses, first_own),
            ("where", _) | ("count", "$") | ("order", "by") | ("stable", "order") => {
                let at = self.position();
                let clause = match self.advance().text {
                    "where" => Clause::Where(*self.single()?),
                    "count" => Clause::Count(self.variable_name()?),
                    _ => self.order_by()?,
                };
                self.add(clauses, at, clause)
            }
            _ => Err(self.expected("`return`")),
        }
    }

    /// Each clause counts as a level, since each is evaluated inside the one before.
    fn add(&mut self, clauses: &mut Clauses, at: Position, clause: Clause) -> Parsed<()> {
        if !clauses.is_empty() {
            self.nested(|_| Ok(()))?;
            self.nesting += 1;
        }
        self.bound.extend(clause.variables().into_iter().cloned());
        clauses.push((at, clause));
        Ok(())
    }

    fn declared_variable(&mut self) -> Parsed<Variable> {
        Ok(Variable {
            name: self.variable_name()?,
            declared: self.type_declaration()?,
        })
    }

    fn for_binding(&mut self) -> Parsed<Clause> {
        let variable = self.declared_variable()?;
        let allows_empty = self.eat("allowing");
        if allows_empty {
            self.expect("empty")?;
        }
        let at = self.position();
        let position = self.eat("at").then(|| self.variable_name()).transpose()?;
        if position.as_ref() == Some(&variable.name) {
            let message = "the variable after `at` needs a name of its own";
            self.defer(|_| Error::invalid("XQST0089", at, message));
        }
        self.expect("in")?;
        Ok(Clause::For {
            variable,
            allows_empty,
            position,
            items: *self.single()?,
        })
    }

    fn let_binding(&mut self) -> Parsed<Clause> {
        let variable = self.declared_variable()?;
        self.expect(":=")?;
        Ok(Clause::Let(variable, *self.single()?))
    }

    /// `group by $k := e` stands for `let $k := e group by $k`.
    fn group_by(&mut self, clauses: &mut Clauses, first_own: usize) -> Parsed<()> {
        let (start, mut keys) = (self.position(), Vec::<(Name, Option<String>)>::new());
        self.advance();
        self.advance();
        let mut places = Vec::new();
        while keys.is_empty() || self.eat(",") {
            let (at, variable) = (self.position(), self.declared_variable()?);
            let name = variable.name.clone();
            if variable.declared.is_some() || self.sees(":=") {
                self.expect(":=")?;
                let mut value = self.single()?;
                if variable.declared.is_some() {
                    value =
                        self.node(at, Kind::Call(Name::standard("data"), vec![Some(*value)]))?;
                }
                self.add(clauses, at, Clause::Let(variable, *value))?;
            }
            if keys.len() >= self.scope.max_depth {
                return Err(Error::too_deep(at, self.scope.max_depth).into());
            }
            places.push(at);
            keys.push((name, self.collation()?));
        }
        for ((name, _), at) in keys.iter().zip(places) {
            if !self.bound[first_own..].contains(name) {
                let message = format!(
                    "`${name}` is not bound by this expression; write `group by ${name} := …`"
                );
                self.defer(|_| Error::invalid("XQST0094", at, message));
            }
        }
        self.add(clauses, start, Clause::GroupBy(keys))
    }

    /// Starts after the first word. The order is always stable.
    fn order_by(&mut self) -> Parsed<Clause> {
        self.eat("order");
        self.expect("by")?;
        let mut keys = Vec::new();
        while keys.is_empty() || self.eat(",") {
            let value = *self.single()?;
            let is_descending = !self.eat("ascending") && self.eat("descending");
            let has_empty_last = self.eat("empty") && !self.eat("least");
            if has_empty_last {
                self.expect("greatest")?;
            }
            keys.push(OrderKey {
                value,
                is_descending,
                is_empty_greatest: has_empty_last,
                collation: self.collation()?,
            });
        }
        Ok(Clause::OrderBy(keys))
    }

    fn collation(&mut self) -> Parsed<Option<String>> {
        self.eat("collation")
            .then(|| self.string_literal())
            .transpose()
    }

    pub(super) fn string_literal(&mut self) -> Parsed<String> {
        match self.peek().token {
            Token::String => Ok(unquote(self.advance().text)),
            _ => Err(self.expected("a string in quotes")),
        }
    }
}

impl Clause {
    fn is_xpath(&self) -> bool {
        match self {
            Self::For {
                variable,
                allows_empty,
                position,
                ..
            } => variable.declared.is_none() && !allows_empty && position.is_none(),
            Self::Let(variable, _) => variable.declared.is_none(),
            Self::Where(_) => true,
            Self::GroupBy(_) | Self::OrderBy(_) | Self::Count(_) => false,
        }
    }
}

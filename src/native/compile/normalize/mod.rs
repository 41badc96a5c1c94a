//! Brings a query down to the core that the compiler knows.
//!
//! Every variable gets a name of its own, so that expressions can be moved. [`flwor`] turns clauses into
//! nested loops, and [`functions`] spells out what calls leave implicit. A variable that holds a literal
//! or a function is replaced by it. What the language has no form for becomes an [`Internal`] call.

mod flwor;
mod functions;

use super::expressions::is_literal;
use super::{MAX_PARTS, Result, unsupported};
use crate::native::Dialect;
use crate::native::fault::At;
use crate::native::tuples::Barrier;
use crate::native::types::{Conversion, SequenceTest};
use crate::xpath::RESERVED_URI;
use crate::xpath::ast::{Binder, Clause, Expr, Kind, Name, SequenceType, TypeOperator};

/// The compiler and the evaluator recurse as deep as the core nests.
const MAX_DEPTH: usize = 320;

#[derive(Clone)]
pub enum Internal {
    /// Makes a tuple of its arguments.
    Tuple,
    /// Rearranges the tuples that its argument gives.
    Barrier(Barrier),
    Field(usize),
    Convert(Conversion),
}

pub struct Normalizer {
    dialect: Dialect,
    internals: Vec<Internal>,
    names_made: usize,
    /// These variables hold a literal or a function.
    known: Vec<(Name, Expr)>,
    /// The copies of functions have had so many parts.
    copied_parts: usize,
    parts: usize,
    depth: usize,
}

pub fn sequence_test(declared: &SequenceType) -> Result<SequenceTest> {
    SequenceTest::of(declared).map_or_else(
        || unsupported("a type with a function's signature or a schema's type"),
        Ok,
    )
}

fn variable(name: &Name) -> Expr {
    Kind::Variable(name.clone()).into()
}

fn bind(binder: Binder, name: &Name, value: Expr, body: Expr) -> Expr {
    let at = value.at;
    Expr {
        kind: Kind::Bind(binder, name.clone(), value.into(), body.into()),
        at,
    }
}

fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Kind::ContextItem.into())
}

impl Normalizer {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            internals: Vec::new(),
            names_made: 0,
            known: Vec::new(),
            copied_parts: 0,
            parts: 0,
            depth: 0,
        }
    }

    pub fn normalized(&mut self, mut expr: Expr) -> Result<Expr> {
        self.rename(&mut expr, &mut Vec::new());
        self.simplify(&mut expr).map(|()| expr)
    }

    pub fn internal(&self, name: &Name) -> Option<Internal> {
        let index = name
            .local
            .parse::<usize>()
            .ok()
            .filter(|_| &*name.uri == RESERVED_URI)?;
        self.internals.get(index).cloned()
    }

    fn call(&mut self, internal: Internal, arguments: Vec<Expr>) -> Expr {
        self.internals.push(internal);
        let name = Name::reserved(&(self.internals.len() - 1).to_string());
        Kind::Call(name, arguments.into_iter().map(Some).collect()).into()
    }

    fn converted(&mut self, items: Expr, conversion: Conversion) -> Expr {
        self.call(Internal::Convert(conversion), vec![items])
    }

    /// It reads as the old one does in a message.
    fn renamed(&mut self, old: &Name) -> Name {
        self.names_made += 1;
        Name {
            uri: format!("{RESERVED_URI}:{}", self.names_made).into(),
            ..Name::plain(&old.local)
        }
    }

    fn new_name(&mut self) -> Name {
        self.renamed(&Name::plain("value"))
    }

    /// Renames the variables that the expression binds. `scope` has the old and the new names.
    fn rename(&mut self, expr: &mut Expr, scope: &mut Vec<(Name, Name)>) {
        let look_up = |name: &mut Name, scope: &[(Name, Name)]| {
            if let Some((_, new)) = scope.iter().rfind(|(old, _)| old == name) {
                *name = new.clone();
            }
        };
        let outer = scope.len();
        match &mut expr.kind {
            Kind::Variable(name) => look_up(name, scope),
            Kind::Bind(_, name, value, body) => {
                self.rename(value, scope);
                self.declare(name, scope);
                self.rename(body, scope);
            }
            Kind::InlineFunction(function) => {
                function
                    .parameters
                    .iter_mut()
                    .for_each(|(name, _)| self.declare(name, scope));
                self.rename(&mut function.body, scope);
            }
            Kind::Flwor(clauses, result) => {
                for clause in clauses {
                    clause
                        .operands_mut()
                        .into_iter()
                        .for_each(|operand| self.rename(operand, scope));
                    match clause {
                        Clause::For {
                            variable, position, ..
                        } => [&mut variable.name]
                            .into_iter()
                            .chain(position)
                            .for_each(|name| self.declare(name, scope)),
                        Clause::Let(variable, _) => self.declare(&mut variable.name, scope),
                        Clause::Count(name) => self.declare(name, scope),
                        Clause::GroupBy(keys) => {
                            keys.iter_mut().for_each(|(name, _)| look_up(name, scope))
                        }
                        Clause::Where(_) | Clause::OrderBy(_) => {}
                    }
                }
                self.rename(result, scope);
            }
            _ => expr
                .children_mut()
                .into_iter()
                .for_each(|part| self.rename(part, scope)),
        }
        scope.truncate(outer);
    }

    fn declare(&mut self, name: &mut Name, scope: &mut Vec<(Name, Name)>) {
        let new = self.renamed(name);
        scope.push((std::mem::replace(name, new.clone()), new));
    }

    fn known(&self, expr: &Expr) -> Option<&Expr> {
        match &expr.kind {
            Kind::Variable(name) => self
                .known
                .iter()
                .rfind(|(own, _)| own == name)
                .map(|(_, value)| value),
            _ => None,
        }
    }

    fn simplify(&mut self, expr: &mut Expr) -> Result<()> {
        let at = expr.at;
        (self.parts, self.depth) = (self.parts + 1, self.depth + 1);
        if self.parts > 4 * MAX_PARTS || self.depth > MAX_DEPTH {
            return unsupported("a query that is very large once it is spelt out");
        }
        while let Some(simpler) = self.rewritten(expr).map_err(|construct| construct.at(at))? {
            *expr = Expr {
                at: simpler.at.or(at),
                ..simpler
            };
        }
        if let Kind::Bind(Binder::Let, name, value, body) = &mut expr.kind {
            // A function is kept as it was written, since each copy of it is simplified anew.
            let function = matches!(
                value.kind,
                Kind::InlineFunction(_) | Kind::FunctionReference(..)
            )
            .then(|| (**value).clone());
            self.simplify(value)?;
            let known = function.or_else(|| is_literal(value).then(|| (**value).clone()));
            let outer = self.known.len();
            self.known.extend(known.map(|value| (name.clone(), value)));
            self.simplify(body)?;
            if self.known.drain(outer..).count() > 0 && !body.mentions(name) {
                *expr = take(body);
            }
        } else {
            expr.children_mut()
                .into_iter()
                .try_for_each(|part| self.simplify(part))?;
        }
        self.depth -= 1;
        Ok(())
    }

    /// Gives what replaces the expression, if anything does. That may have taken its parts.
    fn rewritten(&mut self, expr: &mut Expr) -> Result<Option<Expr>> {
        let at = expr.at;
        if let Some(value) = self.known(expr).filter(|value| is_literal(value)).cloned() {
            return Ok(self.may_copy(&value).then_some(value));
        }
        match &mut expr.kind {
            Kind::Flwor(clauses, result) => self
                .nested_loops(std::mem::take(clauses), take(result), at)
                .map(Some),
            Kind::Typed(TypeOperator::TreatAs, items, declared) => {
                let conversion = Conversion::to(
                    sequence_test(declared)?,
                    "what stands before `treat as`",
                    at,
                );
                Ok(Some(self.converted(
                    take(items),
                    Conversion {
                        converts: false,
                        code: "XPDY0050",
                        ..conversion
                    },
                )))
            }
            Kind::Call(..) | Kind::DynamicCall(..) | Kind::InlineFunction(_) => {
                self.spelt_out(expr)
            }
            _ => Ok(None),
        }
    }

    /// Copies are made only as long as the query stays small.
    fn may_copy(&mut self, expr: &Expr) -> bool {
        const BYTES_FOR_A_PART: usize = 1024;
        fn weight(expr: &Expr) -> usize {
            let text = if let Kind::String(text) = &expr.kind {
                text.len()
            } else {
                0
            };
            1 + text / BYTES_FOR_A_PART + expr.children().into_iter().map(weight).sum::<usize>()
        }
        self.copied_parts += weight(expr);
        self.copied_parts <= MAX_PARTS
    }

    /// The value of a variable, or a parameter or a result of a function, that may have a type.
    fn declared(
        &mut self,
        value: Expr,
        declared: Option<&SequenceType>,
        role: String,
        converts: bool,
        at: At,
    ) -> Result<Expr> {
        let Some(declared) = declared else {
            return Ok(value);
        };
        let conversion = Conversion::to(sequence_test(declared)?, role, at);
        Ok(self.converted(
            value,
            Conversion {
                converts,
                ..conversion
            },
        ))
    }
}

//! What kind of items an expression gives. Only nodes of the database have a PRE value.

use crate::xpath::ast::{Binder, Clause, Expr, Kind, ListOperator, Name, Operator, TypeOperator};
use crate::xpath::functions::Gives;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Yields {
    Nothing,
    /// Nodes of the database, and nothing else.
    Nodes,
    /// Atomic values, maps, arrays or functions.
    Values,
    Unknown,
}

impl Yields {
    fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, one) | (one, Self::Nothing) => one,
            _ if self == other => self,
            _ => Self::Unknown,
        }
    }

    /// What navigating from these items gives.
    fn navigated(self) -> Self {
        match self {
            Self::Nodes | Self::Nothing => Self::Nodes,
            _ => Self::Unknown,
        }
    }
}

/// Infers what an expression gives when its context is nodes of the database.
pub fn yields(expr: &Expr) -> Yields {
    infer(expr, Yields::Nodes, &mut Vec::new())
}

/// The same, for another context and for variables that are bound around it.
pub fn yields_in<'a>(
    expr: &'a Expr,
    context: Yields,
    mut bound: Vec<(&'a Name, Yields)>,
) -> Yields {
    infer(expr, context, &mut bound)
}

fn infer<'a>(expr: &'a Expr, context: Yields, bound: &mut Vec<(&'a Name, Yields)>) -> Yields {
    let mut any_of = |members: &mut dyn Iterator<Item = &'a Expr>| {
        members.fold(Yields::Nothing, |all, one| {
            all.or(infer(one, context, bound))
        })
    };
    match &expr.kind {
        Kind::ContextItem => context,
        Kind::Root | Kind::Step(_) => context.navigated(),
        Kind::Filter(base, _) | Kind::Typed(TypeOperator::TreatAs, base, _) => {
            infer(base, context, bound)
        }
        Kind::Sequence(members) => any_of(&mut members.iter()),
        Kind::If(_, then, otherwise) => any_of(&mut [&**then, otherwise].into_iter()),
        Kind::List(ListOperator::Union, members) => any_of(&mut members.iter()).navigated(),
        Kind::Binary(Operator::Intersect | Operator::Except, left, _) => {
            infer(left, context, bound).navigated()
        }
        Kind::Path(members) | Kind::List(ListOperator::Map, members) => members
            .iter()
            .fold(context, |context, member| infer(member, context, bound)),
        Kind::Bind(Binder::For | Binder::Let, name, value, body) => {
            let value = infer(value, context, bound);
            bound.push((name, value));
            let result = infer(body, context, bound);
            bound.pop();
            result
        }
        Kind::Flwor(clauses, result) => {
            let outer = bound.len();
            for clause in clauses {
                let mut value = match clause {
                    Clause::For { items: value, .. } | Clause::Let(_, value) => {
                        infer(value, context, bound)
                    }
                    _ => Yields::Values,
                };
                for name in clause.variables() {
                    bound.push((name, std::mem::replace(&mut value, Yields::Values)));
                }
                if let Clause::GroupBy(keys) = clause {
                    bound.extend(keys.iter().map(|(name, _)| (name, Yields::Values)));
                }
            }
            let result = infer(result, context, bound);
            bound.truncate(outer);
            result
        }
        Kind::Variable(name) => (bound.iter().rev())
            .find(|(candidate, _)| *candidate == name)
            .map_or(Yields::Unknown, |(_, value)| *value),
        Kind::Call(name, arguments) if arguments.iter().all(Option::is_some) => {
            let mut argument = |index: usize| match arguments.get(index) {
                Some(Some(argument)) => infer(argument, context, bound),
                _ => context,
            };
            match name
                .function()
                .map_or(Gives::NoNodes, |function| function.gives)
            {
                Gives::NoNodes => Yields::Values,
                Gives::Database => Yields::Nodes,
                Gives::Part => argument(0),
                Gives::Near(index) => argument(index).navigated(),
                Gives::NewNodes | Gives::Anything => Yields::Unknown,
            }
        }
        Kind::DynamicCall(..) | Kind::Lookup(..) => Yields::Unknown,
        _ => Yields::Values,
    }
}

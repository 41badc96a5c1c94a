//! What kind of items an expression gives. Only nodes of the database have a PRE value.

use crate::xpath::ast::{Binder, Expr, Kind, ListOperator, Name, Operator, TypeOperator};
use crate::xpath::{ARRAY_URI, DB_URI, FN_URI, MAP_URI};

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
        Kind::Variable(name) => (bound.iter().rev())
            .find(|(candidate, _)| *candidate == name)
            .map_or(Yields::Unknown, |(_, value)| *value),
        Kind::Call(name, arguments) if arguments.iter().all(Option::is_some) => {
            let mut argument = |index: usize| match arguments.get(index) {
                Some(Some(argument)) => infer(argument, context, bound),
                _ => context,
            };
            match result_of(name) {
                Gives::Always(result) => result,
                Gives::PartOf(index) => argument(index),
                Gives::Near(index) => argument(index).navigated(),
            }
        }
        Kind::DynamicCall(..) | Kind::Lookup(..) => Yields::Unknown,
        _ => Yields::Values,
    }
}

enum Gives {
    Always(Yields),
    /// The function gives some of the items of the argument at this index.
    PartOf(usize),
    /// The function gives nodes from the tree of the argument at this index, or from that of the
    /// context if the argument is left out.
    Near(usize),
}

/// Lists every admitted function that can give a node.
fn result_of(function: &Name) -> Gives {
    match (&*function.uri, function.local.as_str()) {
        (DB_URI, _) => Gives::Always(Yields::Nodes),
        (FN_URI, "root" | "innermost" | "outermost") => Gives::Near(0),
        (FN_URI, "id" | "idref" | "element-with-id") => Gives::Near(1),
        (
            FN_URI,
            "head" | "tail" | "reverse" | "subsequence" | "remove" | "unordered" | "filter"
            | "sort" | "exactly-one" | "one-or-more" | "zero-or-one",
        ) => Gives::PartOf(0),
        (
            FN_URI,
            "insert-before" | "for-each" | "for-each-pair" | "fold-left" | "fold-right" | "apply"
            | "analyze-string" | "json-to-xml",
        )
        | (MAP_URI, "get" | "for-each")
        | (ARRAY_URI, "get" | "head" | "flatten" | "fold-left" | "fold-right") => {
            Gives::Always(Yields::Unknown)
        }
        _ => Gives::Always(Yields::Values),
    }
}

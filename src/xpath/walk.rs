//! The direct sub-expressions of a node.

use super::ast::{Expr, InlineFunction, Key, Kind, Step};

/// The macro lets one body serve both shared and unique borrows.
macro_rules! children {
    ($expr:expr, $iter:ident $(, $mut:tt)?) => {
        match &$($mut)? $expr.kind {
            Kind::String(_)
            | Kind::Integer(_)
            | Kind::Decimal(_)
            | Kind::Double(_)
            | Kind::Variable(_)
            | Kind::Parameter(..)
            | Kind::ContextItem
            | Kind::Root
            | Kind::FunctionReference(..) => Vec::new(),
            Kind::Sequence(members)
            | Kind::Path(members)
            | Kind::List(_, members)
            | Kind::SquareArray(members)
            | Kind::Step(Step { predicates: members, .. }) => members.$iter().collect(),
            Kind::Negate(operand)
            | Kind::Plus(operand)
            | Kind::Typed(_, operand, _)
            | Kind::CurlyArray(operand) => vec![operand],
            Kind::Binary(_, first, second) | Kind::Bind(_, _, first, second) => vec![first, second],
            Kind::If(condition, then, otherwise) => vec![condition, then, otherwise],
            Kind::Filter(base, predicates) => {
                [&$($mut)? **base].into_iter().chain(predicates).collect()
            }
            Kind::Call(_, arguments) => arguments.$iter().flatten().collect(),
            Kind::DynamicCall(function, arguments) => {
                [&$($mut)? **function].into_iter().chain(arguments.$iter().flatten()).collect()
            }
            Kind::InlineFunction(function) => {
                let InlineFunction { body, .. } = &$($mut)? **function;
                vec![body]
            }
            Kind::Map(entries) => entries.$iter().flat_map(|(key, value)| [key, value]).collect(),
            Kind::Lookup(base, key) => {
                let key = match key {
                    Key::Computed(key) => Some(key),
                    Key::Name(_) | Key::Integer(_) | Key::All => None,
                };
                base.$iter().chain(key).map(|child| &$($mut)? **child).collect()
            }
        }
    };
}

impl Expr {
    /// All direct sub-expressions, predicates included, in the order in which they are printed.
    pub fn children(&self) -> Vec<&Expr> {
        children!(self, iter)
    }

    pub fn children_mut(&mut self) -> Vec<&mut Expr> {
        children!(self, iter_mut, mut)
    }

    /// Whether this is a call of one of the standard functions that `locals` lists.
    pub fn calls(&self, locals: &str) -> bool {
        matches!(&self.kind, Kind::Call(name, _) if name.is_among(locals))
    }

    /// Whether the expression or any part of it is wanted.
    pub fn contains(&self, wanted: &impl Fn(&Expr) -> bool) -> bool {
        wanted(self) || (self.children().into_iter()).any(|child| child.contains(wanted))
    }
}

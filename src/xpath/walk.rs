//! The direct sub-expressions of a node.

use super::ast::{Clause, Expr, InlineFunction, Key, Kind, ListOperator, Name, OrderKey, Step};

/// The macros let one body serve both shared and unique borrows.
macro_rules! operands {
    ($clause:expr, $iter:ident) => {
        match $clause {
            Clause::For { items: operand, .. }
            | Clause::Let(_, operand)
            | Clause::Where(operand) => {
                vec![operand]
            }
            Clause::OrderBy(keys) => keys.$iter().map(|OrderKey { value, .. }| value).collect(),
            Clause::GroupBy(_) | Clause::Count(_) => Vec::new(),
        }
    };
}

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
            Kind::Flwor(clauses, result) => {
                let mut all = Vec::new();
                for clause in clauses {
                    all.extend(operands!(clause, $iter));
                }
                all.push(&$($mut)? **result);
                all
            }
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

impl Clause {
    pub fn operands(&self) -> Vec<&Expr> {
        operands!(self, iter)
    }

    pub fn operands_mut(&mut self) -> Vec<&mut Expr> {
        operands!(self, iter_mut)
    }

    /// The variables that it brings into scope.
    pub fn variables(&self) -> Vec<&Name> {
        match self {
            Self::For {
                variable, position, ..
            } => [&variable.name].into_iter().chain(position).collect(),
            Self::Let(variable, _) => vec![&variable.name],
            Self::Count(name) => vec![name],
            Self::Where(_) | Self::GroupBy(_) | Self::OrderBy(_) => Vec::new(),
        }
    }
}

impl Expr {
    /// The variables of its clauses, if it is a FLWOR expression. They hide any of the same name.
    pub fn clause_variables(&self) -> Vec<Name> {
        match &self.kind {
            Kind::Flwor(clauses, _) => clauses
                .iter()
                .flat_map(Clause::variables)
                .cloned()
                .collect(),
            _ => Vec::new(),
        }
    }

    /// Whether a variable of this name is used anywhere in it.
    pub fn mentions(&self, variable: &Name) -> bool {
        self.contains(&|part| matches!(&part.kind, Kind::Variable(name) if name == variable))
    }

    /// All direct sub-expressions, predicates included, in the order in which they are printed.
    pub fn children(&self) -> Vec<&Expr> {
        children!(self, iter)
    }

    pub fn children_mut(&mut self) -> Vec<&mut Expr> {
        children!(self, iter_mut, mut)
    }

    /// Those of its children that have its own context.
    pub fn in_same_focus(&self) -> Vec<&Expr> {
        let mut children = self.children();
        children.truncate(self.children_in_focus());
        children
    }

    /// At most so many of its first children have its own context.
    pub fn children_in_focus(&self) -> usize {
        match self.kind {
            Kind::Step(_) => 0,
            Kind::Filter(..) | Kind::Path(_) | Kind::List(ListOperator::Map, _) => 1,
            _ => usize::MAX,
        }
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

//! Keeps BaseX from rewriting arithmetic and comparisons by rules that only hold for real numbers,
//! or for single values.
//!
//! It moves a factor across `>`, regroups `a * 100 div 3`, inverts `<` despite NaN, and merges
//! `[b > 5][b < 2]` into one range. Each such rule needs an operand that is a constant, or exactly
//! one item. A *guarded* operand is neither: it is `if (unknown-true(())) then E else ()`, with a
//! function that BaseX may not inline. It keeps the type of its items, so a computed position is
//! still a direct access, and a computed string is still looked up in the index.
//!
//! This file finds what kind each operand is, and [`super::comparisons`] says which need a guard.

use super::comparisons::{Comparisons, Place};
use crate::xpath::ast::{Binder, Expr, Kind, ListOperator, Name, Operator, Value};
use crate::xpath::functions::{Builtin, Gives};
use crate::xpath::{Atomic, RESERVED_URI, XS_URI, analysis};

const UNKNOWN_TRUE: &str = "unknown-true";
pub const DECLARATION: &str = "declare %Q{http://basex.org}inline(0) \
    function Q{urn:pathfork}unknown-true($ignored) { true() }; ";

#[derive(Clone, Copy, PartialEq)]
pub enum Items {
    /// Nodes, or their untyped values.
    Untyped,
    Strings,
    Integers,
    Unknown,
}

#[derive(Clone, Copy)]
pub struct Operand {
    pub items: Items,
    /// It is an `if`, or BaseX may make one of it.
    pub is_conditional: bool,
}

impl Operand {
    const UNKNOWN: Self = Self {
        items: Items::Unknown,
        is_conditional: true,
    };

    const fn plain(items: Items) -> Self {
        let is_conditional = false;
        Self {
            items,
            is_conditional,
        }
    }

    fn conditional_if(mut self, holds: bool) -> Self {
        self.is_conditional |= holds;
        self
    }

    fn or(self, other: Self) -> Self {
        match self.items == other.items {
            true => self,
            false => Self::plain(Items::Unknown).conditional_if(self.is_conditional),
        }
        .conditional_if(other.is_conditional)
    }
}

pub fn computes_or_compares(expr: &Expr) -> bool {
    use Operator::{Add, Divide, General, IntegerDivide, Multiply, Subtract, Value};
    matches!(
        expr.kind,
        Kind::Binary(
            General(_) | Value(_) | Add | Subtract | Multiply | Divide | IntegerDivide,
            ..
        )
    )
}

pub fn is_guard(expr: &Expr) -> bool {
    matches!(&expr.kind, Kind::Call(name, _) if name.is(RESERVED_URI, UNKNOWN_TRUE))
}

pub fn guard(operand: &mut Expr) {
    guard_by(operand, Kind::Sequence(Vec::new()).into());
}

/// A condition that evaluates `ignored`, and holds.
pub fn unknown_true(ignored: Expr) -> Expr {
    let name = Name::reserved(UNKNOWN_TRUE);
    Kind::Call(name, vec![Some(ignored)]).into()
}

pub fn guard_by(operand: &mut Expr, ignored: Expr) {
    let nothing = || Expr::from(Kind::Sequence(Vec::new()));
    let (condition, then) = (unknown_true(ignored), std::mem::replace(operand, nothing()));
    *operand = Kind::If(condition.into(), then.into(), nothing().into()).into();
}

/// Whether the expression is made of literals and operators, so that BaseX simply evaluates it.
pub fn is_constant(expr: &Expr) -> bool {
    match &expr.kind {
        Kind::String(_)
        | Kind::Integer(_)
        | Kind::Decimal(_)
        | Kind::Double(_)
        | Kind::Parameter(..) => true,
        Kind::Sequence(_) | Kind::Binary(..) | Kind::Negate(_) | Kind::Plus(_) => {
            expr.children().into_iter().all(is_constant)
        }
        _ => false,
    }
}

pub fn protect(expr: &mut Expr, comparisons: &mut Comparisons) {
    let variables = Vec::new();
    let mut walk = Walk {
        comparisons,
        variables,
    };
    walk.operand(expr, Operand::plain(Items::Untyped), Place::Alone);
}

struct Walk<'a> {
    comparisons: &'a mut Comparisons,
    variables: Vec<(Name, Operand)>,
}

impl Walk<'_> {
    /// Rewrites what lies inside the expression, and tells what it gives.
    fn operand(&mut self, expr: &mut Expr, context: Operand, place: Place) -> Operand {
        let plain = Operand::plain;
        match &mut expr.kind {
            Kind::String(_) | Kind::Parameter(_, Value::String(_)) => plain(Items::Strings),
            Kind::Integer(_) | Kind::Parameter(_, Value::Integer(_)) => plain(Items::Integers),
            Kind::Decimal(_) | Kind::Double(_) | Kind::Parameter(..) => plain(Items::Unknown),
            Kind::ContextItem => context,
            Kind::Root => plain(Items::Untyped),
            Kind::Variable(name) => (self.variables.iter())
                .rfind(|(bound, _)| bound == name)
                .map_or(Operand::UNKNOWN, |(_, value)| *value),
            Kind::Step(step) => self.tested(plain(Items::Untyped), &mut step.predicates),
            Kind::Filter(base, tests) => {
                let is_path = matches!(base.kind, Kind::Path(_) | Kind::Step(_));
                let items = self.inner(base, context);
                self.tested(items, tests).conditional_if(!is_path)
            }
            Kind::Path(members) | Kind::List(ListOperator::Map, members) => {
                let first = self.inner(&mut members[0], context);
                members[1..].iter_mut().fold(first, |context, member| {
                    let is_repeated = !analysis::uses_context(member);
                    self.inner(member, context).conditional_if(is_repeated)
                })
            }
            Kind::List(operator @ (ListOperator::And | ListOperator::Or), tests) => {
                let place = self.comparisons.list(*operator, place);
                for test in tests {
                    self.operand(test, context, place);
                }
                plain(Items::Unknown)
            }
            Kind::Binary(operator, left, right) => {
                let (one, other) = (self.inner(left, context), self.inner(right, context));
                self.binary(*operator, [(left, one), (right, other)], place)
            }
            Kind::If(condition, then, otherwise) => {
                self.inner(condition, context);
                let then = self.inner(then, context);
                then.or(self.inner(otherwise, context)).conditional_if(true)
            }
            Kind::Bind(binder, name, value, body) => {
                let value = self.inner(value, context);
                self.variables.push((name.clone(), value));
                let body = self.inner(body, context);
                self.variables.pop();
                match binder {
                    Binder::Let => body,
                    Binder::For => body.conditional_if(true),
                    Binder::Some | Binder::Every => plain(Items::Unknown),
                }
            }
            Kind::Flwor(clauses, result) => {
                let outer = self.variables.len();
                for clause in clauses {
                    let mut value = Operand::UNKNOWN;
                    for operand in clause.operands_mut() {
                        value = self.inner(operand, context).conditional_if(true);
                    }
                    // Only a clause's first variable holds the operand's items.
                    for name in clause.variables() {
                        self.variables.push((
                            name.clone(),
                            std::mem::replace(&mut value, Operand::UNKNOWN),
                        ));
                    }
                }
                let result = self.inner(result, context);
                self.variables.truncate(outer);
                result.conditional_if(true)
            }
            Kind::InlineFunction(function) => {
                let (outer, parameters) = (self.variables.len(), function.parameters.iter());
                let unknown = parameters.map(|(name, _)| (name.clone(), Operand::UNKNOWN));
                self.variables.extend(unknown);
                self.inner(&mut function.body, Operand::UNKNOWN);
                self.variables.truncate(outer);
                Operand::UNKNOWN
            }
            _ => {
                let children = expr.children_mut().into_iter();
                let children: Vec<Operand> =
                    children.map(|child| self.inner(child, context)).collect();
                made_of(expr, &children, context)
            }
        }
    }

    fn inner(&mut self, expr: &mut Expr, context: Operand) -> Operand {
        self.operand(expr, context, Place::Alone)
    }

    fn tested(&mut self, items: Operand, tests: &mut [Expr]) -> Operand {
        let place = self.comparisons.list(ListOperator::And, Place::Alone);
        for test in tests {
            self.operand(test, items, place);
        }
        items
    }

    fn binary(
        &mut self,
        operator: Operator,
        mut sides: [(&mut Expr, Operand); 2],
        place: Place,
    ) -> Operand {
        let are_integers = sides.iter().all(|(_, side)| side.items == Items::Integers);
        let are_constant = sides.iter().all(|(side, _)| is_constant(side));
        let integers_if = |holds: bool| match holds {
            true => Items::Integers,
            false => Items::Unknown,
        };
        Operand::plain(match operator {
            Operator::General(how) | Operator::Value(how) if !are_constant => {
                self.comparisons.protect(how, sides, place);
                Items::Unknown
            }
            Operator::Intersect | Operator::Except => Items::Untyped,
            Operator::Range => Items::Integers,
            Operator::Modulo => integers_if(are_integers),
            // Every rule is exact for these, and `last() - 1` must stay as cheap as it is.
            Operator::Add | Operator::Subtract if are_integers => Items::Integers,
            Operator::Add
            | Operator::Subtract
            | Operator::Multiply
            | Operator::Divide
            | Operator::IntegerDivide => {
                if !are_constant {
                    let open = sides.iter_mut().filter(|(side, _)| !has_guards(side));
                    open.for_each(|(side, _)| guard(side));
                }
                integers_if(
                    operator == Operator::IntegerDivide
                        || are_integers && operator == Operator::Multiply,
                )
            }
            _ => Items::Unknown,
        })
    }
}

/// Whether it is arithmetic on a guarded operand, which may be empty, and so is as good as guarded. A
/// guard around each link of a long chain would overflow the stack of BaseX's parser.
fn has_guards(expr: &Expr) -> bool {
    use Operator::{Add, Divide, IntegerDivide, Multiply, Subtract};
    let is_guarded = |side: &Expr| matches!(&side.kind, Kind::If(test, ..) if is_guard(test));
    matches!(&expr.kind, Kind::Binary(Add | Subtract | Multiply | Divide | IntegerDivide, left, right)
        if [right, left].into_iter().any(|side| is_guarded(side) || has_guards(side)))
}

/// What an expression gives that binds nothing and keeps its context.
fn made_of(expr: &Expr, children: &[Operand], context: Operand) -> Operand {
    let first = children.first().copied().unwrap_or(context);
    let items = match &expr.kind {
        Kind::Sequence(_) => {
            let all = children.iter().copied().reduce(Operand::or);
            return all.unwrap_or(Operand::plain(Items::Unknown));
        }
        // Operands are atomized, so an array stands for its members. BaseX does not look into one.
        Kind::SquareArray(members) if members.len() == 1 => return Operand::plain(first.items),
        Kind::List(ListOperator::Union, _) => return Operand::plain(Items::Untyped),
        Kind::List(ListOperator::Concat, _) => Items::Strings,
        Kind::Negate(_) if first.items == Items::Integers => Items::Integers,
        Kind::Call(name, _) if name.is(XS_URI, "integer") => Items::Integers,
        Kind::Call(name, _) if name.is(XS_URI, "string") => Items::Strings,
        Kind::Call(..) => match expr
            .called()
            .map(|own| (own.id, own.gives, own.atomic_result()))
        {
            Some((
                Builtin::Count | Builtin::Position | Builtin::Last | Builtin::StringLength,
                ..,
            )) => {
                return Operand::plain(Items::Integers);
            }
            Some((.., Some(Atomic::Integer))) => Items::Integers,
            Some((.., Some(Atomic::String | Atomic::AnyUri))) => Items::Strings,
            Some(
                (Builtin::Data | Builtin::DistinctValues | Builtin::ArrayHead, ..)
                | (_, Gives::Part, _),
            ) => first.items,
            Some((_, Gives::Database, _)) => Items::Untyped,
            Some((_, Gives::Anything, _)) => return Operand::UNKNOWN,
            _ => Items::Unknown,
        },
        Kind::DynamicCall(..) | Kind::Lookup(..) => return Operand::UNKNOWN,
        _ => Items::Unknown,
    };
    let is_conditional = first.is_conditional || children.iter().any(|child| child.is_conditional);
    Operand::plain(items).conditional_if(is_conditional)
}

//! The operators for everything but paths, comparisons, bindings and calls.

mod casts;
mod containers;
mod literals;

use super::bindings::Binding;
use super::steps::{MAX_CHAIN, as_search};
use super::{ALL, Compiler, Context, Result, Type, Typed, unsupported};
use crate::native::fault::{At, fault};
use crate::native::functions::{Call, Detail, Kernel, operators};
use crate::native::program::{Op, SetOperator};
use crate::native::types::{Conversion, ItemTest};
use crate::native::values::Item;
use crate::xpath::ast::{Binder, Expr, Kind, ListOperator, Name, Occurrence, Operator};
use crate::xpath::functions::Builtin;
use crate::xpath::{Atomic, analysis};
pub use literals::{constant, integer, is_literal, literal, short_range};

pub fn call_of(
    (name, kernel): (&'static str, Kernel),
    arguments: Vec<Op>,
    detail: Detail,
    at: At,
) -> Op {
    Op::Call(
        Call {
            name,
            kernel,
            arguments,
            detail,
            shortcuts: Default::default(),
            at,
        }
        .into(),
    )
}

/// Whether its form shows that it is never empty. The variable, if one is given, has one item.
pub fn gives_an_item(expr: &Expr, variable: Option<&Name>) -> bool {
    let does = |part: &Expr| gives_an_item(part, variable);
    match &expr.kind {
        Kind::Variable(name) => Some(name) == variable,
        Kind::ContextItem
        | Kind::Map(_)
        | Kind::SquareArray(_)
        | Kind::CurlyArray(_)
        | Kind::List(ListOperator::Concat, _) => true,
        Kind::Sequence(members) => members.iter().any(does),
        Kind::Path(members) | Kind::List(ListOperator::Map, members) => members.iter().all(does),
        Kind::Bind(Binder::Let, _, _, body) => does(body),
        Kind::If(_, then, otherwise) => does(then) && does(otherwise),
        _ => {
            literal(expr).is_some()
                || expr
                    .called()
                    .is_some_and(|own| own.result.occurrence == Occurrence::One)
        }
    }
}

pub fn without_context(at: At) -> Typed {
    Typed(
        Op::Raise(fault("XPDY0002", "the body of a function has no context item").at(at)),
        Type::Empty,
    )
}

impl Compiler<'_> {
    /// The operator for the expression itself. Its parts may still be hoisted.
    pub(super) fn expression(
        &mut self,
        expr: &Expr,
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        self.operator(expr, context, most)
            .map_err(|construct| construct.at(expr.at))
    }

    fn operator(&mut self, expr: &Expr, context: Context, most: usize) -> Result<Typed> {
        let at = expr.at;
        if is_literal(expr) {
            let items: Vec<Item<'static>> = match (&expr.kind, short_range(expr)) {
                (_, Some(range)) => range.map(Item::Integer).collect(),
                (Kind::Sequence(members), _) => members.iter().filter_map(literal).collect(),
                _ => literal(expr).into_iter().collect(),
            };
            let kind = items
                .iter()
                .filter_map(Item::atomic_type)
                .map(Type::Atomic)
                .fold(Type::Empty, Type::or);
            return Ok(match &expr.kind {
                Kind::Parameter(name, _)
                    if self.parameters.get(&name.local) == Some(&true) && name.uri.is_empty() =>
                {
                    self.argument_of(&name.local, constant(items, kind))
                }
                _ => constant(items, kind),
            });
        }
        match (&expr.kind, context) {
            (Kind::ContextItem, Context::Item(kind)) => Ok(Typed(Op::Context, kind)),
            (Kind::Root, Context::Item(kind)) if kind.is_stored() => self.expression(
                &Builtin::Root.call([Kind::ContextItem.into()]),
                context,
                ALL,
            ),
            (Kind::Root, Context::Item(_)) => {
                unsupported("`/` on what may be no node of a document")
            }
            (Kind::ContextItem | Kind::Root, _) => Ok(without_context(at)),
            (Kind::Variable(name), _) => {
                match self.variable(expr).map(|own| (own.binding, own.kind)) {
                    Some((Binding::Slot { slot, .. }, kind)) => Ok(Typed(Op::Variable(slot), kind)),
                    Some((Binding::Global { id, .. }, kind)) => Ok(Typed(Op::Global(id), kind)),
                    None => unsupported(format!("the variable ${name}")),
                }
            }
            (Kind::Path(_) | Kind::Step(_), _) => self.path(analysis::members(expr), context, most),
            (Kind::Filter(base, tests), _) => self.filter(base, tests, context),
            (Kind::Sequence(members), _) => {
                let (members, kind) =
                    Self::each(members, |member| self.op_up_to(member, context, most))?;
                Ok(Typed(Op::Sequence(members), kind))
            }
            (Kind::List(operator, operands), _) => {
                self.list(*operator, operands, at, context, most)
            }
            (Kind::Binary(operator, left, right), _) => {
                self.binary(*operator, [left, right], at, context, most)
            }
            (Kind::Negate(operand) | Kind::Plus(operand), _) => {
                let conversion = Conversion::to_values(
                    Atomic::Numeric,
                    Occurrence::Optional,
                    "the operand of a sign",
                    at,
                );
                let number = self.converted(operand, context, conversion)?;
                Ok(match expr.kind {
                    Kind::Plus(_) => number,
                    _ => Typed(
                        call_of(
                            ("negate", operators::NEGATE),
                            vec![number.0],
                            Detail::None,
                            at,
                        ),
                        Type::NUMBER,
                    ),
                })
            }
            (Kind::Call(name, _), _) => self.call(name, &expr.children(), at, context, most),
            (Kind::If(condition, then, otherwise), _) => {
                let condition = self.truth(condition, context)?;
                let (Typed(then, one), Typed(otherwise, other)) = (
                    self.op_up_to(then, context, most)?,
                    self.op_up_to(otherwise, context, most)?,
                );
                Ok(Typed(
                    Op::If([condition, then, otherwise].into()),
                    one.or(other),
                ))
            }
            (Kind::Bind(binder, name, value, body), _) => {
                self.bind(*binder, name, [value, body], context, most)
            }
            (Kind::Typed(operator, operand, declared), _) => {
                self.typed(*operator, operand, declared, at, context)
            }
            (Kind::InlineFunction(function), _) => self.lambda(function),
            (Kind::FunctionReference(name, arity), _) => {
                let function = self.normalizer.referenced(name, *arity, at)?;
                self.lambda(&function)
            }
            (Kind::Integer(_) | Kind::Decimal(_) | Kind::Double(_), _) => {
                unsupported("a very long number")
            }
            _ => self.container(expr, context),
        }
    }

    /// Gives the operators, and the type of all their items.
    fn each<'e>(
        exprs: impl IntoIterator<Item = &'e Expr>,
        mut compile: impl FnMut(&Expr) -> Result<Typed>,
    ) -> Result<(Vec<Op>, Type)> {
        let (mut ops, mut all) = (Vec::new(), Type::Empty);
        for expr in exprs {
            let Typed(op, kind) = compile(expr)?;
            ops.push(op);
            all = all.or(kind);
        }
        Ok((ops, all))
    }

    /// An operator of which only the effective boolean value counts.
    pub(super) fn truth(&mut self, expr: &Expr, context: Context) -> Result<Op> {
        let operand = if !self.gives_stored_nodes(expr, context) {
            // Two values show that there are several, which is an error.
            self.op_up_to(expr, context, 2)
        } else if self.hoisting(expr, context).is_some() {
            self.op(&Builtin::Exists.call([expr.clone()]), context)
        } else {
            self.op_up_to(as_search(expr).as_ref().unwrap_or(expr), context, 1)
        };
        Ok(operand?.0)
    }

    fn list(
        &mut self,
        operator: ListOperator,
        operands: &[Expr],
        at: At,
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        match operator {
            ListOperator::And | ListOperator::Or => {
                let tests = operands.iter().map(|operand| self.truth(operand, context));
                Ok(Typed(
                    Op::Logic(operator == ListOperator::Or, tests.collect::<Result<_>>()?),
                    Type::BOOLEAN,
                ))
            }
            ListOperator::Concat => self.call(
                &Builtin::Concat.name(),
                &Vec::from_iter(operands),
                at,
                context,
                most,
            ),
            ListOperator::Union => {
                let operands = operands.iter().map(|operand| self.op(operand, context));
                Ok(combined(
                    SetOperator::Union,
                    operands.collect::<Result<_>>()?,
                    at,
                ))
            }
            ListOperator::Map => {
                let first =
                    self.op_up_to(&operands[0], context, needed_by(&operands[1..], most))?;
                self.mapped(first, &operands[1..])
            }
        }
    }

    pub(super) fn mapped(&mut self, first: Typed, later: &[Expr]) -> Result<Typed> {
        if later.len() > MAX_CHAIN {
            return unsupported("a very long chain of `!`");
        }
        later.iter().try_fold(first, |Typed(left, kind), member| {
            let Typed(right, kind) =
                self.on_each(|compiler| compiler.op(member, Context::Item(kind)))?;
            let is_identity = matches!(left, Op::Context) && !analysis::uses_position(member);
            Ok(Typed(
                if is_identity {
                    right
                } else {
                    Op::Map(left.into(), right.into())
                },
                kind,
            ))
        })
    }

    /// The two bounds of a range.
    pub(super) fn bounds(
        &mut self,
        operands: [&Expr; 2],
        at: At,
        context: Context,
    ) -> Result<Vec<Op>> {
        let conversion = || {
            Conversion::to_values(
                Atomic::Integer,
                Occurrence::Optional,
                "a bound of a range",
                at,
            )
        };
        Ok(Self::each(operands, |bound| {
            self.converted(bound, context, conversion())
        })?
        .0)
    }

    fn binary(
        &mut self,
        operator: Operator,
        operands: [&Expr; 2],
        at: At,
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        let conversion = match operator {
            Operator::General(how) => return self.general(how, operands, at, context),
            Operator::Value(how) => return self.value_comparison(how, operands, at, context),
            Operator::Range => {
                let bounds = self.bounds(operands, at, context)?;
                return Ok(Typed(
                    call_of(
                        ("range", operators::RANGE),
                        bounds,
                        Detail::Number(most),
                        at,
                    ),
                    Type::INTEGER,
                ));
            }
            Operator::Intersect | Operator::Except => {
                let operands = vec![
                    self.op(operands[0], context)?,
                    self.op(operands[1], context)?,
                ];
                let operator = if operator == Operator::Except {
                    SetOperator::Except
                } else {
                    SetOperator::Intersect
                };
                return Ok(combined(operator, operands, at));
            }
            Operator::Is | Operator::Precedes | Operator::Follows => {
                Conversion::to_nodes(Occurrence::Optional, "an operand of a node comparison", at)
            }
            _ => Conversion::to_values(
                Atomic::Any,
                Occurrence::Optional,
                "an operand of arithmetic",
                at,
            ),
        };
        let compares = matches!(conversion.test.item, ItemTest::Node(..));
        let Typed(left, one) = self.converted(operands[0], context, conversion.clone())?;
        let Typed(right, other) = self.converted(operands[1], context, conversion)?;
        let kind = match [one, other]
            .iter()
            .all(|kind| kind.is_number() || kind.is_text())
        {
            _ if compares => Type::BOOLEAN,
            true => Type::NUMBER,
            false => Type::ATOMIC,
        };
        Ok(Typed(
            Op::Binary(operator, left.into(), right.into(), at),
            kind,
        ))
    }
}

/// How many items the later members of a `!` need, to give `most`.
pub fn needed_by(later: &[Expr], most: usize) -> usize {
    let is_plain = |member: &Expr| gives_an_item(member, None) && !analysis::uses_position(member);
    if later.iter().all(is_plain) {
        most
    } else {
        ALL
    }
}

/// A union has any number of operands, and the others have two.
pub fn combined(operator: SetOperator, operands: Vec<Typed>, at: At) -> Typed {
    let conversion = || Conversion::to_nodes(Occurrence::Any, "an operand of a set operator", at);
    let nodes = operands
        .into_iter()
        .map(|operand| operand.converted(conversion()))
        .map(|Typed(op, kind)| (op, kind));
    let (operands, kinds): (Vec<Op>, Vec<Type>) = nodes.unzip();
    let kind = kinds.into_iter().fold(Type::Empty, Type::or);
    if operator == SetOperator::Union {
        // A path puts the nodes in order.
        return super::paths::joined(
            Typed(Op::Sequence(operands), kind),
            Typed(Op::Context, kind),
            at,
        );
    }
    let both = operands
        .into_iter()
        .reduce(|left, right| Op::Set(operator, left.into(), right.into()));
    Typed(both.unwrap_or(Op::Sequence(Vec::new())), kind)
}

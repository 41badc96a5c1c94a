//! The operators for everything but steps and calls.

use super::{Binding, Compiler, Context, Result, Type, Typed, unsupported};
use crate::native::program::{Function, Gather, Op, Scalar, SetOperator};
use crate::native::values::{Constant, Decimal, Item, Items};
use crate::xpath::analysis;
use crate::xpath::ast::{
    Binder, Comparison, Expr, ItemType, Kind, ListOperator, Name, Occurrence, Operator,
    SequenceType, TypeOperator, Value,
};

/// A range with literal bounds is written out if it is at most this long.
const MAX_RANGE: i64 = 10_000;

pub fn constant(items: Vec<Item<'static>>, kind: Type) -> Typed {
    Typed(Op::Constant(Constant::new(Items::Values(items))), kind)
}

pub fn integer(expr: &Expr) -> Option<i64> {
    match &expr.kind {
        Kind::Integer(digits) => digits.parse().ok(),
        Kind::Parameter(_, Value::Integer(number)) => Some(*number),
        _ => None,
    }
}

fn literal(expr: &Expr) -> Option<(Item<'static>, Type)> {
    if let Some(text) = analysis::string(expr) {
        return Some((Item::String(text.as_bytes().to_vec().into()), Type::String));
    }
    let number = match &expr.kind {
        Kind::Parameter(_, Value::Boolean(truth)) => {
            return Some((Item::Boolean(*truth), Type::Boolean));
        }
        Kind::Decimal(digits) => Item::Decimal(Decimal::parse(digits.as_bytes()).ok()?),
        Kind::Double(_) | Kind::Parameter(_, Value::Double(_)) => {
            Item::Double(analysis::number(expr)?)
        }
        _ => Item::Integer(integer(expr)?),
    };
    Some((number, Type::Number))
}

impl Compiler<'_> {
    /// The operator for the expression itself. Its parts may still become globals.
    pub(super) fn expression(&mut self, expr: &Expr, context: Context) -> Result<Typed> {
        if let Some((item, kind)) = literal(expr) {
            return Ok(constant(vec![item], kind));
        }
        Ok(match (&expr.kind, context) {
            (Kind::ContextItem, Context::Item(kind)) => Typed(Op::Context, kind),
            (Kind::Root, Context::Item(Type::Nodes { .. })) => {
                Typed(Op::Call(Function::Root, vec![Op::Context]), Type::ELEMENTS)
            }
            (Kind::Variable(name), _) => match self.variable(name) {
                Some((Binding::Slot(slot), kind)) => Typed(Op::Variable(slot), kind),
                Some((Binding::Global(id), kind)) => Typed(Op::Global(id), kind),
                None => return unsupported(format!("the variable ${name}")),
            },
            (Kind::Path(_) | Kind::Step(_), _) => self.path(analysis::members(expr), context)?,
            (Kind::Filter(base, tests), _) => {
                let most = super::steps::counting(&tests[0])
                    .bound()
                    .unwrap_or(usize::MAX);
                let Typed(base, kind) = self.op_up_to(base, context, most)?;
                Typed(Op::Filter(base.into(), self.predicates(tests, kind)?), kind)
            }
            (Kind::Sequence(members), _) => {
                if let Some(literals) = members.iter().map(literal).collect::<Option<Vec<_>>>() {
                    let (items, kinds): (Vec<Item<'static>>, Vec<Type>) =
                        literals.into_iter().unzip();
                    return Ok(constant(
                        items,
                        kinds.into_iter().fold(Type::Empty, Type::or),
                    ));
                }
                let (members, kind) = self.ops(members, context)?;
                Typed(Op::Sequence(members), kind)
            }
            (Kind::List(operator, operands), _) => self.list(*operator, operands, context)?,
            (Kind::Binary(operator, left, right), _) => {
                self.binary(*operator, left, right, context)?
            }
            (Kind::Negate(operand), _) => self.on_number(Scalar::Negate, operand, context)?,
            (Kind::Call(name, arguments), _) => self.call(name, arguments, context)?,
            (Kind::If(condition, then, otherwise), _) => {
                let condition = self.truth(condition, context)?;
                let (Typed(then, one), Typed(otherwise, other)) =
                    (self.op(then, context)?, self.op(otherwise, context)?);
                Typed(Op::If([condition, then, otherwise].into()), one.or(other))
            }
            (Kind::Bind(binder, name, value, body), _) => {
                self.bind(*binder, name, value, body, context)?
            }
            (
                Kind::Typed(TypeOperator::CastAs, operand, SequenceType::Of(target, occurrence)),
                _,
            ) => match &**target {
                // Without `?`, an empty operand is an error, and not an empty result.
                ItemType::Atomic(name)
                    if *occurrence == Occurrence::Optional || literal(operand).is_some() =>
                {
                    self.call(name, &[Some((**operand).clone())], context)?
                }
                _ => return unsupported("`cast as` without `?`"),
            },
            (kind, _) => {
                return unsupported(match kind {
                    Kind::Typed(..) => "`instance of`, `treat as` or `castable as`",
                    Kind::Map(_)
                    | Kind::SquareArray(_)
                    | Kind::CurlyArray(_)
                    | Kind::Lookup(..) => "a map or an array",
                    Kind::DynamicCall(..)
                    | Kind::FunctionReference(..)
                    | Kind::InlineFunction(_) => "a function as a value",
                    Kind::Integer(_) | Kind::Decimal(_) => "a very long number",
                    Kind::Plus(_) => "a unary `+`",
                    _ => "a path from something that may be no node",
                });
            }
        })
    }

    fn ops(&mut self, exprs: &[Expr], context: Context) -> Result<(Vec<Op>, Type)> {
        let (mut ops, mut all) = (Vec::new(), Type::Empty);
        for expr in exprs {
            let Typed(op, kind) = self.op(expr, context)?;
            ops.push(op);
            all = all.or(kind);
        }
        Ok((ops, all))
    }

    /// An operator of which only the effective boolean value counts.
    pub(super) fn truth(&mut self, expr: &Expr, context: Context) -> Result<Op> {
        let is_nodes = context != Context::Item(Type::Mixed)
            && analysis::yields(expr) == analysis::Yields::Nodes;
        // Two values show that there are several, which is an error.
        let searched = super::steps::as_search(expr).filter(|_| is_nodes);
        Ok(self
            .op_up_to(
                searched.as_ref().unwrap_or(expr),
                context,
                if is_nodes { 1 } else { 2 },
            )?
            .0)
    }

    pub(super) fn nodes(&mut self, expr: &Expr, context: Context) -> Result<Typed> {
        match self.op(expr, context)? {
            nodes if nodes.1.is_nodes() => Ok(nodes),
            _ => unsupported("values where nodes are expected"),
        }
    }

    fn list(
        &mut self,
        operator: ListOperator,
        operands: &[Expr],
        context: Context,
    ) -> Result<Typed> {
        match operator {
            ListOperator::And | ListOperator::Or => {
                let tests = operands.iter().map(|operand| self.truth(operand, context));
                Ok(Typed(
                    Op::Logic(operator == ListOperator::Or, tests.collect::<Result<_>>()?),
                    Type::Boolean,
                ))
            }
            ListOperator::Concat => {
                let parts = self.ops(operands, context)?.0;
                Ok(Typed(
                    Op::Call(Function::Scalar(Scalar::Concat), parts),
                    Type::String,
                ))
            }
            ListOperator::Union => match self.ops(operands, context)? {
                (operands, kind) if kind.is_nodes() => {
                    // A path puts the nodes in order.
                    Ok(Typed(
                        Op::Path(Op::Sequence(operands).into(), Op::Context.into()),
                        kind,
                    ))
                }
                _ => unsupported("values where nodes are expected"),
            },
            ListOperator::Map => {
                let first = self.op(&operands[0], context)?;
                self.mapped(first, &operands[1..])
            }
        }
    }

    pub(super) fn mapped(&mut self, first: Typed, later: &[Expr]) -> Result<Typed> {
        if later.len() > super::steps::MAX_CHAIN {
            return unsupported("a very long chain of `!`");
        }
        later.iter().try_fold(first, |Typed(left, kind), member| {
            let Typed(right, kind) = self.op(member, Context::Item(kind))?;
            Ok(Typed(Op::Map(left.into(), right.into()), kind))
        })
    }

    fn binary(
        &mut self,
        operator: Operator,
        left: &Expr,
        right: &Expr,
        context: Context,
    ) -> Result<Typed> {
        match operator {
            Operator::General(how) => self.general(how, left, right, context),
            Operator::Value(how) => {
                let (Typed(left, one), Typed(right, other)) =
                    self.compared(how, left, right, context)?;
                let is_text = |kind: Type| kind.converts_to(Type::String);
                if !(is_text(one) && is_text(other) || one == other && one != Type::Mixed) {
                    return unsupported("a value comparison of different types");
                }
                Ok(Typed(
                    Op::Binary(operator, left.into(), right.into()),
                    Type::Boolean,
                ))
            }
            Operator::Range => match integer(left).zip(integer(right)) {
                Some((first, last)) if last.saturating_sub(first) < MAX_RANGE => Ok(constant(
                    (first..=last).map(Item::Integer).collect(),
                    Type::Number,
                )),
                _ => unsupported("a range that is long, or whose bounds are computed"),
            },
            Operator::Intersect
            | Operator::Except
            | Operator::Is
            | Operator::Precedes
            | Operator::Follows => {
                let (Typed(left, kind), Typed(right, _)) =
                    (self.nodes(left, context)?, self.nodes(right, context)?);
                let (left, right) = (left.into(), right.into());
                Ok(match operator {
                    Operator::Intersect => {
                        Typed(Op::Set(SetOperator::Intersect, left, right), kind)
                    }
                    Operator::Except => Typed(Op::Set(SetOperator::Except, left, right), kind),
                    _ => Typed(Op::Binary(operator, left, right), Type::Boolean),
                })
            }
            _ => {
                let [left, right] =
                    [left, right].map(|operand| self.converted(operand, Type::Number, context));
                Ok(Typed(
                    Op::Binary(operator, left?.into(), right?.into()),
                    Type::Number,
                ))
            }
        }
    }

    /// A count is only taken as far as a comparison with a number needs it.
    fn compared(
        &mut self,
        how: Comparison,
        left: &Expr,
        right: &Expr,
        context: Context,
    ) -> Result<(Typed, Typed)> {
        let left = match (&left.kind, analysis::number(right)) {
            (Kind::Call(_, arguments), Some(number))
                if left.calls("count") && self.is_global(left, context) =>
            {
                let is_exclusive = matches!(how, Comparison::Less | Comparison::GreaterOrEqual);
                let most = if is_exclusive {
                    number.ceil()
                } else {
                    number.floor() + 1.0
                };
                match &arguments[..] {
                    [Some(items)] => self.count(items, most as usize)?,
                    _ => self.op(left, context)?,
                }
            }
            _ => self.op(left, context)?,
        };
        Ok((left, self.op(right, context)?))
    }

    fn general(
        &mut self,
        how: Comparison,
        left: &Expr,
        right: &Expr,
        context: Context,
    ) -> Result<Typed> {
        let is_fixed = |operand: &Expr| {
            !self.varies(operand)
                && (context == Context::Documents || !analysis::uses_context(operand))
        };
        let is_path = |operand: &Expr| matches!(operand.kind, Kind::Path(_) | Kind::Step(_));
        // What every row shares goes to the right. BaseX also looks at a path before anything else.
        let rank = |operand: &Expr| (is_fixed(operand), !is_path(operand));
        let (how, left, right) = match rank(left) > rank(right) {
            true => (how.mirrored(), right, left),
            false => (how, left, right),
        };
        if is_fixed(right)
            && !analysis::has_root(right)
            && context != Context::Documents
            && let Some(search) = super::steps::as_search_for(left, how, right)
        {
            return Ok(Typed(
                Op::Exists(self.op(&search, context)?.0.into()),
                Type::Boolean,
            ));
        }
        let (Typed(left, one), Typed(right, other)) = self.compared(how, left, right, context)?;
        let are_both = |kind: Type| one.converts_to(kind) && other.converts_to(kind);
        if !(are_both(Type::String)
            || are_both(Type::Number)
            || one == other && one == Type::Boolean)
        {
            return unsupported("a comparison of different types");
        }
        Ok(Typed(
            Op::General(how, left.into(), right.into()),
            Type::Boolean,
        ))
    }

    fn bind(
        &mut self,
        binder: Binder,
        name: &Name,
        value: &Expr,
        body: &Expr,
        context: Context,
    ) -> Result<Typed> {
        if binder == Binder::Let && self.is_global(value, context) {
            let (id, kind) = self.global(value, Gather::Items(usize::MAX))?;
            return self.with_variable(name, Some(id), kind, |compiler| compiler.op(body, context));
        }
        let Typed(value, kind) = self.op(value, context)?;
        let value = Box::new(value);
        self.with_variable(name, None, kind, |compiler| {
            let not = |op: Op| Op::Not(op.into());
            Ok(match binder {
                Binder::Some => Typed(
                    Op::Some(value, compiler.truth(body, context)?.into()),
                    Type::Boolean,
                ),
                Binder::Every => Typed(
                    not(Op::Some(value, not(compiler.truth(body, context)?).into())),
                    Type::Boolean,
                ),
                Binder::Let | Binder::For => {
                    let Typed(body, kind) = compiler.op(body, context)?;
                    Typed(
                        if binder == Binder::Let {
                            Op::Let
                        } else {
                            Op::For
                        }(value, body.into()),
                        kind,
                    )
                }
            })
        })
    }
}

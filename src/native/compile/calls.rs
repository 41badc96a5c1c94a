//! Calls of functions. Most become a kernel, whose arguments are converted as the function's row in the
//! table says. A few have operators of their own, which can stop early or run on all cores.

use super::expressions::{call_of, constant, integer, without_context};
use super::normalize::Internal;
use super::steps::as_search;
use super::{ALL, Compiler, Context, Result, Type, Typed, unsupported};
use crate::native::fault::At;
use crate::native::functions::cells;
use crate::native::functions::{Detail, kernel, operators};
use crate::native::program::{Gather, Op, Part};
use crate::native::types::Conversion;
use crate::native::values::{Aggregate, Item};
use crate::xpath::ast::{Expr, Kind, Name, Occurrence};
use crate::xpath::functions::{Builtin, Function};
use crate::xpath::{XS_URI, cell};

impl Conversion {
    pub(super) fn of_argument(function: &Function, index: usize, at: At) -> Self {
        Self {
            takes_many_in_xquery_4: function.id == Builtin::Concat,
            ..Self::to(
                function.parameter(index),
                format!("argument {} of `{}`", index + 1, function.local),
                at,
            )
        }
    }
}

impl Compiler<'_> {
    pub(super) fn call(
        &mut self,
        name: &Name,
        arguments: &[&Expr],
        at: At,
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        let Some(function) = name.function() else {
            return match self.normalizer.internal(name) {
                Some(Internal::Tuple) => self.tuple(arguments, context),
                Some(Internal::Field(index)) => self.field(arguments[0], index, context),
                Some(Internal::Barrier(barrier)) => {
                    self.barrier(arguments[0], barrier, context, most)
                }
                Some(Internal::Convert(conversion)) => {
                    self.converted(arguments[0], context, conversion)
                }
                None if &*name.uri == XS_URI => {
                    self.cast(arguments[0], name, Occurrence::Optional, at, context)
                }
                None => unsupported(format!("the function {name}")),
            };
        };
        let (test, not) = (
            |op: Op| Typed(op, Type::BOOLEAN),
            |op: Op| Op::Not(op.into()),
        );
        let number = |value: u32| Expr::from(Kind::Integer(value.to_string()));
        Ok(match (function.id, arguments) {
            (Builtin::Position | Builtin::Last, _) => match context {
                Context::Item(_) if function.id == Builtin::Last => Typed(Op::Last, Type::INTEGER),
                Context::Item(_) => Typed(Op::Position, Type::INTEGER),
                Context::Absent => without_context(at),
                Context::Documents => {
                    return unsupported("a position outside any path or predicate");
                }
            },
            (Builtin::Not, [operand]) => test(not(self.truth(operand, context)?)),
            (Builtin::Boolean, [operand]) => test(not(not(self.truth(operand, context)?))),
            (Builtin::Exists, [items]) => test(self.exists(items, context)?),
            (Builtin::Empty, [items]) => test(not(self.exists(items, context)?)),
            (Builtin::Count, [items]) => self.count(items, context)?,
            (Builtin::Data, [items]) => self.op(items, context)?.atomized(at),
            (Builtin::IndexOf, [items, sought]) if self.frame.depth > 0 => {
                let values = Expr {
                    at,
                    ..Builtin::Data.call([(*items).clone()])
                };
                let sought =
                    self.argument(sought, context, Conversion::of_argument(function, 1, at))?;
                self.positions(&values, sought, context, most)?
            }
            (Builtin::Head, [items]) => {
                self.subsequence(items, &[&number(1), &number(1)], at, context, most)?
            }
            (Builtin::Tail, [items]) => {
                self.subsequence(items, &[&number(2)], at, context, most)?
            }
            (Builtin::Subsequence, [items, bounds @ ..]) => {
                self.subsequence(items, bounds, at, context, most)?
            }
            (Builtin::StringJoin, [items, separator]) if cell::form_of(separator).is_some() => {
                let detail = cell::form_of(separator).map_or(Detail::None, Detail::Cell);
                let items = vec![self.op(items, context)?.0];
                Typed(
                    call_of(("cell", cells::CELL), items, detail, at),
                    Type::STRING,
                )
            }
            (Builtin::Id | Builtin::ElementWithId, [ids, node])
                if self.target.has_attribute_index =>
            {
                let Typed(ids, _) =
                    self.argument(ids, context, Conversion::of_argument(function, 0, at))?;
                let Typed(node, _) =
                    self.argument(node, context, Conversion::of_argument(function, 1, at))?;
                Typed(
                    Op::Id(self.id_index().into(), ids.into(), node.into()),
                    Type::ELEMENTS,
                )
            }
            (id, _) => match Aggregate::of(id) {
                Some(aggregate) => self.aggregate(aggregate, arguments[0], at, context)?,
                None => self.kernel_call(name, function, arguments, at, context)?,
            },
        })
    }

    fn kernel_call(
        &mut self,
        name: &Name,
        function: &Function,
        arguments: &[&Expr],
        at: At,
        context: Context,
    ) -> Result<Typed> {
        let Some(kernel) = kernel(function.id) else {
            return unsupported(format!("the function {name}#{}", arguments.len()));
        };
        let (detail, arguments) = self.detail(function, arguments)?;
        let converted = arguments.iter().enumerate().map(|(index, argument)| {
            let converted = self.argument(
                argument,
                context,
                Conversion::of_argument(function, index, at),
            );
            converted.map(|Typed(op, kind)| (op, kind))
        });
        let (arguments, kinds) = converted.collect::<Result<(Vec<Op>, Vec<Type>)>>()?;
        let kind = match Type::of_result(function, &kinds) {
            Type::Nodes { .. } if function.id == Builtin::Root => Type::ELEMENTS,
            kind => kind,
        };
        let call = call_of((function.local, kernel), arguments, detail, at);
        Ok(Typed(
            if kind.is_atomic() {
                call.with_shortcuts()
            } else {
                call
            },
            kind,
        ))
    }

    fn exists(&mut self, items: &Expr, context: Context) -> Result<Op> {
        let search = as_search(items).filter(|_| self.hoisting(items, context).is_none());
        Ok(Op::Exists(
            self.shared_operand(search.as_ref().unwrap_or(items), context, 1)?
                .0
                .into(),
        ))
    }

    fn count(&mut self, items: &Expr, context: Context) -> Result<Typed> {
        if self.is_global(items, context) {
            return self.global_count(items, ALL);
        }
        Ok(match self.rank(items, context)? {
            Some(rank) => rank,
            None => Typed(
                Op::Count(self.shared_operand(items, context, ALL)?.0.into()),
                Type::INTEGER,
            ),
        })
    }

    /// The number of a global's items, or any number from `enough` on if there are that many.
    pub(super) fn global_count(&mut self, items: &Expr, enough: usize) -> Result<Typed> {
        let flow = self.apart(|compiler| compiler.flow(items, enough))?;
        Ok(
            match (flow.known_count(self.target.schema), flow.as_global()) {
                (Some(count), _) => constant(vec![Item::Integer(count as i64)], Type::INTEGER),
                (_, Some(id)) => Typed(Op::Count(Op::Global(id).into()), Type::INTEGER),
                _ => Typed(
                    Op::Global(self.gather(flow, Gather::Count(enough), items.at)),
                    Type::INTEGER,
                ),
            },
        )
    }

    fn aggregate(
        &mut self,
        aggregate: Aggregate,
        items: &Expr,
        at: At,
        context: Context,
    ) -> Result<Typed> {
        let Typed(op, kind) = match self.is_global(items, context) {
            true => self.global(items, Gather::Aggregate(aggregate), at)?,
            false => {
                let Typed(values, kind) = self.values(items, context)?;
                Typed(
                    call_of(
                        ("aggregate", operators::AGGREGATE),
                        vec![values],
                        Detail::Aggregate(aggregate),
                        at,
                    ),
                    kind,
                )
            }
        };
        Ok(Typed(
            op,
            match aggregate {
                Aggregate::Distinct => kind.atomized(),
                _ if kind.is_number() => Type::NUMBER,
                _ => Type::ATOMIC,
            },
        ))
    }

    fn subsequence(
        &mut self,
        items: &Expr,
        bounds: &[&Expr],
        at: At,
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        let most = match Vec::from_iter(bounds.iter().map(|bound| integer(bound)))[..] {
            [Some(start), Some(length)] => {
                start.saturating_add(length).saturating_sub(1).max(0) as usize
            }
            [Some(start)] => most.saturating_add(start.max(1) as usize - 1),
            _ => ALL,
        };
        let Typed(items, kind) = self.shared_operand(items, context, most)?;
        let bounds = (1..).zip(bounds).map(|(index, bound)| {
            let conversion = Conversion::of_argument(Builtin::Subsequence.function(), index, at);
            Ok(self.converted(bound, context, conversion)?.0)
        });
        let bounds = bounds.collect::<Result<_>>()?;
        Ok(Typed(
            Op::Part(
                Part {
                    items,
                    bounds,
                    is_predicate: false,
                    most,
                    at,
                }
                .into(),
            ),
            kind,
        ))
    }
}

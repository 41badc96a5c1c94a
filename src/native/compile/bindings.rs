//! Variables, and what binds them: `let`, the loops, functions and the clauses that rearrange tuples.

use super::expressions::{call_of, gives_an_item};
use super::{ALL, Compiler, Context, Result, Type, Typed, unsupported};
use crate::native::StreamId;
use crate::native::functions::{Detail, operators};
use crate::native::program::{Gather, Lambda, Op};
use crate::native::tuples::{Barrier, Holds};
use crate::xpath::analysis::{self, Yields};
use crate::xpath::ast::{Binder, Expr, InlineFunction, Kind, Name};
use crate::xpath::functions::Builtin;

#[derive(Clone)]
pub struct Variable {
    name: Name,
    pub binding: Binding,
    pub kind: Type,
}

#[derive(Clone, Copy)]
pub enum Binding {
    /// Each row has its own value, in this slot of the focus. So many loops are around its scope.
    Slot {
        slot: usize,
        depth: usize,
        is_one_item: bool,
    },
    Global {
        id: StreamId,
        is_bulky: bool,
    },
}

impl Variable {
    pub fn is_one_item(&self) -> bool {
        matches!(
            self.binding,
            Binding::Slot {
                is_one_item: true,
                ..
            }
        )
    }
}

impl Compiler<'_> {
    /// Gives `None` unless the expression is a variable that is in scope.
    pub(super) fn variable(&self, expr: &Expr) -> Option<&Variable> {
        match &expr.kind {
            Kind::Variable(name) => self.variables.iter().rfind(|own| own.name == *name),
            _ => None,
        }
    }

    /// The last slot that the expression reads, and its depth.
    pub(super) fn innermost_slot(&self, expr: &Expr) -> Option<(usize, usize)> {
        match self.variable(expr).map(|own| own.binding) {
            _ if self.frame.slots == 0 => None,
            Some(Binding::Slot { slot, depth, .. }) => Some((slot, depth)),
            _ => expr
                .children()
                .into_iter()
                .filter_map(|part| self.innermost_slot(part))
                .max(),
        }
    }

    /// Whether the expression uses a variable whose value differs from row to row.
    pub(super) fn varies(&self, expr: &Expr) -> bool {
        self.innermost_slot(expr).is_some()
    }

    pub(super) fn gives_stored_nodes(&self, expr: &Expr, context: Context) -> bool {
        self.yields(expr, context) == Yields::Nodes
    }

    pub(super) fn yields(&self, expr: &Expr, context: Context) -> Yields {
        let context = match context {
            Context::Documents => Yields::Nodes,
            Context::Item(kind) => kind.yields(),
            Context::Absent => Yields::Unknown,
        };
        let bound = self
            .variables
            .iter()
            .map(|own| (&own.name, own.kind.yields()));
        analysis::yields_in(expr, context, bound.collect())
    }

    fn with_variable<T>(
        &mut self,
        name: &Name,
        binding: Binding,
        kind: Type,
        body: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.variables.push(Variable {
            name: name.clone(),
            binding,
            kind,
        });
        let compiled = body(self);
        self.variables.pop();
        compiled
    }

    fn next_slot(&mut self, is_one_item: bool) -> Binding {
        self.frame.slots += 1;
        Binding::Slot {
            slot: self.frame.slots - 1,
            depth: self.frame.depth,
            is_one_item,
        }
    }

    /// Compiles the body of a loop over items of this type.
    pub(super) fn for_each<T>(
        &mut self,
        name: &Name,
        kind: Type,
        body: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.looping(|compiler| {
            let binding = compiler.next_slot(true);
            compiler.with_variable(name, binding, kind, body)
        })
    }

    /// The value is the same for every row.
    pub(super) fn with_global<T>(
        &mut self,
        name: &Name,
        value: &Expr,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let is_bulky = self.is_bulky(value);
        let flow = self.apart(|compiler| compiler.flow(value, ALL))?;
        let kind = flow.kind;
        let id = self.gather(flow, Gather::Items(ALL), value.at);
        self.with_variable(name, Binding::Global { id, is_bulky }, kind, body)
    }

    pub(super) fn bind(
        &mut self,
        binder: Binder,
        name: &Name,
        [value, body]: [&Expr; 2],
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        match binder {
            Binder::Let if self.is_invariant(value, context) => {
                self.with_global(name, value, |compiler| {
                    compiler.op_up_to(body, context, most)
                })
            }
            Binder::Let => {
                let Typed(op, kind) = self.op(value, context)?;
                let Typed(body, kind) = self.in_frame(self.frame, |compiler| {
                    let binding = compiler.next_slot(value.kind == Kind::ContextItem);
                    compiler.with_variable(name, binding, kind, |compiler| {
                        compiler.op_up_to(body, context, most)
                    })
                })?;
                Ok(Typed(Op::Let(op.into(), body.into()), kind))
            }
            Binder::For => {
                let needed = if gives_an_item(body, Some(name)) {
                    most
                } else {
                    ALL
                };
                let Typed(items, kind) =
                    self.loop_items(name, value, body, false, context, needed)?;
                let Typed(body, kind) = self.for_each(name, kind, |compiler| {
                    compiler.op_up_to(body, context, most)
                })?;
                Ok(Typed(Op::For(items.into(), body.into()), kind))
            }
            Binder::Every => {
                let counterexample = Kind::Bind(
                    Binder::Some,
                    name.clone(),
                    value.clone().into(),
                    Builtin::Not.call([body.clone()]).into(),
                );
                self.expression(&Builtin::Not.call([counterexample.into()]), context, ALL)
            }
            Binder::Some if self.is_global(value, context) && self.is_invariant(body, context) => {
                let [one, none] = [Builtin::True.call([]), Kind::Sequence(Vec::new()).into()];
                let found = Expr {
                    kind: Kind::If(body.clone().into(), one.into(), none.into()),
                    at: body.at,
                };
                let witnesses = Kind::Bind(
                    Binder::For,
                    name.clone(),
                    value.clone().into(),
                    found.into(),
                );
                self.expression(&Builtin::Exists.call([witnesses.into()]), context, ALL)
            }
            Binder::Some => {
                let Typed(items, kind) = self.loop_items(name, value, body, true, context, ALL)?;
                let test = self.for_each(name, kind, |compiler| compiler.truth(body, context))?;
                Ok(Typed(Op::Some(items.into(), test.into()), Type::BOOLEAN))
            }
        }
    }

    pub(super) fn lambda(&mut self, function: &InlineFunction) -> Result<Typed> {
        let (mut captures, mut kept) = (Vec::new(), Vec::<Variable>::new());
        for variable in self.variables.iter().rev() {
            if let Binding::Slot { slot, .. } = variable.binding
                && function.body.mentions(&variable.name)
                && !kept.iter().any(|inner| inner.name == variable.name)
            {
                captures.push(slot);
                kept.push(variable.clone());
            }
        }
        let outer = self.variables.len();
        let body = self.apart(|compiler| {
            for variable in kept {
                let binding = compiler.next_slot(variable.is_one_item());
                compiler.variables.push(Variable {
                    binding,
                    ..variable
                });
            }
            compiler.on_each(|compiler| {
                for (name, _) in &function.parameters {
                    let binding = compiler.next_slot(false);
                    compiler.variables.push(Variable {
                        name: name.clone(),
                        binding,
                        kind: Type::Mixed,
                    });
                }
                compiler.op(&function.body, Context::Absent)
            })
        });
        self.variables.truncate(outer);
        self.bodies.push(body?.0);
        let lambda = Lambda {
            body: self.bodies.len() - 1,
            arity: function.parameters.len(),
            captures,
        };
        Ok(Typed(Op::Function(lambda.into()), Type::Function))
    }

    pub(super) fn tuple(&mut self, fields: &[&Expr], context: Context) -> Result<Typed> {
        // The error of a `let` counts only once its variable is read, after a barrier too.
        let fields = fields.iter().map(|field| {
            let may_have_failed = self.variable(field).is_some_and(|own| !own.is_one_item());
            self.op(field, context)
                .map(|Typed(op, kind)| match may_have_failed {
                    true => (Op::Caught(op.into()), kind),
                    false => (op, kind),
                })
        });
        let (fields, kinds) = fields.collect::<Result<(Vec<Op>, Vec<Type>)>>()?;
        self.tuples.push(kinds);
        Ok(Typed(
            call_of(("tuple", operators::TUPLE), fields, Detail::None, None),
            Type::Tuple(self.tuples.len() - 1),
        ))
    }

    pub(super) fn field(&mut self, tuple: &Expr, index: usize, context: Context) -> Result<Typed> {
        let Typed(tuple, kind) = self.op(tuple, context)?;
        let kind = self.fields_of(kind)?[index];
        Ok(Typed(
            call_of(
                ("field", operators::FIELD),
                vec![tuple],
                Detail::Number(index),
                None,
            ),
            kind,
        ))
    }

    fn fields_of(&self, tuple: Type) -> Result<&[Type]> {
        match tuple {
            Type::Tuple(index) => Ok(&self.tuples[index]),
            _ => unsupported("a clause whose tuples have lost their type"),
        }
    }

    pub(super) fn barrier(
        &mut self,
        tuples: &Expr,
        barrier: Barrier,
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        let index = self.barriers.len();
        self.barriers.push(Barrier {
            most,
            ..barrier.clone()
        });
        let Typed(op, kind) = match self.is_global(tuples, context) {
            true => self.global(tuples, Gather::Tuples(index), barrier.at)?,
            false => {
                let Typed(tuples, kind) = self.op(tuples, context)?;
                Typed(
                    call_of(
                        ("barrier", operators::BARRIER),
                        vec![tuples],
                        Detail::Barrier(index),
                        barrier.at,
                    ),
                    kind,
                )
            }
        };
        let mut fields = self.fields_of(kind)?[barrier.directions.len()..].to_vec();
        let holds = fields.iter().map(|kind| match kind {
            _ if kind.is_atomic() => Holds::Values,
            _ if kind.is_stored() => Holds::StoredNodes,
            _ => Holds::Anything,
        });
        self.barriers[index].holds = holds.max().unwrap_or(Holds::Values);
        if barrier.is_bare {
            return Ok(Typed(op, fields[0]));
        }
        fields.extend(barrier.numbers.then_some(Type::INTEGER));
        self.tuples.push(fields);
        Ok(Typed(op, Type::Tuple(self.tuples.len() - 1)))
    }
}

//! Paths and filters inside a loop. Their longest start that rows share is evaluated once for them.

use super::expressions::integer;
use super::hoisting::Spread;
use super::steps::counting;
use super::{ALL, Compiler, Context, Result, Type, Typed};
use crate::native::fault::At;
use crate::native::program::{Counting, Op, Part, Predicate};
use crate::native::types::Conversion;
use crate::xpath::analysis::{self, Yields};
use crate::xpath::ast::{Axis, Comparison, Expr, Kind, Occurrence, Operator, Step};
use crate::xpath::functions::Builtin;

/// `left/right`. The left side gives nodes.
pub fn joined(Typed(left, from): Typed, Typed(right, kind): Typed, at: At) -> Typed {
    let left = match &right {
        Op::Step(step)
            if step.is_long()
                && step
                    .predicates
                    .iter()
                    .all(|own| own.counting == Counting::No) =>
        {
            Op::Outermost(step.axis(), left.into())
        }
        _ => left,
    };
    let (left, right) = (left.into(), right.into());
    let op = match kind {
        _ if from.is_stored() && kind.is_stored() => Op::Path(left, right),
        _ if kind.has_no_nodes() => Op::Map(left, right),
        _ => Op::MixedPath(left, right, at),
    };
    Typed(op, kind)
}

impl Typed {
    /// Makes sure that a path can go on from it.
    pub(super) fn before_slash(self, at: At) -> Self {
        self.converted(Conversion {
            code: "XPTY0019",
            ..Conversion::to_nodes(Occurrence::Any, "what stands before `/`", at)
        })
    }

    pub(super) fn filtered(self, predicates: Vec<Predicate>) -> Self {
        match predicates.is_empty() {
            true => self,
            false => Self(Op::Filter(self.0.into(), predicates), self.1),
        }
    }
}

/// Whether a predicate may be a number that is the same for all its items.
fn is_position(test: &Expr) -> bool {
    analysis::is_context_free(test) && !analysis::is_plain_test(test)
}

impl Compiler<'_> {
    pub(super) fn path(
        &mut self,
        members: &[Expr],
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        let at = members[0].at;
        let start = match self.neighbours(members, context, most)? {
            None => self.shared_start(members, context)?,
            found => found,
        };
        let (first, rest) = match start {
            Some((start, length)) => (start, &members[length..]),
            None if analysis::as_step(&members[0]).is_some() => {
                let conversion = Conversion {
                    code: "XPTY0020",
                    ..Conversion::to_nodes(Occurrence::Any, "the context of a step", at)
                };
                (
                    self.converted(
                        &Expr {
                            kind: Kind::ContextItem,
                            at,
                        },
                        context,
                        conversion,
                    )?,
                    members,
                )
            }
            None => (self.op(&members[0], context)?, &members[1..]),
        };
        let Some(next) = rest.first() else {
            return Ok(first);
        };
        let first = first.before_slash(next.at);
        let mut ops = self.members(rest, first.1)?.into_iter();
        let first = match (&first.0, analysis::as_step(next)) {
            (Op::Context, Some(_)) => ops.next().unwrap_or(first),
            _ => first,
        };
        Ok(ops.fold(first, |left, right| joined(left, right, at)))
    }

    /// Also gives how many members it stands for.
    fn shared_start(
        &mut self,
        members: &[Expr],
        context: Context,
    ) -> Result<Option<(Typed, usize)>> {
        if members.len() > super::steps::MAX_CHAIN {
            return Ok(None);
        }
        for (index, member) in members.iter().enumerate().rev() {
            self.check()?;
            // What `//` stands for is nearly every node.
            if index + 1 < members.len() && !analysis::is_double_slash(member) {
                let start = analysis::path(members[..=index].to_vec());
                if self.hoisting(&start, context).is_some() {
                    return Ok(Some((self.op(&start, context)?, index + 1)));
                }
            }
            if let Some(step) = analysis::as_step(member)
                .filter(|step| step.axis.goes_down() && self.varies(member))
                && let Some(selected) = self.shared_step(&members[..index], step, context)?
            {
                return Ok(Some((selected, index + 1)));
            }
        }
        Ok(None)
    }

    /// A path whose last predicates differ from row to row, if rows share the nodes that those test.
    fn shared_step(
        &mut self,
        before: &[Expr],
        step: &Step,
        context: Context,
    ) -> Result<Option<Typed>> {
        let with = |kept: usize| {
            analysis::step(
                step.axis,
                step.test.clone(),
                step.predicates[..kept].to_vec(),
            )
        };
        let nodes = |kept: usize| analysis::path([before, &[with(kept)]].concat());
        let Some(kept) = (0..step.predicates.len())
            .rev()
            .find(|&kept| self.hoisting(&nodes(kept), context).is_some())
        else {
            return Ok(None);
        };
        let (nodes, tests) = (nodes(kept), &step.predicates[kept..]);
        if !self.gives_stored_nodes(&nodes, context)
            || step.axis != Axis::Child && !tests.iter().all(analysis::is_plain_test)
        {
            return Ok(None);
        }
        if is_position(&tests[0]) && !before.last().is_some_and(analysis::is_double_slash) {
            let parents = self.op(&analysis::path(before.to_vec()), context)?;
            // The rows come to the same parents, as if each parent had a loop of its own.
            let children = self.on_each(|compiler| {
                compiler.looping(|compiler| {
                    compiler.filter(&with(kept), tests, Context::Item(parents.1))
                })
            })?;
            return Ok(Some(joined(parents, children, tests[0].at)));
        }
        let (Typed(candidates, kind), predicates) = self.candidates(&nodes, tests, context, ALL)?;
        Ok(Some(
            match predicates.iter().all(|own| own.counting == Counting::No) {
                true => Typed(candidates, kind).filtered(predicates),
                false => Typed(Op::AmongSiblings(candidates.into(), predicates), kind),
            },
        ))
    }

    pub(super) fn filter(
        &mut self,
        base: &Expr,
        tests: &[Expr],
        context: Context,
    ) -> Result<Typed> {
        let start =
            |kept: usize| Expr::from(Kind::Filter(base.clone().into(), tests[..kept].to_vec()));
        let kept = (1..tests.len())
            .rev()
            .find(|&kept| self.hoisting(&start(kept), context).is_some());
        let (base, tests) = (
            &kept.map_or_else(|| base.clone(), start),
            &tests[kept.unwrap_or(0)..],
        );
        let most = counting(&tests[0]).bound().unwrap_or(ALL);
        let is_shared = self.spread(base, context) > Spread::OneRow;
        let Some(position) = self
            .position_in(&tests[0])
            .filter(|own| is_shared || integer(own).is_none())
        else {
            let (candidates, predicates) = self.candidates(base, tests, context, most)?;
            return Ok(candidates.filtered(predicates));
        };
        let Typed(items, kind) = self.shared_operand(base, context, most)?;
        let part = Part {
            items,
            bounds: vec![self.op(position, context)?.0],
            is_predicate: true,
            most,
            at: position.at,
        };
        Ok(Typed(Op::Part(part.into()), kind).filtered(self.predicates(&tests[1..], kind)?))
    }

    /// What a predicate picks its one item by, as in `[$n]` and `[position() = $n]`.
    fn position_in<'e>(&self, test: &'e Expr) -> Option<&'e Expr> {
        let is_one_number = |expr: &Expr| {
            self.variable(expr)
                .is_some_and(|own| own.is_one_item() && own.kind.is_number())
        };
        match &test.kind {
            Kind::Binary(
                Operator::General(Comparison::Equal) | Operator::Value(Comparison::Equal),
                left,
                right,
            ) => {
                let mut both = [(left, right), (right, left)].into_iter();
                both.find(|(own, number)| {
                    own.is_call_of(Builtin::Position) && is_one_number(number)
                })
                .map(|(_, number)| &**number)
            }
            _ => is_position(test).then_some(test),
        }
    }

    pub(super) fn predicates(&mut self, tests: &[Expr], kind: Type) -> Result<Vec<Predicate>> {
        let items = if kind.is_nodes() {
            Yields::Nodes
        } else {
            Yields::Unknown
        };
        let (context, mut predicates) = (Context::Item(kind), Vec::new());
        for test in tests {
            let (op, counts) =
                self.on_each(|compiler| match analysis::is_plain_test_on(test, items) {
                    true => Ok((compiler.truth(test, context)?, false)),
                    false => compiler.op(test, context).map(|Typed(op, kind)| {
                        (op, kind.may_be_number() || analysis::uses_position(test))
                    }),
                })?;
            let counting = if counts { counting(test) } else { Counting::No };
            predicates.push(Predicate {
                test: op,
                counting,
                at: test.at,
            });
        }
        Ok(predicates)
    }
}

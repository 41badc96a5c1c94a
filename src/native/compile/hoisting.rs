//! Takes out of a loop what does not depend on it: to the query, to the document, to a node above, or to
//! the variable that it does depend on.

use super::bindings::Binding;
use super::expressions::{is_literal, short_range};
use super::{Compiler, Context, Frame, Result, Type, Typed};
use crate::native::program::{Gather, Op, Scope, Sharing};
use crate::xpath::analysis::{self, Yields};
use crate::xpath::ast::{Axis, Expr, Kind, Operator};
use crate::xpath::functions::Builtin;

/// These give little for many items.
const SUMMARIES: &str = "count sum avg min max distinct-values string-join exists empty not";

pub enum Hoisting {
    /// It is the same for the whole query, and is worth a stream.
    Global,
    Query,
    Document,
    Context,
    /// It depends on the variable in this slot, which is bound at this depth.
    Binding(usize, usize),
    /// The first expression gives a node above, and the second has that as its context.
    Anchor(Box<(Expr, Expr)>),
}

/// How widely an operand is shared.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Spread {
    OneRow,
    SomeRows,
    AllRows,
}

/// Each evaluation gives nodes of its own.
fn may_make_nodes(expr: &Expr) -> bool {
    expr.contains(&|part| part.is_call_of(Builtin::AnalyzeString))
        && analysis::yields(expr) == Yields::Unknown
}

impl Compiler<'_> {
    /// The operator for an expression. `most` says how many of its items can be needed.
    pub(super) fn op_up_to(&mut self, expr: &Expr, context: Context, most: usize) -> Result<Typed> {
        self.check()?;
        let (inner, scope) = match self.hoisting(expr, context) {
            None => return self.expression(expr, context, most),
            Some(Hoisting::Global) => return self.global(expr, Gather::Items(most), expr.at),
            Some(Hoisting::Anchor(halves)) => {
                return self.on_anchor(&halves.0, &halves.1, expr, context);
            }
            Some(Hoisting::Query) => {
                self.once_count += 1;
                let scope = Scope::Query(self.once_count - 1);
                (self.expression_apart(expr, Context::Absent, most), scope)
            }
            Some(Hoisting::Document) => (
                self.expression_apart(expr, Context::Item(Type::ELEMENTS), most),
                Scope::Document,
            ),
            Some(Hoisting::Context) => (self.expression_apart(expr, context, most), Scope::Context),
            Some(Hoisting::Binding(slot, depth)) => {
                let frame = Frame {
                    depth,
                    ..self.frame
                };
                (
                    self.in_frame(frame, |compiler| compiler.expression(expr, context, most)),
                    Scope::Binding(slot),
                )
            }
        };
        Ok(self.shared(inner?, scope))
    }

    /// For an operator that looks into a long sequence without reading it all.
    pub(super) fn shared_operand(
        &mut self,
        expr: &Expr,
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        let operand = self.op_up_to(expr, context, most)?;
        Ok(match self.outer_sequence(expr) {
            Some(slot) => self.shared(operand, Scope::Binding(slot)),
            None => operand,
        })
    }

    /// The operator gives the variable's value unless the query is run with another.
    pub(super) fn argument_of(&mut self, name: &str, value: Typed) -> Typed {
        self.arguments.push((name.to_owned(), self.once_count));
        self.once_count += 1;
        self.shared(value, Scope::Query(self.once_count - 1))
    }

    fn expression_apart(&mut self, expr: &Expr, context: Context, most: usize) -> Result<Typed> {
        self.apart(|compiler| compiler.expression(expr, context, most))
    }

    fn shared(&mut self, Typed(inner, kind): Typed, scope: Scope) -> Typed {
        let id = self.new_id();
        Typed(Op::Shared(Sharing { id, scope, inner }.into()), kind)
    }

    /// The slot of a variable that may have many items, and is bound outside the innermost loop.
    fn outer_sequence(&self, expr: &Expr) -> Option<usize> {
        match self.variable(expr)?.binding {
            Binding::Slot {
                slot,
                depth,
                is_one_item: false,
            } if depth < self.frame.depth => Some(slot),
            _ => None,
        }
    }

    pub(super) fn spread(&self, expr: &Expr, context: Context) -> Spread {
        match self.hoisting(expr, context) {
            Some(Hoisting::Global | Hoisting::Query) => Spread::AllRows,
            Some(_) => Spread::SomeRows,
            None if self.is_invariant(expr, context) => Spread::AllRows,
            None if self.outer_sequence(expr).is_some() => Spread::SomeRows,
            None => Spread::OneRow,
        }
    }

    pub(super) fn is_global(&self, expr: &Expr, context: Context) -> bool {
        matches!(self.hoisting(expr, context), Some(Hoisting::Global))
    }

    /// Whether it gives the same for every row.
    pub(super) fn is_invariant(&self, expr: &Expr, context: Context) -> bool {
        !self.varies(expr)
            && self.ignores_context(expr, context)
            && !(self.frame.depth > 0 && may_make_nodes(expr))
    }

    fn ignores_context(&self, expr: &Expr, context: Context) -> bool {
        match context {
            Context::Documents => true,
            Context::Item(kind) if kind.is_stored() && self.target.schema.documents() == 1 => {
                !analysis::uses_context(expr)
            }
            _ => analysis::is_context_free(expr),
        }
    }

    /// Whether an expression that is the same for every row may go through many items.
    pub(super) fn is_bulky(&self, expr: &Expr) -> bool {
        let is_source = |part: &Expr| match &part.kind {
            Kind::Binary(Operator::Range, ..) => short_range(part).is_none(),
            Kind::Variable(_) => self
                .variable(part)
                .is_some_and(|own| matches!(own.binding, Binding::Global { is_bulky: true, .. })),
            _ => part.is_call_of(Builtin::Collection),
        };
        !analysis::is_context_free(expr) || expr.contains(&is_source)
    }

    pub(super) fn hoisting(&self, expr: &Expr, context: Context) -> Option<Hoisting> {
        let Frame {
            depth, focus_depth, ..
        } = self.frame;
        let is_invariant = self.is_invariant(expr, context);
        if is_invariant && self.is_bulky(expr) {
            return Some(Hoisting::Global);
        }
        let is_trivial = is_literal(expr)
            || matches!(
                expr.kind,
                Kind::Variable(_) | Kind::ContextItem | Kind::Root
            );
        if depth == 0 || is_trivial || may_make_nodes(expr) {
            return None;
        }
        let is_on_nodes = matches!(context, Context::Item(kind) if kind.is_stored());
        match self.innermost_slot(expr) {
            None if is_invariant => Some(Hoisting::Query),
            None if is_on_nodes && !analysis::uses_context(expr) => Some(Hoisting::Document),
            Some((slot, bound))
                if bound < depth
                    && (focus_depth <= bound || self.ignores_context(expr, context)) =>
            {
                Some(Hoisting::Binding(slot, bound))
            }
            innermost => match self.anchored(expr, context) {
                Some(halves) => Some(Hoisting::Anchor(halves.into())),
                None => {
                    let is_repeated = innermost.is_none() && is_on_nodes && focus_depth < depth;
                    (is_repeated && !analysis::uses_position(expr)).then_some(Hoisting::Context)
                }
            },
        }
    }

    /// Parts a path that goes up and then down again, or a summary of one, at its highest node.
    fn anchored(&self, expr: &Expr, context: Context) -> Option<(Expr, Expr)> {
        let goes = |member: &Expr, axes: &[Axis]| {
            analysis::as_step(member).is_some_and(|step| axes.contains(&step.axis))
        };
        match &expr.kind {
            _ if self.frame.is_stand_in => None,
            Kind::Call(name, arguments) if name.is_among(SUMMARIES) => {
                let (Some(items), others) = arguments.split_first()? else {
                    return None;
                };
                let (anchor, items) = self
                    .anchored(items, context)
                    .filter(|_| others.iter().flatten().all(is_literal))?;
                let kind = Kind::Call(name.clone(), [&[Some(items)], others].concat());
                Some((anchor, Expr { kind, at: expr.at }))
            }
            Kind::Path(members) => {
                let goes_up = |member: &Expr| {
                    member.is_call_of(Builtin::Root)
                        || goes(
                            member,
                            &[Axis::Parent, Axis::Ancestor, Axis::AncestorOrSelf],
                        )
                };
                let (above, below) = members.split_at(members.iter().rposition(goes_up)? + 1);
                let goes_down = goes(
                    below.first()?,
                    &[Axis::Child, Axis::Descendant, Axis::DescendantOrSelf],
                );
                let (anchor, inner) = (
                    analysis::path(above.to_vec()),
                    analysis::path(below.to_vec()),
                );
                (goes_down && !self.varies(&inner) && self.gives_stored_nodes(&anchor, context))
                    .then_some((anchor, inner))
            }
            _ => None,
        }
    }

    /// `whole` gives what `inner` does on the anchor.
    fn on_anchor(
        &mut self,
        anchor: &Expr,
        inner: &Expr,
        whole: &Expr,
        context: Context,
    ) -> Result<Typed> {
        let frame = Frame {
            is_stand_in: true,
            ..self.frame
        };
        let Typed(plain, kind) = self.in_frame(frame, |compiler| {
            compiler.expression(whole, context, super::ALL)
        })?;
        let Typed(anchor, above) = self.in_frame(frame, |compiler| compiler.op(anchor, context))?;
        let Typed(inner, _) = self.expression_apart(inner, Context::Item(above), super::ALL)?;
        let (anchor, plain) = (anchor.into(), plain.into());
        Ok(self.shared(Typed(inner, kind), Scope::Anchor { anchor, plain }))
    }

    /// Counts the nodes on a long axis by their ranks, if that is what the expression gives.
    pub(super) fn rank(&mut self, nodes: &Expr, context: Context) -> Result<Option<Typed>> {
        if let [node, step] = analysis::members(nodes)
            && self
                .variable(node)
                .is_some_and(|own| own.is_one_item() && own.kind == Type::ELEMENTS)
            && let Some(Typed(rank, kind)) =
                self.on_each(|compiler| compiler.rank(step, Context::Item(Type::ELEMENTS)))?
        {
            return Ok(Some(Typed(
                Op::Map(self.op(node, context)?.0.into(), rank.into()),
                kind,
            )));
        }
        let is_wanted = context == Context::Item(Type::ELEMENTS)
            && self.frame.depth > 0
            && !self.frame.is_stand_in
            && !self.varies(nodes);
        let Some(step) = analysis::as_step(nodes)
            .filter(|step| is_wanted && step.predicates.iter().all(analysis::is_plain_test))
        else {
            return Ok(None);
        };
        let Some((anchor, below)) = super::neighbours::around(step.axis) else {
            return Ok(None);
        };
        let all = analysis::step(below, step.test.clone(), step.predicates.clone());
        let all = self.on_anchor(&anchor, &all, nodes, context)?.0;
        Ok(Some(Typed(Op::Rank(step.axis, all.into()), Type::INTEGER)))
    }
}

//! Pipelines for the expressions that start from the documents.
//!
//! Steps that go down are stages of one pipeline. Any other step can lead out of a range, so its
//! results are gathered into a set, from which a new pipeline starts.

use super::keys::keys;
use super::{Compiler, Context, Result, Type, Typed};
use crate::native::program::{
    Base, Counting, Gather, Op, Pipeline, SetOperator, Stage, Step, Stream,
};
use crate::statistics::NodeKind;
use crate::table::{Schema, TagSet};
use crate::xpath::analysis::{self, ANY_NODE, Yields, yields};
use crate::xpath::ast::{Axis, Binder, Expr, Kind, ListOperator, Operator};

/// A key is taken to leave one node in so many.
const KEY_SELECTIVITY: f64 = 16.0;

impl Compiler<'_> {
    pub(super) fn stream(&mut self, expr: &Expr, gather: Gather) -> Result<(Stream, Type)> {
        let is_nodes = |nodes: &Expr| yields(nodes) == Yields::Nodes && analysis::is_ordered(nodes);
        let is_local = |members: &[Expr]| !members.iter().any(analysis::uses_position);
        let (mut nodes, tail) = match &expr.kind {
            _ if is_nodes(expr) => {
                let (nodes, kind) = self.pipeline(expr)?;
                return Ok((
                    Stream {
                        nodes,
                        tail: Op::for_values(gather),
                        gather,
                    },
                    kind,
                ));
            }
            Kind::Path(members)
                if yields(expr) == Yields::Values
                    && is_local(&members[members.len() - 1..])
                    && is_nodes(&all_but_last(members)) =>
            {
                let (nodes, kind) = self.pipeline(&all_but_last(members))?;
                (
                    nodes,
                    self.op(&members[members.len() - 1], Context::Item(kind))?,
                )
            }
            Kind::List(ListOperator::Map, members)
                if is_nodes(&members[0]) && is_local(&members[1..]) =>
            {
                let (nodes, kind) = self.pipeline(&members[0])?;
                let first = self.op(&members[1], Context::Item(kind))?;
                (nodes, self.mapped(first, &members[2..])?)
            }
            Kind::Bind(Binder::For, name, nodes, body) if is_nodes(nodes) => {
                let (nodes, kind) = self.pipeline(nodes)?;
                let Typed(body, kind) = self.with_variable(name, None, kind, |compiler| {
                    compiler.op(body, Context::Documents)
                })?;
                (nodes, Typed(Op::Let(Op::Context.into(), body.into()), kind))
            }
            _ => (
                self.start(Base::Once, self.target.schema.no_tags()),
                self.expression(expr, Context::Documents)?,
            ),
        };
        nodes.work += self.reading(&nodes.tags) * nodes.share;
        Ok((
            Stream {
                nodes,
                tail: Some(tail.0),
                gather,
            },
            tail.1,
        ))
    }

    fn start(&self, base: Base, tags: TagSet) -> Pipeline {
        Pipeline {
            base,
            stages: Vec::new(),
            tags,
            work: 1.0,
            share: 1.0,
        }
    }

    /// The work of an expression on each node with these tags, which may read its subtree.
    pub(super) fn reading(&self, tags: &TagSet) -> f64 {
        let each = self.target.schema.each(tags);
        each.map(|tag| 2.0 * tag.count as f64 + tag.subtree_nodes as f64 / 16.0)
            .sum()
    }

    /// The expression's nodes, in document order.
    pub(super) fn pipeline(&mut self, expr: &Expr) -> Result<(Pipeline, Type)> {
        let schema = self.target.schema;
        let members = analysis::members(expr);
        let mut operands = |operator: SetOperator| {
            let each = expr
                .children()
                .into_iter()
                .map(|operand| self.pipeline(operand));
            let (operands, kinds): (Vec<Pipeline>, Vec<Type>) = each.collect::<Result<_>>()?;
            let tags = operands
                .iter()
                .fold(schema.no_tags(), |all, operand| &all | &operand.tags);
            let work = operands.iter().map(|operand| operand.work).sum();
            let nodes = Pipeline {
                work,
                ..self.start(Base::Combined(operator, operands), tags)
            };
            Ok((nodes, kinds.into_iter().fold(Type::Empty, Type::or)))
        };
        match &expr.kind {
            Kind::List(ListOperator::Union, _) => operands(SetOperator::Union),
            Kind::Binary(Operator::Intersect, ..) => operands(SetOperator::Intersect),
            Kind::Binary(Operator::Except, ..) => operands(SetOperator::Except),
            Kind::Root | Kind::ContextItem => Ok((
                self.start(
                    Base::Documents,
                    schema.tags_where(|tag| tag.kind == NodeKind::Document),
                ),
                Type::ELEMENTS,
            )),
            Kind::Filter(base, tests)
                if analysis::is_ordered(base) && tests.iter().all(analysis::is_plain_test) =>
            {
                self.continued(
                    base,
                    &[analysis::step(Axis::Itself, ANY_NODE, tests.clone())],
                )
            }
            Kind::Step(_) => self.continued(&Kind::Root.into(), members),
            Kind::Path(_)
                if analysis::as_step(&members[0]).is_some()
                    && !members.iter().any(analysis::uses_position) =>
            {
                self.continued(&Kind::Root.into(), members)
            }
            Kind::Path(_) if !members[1..].iter().any(analysis::uses_position) => {
                self.continued(&members[0], &members[1..])
            }
            _ => {
                let (id, kind) = self.add_stream(|compiler| {
                    let Typed(tail, kind) = compiler.expression(expr, Context::Documents)?;
                    let nodes = compiler.start(Base::Once, schema.no_tags());
                    Ok((
                        Stream {
                            nodes,
                            tail: Some(tail),
                            gather: Gather::Set,
                        },
                        kind,
                    ))
                })?;
                match kind.is_nodes() {
                    true => Ok((
                        self.start(Base::Set(id), schema.tags_where(|_| true))
                            .sparse(),
                        kind,
                    )),
                    false => super::unsupported("values where nodes are expected"),
                }
            }
        }
    }

    fn continued(&mut self, first: &Expr, members: &[Expr]) -> Result<(Pipeline, Type)> {
        let (mut nodes, kind) = self.pipeline(first)?;
        let (ops, kind) = self.members(members, kind)?;
        if !kind.is_nodes() {
            return super::unsupported("values where nodes are expected");
        }
        for Typed(op, _) in ops {
            nodes = match op {
                Op::Step(step) => self.with_step(nodes, step),
                Op::Context => nodes,
                op => {
                    nodes.work += self.reading(&nodes.tags) * nodes.share;
                    let tags = op
                        .tags()
                        .unwrap_or_else(|| self.target.schema.tags_where(|_| true));
                    match op.stays_inside() {
                        true => nodes.with(Stage::Inside(self.new_id(), op), tags),
                        false => self.gathered(nodes, Some(op), Gather::Set, tags),
                    }
                }
            };
        }
        Ok((nodes, kind))
    }

    pub(super) fn with_step(&mut self, mut nodes: Pipeline, mut step: Step) -> Pipeline {
        let (schema, axis) = (self.target.schema, step.axis());
        let tags = step.may_reach(&nodes.tags, schema);
        let counts = step
            .predicates
            .iter()
            .rposition(|predicate| predicate.counting != Counting::No);
        let tests = step.predicates.split_off(counts.map_or(0, |last| last + 1));
        let tests: Vec<Op> = tests.into_iter().map(|predicate| predicate.test).collect();
        nodes.work += schema.count(&nodes.tags) as f64 * nodes.share;
        let mut nodes = match counts {
            None if step.goes_down() => {
                let keys = if step.is_by_path {
                    keys(&tests, &tags, schema)
                } else {
                    Vec::new()
                };
                nodes.share /= if keys.is_empty() {
                    1.0
                } else {
                    KEY_SELECTIVITY
                };
                nodes.with(Stage::Step(step, keys), tags)
            }
            Some(_) if step.goes_down() => {
                nodes.with(Stage::Inside(self.new_id(), Op::Step(step)), tags)
            }
            None if matches!(axis, Axis::Following | Axis::Preceding) => {
                let start = self.gathered(nodes, None, Gather::Outermost(axis), schema.no_tags());
                Pipeline {
                    share: 1.0,
                    ..start
                }
                .with(Stage::Step(step, Vec::new()), tags)
            }
            _ => {
                nodes.work += 4.0 * schema.count(&nodes.tags) as f64 * nodes.share;
                self.gathered(nodes, Some(Op::Step(step)), Gather::Set, tags)
            }
        };
        nodes.work += schema.count(&nodes.tags) as f64 * nodes.share;
        for test in tests {
            nodes.work += self.reading(&nodes.tags) * nodes.share;
            nodes.stages.push(Stage::Filter(self.new_id(), test));
        }
        nodes
    }

    /// Makes the nodes a global, and starts anew from that.
    fn gathered(
        &mut self,
        nodes: Pipeline,
        tail: Option<Op>,
        gather: Gather,
        tags: TagSet,
    ) -> Pipeline {
        let (id, share) = (self.streams.len(), nodes.share);
        self.streams.push(Stream {
            nodes,
            tail,
            gather,
        });
        let base = if let Gather::Set = gather {
            Base::Set(id)
        } else {
            Base::Outermost(id)
        };
        Pipeline {
            share,
            ..self.start(base, tags)
        }
    }
}

fn all_but_last(members: &[Expr]) -> Expr {
    analysis::path(members[..members.len() - 1].to_vec())
}

impl Pipeline {
    fn with(mut self, stage: Stage, tags: TagSet) -> Self {
        self.stages.push(stage);
        Self { tags, ..self }
    }

    /// A set that one job has made is taken to be a small share of the database.
    fn sparse(self) -> Self {
        Self {
            share: 1.0 / 256.0,
            ..self
        }
    }
}

impl Stream {
    /// The number of its items, if it is all the nodes of some tags.
    pub(super) fn known_count(&self, schema: &Schema) -> Option<u64> {
        let is_whole_lists =
            |stage: &Stage| matches!(stage, Stage::Step(step, _) if step.is_by_path);
        let is_known = self.tail.is_none()
            && matches!(self.nodes.base, Base::Documents)
            && self.nodes.stages.iter().all(is_whole_lists);
        is_known.then(|| schema.count(&self.nodes.tags))
    }
}

impl Op {
    /// An aggregate reads the values of its nodes.
    fn for_values(gather: Gather) -> Option<Self> {
        matches!(gather, Gather::Aggregate(_)).then_some(Self::Context)
    }

    fn stays_inside(&self) -> bool {
        match self {
            Self::Context => true,
            Self::Step(step) => step.goes_down(),
            Self::Filter(base, _) | Self::Set(_, base, _) => base.stays_inside(),
            Self::Path(left, right) => left.stays_inside() && right.stays_inside(),
            Self::Sequence(members) => members.iter().all(Self::stays_inside),
            _ => false,
        }
    }

    /// The tags that its nodes can have, if its form tells.
    fn tags(&self) -> Option<TagSet> {
        match self {
            Self::Step(step) => step.moves.last().map(|(_, passing)| passing.clone()),
            Self::Path(left, right) if matches!(**right, Self::Context) => left.tags(),
            Self::Filter(nodes, _) | Self::Set(_, nodes, _) | Self::Path(_, nodes) => nodes.tags(),
            Self::Sequence(members) => members
                .iter()
                .map(Self::tags)
                .reduce(|all, one| Some(&all? | &one?))?,
            _ => None,
        }
    }
}

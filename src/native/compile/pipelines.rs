//! Pipelines select nodes by ranges of positions.
//!
//! Steps that go down are stages of one pipeline. Any other step can lead out of a range, so its
//! results are gathered into a set, from which a new pipeline starts.

use super::keys::keys;
use super::streams::Flow;
use super::{ALL, Compiler, Type};
use crate::native::program::{
    Base, Counting, Gather, Key, Lookup, Op, Pipeline, Predicate, SetOperator, Stage, Step, Stream,
};
use crate::statistics::NodeKind;
use crate::table::TagSet;
use crate::xpath::ast::{Axis, Comparison};

/// A key is taken to leave one node in so many.
const KEY_SELECTIVITY: f64 = 16.0;
/// A set of nodes whose tags are not known is taken to be this share of the database.
const SPARSE_SHARE: f64 = 1.0 / 256.0;

impl Compiler<'_> {
    pub(super) fn documents(&self) -> Flow {
        let tags = self
            .target
            .schema
            .tags_where(|tag| tag.kind == NodeKind::Document);
        Flow::of_nodes(Pipeline::of(Base::Documents, tags), Type::ELEMENTS)
    }

    /// The work of an expression on each node with these tags, which may read its subtree.
    pub(super) fn reading(&self, tags: &TagSet) -> f64 {
        let each = self.target.schema.each(tags);
        each.map(|tag| 2.0 * tag.count as f64 + tag.subtree_nodes as f64 / 16.0)
            .sum()
    }

    /// The pipeline of a global that has the flow's nodes, if they come straight from one.
    pub(super) fn origin(&self, flow: &Flow) -> Option<&Pipeline> {
        let stream = &self.streams[flow.as_global()?];
        (stream.tail.is_none() && matches!(stream.gather, Gather::Items(ALL)))
            .then_some(&stream.nodes)
    }

    /// The flow's stored nodes, in document order and each once.
    pub(super) fn in_order(&mut self, flow: Flow) -> Pipeline {
        if flow.tail.is_none() {
            return flow.nodes;
        }
        let (tags, share) = match self.origin(&flow) {
            Some(nodes) => (nodes.tags.clone(), nodes.share),
            None => (self.target.schema.tags_where(|_| true), SPARSE_SHARE),
        };
        Pipeline {
            share,
            ..self.gathered(flow.nodes, flow.tail, Gather::Set, tags)
        }
    }

    pub(super) fn combination(&mut self, operator: SetOperator, operands: Vec<Flow>) -> Pipeline {
        let operands = Vec::from_iter(operands.into_iter().map(|flow| self.in_order(flow)));
        let tags = (operands.iter()).fold(self.target.schema.no_tags(), |all, operand| {
            &all | &operand.tags
        });
        let work = operands.iter().map(|operand| operand.work).sum();
        Pipeline {
            work,
            ..Pipeline::of(Base::Combined(operator, operands), tags)
        }
    }

    /// The operator is a member of a path, and gives stored nodes.
    pub(super) fn continued(&mut self, mut nodes: Pipeline, op: Op) -> Pipeline {
        match op {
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
        }
    }

    /// None of the predicates counts positions.
    pub(super) fn with_tests(&mut self, nodes: Pipeline, predicates: Vec<Predicate>) -> Pipeline {
        let schema = self.target.schema;
        let step = Step {
            id: self.new_id(),
            is_by_path: schema.by_path
                && schema.each(&nodes.tags).all(crate::table::Tag::is_listed),
            moves: vec![(Axis::Itself, nodes.tags.clone())],
            predicates,
        };
        self.with_step(nodes, step)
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
                let is_listed = schema.each(&tags).all(crate::table::Tag::is_listed);
                let keys = is_listed.then(|| keys(&tests, &tags, schema));
                let lookup = keys.filter(|keys| !keys.is_empty()).map(|keys| {
                    let is_equality =
                        |key: &Key| key.probes.iter().all(|own| own.how == Comparison::Equal);
                    nodes.share /= if keys.iter().any(is_equality) {
                        KEY_SELECTIVITY
                    } else {
                        1.0
                    };
                    let (id, tags) = (self.new_id(), tags.clone());
                    Box::new(Lookup { id, tags, keys })
                });
                nodes.with(Stage::Step(step, lookup), tags)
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
                .with(Stage::Step(step, None), tags)
            }
            _ => {
                if counts.is_none() && axis.is_sideways() {
                    let contexts = nodes.tags.clone();
                    nodes = self.gathered(nodes, None, Gather::Outermost(axis), contexts);
                }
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
            at: None,
        });
        let base = if let Gather::Set = gather {
            Base::Set(id)
        } else {
            Base::Outermost(id)
        };
        Pipeline {
            share,
            ..Pipeline::of(base, tags)
        }
    }
}

impl Pipeline {
    /// Whether it selects every node that has one of its tags.
    pub(super) fn has_whole_lists(&self, schema: &crate::table::Schema) -> bool {
        let is_by_path = |stage: &Stage| matches!(stage, Stage::Step(step, _) if step.is_by_path);
        let is_by_name = matches!(&self.stages[..], [Stage::Step(step, _)] if step.axis() == Axis::Descendant)
            && schema
                .each(&self.tags)
                .all(|tag| tag.kind == NodeKind::Element);
        matches!(self.base, Base::Documents) && (is_by_name || self.stages.iter().all(is_by_path))
    }

    pub(super) fn of(base: Base, tags: TagSet) -> Self {
        Self {
            base,
            stages: Vec::new(),
            tags,
            work: 1.0,
            share: 1.0,
        }
    }

    fn with(mut self, stage: Stage, tags: TagSet) -> Self {
        self.stages.push(stage);
        Self { tags, ..self }
    }
}

impl Op {
    /// The tags that its nodes can have, if its form tells.
    fn tags(&self) -> Option<TagSet> {
        match self {
            Self::Step(step) => step.moves.last().map(|(_, passing)| passing.clone()),
            Self::Path(left, right) if matches!(**right, Self::Context) => left.tags(),
            Self::Filter(nodes, _) | Self::Set(_, nodes, _) | Self::Path(_, nodes) => nodes.tags(),
            Self::Part(part) => part.items.tags(),
            Self::Sequence(members) => members
                .iter()
                .map(Self::tags)
                .reduce(|all, one| Some(&all? | &one?))?,
            _ => None,
        }
    }
}

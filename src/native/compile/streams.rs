//! Pipelines for the expressions that start from the documents.
//!
//! Steps that go down are stages of one pipeline. Any other step can lead out of a range, so its
//! results are gathered into a set, from which a new pipeline starts.

use super::{Compiler, Context, Result, Type, Typed};
use crate::native::program::{
    Base, Counting, Gather, Key, Op, Pipeline, SetOperator, Stage, Step, Stream, StreamId,
};
use crate::native::values::Item;
use crate::statistics::NodeKind;
use crate::table::{Schema, Tag, TagSet, text};
use crate::xpath::analysis::{self, ANY_NODE, Yields, yields};
use crate::xpath::ast::{Axis, Binder, Comparison, Expr, Kind, ListOperator, Operator};

/// A key has at most this many strings, since each takes a pass over the fingerprints.
const MAX_KEY_STRINGS: usize = 4;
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
    fn reading(&self, tags: &TagSet) -> f64 {
        let each = self.target.schema.each(tags);
        each.map(|tag| 2.0 * f64::from(tag.count) + tag.subtree_nodes as f64 / 16.0)
            .sum()
    }

    /// The expression's nodes, in document order.
    fn pipeline(&mut self, expr: &Expr) -> Result<(Pipeline, Type)> {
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

    fn with_step(&mut self, mut nodes: Pipeline, mut step: Step) -> Pipeline {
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

    /// Turns `/a/b[key = $v]`, where only `$v` differs between rows, into a lookup in an index. The
    /// first `shared` members are the same for every row. It also gives the members that are left.
    pub(super) fn join<'m>(
        &mut self,
        members: &'m [Expr],
        shared: usize,
        context: Context,
    ) -> Result<Option<(Typed, &'m [Expr])>> {
        let Some(step) = members.get(shared).and_then(analysis::as_step) else {
            return Ok(None);
        };
        let mut tests = analysis::conjuncts(&step.predicates);
        let is_probe = |side: &Expr| {
            self.varies(side) && !analysis::uses_context(side) && !analysis::has_root(side)
        };
        let sides = |test: &Expr| match &test.kind {
            Kind::Binary(Operator::General(Comparison::Equal), left, right) => {
                let both = [(left, right), (right, left)].into_iter();
                both.filter(|(key, probe)| !self.varies(key) && is_probe(probe))
                    .map(|(key, probe)| ((**key).clone(), (**probe).clone()))
                    .next()
            }
            _ => None,
        };
        let bare = [
            &members[..shared],
            &[analysis::step(step.axis, step.test.clone(), Vec::new())],
        ]
        .concat();
        let bare = analysis::path(bare);
        let found = tests
            .iter()
            .enumerate()
            .find_map(|(place, test)| Some((place, sides(test)?)));
        let is_plain =
            step.predicates.iter().all(analysis::is_plain_test) && self.is_global(&bare, context);
        let Some((place, (key, probe))) = found.filter(|_| is_plain) else {
            return Ok(None);
        };
        let Typed(probe, probe_kind) = self.op(&probe, context)?;
        let (index, (kind, key_kind)) = self.add_stream(|compiler| {
            let (mut nodes, kind) = compiler.pipeline(&bare)?;
            let Typed(tail, key_kind) = compiler.op(&key, Context::Item(kind))?;
            nodes.work += compiler.reading(&nodes.tags);
            Ok((
                Stream {
                    nodes,
                    tail: Some(tail),
                    gather: Gather::Index,
                },
                (kind, key_kind),
            ))
        })?;
        if !(probe_kind.converts_to(Type::String) && key_kind.converts_to(Type::String)) {
            return super::unsupported("a join on numbers");
        }
        tests.remove(place);
        let others: Vec<Expr> = tests.into_iter().map(analysis::as_test).collect();
        let lookup = match (
            Op::Lookup(index, probe.into()),
            self.predicates(&others, kind)?,
        ) {
            (lookup, others) if others.is_empty() => lookup,
            (lookup, others) => Op::Filter(lookup.into(), others),
        };
        Ok(Some((Typed(lookup, kind), &members[shared + 1..])))
    }

    /// An index of the elements by those attributes that BaseX takes for ids, going by their names.
    pub(super) fn id_index(&mut self) -> Result<StreamId> {
        let schema = self.target.schema;
        let is_id = |local: String| local.contains("id") && !local.contains("ref");
        let ids = schema
            .tags_where(|tag| tag.kind == NodeKind::Attribute && is_id(tag.local().to_lowercase()));
        let may_have_one = |tag: &Tag| {
            !schema.by_path
                || tag
                    .children
                    .iter()
                    .any(|&child| ids.contains(usize::from(child)))
        };
        let owners = schema.tags_where(|tag| tag.kind == NodeKind::Element && may_have_one(tag));
        let mut step = |axis: Axis, passing: TagSet| Step {
            id: self.new_id(),
            moves: vec![(axis, passing)],
            is_by_path: schema.by_path,
            predicates: Vec::new(),
        };
        let (owners, tail) = (
            step(Axis::Descendant, owners),
            Some(Op::Step(step(Axis::Attribute, ids.clone()))),
        );
        let documents = self.pipeline(&Kind::Root.into())?.0;
        let nodes = self.with_step(documents, owners);
        self.streams.push(Stream {
            nodes,
            tail,
            gather: Gather::Index,
        });
        Ok(self.streams.len() - 1)
    }
}

fn all_but_last(members: &[Expr]) -> Expr {
    analysis::path(members[..members.len() - 1].to_vec())
}

/// The tests for equal strings that can narrow the candidates before any test is made. A test that
/// can fail must see every candidate, so none after it counts.
fn keys(tests: &[Op], candidates: &TagSet, schema: &Schema) -> Vec<Key> {
    let conjuncts = tests.iter().flat_map(|test| match test {
        Op::Logic(false, operands) => &operands[..],
        _ => std::slice::from_ref(test),
    });
    let safe = conjuncts.take_while(|test| test.cannot_fail(candidates, schema));
    let key = |test: &Op| {
        let Op::General(Comparison::Equal, nodes, value) = test else {
            return None;
        };
        let Op::Constant(strings) = &**value else {
            return None;
        };
        let fingerprint =
            |place: usize| Some(text::fingerprint(strings.items.get(place).text().ok()?));
        let fingerprints = (0..strings.items.len())
            .map(fingerprint)
            .collect::<Option<Vec<u16>>>()?;
        let (levels, tags) = nodes.children_with_values(candidates, schema)?;
        (fingerprints.len() <= MAX_KEY_STRINGS).then_some(Key {
            levels,
            tags,
            fingerprints,
        })
    };
    safe.filter_map(key).collect()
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

    /// For a path of plain child and attribute steps, how many levels down the nodes lie whose
    /// fingerprints stand for its values, and their tags.
    fn children_with_values(&self, from: &TagSet, schema: &Schema) -> Option<(usize, TagSet)> {
        match self {
            Self::Context => Some((0, from.clone())),
            Self::Path(left, right) => {
                let (levels, from) = left
                    .children_with_values(from, schema)
                    .filter(|_| left.is_listed())?;
                right
                    .children_with_values(&from, schema)
                    .map(|(more, tags)| (levels + more, tags))
            }
            Self::Step(step)
                if step.predicates.is_empty()
                    && step
                        .moves
                        .iter()
                        .all(|(axis, _)| matches!(axis, Axis::Child | Axis::Attribute)) =>
            {
                let is_text = schema
                    .each(&step.moves[0].1)
                    .all(|tag| tag.kind == NodeKind::Text);
                // An element has its one text's fingerprint, or none at all.
                match step.is_by_path {
                    true => Some((step.moves.len(), step.reach(from, schema))),
                    false => is_text.then(|| (0, from.clone())),
                }
            }
            _ => None,
        }
    }

    fn is_listed(&self) -> bool {
        match self {
            Self::Step(step) => step.is_by_path,
            Self::Path(_, right) => right.is_listed(),
            _ => true,
        }
    }

    /// Whether it is a test that raises no error on any node with these tags.
    fn cannot_fail(&self, from: &TagSet, schema: &Schema) -> bool {
        match self {
            Self::Logic(_, operands) => operands
                .iter()
                .all(|operand| operand.cannot_fail(from, schema)),
            Self::Not(operand) | Self::Exists(operand) => operand.cannot_fail(from, schema),
            Self::General(_, nodes, value) => {
                match (nodes.children_with_values(from, schema), &**value) {
                    (Some((_, tags)), Self::Constant(values)) => {
                        (0..values.items.len()).all(|place| match values.items.get(place) {
                            Item::String(_) => true,
                            _ => schema.each(&tags).all(|tag| tag.is_numeric),
                        })
                    }
                    _ => false,
                }
            }
            _ => self.children_with_values(from, schema).is_some(),
        }
    }
}

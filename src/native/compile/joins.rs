//! Hash indexes that a query builds for itself, for joins and for `id()`.

use super::{Compiler, Context, Result, Type, Typed};
use crate::native::program::{Gather, Op, Step, Stream, StreamId};
use crate::statistics::NodeKind;
use crate::table::{Tag, TagSet};
use crate::xpath::analysis;
use crate::xpath::ast::{Axis, Comparison, Expr, Kind, Operator};

impl Compiler<'_> {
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

//! Joins, and the indexes that a query builds for them and for `id()`.
//!
//! Wherever rows go through one sequence and test each item for equality with a value of their own, the
//! sequence gets an index. That only narrows the items, and the tests are still made, so it does not
//! matter how they are spelt or what else they ask.

use super::details::is_empty;
use super::hoisting::Spread;
use super::keys::owned_values;
use super::{ALL, Compiler, Context, Result, Type, Typed};
use crate::native::program::{
    Gather, Indexed, Join, JoinSource, Matches, Op, Predicate, Step, Stream, Values,
};
use crate::statistics::NodeKind;
use crate::table::{Tag, TagSet};
use crate::xpath::analysis;
use crate::xpath::ast::{Axis, Binder, Comparison, Expr, Kind, ListOperator, Name, Operator};
use crate::xpath::functions::Builtin;

/// A value of the key, which an item has, must equal one of the probe, which a row has.
pub struct Equality {
    key: Expr,
    probe: Expr,
}

/// It gives the equality that two operands make, if they are a key and a probe.
type Accept<'f> = &'f dyn Fn(&Expr, &Expr) -> Option<Equality>;

/// An equality without which the test is false.
fn equality(test: &Expr, accept: Accept<'_>) -> Option<Equality> {
    match (&test.kind, &test.children()[..]) {
        (
            Kind::Binary(
                Operator::General(Comparison::Equal) | Operator::Value(Comparison::Equal),
                left,
                right,
            ),
            _,
        ) => accept(left, right).or_else(|| accept(right, left)),
        (Kind::List(ListOperator::And, operands), _) => operands
            .iter()
            .find_map(|operand| equality(operand, accept)),
        (Kind::List(ListOperator::Or, operands), _) => {
            let each = operands
                .iter()
                .map(|operand| equality(operand, accept).map(|own| (own.key, own.probe)));
            let (keys, probes) = each.collect::<Option<(Vec<Expr>, Vec<Expr>)>>()?;
            Some(Equality {
                key: Kind::Sequence(keys).into(),
                probe: Kind::Sequence(probes).into(),
            })
        }
        (_, [operand]) if test.is_call_of(Builtin::Boolean) => equality(operand, accept),
        (_, [items]) if test.is_call_of(Builtin::Exists) => equality_inside(items, accept),
        _ => equality_inside(test, accept),
    }
}

/// An equality without which a path finds nothing.
fn equality_inside(path: &Expr, accept: Accept<'_>) -> Option<Equality> {
    let (last, before) = analysis::members(path).split_last()?;
    let (bare, tests) = match &last.kind {
        Kind::Step(step) => (
            analysis::step(step.axis, step.test.clone(), Vec::new()),
            &step.predicates,
        ),
        Kind::Filter(base, tests) => ((**base).clone(), tests),
        _ => return None,
    };
    let items = analysis::path([before, &[bare]].concat());
    let accept_inside = |key: &Expr, probe: &Expr| {
        let is_fit = analysis::is_context_free(probe) && !analysis::uses_position(key);
        is_fit.then(|| accept(&analysis::mapped(items.clone(), Some(key.clone())), probe))?
    };
    tests.iter().find_map(|test| equality(test, &accept_inside))
}

/// Whether it is a path of steps with no predicate, which can raise no error on a node.
fn is_bare_path(expr: &Expr) -> bool {
    let is_bare = |member: &Expr| {
        member.kind == Kind::ContextItem
            || analysis::as_step(member).is_some_and(|step| step.predicates.is_empty())
    };
    analysis::members(expr).iter().all(is_bare)
}

/// The key as a path that goes down with no predicate, if it is one. A loop's key starts from its variable.
fn key_path(key: &Expr) -> Option<Expr> {
    let path = match &key.kind {
        Kind::Bind(Binder::Let, name, item, path) if item.kind == Kind::ContextItem => {
            let (first, steps) = analysis::members(path).split_first()?;
            let starts_there = matches!(&first.kind, Kind::Variable(own) if own == name);
            starts_there.then(|| analysis::path(steps.to_vec()))?
        }
        _ => key.clone(),
    };
    let goes_down =
        |member: &Expr| analysis::as_step(member).is_none_or(|step| step.axis.goes_down());
    (is_bare_path(&path) && analysis::members(&path).iter().all(goes_down)).then_some(path)
}

/// The operand with those of the bindings around it that it needs.
fn with_bindings(operand: &Expr, bindings: &[(Binder, &Name, &Expr)]) -> Option<Expr> {
    bindings.iter().try_rfold(
        operand.clone(),
        |inner, &(binder, name, value)| match binder {
            _ if !inner.mentions(name) => Some(inner),
            Binder::Let => {
                Some(Kind::Bind(binder, name.clone(), value.clone().into(), inner.into()).into())
            }
            _ => None,
        },
    )
}

impl Compiler<'_> {
    pub(super) fn equality_in_predicate(&self, test: &Expr) -> Option<Equality> {
        let accept = |key: &Expr, probe: &Expr| {
            let is_key = analysis::uses_context(key) && !self.varies(key);
            (is_key && analysis::is_context_free(probe) && self.varies(probe)).then(|| Equality {
                key: key.clone(),
                probe: probe.clone(),
            })
        };
        equality(test, &accept)
    }

    /// `index-of` in a sequence that rows share.
    pub(super) fn positions(
        &mut self,
        values: &Expr,
        sought: Typed,
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        let items = self.shared_operand(values, context, ALL)?.0.into();
        let join = Join {
            id: self.new_id(),
            source: JoinSource::Keyed {
                items,
                key: Op::Context.into(),
            },
            probe: sought.0,
            gives: Matches::Positions(most),
        };
        Ok(Typed(Op::Join(join.into()), Type::INTEGER))
    }

    /// Gives at least the items that pass the tests, and the predicates that are left to check.
    pub(super) fn candidates(
        &mut self,
        items: &Expr,
        tests: &[Expr],
        context: Context,
        most: usize,
    ) -> Result<(Typed, Vec<Predicate>)> {
        let kind = self.yields(items, context);
        let mut plain = tests
            .iter()
            .take_while(|test| analysis::is_plain_test_on(test, kind))
            .enumerate();
        let found = (self.spread(items, context) > Spread::OneRow).then(|| {
            plain.find_map(|(place, test)| Some((place, self.equality_in_predicate(test)?)))
        });
        let mut tests = tests.to_vec();
        let candidates = match found.flatten() {
            None => self.op_up_to(items, context, most)?,
            Some((place, equality)) => {
                let is_whole_test =
                    matches!(tests[place].kind, Kind::Binary(Operator::General(_), ..));
                let (candidates, is_exact) =
                    self.join(items, &equality, Matches::Items, context)?;
                if is_exact && is_whole_test {
                    tests.remove(place);
                }
                candidates
            }
        };
        let predicates = self.predicates(&tests, candidates.1)?;
        Ok((candidates, predicates))
    }

    /// Gives at least those items of a loop for which its body gives something, or is true.
    pub(super) fn loop_items(
        &mut self,
        name: &Name,
        items: &Expr,
        body: &Expr,
        is_test: bool,
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        let is_shared = self.frame.depth > 0 && self.spread(items, context) > Spread::OneRow;
        match is_shared
            .then(|| self.equality_in_loop(name, body, is_test, context))
            .flatten()
        {
            Some(equality) => Ok(self.join(items, &equality, Matches::Items, context)?.0),
            None => self.op_up_to(items, context, most),
        }
    }

    fn equality_in_loop(
        &self,
        name: &Name,
        mut body: &Expr,
        is_test: bool,
        context: Context,
    ) -> Option<Equality> {
        let mut bindings = Vec::new();
        loop {
            let accept = |key: &Expr, probe: &Expr| {
                let (key, probe) = (
                    with_bindings(key, &bindings)?,
                    with_bindings(probe, &bindings)?,
                );
                let is_key =
                    key.mentions(name) && analysis::is_context_free(&key) && !self.varies(&key);
                let key = Kind::Bind(
                    Binder::Let,
                    name.clone(),
                    Expr::from(Kind::ContextItem).into(),
                    key.into(),
                )
                .into();
                (is_key && !probe.mentions(name) && !self.is_invariant(&probe, context))
                    .then_some(Equality { key, probe })
            };
            body = match &body.kind {
                Kind::If(test, then, otherwise) if is_empty(otherwise) => {
                    match equality(test, &accept) {
                        None => then,
                        found => return found,
                    }
                }
                Kind::Bind(binder, inner, value, rest)
                    if *binder == Binder::Let
                        || *binder == if is_test { Binder::Some } else { Binder::For } =>
                {
                    bindings.push((*binder, inner, &**value));
                    rest
                }
                _ if is_test => return equality(body, &accept),
                _ => return equality_inside(body, &accept),
            };
        }
    }

    /// Also gives whether it finds no item too many.
    pub(super) fn join(
        &mut self,
        items: &Expr,
        Equality { key, probe }: &Equality,
        gives: Matches,
        context: Context,
    ) -> Result<(Typed, bool)> {
        // An error counts only if the test that is still made meets it.
        let caught = |op: Op| Op::Caught(op.into());
        let Typed(probe, probe_kind) = self.op(probe, context)?;
        let key_of = |compiler: &mut Self, kind: Type| {
            let Typed(op, _) = compiler.apart(|compiler| {
                compiler.on_each(|compiler| compiler.op(key, Context::Item(kind)))
            })?;
            Ok(if kind.is_stored() && is_bare_path(key) {
                op
            } else {
                caught(op)
            })
        };
        let flow = self
            .is_global(items, context)
            .then(|| self.apart(|compiler| compiler.flow(items, ALL)))
            .transpose()?;
        let (source, kind) = match flow {
            Some(flow) if flow.tail.is_none() || self.origin(&flow).is_some() => {
                let schema = self.target.schema;
                let whole = self.origin(&flow).unwrap_or(&flow.nodes);
                let owners = whole.has_whole_lists(schema).then(|| whole.tags.clone());
                let (kind, mut nodes) = (flow.kind, self.in_order(flow));
                nodes.work += self.reading(&nodes.tags);
                let tail = key_of(self, kind)?;
                let stored = owners.and_then(|owners| {
                    let path = key_path(key).filter(|_| kind.is_stored())?;
                    let path =
                        self.apart(|own| own.on_each(|own| own.op(&path, Context::Item(kind))));
                    Some((owned_values(&path.ok()?.0, &owners, schema)?, owners))
                });
                self.streams.push(Stream {
                    nodes,
                    tail: Some(tail),
                    gather: Gather::Index,
                    at: key.at,
                });
                let (global, stored) = (
                    self.streams.len() - 1,
                    stored.map(|(values, owners)| (owners, values)),
                );
                (JoinSource::Indexed(Indexed { global, stored }), kind)
            }
            flow => {
                let Typed(items, kind) = match flow {
                    Some(flow) => self.gathered_items(flow, ALL, items.at),
                    None => self.shared_operand(items, context, ALL)?,
                };
                (
                    JoinSource::Keyed {
                        items: items.into(),
                        key: key_of(self, kind)?.into(),
                    },
                    kind,
                )
            }
        };
        let is_exact = matches!(source, JoinSource::Indexed(_))
            && is_bare_path(key)
            && probe_kind.atomized().is_text();
        let join = Join {
            id: self.new_id(),
            source,
            gives,
            probe: if is_exact { probe } else { caught(probe) },
        };
        Ok((Typed(Op::Join(join.into()), kind), is_exact))
    }

    /// An index of the elements by those attributes that BaseX takes for ids, going by their names.
    pub(super) fn id_index(&mut self) -> Indexed {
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
        let values = Values {
            tags: ids.clone(),
            levels: Some(1),
            are_texts: false,
        };
        let stored = Some((owners.clone(), values));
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
        let nodes = self.with_step(self.documents().nodes, owners);
        self.streams.push(Stream {
            nodes,
            tail,
            gather: Gather::Index,
            at: None,
        });
        let global = self.streams.len() - 1;
        Indexed { global, stored }
    }
}

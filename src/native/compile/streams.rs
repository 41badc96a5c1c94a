//! Makes streams of the expressions that are the same for every row, so that they run on all cores.
//!
//! An expression becomes a *flow*: a source that can be taken in ranges, and a tail that is evaluated on
//! each of its items. The source is a pipeline of nodes, the items of a global, or a range of integers.
//! Loops, maps and filters only add to the tail. Anything else is evaluated once, from globals.

use super::expressions::{combined, gives_an_item, needed_by};
use super::paths::joined;
use super::steps::counting;
use super::{ALL, Compiler, Context, Result, Type, Typed};
use crate::native::fault::At;
use crate::native::program::{Base, Counting, Gather, Op, Pipeline, SetOperator, Stream, StreamId};
use crate::table::Schema;
use crate::xpath::analysis;
use crate::xpath::ast::{Binder, Expr, Kind, ListOperator, Operator};
use crate::xpath::functions::Builtin;

pub struct Flow {
    pub nodes: Pipeline,
    /// With none, the items are the pipeline's nodes.
    pub tail: Option<Op>,
    pub kind: Type,
}

impl Flow {
    pub fn of_nodes(nodes: Pipeline, kind: Type) -> Self {
        Self {
            nodes,
            tail: None,
            kind,
        }
    }

    /// The global that has just its items, if one does.
    pub fn as_global(&self) -> Option<StreamId> {
        match (&self.nodes.base, &self.tail) {
            (Base::Items(id), Some(Op::Context)) => Some(*id),
            _ => None,
        }
    }

    /// The number of its items, if it is all the nodes of some tags.
    pub fn known_count(&self, schema: &Schema) -> Option<u64> {
        let is_known = self.tail.is_none() && self.nodes.has_whole_lists(schema);
        is_known.then(|| schema.count(&self.nodes.tags))
    }
}

/// The number of a path's last members that stay in the tree which the first of them makes.
fn members_in_new_tree(members: &[Expr]) -> Option<usize> {
    let own = &members[members
        .iter()
        .position(|member| member.is_call_of(Builtin::AnalyzeString))?..];
    let is_step = |member: &Expr| analysis::as_step(member).is_some();
    let stays =
        |(index, member): (usize, &Expr)| index == 0 || is_step(member) || index + 1 == own.len();
    own.iter()
        .enumerate()
        .all(stays)
        .then(|| analysis::fuse_descendant(own.to_vec()).len())
}

impl Compiler<'_> {
    /// The streams whose items, one after the other, are the query's.
    pub(super) fn answer(&mut self, query: &Expr, most: usize) -> Result<Vec<StreamId>> {
        match &query.kind {
            Kind::Sequence(members) if self.is_bulky(query) => {
                let each = members.iter().map(|member| self.answer(member, most));
                Ok(each.collect::<Result<Vec<_>>>()?.concat())
            }
            Kind::Bind(Binder::Let, name, value, body) => {
                self.with_global(name, value, |compiler| compiler.answer(body, most))
            }
            _ => {
                let flow = self.flow(query, most)?;
                Ok(vec![self.add_stream(flow, Gather::Items(ALL), query.at)])
            }
        }
    }

    pub(super) fn global(&mut self, expr: &Expr, gather: Gather, at: At) -> Result<Typed> {
        let most = if let Gather::Items(most) = gather {
            most
        } else {
            ALL
        };
        let flow = self.apart(|compiler| compiler.flow(expr, most))?;
        let kind = flow.kind;
        Ok(Typed(Op::Global(self.gather(flow, gather, at)), kind))
    }

    pub(super) fn gathered_items(&mut self, flow: Flow, most: usize, at: At) -> Typed {
        let kind = flow.kind;
        Typed(Op::Global(self.gather(flow, Gather::Items(most), at)), kind)
    }

    pub(super) fn gather(&mut self, flow: Flow, gather: Gather, at: At) -> StreamId {
        match (flow.as_global(), gather) {
            (Some(id), Gather::Items(_)) => id,
            _ => self.add_stream(flow, gather, at),
        }
    }

    fn add_stream(&mut self, Flow { nodes, tail, .. }: Flow, gather: Gather, at: At) -> StreamId {
        // An aggregate reads the values of its nodes.
        let tail = tail.or(matches!(gather, Gather::Aggregate(_)).then_some(Op::Context));
        self.streams.push(Stream {
            nodes,
            tail,
            gather,
            at,
        });
        self.streams.len() - 1
    }

    /// The expression has the documents as its context. `most` says how many of its items can be needed.
    pub(super) fn flow(&mut self, expr: &Expr, most: usize) -> Result<Flow> {
        self.check()?;
        let is_local = |members: &[Expr]| !members.iter().any(analysis::uses_position);
        let (at, operands) = (expr.at, expr.children());
        Ok(match &expr.kind {
            _ if !self.is_bulky(expr) => self.evaluated_once(expr, most)?,
            Kind::Root | Kind::ContextItem => self.documents(),
            Kind::Call(..) if expr.is_call_of(Builtin::Collection) => self.documents(),
            Kind::Call(..) if expr.is_call_of(Builtin::Data) => {
                let source = self.source(operands[0], ALL)?;
                self.extended(source, |_, items| Ok(items.atomized(at)))?
            }
            Kind::Step(_) | Kind::Path(_) if is_local(analysis::members(expr)) => {
                self.path_flow(analysis::members(expr), most)?
            }
            Kind::Filter(base, tests) => self.filter_flow(base, tests)?,
            Kind::List(ListOperator::Union, _) => {
                self.set_flow(SetOperator::Union, &operands, at)?
            }
            Kind::Binary(Operator::Intersect, ..) => {
                self.set_flow(SetOperator::Intersect, &operands, at)?
            }
            Kind::Binary(Operator::Except, ..) => {
                self.set_flow(SetOperator::Except, &operands, at)?
            }
            Kind::List(ListOperator::Map, members) => {
                let (last, before) = (&members[members.len() - 1..], &members[..members.len() - 1]);
                let (mut source, later) = match (is_local(&members[1..]), before) {
                    (true, _) | (_, [_]) => (
                        self.source(&members[0], needed_by(&members[1..], most))?,
                        &members[1..],
                    ),
                    (false, _) if members.len() > super::steps::MAX_CHAIN => {
                        return super::unsupported("a very long chain of `!`");
                    }
                    (false, _) => (
                        self.source(&Kind::List(ListOperator::Map, before.to_vec()).into(), ALL)?,
                        last,
                    ),
                };
                if is_local(later) {
                    return self.extended(source, |compiler, items| compiler.mapped(items, later));
                }
                // The items of a global have their positions.
                let items = self.gathered_items(source, ALL, at);
                source = self.flow_of(items);
                self.extended(source, |compiler, Typed(_, kind)| {
                    compiler.on_each(|compiler| compiler.op(&later[0], Context::Item(kind)))
                })?
            }
            Kind::Bind(Binder::For, name, items, body) => {
                let source = self.source(
                    items,
                    if gives_an_item(body, Some(name)) {
                        most
                    } else {
                        ALL
                    },
                )?;
                self.extended(source, |compiler, Typed(items, kind)| {
                    let Typed(body, kind) = compiler
                        .for_each(name, kind, |compiler| compiler.op(body, Context::Documents))?;
                    let bind = if let Op::Context = items {
                        Op::Let
                    } else {
                        Op::For
                    };
                    Ok(Typed(bind(items.into(), body.into()), kind))
                })?
            }
            Kind::Bind(Binder::Let, name, value, body) => {
                self.with_global(name, value, |compiler| compiler.flow(body, most))?
            }
            Kind::Binary(Operator::Range, first, last) => {
                let bounds = Op::Sequence(self.bounds([first, last], at, Context::Documents)?);
                let bounds = self.flow_of(Typed(bounds, Type::INTEGER));
                let base = Base::Integers(self.gather(bounds, Gather::Items(ALL), at));
                Flow {
                    nodes: Pipeline::of(base, self.target.schema.no_tags()),
                    tail: Some(Op::Context),
                    kind: Type::INTEGER,
                }
            }
            _ => self.evaluated_once(expr, most)?,
        })
    }

    fn evaluated_once(&mut self, expr: &Expr, most: usize) -> Result<Flow> {
        let whole = self.expression(expr, Context::Documents, most)?;
        Ok(self.flow_of(whole))
    }

    /// The operator does not look at its context.
    fn flow_of(&self, Typed(op, kind): Typed) -> Flow {
        let (base, tail) = match op {
            Op::Global(id) => (Base::Items(id), Op::Context),
            op => (Base::Once, op),
        };
        Flow {
            nodes: Pipeline::of(base, self.target.schema.no_tags()),
            tail: Some(tail),
            kind,
        }
    }

    /// A flow whose items can be shared out.
    fn source(&mut self, expr: &Expr, most: usize) -> Result<Flow> {
        let flow = self.flow(expr, most)?;
        Ok(self.divisible(flow, most, expr.at))
    }

    fn divisible(&mut self, flow: Flow, most: usize, at: At) -> Flow {
        let Base::Once = flow.nodes.base else {
            return flow;
        };
        let items = self.gathered_items(flow, most, at);
        self.flow_of(items)
    }

    /// `extend` gets the tail so far, and gives the new one.
    fn extended(
        &mut self,
        flow: Flow,
        extend: impl FnOnce(&mut Self, Typed) -> Result<Typed>,
    ) -> Result<Flow> {
        let Flow {
            mut nodes,
            tail,
            kind,
        } = flow;
        nodes.work += self.reading(&nodes.tags) * nodes.share;
        let Typed(tail, kind) = extend(self, Typed(tail.unwrap_or(Op::Context), kind))?;
        Ok(Flow {
            nodes,
            tail: Some(tail),
            kind,
        })
    }

    fn path_flow(&mut self, members: &[Expr], most: usize) -> Result<Flow> {
        let at = members[0].at;
        let (mut flow, rest) = match analysis::as_step(&members[0]) {
            Some(_) => (self.documents(), members),
            None => {
                let gives_values = members.len() == 2
                    && members[1]
                        .called()
                        .is_some_and(|own| own.atomic_result().is_some());
                (
                    self.flow(
                        &members[0],
                        if gives_values {
                            needed_by(&members[1..], most)
                        } else {
                            ALL
                        },
                    )?,
                    &members[1..],
                )
            }
        };
        if !flow.kind.is_nodes() {
            flow = self.extended(flow, |_, items| Ok(items.before_slash(rest[0].at)))?;
        }
        let mut ops = self.members(rest, flow.kind)?.into_iter().peekable();
        while flow.kind.is_stored()
            && let Some(Typed(op, kind)) = ops.next_if(|member| member.1.is_stored())
        {
            let nodes = self.in_order(flow);
            flow = Flow::of_nodes(self.continued(nodes, op), kind);
        }
        let ops = Vec::from_iter(ops);
        let is_separable = match &ops[..] {
            [] => return Ok(flow),
            [Typed(_, kind)] if kind.has_no_nodes() => true,
            [.., Typed(last, kind)] => {
                members_in_new_tree(rest) == Some(ops.len())
                    && (ops.len() == 1 || kind.has_no_nodes() || matches!(last, Op::AnyStep(_)))
            }
        };
        let join = |left: Typed, right: Typed| joined(left, right, at);
        if !is_separable {
            let nodes = self.gathered_items(flow, ALL, at);
            return Ok(self.flow_of(ops.into_iter().fold(nodes, join)));
        }
        let source = self.divisible(flow, ALL, at);
        self.extended(source, |_, nodes| {
            Ok(match (nodes, ops.into_iter().reduce(join)) {
                (Typed(Op::Context, _), Some(rest)) => rest,
                (Typed(nodes, _), Some(Typed(rest, kind))) => {
                    Typed(Op::Map(nodes.into(), rest.into()), kind)
                }
                (nodes, None) => nodes,
            })
        })
    }

    fn filter_flow(&mut self, base: &Expr, tests: &[Expr]) -> Result<Flow> {
        // A position is looked up, and the tests before it run on all cores.
        let counts = |test: &Expr| {
            analysis::uses_position(test)
                || analysis::number(test).is_some()
                || self.variable(test).is_some()
        };
        if tests.iter().any(counts) {
            let whole = self.filter(base, tests, Context::Documents)?;
            return Ok(self.flow_of(whole));
        }
        let flow = self.flow(base, ALL)?;
        let (kind, predicates) = (flow.kind, self.predicates(tests, flow.kind)?);
        if predicates.iter().any(|own| own.counting != Counting::No) {
            let items =
                self.gathered_items(flow, counting(&tests[0]).bound().unwrap_or(ALL), base.at);
            return Ok(self.flow_of(items.filtered(predicates)));
        }
        if flow.tail.is_none() {
            return Ok(Flow::of_nodes(
                self.with_tests(flow.nodes, predicates),
                kind,
            ));
        }
        let source = self.divisible(flow, ALL, base.at);
        self.extended(source, |_, items| Ok(items.filtered(predicates)))
    }

    fn set_flow(&mut self, operator: SetOperator, operands: &[&Expr], at: At) -> Result<Flow> {
        let flows = operands
            .iter()
            .map(|operand| self.flow(operand, ALL))
            .collect::<Result<Vec<Flow>>>()?;
        let kind = flows
            .iter()
            .map(|flow| flow.kind)
            .fold(Type::Empty, Type::or);
        if kind.is_stored() {
            return Ok(Flow::of_nodes(self.combination(operator, flows), kind));
        }
        let operands = flows
            .into_iter()
            .map(|flow| self.gathered_items(flow, ALL, at))
            .collect();
        Ok(self.flow_of(combined(operator, operands, at)))
    }
}

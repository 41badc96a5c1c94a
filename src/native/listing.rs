//! Prints a program as text, for `explain`. Each operator has a line, above those of its operands.

use std::fmt::Display;

use super::functions::Detail;
use super::program::{
    Base, Gather, Indexed, JoinSource, Matches, Op, Pipeline, Predicate, Program, Scope,
    SetOperator, Stage, Step,
};
use super::tuples::Barrier;
use crate::statistics::NodeKind;
use crate::table::{Schema, TagSet};

/// A test that passes more names shows only these, and so does a long sequence of constants.
const SHOWN: usize = 3;

struct Listing<'a> {
    program: &'a Program,
    schema: &'a Schema,
    text: String,
    depth: usize,
}

impl Program {
    /// The schema is the one that it was compiled for.
    pub fn listing(&self, schema: &Schema) -> String {
        let mut listing = Listing {
            program: self,
            schema,
            text: String::new(),
            depth: 0,
        };
        for (id, stream) in self.streams.iter().enumerate() {
            let purpose = match self.answer.contains(&id) {
                true => "answer".to_owned(),
                false => listing.gathering(stream.gather),
            };
            listing.above(format!("stream {id}: {purpose}"), |listing| {
                listing.pipeline(&stream.nodes);
                (stream.tail.iter()).for_each(|tail| listing.node("for each", [tail]));
            });
        }
        for (id, body) in self.bodies.iter().enumerate() {
            listing.node(format!("function {id}"), [body]);
        }
        listing.text
    }
}

fn first_few(mut words: Vec<String>, separator: &str) -> String {
    if words.len() > SHOWN {
        words.splice(SHOWN.., ["…".to_owned()]);
    }
    words.join(separator)
}

fn up_to(what: &str, most: usize) -> String {
    match most {
        usize::MAX => what.to_owned(),
        _ => format!("{what}, up to {most}"),
    }
}

fn rearranging(barrier: &Barrier) -> String {
    match barrier.numbers {
        _ if barrier.is_grouping() => "group".to_owned(),
        true => up_to("number", barrier.most),
        false => up_to("sort", barrier.most),
    }
}

fn source(Indexed { global, stored }: &Indexed) -> String {
    match stored {
        Some(_) => format!("the dictionaries, or in stream {global}"),
        None => format!("stream {global}"),
    }
}

fn set_name(operator: SetOperator) -> &'static str {
    match operator {
        SetOperator::Union => "union",
        SetOperator::Intersect => "intersect",
        SetOperator::Except => "except",
    }
}

impl Listing<'_> {
    fn above(&mut self, line: impl Display, below: impl FnOnce(&mut Self)) {
        self.text += &format!("{}{line}\n", "  ".repeat(self.depth));
        self.depth += 1;
        below(self);
        self.depth -= 1;
    }

    fn line(&mut self, line: impl Display) {
        self.above(line, |_| {});
    }

    fn node<'o>(&mut self, line: impl Display, operands: impl IntoIterator<Item = &'o Op>) {
        self.above(line, |own| operands.into_iter().for_each(|op| own.op(op)));
    }

    fn gathering(&self, gather: Gather) -> String {
        match gather {
            Gather::Items(most) => up_to("items", most),
            Gather::Count(most) => up_to("count", most),
            Gather::Aggregate(aggregate) => format!("{aggregate:?}").to_lowercase(),
            Gather::Tuples(barrier) => rearranging(&self.program.barriers[barrier]),
            Gather::Set => "set of nodes".to_owned(),
            Gather::Outermost(axis) => format!("outermost for {axis}"),
            Gather::Index => "hash index".to_owned(),
        }
    }

    fn names(&self, tags: &TagSet) -> String {
        let mut names = Vec::from_iter(self.schema.each(tags).map(|tag| match tag.kind {
            NodeKind::Element | NodeKind::Attribute => tag.name.clone(),
            kind => format!("{kind:?}()").to_lowercase(),
        }));
        names.sort_unstable();
        names.dedup();
        match names.len() {
            1 => names.swap_remove(0),
            _ => format!("({})", first_few(names, "|")),
        }
    }

    fn pipeline(&mut self, pipeline: &Pipeline) {
        match &pipeline.base {
            Base::Once => self.line("once"),
            Base::Documents => self.line("documents"),
            Base::Items(id) | Base::Set(id) | Base::Outermost(id) => {
                self.line(format!("items of stream {id}"));
            }
            Base::Integers(id) => self.line(format!("integers between those of stream {id}")),
            Base::Combined(operator, operands) => self.above(set_name(*operator), |own| {
                for operand in operands {
                    own.above("operand", |own| own.pipeline(operand));
                }
            }),
        }
        for stage in &pipeline.stages {
            match stage {
                Stage::Step(step, lookup) => {
                    self.step(step);
                    for key in lookup.iter().flat_map(|lookup| &lookup.keys) {
                        let names = key.probes.iter().map(|own| self.names(&own.values.tags));
                        let names = first_few(names.collect(), " or ");
                        self.line(format!("look up {names} by value"));
                    }
                }
                Stage::Inside(_, op) => self.node("inside each", [op]),
                Stage::Filter(_, op) => self.node("where", [op]),
            }
        }
    }

    fn step(&mut self, step: &Step) {
        let moves = (step.moves.iter()).map(|(axis, tags)| format!("{axis}::{}", self.names(tags)));
        let line = Vec::from_iter(moves).join("/");
        self.above(line, |own| own.predicates(&step.predicates));
    }

    fn predicates(&mut self, predicates: &[Predicate]) {
        (predicates.iter()).for_each(|predicate| self.node("where", [&predicate.test]));
    }

    fn filter(&mut self, line: &str, items: &Op, predicates: &[Predicate]) {
        self.above(line, |own| {
            own.op(items);
            own.predicates(predicates);
        });
    }

    fn op(&mut self, op: &Op) {
        match op {
            Op::Constant(constant) => {
                let each = constant.items.iter().take(SHOWN + 1);
                match Vec::from_iter(each.map(|item| item.described())) {
                    none if none.is_empty() => self.line("nothing"),
                    items => self.line(first_few(items, ", ")),
                }
            }
            Op::Global(id) => self.line(format!("items of stream {id}")),
            Op::Shared(sharing) => match &sharing.scope {
                Scope::Query(place) => {
                    match (self.program.arguments.iter()).find(|own| own.1 == *place) {
                        Some((name, _)) => self.line(format!("${name}")),
                        None => self.node("once", [&sharing.inner]),
                    }
                }
                Scope::Document => self.node("once for each document", [&sharing.inner]),
                Scope::Context => self.node("once for each context", [&sharing.inner]),
                Scope::Binding(slot) => {
                    self.node(format!("once for each ${slot}"), [&sharing.inner]);
                }
                Scope::Anchor { anchor, .. } => {
                    self.node("once for each anchor", [&**anchor, &sharing.inner]);
                }
            },
            Op::Raise(_) => self.line("error"),
            Op::Context => self.line("context"),
            Op::Position => self.line("position"),
            Op::Last => self.line("last"),
            Op::Variable(slot) => self.line(format!("${slot}")),
            Op::Step(step) => self.step(step),
            Op::AnyStep(step) => self.step(&step.0),
            Op::Path(left, right) | Op::MixedPath(left, right, _) => {
                self.node("path", [&**left, right]);
            }
            Op::Outermost(axis, nodes) => self.node(format!("outermost for {axis}"), [&**nodes]),
            Op::Map(left, right) => self.node("map", [&**left, right]),
            Op::Filter(items, predicates) => self.filter("filter", items, predicates),
            Op::AmongSiblings(nodes, predicates) => {
                self.filter("filter among siblings", nodes, predicates);
            }
            Op::Part(part) => self.node("part", [&part.items].into_iter().chain(&part.bounds)),
            Op::Sequence(members) => self.node("sequence", members),
            Op::Set(operator, left, right) => self.node(set_name(*operator), [&**left, right]),
            Op::Logic(true, operands) => self.node("or", operands),
            Op::Logic(false, operands) => self.node("and", operands),
            Op::Not(operand) => self.node("not", [&**operand]),
            Op::Exists(items) => self.node("exists", [&**items]),
            Op::If(parts) => self.node("if", &parts[..]),
            Op::Caught(inner) | Op::Convert(inner, _) => self.op(inner),
            Op::Let(value, body) => self.node("let", [&**value, body]),
            Op::For(items, body) => self.node("for", [&**items, body]),
            Op::Some(items, body) => self.node("some", [&**items, body]),
            Op::General(how, left, right, _) => {
                self.node(crate::xpath::ast::Operator::General(*how), [&**left, right]);
            }
            Op::Binary(operator, left, right, _) => self.node(operator, [&**left, right]),
            Op::Count(items) => self.node("count", [&**items]),
            Op::Rank(axis, nodes) => self.node(format!("count {axis} by rank"), [&**nodes]),
            Op::Join(join) => match &join.source {
                JoinSource::Indexed(indexed) => {
                    self.node(format!("hash lookup in {}", source(indexed)), [&join.probe]);
                }
                JoinSource::Keyed { items, key } => {
                    let line = match join.gives {
                        Matches::Items => "hash lookup".to_owned(),
                        Matches::OnAxis(axis, most) => {
                            up_to(&format!("hash lookup on {axis}"), most)
                        }
                        Matches::Positions(most) => up_to("hash lookup of positions", most),
                    };
                    self.node(line, [&**items, key, &join.probe]);
                }
            },
            Op::Id(indexed, keys, node) => {
                self.node(format!("id in {}", source(indexed)), [&**keys, node])
            }
            Op::Call(call) => {
                let name = match call.detail {
                    Detail::Aggregate(aggregate) => self.gathering(Gather::Aggregate(aggregate)),
                    Detail::Barrier(barrier) => self.gathering(Gather::Tuples(barrier)),
                    _ => call.name.to_owned(),
                };
                self.node(name, &call.arguments);
            }
            Op::Function(lambda) => self.line(format!("function {}", lambda.body)),
        }
    }
}

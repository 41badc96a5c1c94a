//! What the compiler makes of a query, for the schema of one collection.

use std::ops::Range;

use super::values::{Constant, Pattern, Replacement, Unicode};
use crate::table::{Schema, TagSet};
use crate::xpath::ast::{Axis, Comparison, Operator};

pub type StreamId = usize;

pub struct Program {
    pub(super) streams: Vec<Stream>,
    /// The answer is the items of these streams, one after the other.
    pub answer: Vec<StreamId>,
    pub(super) dialect: Dialect,
    pub(super) pattern_bytes: usize,
}

/// Where the releases of BaseX differ in what the engine takes.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub unicode: Unicode,
    /// `min` gives the last of equal values.
    pub has_last_minimum: bool,
    /// A double in the answer has an exponent only from 1e21 on.
    pub writes_xquery_4_doubles: bool,
    /// In the answer, -0 is written as 0.
    pub writes_zero_unsigned: bool,
    /// A decimal is not rounded to a double to be compared with one.
    pub compares_without_rounding: bool,
}

/// Nodes in document order, or the items that `tail` gives for each of them.
pub struct Stream {
    pub nodes: Pipeline,
    pub tail: Option<Op>,
    pub gather: Gather,
}

/// What is kept of a stream that is a global.
#[derive(Clone, Copy)]
pub enum Gather {
    /// At least this many items are kept, if there are that many.
    Items(usize),
    /// The items are counted, at least up to this number.
    Count(usize),
    Aggregate(Aggregate),
    /// The items are nodes, and are kept in a set.
    Set,
    /// Each document's node with the most nodes on this axis is kept.
    Outermost(Axis),
    /// The stream's nodes are kept under each of the strings that the tail gives for them.
    Index,
}

/// Selects the nodes of one range of PRE values, with no look at what other ranges select.
pub struct Pipeline {
    pub base: Base,
    pub stages: Vec<Stage>,
    /// Its nodes can have these tags.
    pub tags: TagSet,
    /// About this many nodes are looked at.
    pub work: f64,
    /// It is expected to select this share of the nodes that have those tags.
    pub share: f64,
}

pub enum Base {
    /// The tail is evaluated once, and does not look at its context.
    Once,
    Documents,
    Set(StreamId),
    /// These are the nodes of a global that was gathered as `Outermost`.
    Outermost(StreamId),
    Combined(SetOperator, Vec<Pipeline>),
}

pub enum Stage {
    /// The step has no predicate. The keys are conditions that a later filter will make.
    Step(Step, Vec<Key>),
    /// The operator gives nodes from the subtree of its context. It has an id, as a filter has.
    Inside(usize, Op),
    Filter(usize, Op),
}

/// A condition that some node this many levels below the candidate equals one of a few strings.
pub struct Key {
    pub levels: usize,
    pub tags: TagSet,
    pub fingerprints: Vec<u16>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum SetOperator {
    Union,
    Intersect,
    Except,
}

/// An operator gives a sequence for each row of its focus.
pub enum Op {
    Constant(Constant),
    Global(StreamId),
    /// The operator depends only on the context's document. It has an id for its cached values.
    PerDocument(usize, Box<Op>),
    Context,
    Position,
    Last,
    Variable(usize),
    Step(Step),
    /// `/`, where both sides give nodes.
    Path(Box<Op>, Box<Op>),
    Map(Box<Op>, Box<Op>),
    Filter(Box<Op>, Vec<Predicate>),
    Sequence(Vec<Op>),
    Set(SetOperator, Box<Op>, Box<Op>),
    /// The first operand that has this truth decides: `true` is `or`, and `false` is `and`.
    Logic(bool, Vec<Op>),
    Not(Box<Op>),
    Exists(Box<Op>),
    If(Box<[Op; 3]>),
    Let(Box<Op>, Box<Op>),
    For(Box<Op>, Box<Op>),
    Some(Box<Op>, Box<Op>),
    General(Comparison, Box<Op>, Box<Op>),
    /// A value comparison, a node comparison or arithmetic.
    Binary(Operator, Box<Op>, Box<Op>),
    /// The nodes that an index has under the operand's strings.
    Lookup(StreamId, Box<Op>),
    /// `id()`, with its index, its strings and its document.
    Id(StreamId, Box<Op>, Box<Op>),
    Call(Function, Vec<Op>),
}

/// One step, or several that go down and have been fused.
pub struct Step {
    pub id: usize,
    /// Each axis comes with the tags that pass its test.
    pub moves: Vec<(Axis, TagSet)>,
    /// The tags stand for paths, and every node that passes is in a list.
    pub is_by_path: bool,
    pub predicates: Vec<Predicate>,
}

pub struct Predicate {
    pub test: Op,
    pub counting: Counting,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Counting {
    /// The predicate decides for each item by itself.
    No,
    /// No item after this position passes.
    UpTo(usize),
    OnlyFirst,
    OnlyLast,
    Any,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Aggregate {
    Sum,
    Average,
    Minimum,
    /// Of equal values the last is the result, which tells 0 from -0.
    LastMinimum,
    Maximum,
    Distinct,
}

pub enum Function {
    Aggregate(Aggregate),
    Count,
    Data,
    Reverse,
    Subsequence,
    StringJoin,
    /// Each value is followed by the byte that ends it in a cell.
    Cell,
    Root,
    Name,
    LocalName,
    NamespaceUri,
    /// The rest take at most one value in each argument.
    Scalar(Scalar),
    Tokenize(Option<Pattern>),
    Matches(Pattern),
    Replace(Pattern, Replacement),
}

pub enum Scalar {
    String,
    Concat,
    Contains,
    StartsWith,
    EndsWith,
    Substring,
    SubstringBefore,
    SubstringAfter,
    NormalizeSpace,
    LowerCase,
    UpperCase,
    Translate,
    StringLength,
    Number,
    Negate,
    Abs,
    Round,
    Floor,
    Ceiling,
    ToString,
    ToInteger,
    ToDecimal,
    ToDouble,
}

impl Program {
    /// About how many nodes the whole program looks at.
    pub fn work(&self) -> f64 {
        self.streams.iter().map(|stream| stream.nodes.work).sum()
    }

    /// The answer has at most this many nodes, if it is a path.
    pub fn most_nodes(&self, schema: &Schema) -> u64 {
        let each = self
            .answer
            .iter()
            .map(|&stream| &self.streams[stream].nodes.tags);
        each.map(|tags| schema.count(tags)).sum()
    }

    pub fn work_of(&self, stream: StreamId) -> f64 {
        self.streams[stream].nodes.work
    }

    /// The stream's nodes lie within these positions.
    pub fn span_of(&self, stream: StreamId, schema: &Schema) -> Range<u64> {
        let nodes = &self.streams[stream].nodes;
        let spans = schema.each(&nodes.tags).map(|tag| tag.span.clone());
        match nodes.base {
            Base::Once => 0..1,
            _ => (spans.reduce(|all, span| all.start.min(span.start)..all.end.max(span.end)))
                .unwrap_or(0..0),
        }
    }
}

impl Step {
    pub fn axis(&self) -> Axis {
        self.moves[0].0
    }

    pub fn is_reverse(&self) -> bool {
        use Axis::{Ancestor, AncestorOrSelf, Parent, Preceding, PrecedingSibling};
        matches!(
            self.axis(),
            Parent | Ancestor | AncestorOrSelf | Preceding | PrecedingSibling
        )
    }

    pub fn goes_down(&self) -> bool {
        use Axis::{Attribute, Child, Descendant, DescendantOrSelf, Itself};
        matches!(
            self.axis(),
            Child | Attribute | Descendant | DescendantOrSelf | Itself
        )
    }

    /// The tags that its nodes can have, if it starts from these.
    pub fn reach(&self, from: &TagSet, schema: &Schema) -> TagSet {
        let next = |from: TagSet, (axis, passing): &(Axis, TagSet)| {
            &along(*axis, from, self.is_by_path, schema) & passing
        };
        self.moves.iter().fold(from.clone(), next)
    }
}

/// The tags that the nodes on an axis can have.
pub fn along(axis: Axis, from: TagSet, is_by_path: bool, schema: &Schema) -> TagSet {
    use crate::statistics::NodeKind;
    let is_on_axis = |id: usize| match schema.tags[id].kind {
        NodeKind::Attribute => axis == Axis::Attribute,
        NodeKind::Document => matches!(axis, Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf),
        _ => axis != Axis::Attribute,
    };
    let mut reached = schema.no_tags();
    match axis {
        Axis::Itself => return from,
        Axis::Child | Axis::Attribute | Axis::Descendant | Axis::DescendantOrSelf if is_by_path => {
            let mut parents: Vec<usize> = from.ones().collect();
            while let Some(parent) = parents.pop() {
                let children = schema.tags[parent]
                    .children
                    .iter()
                    .map(|&id| usize::from(id));
                for child in children.filter(|&child| is_on_axis(child)) {
                    if !reached.put(child) && !matches!(axis, Axis::Child | Axis::Attribute) {
                        parents.push(child);
                    }
                }
            }
        }
        _ => reached.extend((0..schema.tags.len()).filter(|&id| is_on_axis(id))),
    }
    if matches!(axis, Axis::DescendantOrSelf | Axis::AncestorOrSelf) {
        reached.union_with(&from);
    }
    reached
}

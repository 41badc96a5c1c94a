//! What the compiler makes of a query, for the schema of one collection.

use super::fault::At;
use super::functions::Call;
use super::tuples::{Barrier, Origin};
use super::types::Conversion;
use super::values::{Aggregate, Constant};
use super::{Abort, Dialect};
use crate::table::{Schema, TagSet};
use crate::xpath::ast::{Axis, Comparison, NodeTest, Operator};

pub type StreamId = usize;

pub struct Program {
    pub(super) streams: Vec<Stream>,
    /// The answer is the items of these streams, one after the other.
    pub answer: Vec<StreamId>,
    pub(super) dialect: Dialect,
    pub(super) pattern_bytes: usize,
    /// The bodies of its functions.
    pub(super) bodies: Vec<Op>,
    pub(super) barriers: Vec<Barrier>,
    /// So many of its operators are evaluated once for the query.
    pub(super) once_count: usize,
    /// The request's variables of these names have these places among them.
    pub(super) arguments: Vec<(String, usize)>,
    /// It serves any other values of the request's variables, if they have the same types.
    pub takes_any_values: bool,
    /// The URIs of documents begin with this name.
    pub(super) database: String,
}

/// What a pipeline selects, or the items that `tail` gives for each of them.
pub struct Stream {
    pub nodes: Pipeline,
    pub tail: Option<Op>,
    pub gather: Gather,
    /// An error that no operator has a place for gets this one.
    pub at: At,
}

/// What is kept of a stream that is a global.
#[derive(Clone, Copy)]
pub enum Gather {
    /// At least this many items are kept, if there are that many.
    Items(usize),
    /// The items are counted, at least up to this number.
    Count(usize),
    Aggregate(Aggregate),
    /// The items are tuples, for the barrier with this index.
    Tuples(usize),
    /// The items are nodes, and are kept in a set.
    Set,
    /// Of each document's nodes, or of siblings, the one with the most nodes on this axis is kept.
    Outermost(Axis),
    /// The stream's nodes are kept under each of the values that the tail gives for them.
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
    /// The positions are those of a global's items, and no stage follows.
    Items(StreamId),
    /// The same, for the integers from a global's first item to its second.
    Integers(StreamId),
    Documents,
    Set(StreamId),
    /// These are the nodes of a global that was gathered as `Outermost`.
    Outermost(StreamId),
    Combined(SetOperator, Vec<Pipeline>),
}

pub enum Stage {
    /// The step has no predicate. A later filter makes the conditions of the lookup.
    Step(Step, Option<Box<Lookup>>),
    /// The operator gives nodes from the subtree of its context. It has an id, as a filter has.
    Inside(usize, Op),
    Filter(usize, Op),
}

/// Narrows a step's nodes by the table's indexes. Each of those that pass its tests meets every key.
pub struct Lookup {
    pub id: usize,
    pub tags: TagSet,
    pub keys: Vec<Key>,
}

/// A condition that holds if one of its probes does.
pub struct Key {
    pub probes: Vec<Probe>,
}

/// A comparison of some node below the candidate with what is the same for the whole query.
pub struct Probe {
    pub values: Values,
    pub how: Comparison,
    pub comparand: Comparand,
    /// All the nodes have values that cast to numbers.
    pub is_numeric: bool,
}

/// Listed nodes that lie in the subtrees of others.
#[derive(Clone)]
pub struct Values {
    pub tags: TagSet,
    /// They are so far below those, if that is the same for all.
    pub levels: Option<usize>,
    /// What counts is their text nodes.
    pub are_texts: bool,
}

pub enum Comparand {
    Literal(Box<Constant>),
    Global(StreamId),
    /// It has this place among the operators that are evaluated once.
    Once(usize),
}

/// Nodes by their values. The table's dictionaries answer, until it pays to gather the global.
pub struct Indexed {
    /// This is gathered as an `Index`.
    pub global: StreamId,
    /// The nodes are all those with these tags, and the values are below them.
    pub stored: Option<(TagSet, Values)>,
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
    Shared(Box<Sharing>),
    Raise(Abort),
    Context,
    Position,
    Last,
    Variable(usize),
    Step(Step),
    /// A step whose context may be a node that the query has made.
    AnyStep(Box<(Step, NodeTest)>),
    /// `/`, where both sides give stored nodes.
    Path(Box<Op>, Box<Op>),
    /// `/`, where only the items show whether they are to be put in order.
    MixedPath(Box<Op>, Box<Op>, At),
    /// Keeps those of the nodes from which a step on this axis finds all that it would from any.
    Outermost(Axis, Box<Op>),
    Map(Box<Op>, Box<Op>),
    Filter(Box<Op>, Vec<Predicate>),
    /// Filters stored nodes. Positions count among those that have one parent.
    AmongSiblings(Box<Op>, Vec<Predicate>),
    Part(Box<Part>),
    Sequence(Vec<Op>),
    Set(SetOperator, Box<Op>, Box<Op>),
    /// The first operand that has this truth decides: `true` is `or`, and `false` is `and`.
    Logic(bool, Vec<Op>),
    Not(Box<Op>),
    Exists(Box<Op>),
    If(Box<[Op; 3]>),
    /// Where the operand has an error, this gives an item that stands for it.
    Caught(Box<Op>),
    Let(Box<Op>, Box<Op>),
    For(Box<Op>, Box<Op>),
    Some(Box<Op>, Box<Op>),
    General(Comparison, Box<Op>, Box<Op>, At),
    /// A value comparison, a node comparison or arithmetic.
    Binary(Operator, Box<Op>, Box<Op>, At),
    Count(Box<Op>),
    /// Counts the nodes on this axis of the context. A shared operand has those of all its siblings, or
    /// of its document.
    Rank(Axis, Box<Op>),
    Join(Box<Join>),
    /// `id()`, with its index, its strings and its document.
    Id(Box<Indexed>, Box<Op>, Box<Op>),
    Convert(Box<Op>, Box<Conversion>),
    Call(Box<Call>),
    Function(Box<Lambda>),
}

/// An operator that gives the same for many rows, and is evaluated once for them.
pub struct Sharing {
    pub id: usize,
    pub scope: Scope,
    pub inner: Op,
}

pub enum Scope {
    /// It depends on nothing, and has this place among such operators.
    Query(usize),
    /// It depends on the document of the context, and has that as its own.
    Document,
    /// It has as its context the node that `anchor` gives. Where that is a small node, or not one node,
    /// `plain` is evaluated in its place.
    Anchor { anchor: Box<Op>, plain: Box<Op> },
    /// It depends only on the context node.
    Context,
    /// It depends only on the variables up to this slot.
    Binding(usize),
}

/// Some consecutive items of a sequence.
pub struct Part {
    pub items: Op,
    /// These are a start, and perhaps a length, as in `subsequence`.
    pub bounds: Vec<Op>,
    /// The one bound is a predicate that does not look at the items.
    pub is_predicate: bool,
    /// No later item is among them.
    pub most: usize,
    pub at: At,
}

/// Gives at least those of a sequence's items that have a key which equals one of the probe's values.
pub struct Join {
    pub id: usize,
    pub source: JoinSource,
    pub probe: Op,
    pub gives: Matches,
}

#[derive(Clone, Copy)]
pub enum Matches {
    Items,
    /// The items are nodes in order, and only those on this axis of the context count. Where the index
    /// leaves no doubt, no more than so many of the first are given.
    OnAxis(Axis, usize),
    /// It gives just the positions of the items that equal the probe, as `index-of` does. Only so many
    /// of the first are needed.
    Positions(usize),
}

pub enum JoinSource {
    /// The join then gives no item too many, if it compares strings.
    Indexed(Indexed),
    /// The items, and the key of each. They are indexed where they are shared.
    Keyed { items: Box<Op>, key: Box<Op> },
}

/// Makes a function.
pub struct Lambda {
    pub body: usize,
    pub arity: usize,
    /// The variables in these slots are kept with it.
    pub captures: Vec<usize>,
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
    pub at: At,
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

    /// The global that gathers the tuples of a barrier, if just one does.
    pub fn global_of(&self, origin: Origin) -> Option<(StreamId, &Barrier)> {
        let gathers = |(id, stream): (StreamId, &Stream)| match stream.gather {
            Gather::Tuples(barrier) => Some((id, &self.barriers[barrier])),
            _ => None,
        };
        let all = self.streams.iter().enumerate().filter_map(gathers);
        let mut own = all.filter(|(_, barrier)| barrier.origin == origin);
        own.next().filter(|_| own.next().is_none())
    }

    /// The global whose items the stream goes through, if it does.
    pub(super) fn source_of(&self, stream: StreamId) -> Option<StreamId> {
        match self.streams[stream].nodes.base {
            Base::Items(source) | Base::Integers(source) => Some(source),
            _ => None,
        }
    }
}

impl Op {
    /// Whether it is the same for every row of every batch.
    pub fn is_constant(&self) -> bool {
        match self {
            Self::Shared(sharing) => matches!(sharing.scope, Scope::Query(_)),
            _ => matches!(self, Self::Constant(_) | Self::Global(_)),
        }
    }

    /// Whether its nodes lie in the subtree of its context.
    pub fn stays_inside(&self) -> bool {
        match self {
            Self::Context => true,
            Self::Step(step) => step.goes_down(),
            Self::Filter(base, _) | Self::Set(_, base, _) => base.stays_inside(),
            Self::Part(part) => part.items.stays_inside(),
            Self::Path(left, right) => left.stays_inside() && right.stays_inside(),
            Self::Sequence(members) => members.iter().all(Self::stays_inside),
            _ => false,
        }
    }

    /// Whether its nodes are in order, and none is inside another.
    pub fn cannot_nest(&self) -> bool {
        match self {
            Self::Context => true,
            Self::Step(step) => step
                .moves
                .iter()
                .all(|(axis, _)| matches!(axis, Axis::Child | Axis::Attribute | Axis::Itself)),
            Self::Path(left, right) => left.cannot_nest() && right.cannot_nest(),
            _ => false,
        }
    }
}

impl Step {
    pub fn axis(&self) -> Axis {
        self.moves[0].0
    }

    pub fn is_reverse(&self) -> bool {
        self.axis().is_reverse()
    }

    pub fn goes_down(&self) -> bool {
        self.axis().goes_down()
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

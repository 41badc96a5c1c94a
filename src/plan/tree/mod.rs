//! A plan is one tree of operators, which the executor and the explanation both walk.
//!
//! The leaves are tasks for BaseX, or a program for the native engine. The operators above them put
//! nodes in order and turn them into items. A parent relies only on the [`Properties`] of its
//! inputs, which [`Node::new`] derives.
//! `display.rs` prints a tree as text, and `report.rs` sums it up for clients.

mod display;
mod properties;
mod report;

use std::sync::Arc;

use super::partitioning::{Lookup, Ranges, Split};
use crate::native::Program;
use crate::xpath::ast::{Expr, Kind, Name, Spelling};
use crate::xpath::{RESERVED_URI, analysis};
pub use properties::{Order, Output, Properties};
pub use report::{Engine, Estimates, HintReport, Mode, PlanReport, Rewrite, Strategy};

#[derive(Clone)]
pub struct Node {
    pub operator: Operator,
    pub properties: Properties,
}

#[derive(Clone)]
pub enum Operator {
    /// The native engine evaluates an expression, in ranges of PRE values.
    Native(Native),
    /// BaseX evaluates the source in one or more tasks, whose outputs are concatenated.
    Tasks(Arc<Source>, Returns),
    /// This gives the nodes of all its inputs, which are tasks, in document order and each once.
    Merge(Vec<Node>),
    /// This gives, in the same way, the nodes that every input has.
    Intersect(Vec<Node>),
    /// This gives the first node of its input.
    First(Box<Node>),
    /// This gives the number of its input's nodes, or the sum of its input's counts.
    Count(Box<Node>),
    /// This copies each node's bytes from the image.
    Copy(Box<Node>),
    /// BaseX turns the nodes into items, on every worker.
    Serialize(Box<Node>, Returns),
}

#[derive(Clone)]
pub struct Native {
    pub expr: Expr,
    pub program: Arc<Program>,
    pub output: Output,
}

/// What tasks evaluate, and how it is partitioned.
pub enum Source {
    /// One task evaluates the query as the client wrote it.
    Whole(Expr),
    /// One task finds the hits that a suffix starts from.
    Prefix(Expr),
    /// Each task finds those hits in a range of PRE values.
    PrefixRanges(Ranges, usize),
    /// One task evaluates an operand of a union or an intersection.
    Operand(Expr),
    /// Each task takes a partition of the prefix's hits. This is the paper's method.
    Suffix(Suffix),
    /// Each task takes a range of PRE values.
    Ranges(Ranges, usize),
    /// Each task takes a range of positions among the hits of an index.
    Lookup(Lookup, usize),
    /// One task finishes a query in which [`input_variable`] stands for each input.
    Aggregate { outer: Expr, inputs: Vec<Node> },
}

pub struct Suffix {
    pub prefix: Box<Node>,
    pub split: Split,
    pub partitions: usize,
    /// The hits of each of the prefix's tasks are one partition, whose suffix starts at once.
    /// Otherwise all the hits are found first, and then shared out evenly.
    pub overlaps_prefix: bool,
    /// Fewer hits than this do not repay a partition. If they make only one, it is sent and not stored.
    pub hits_per_partition: Option<usize>,
}

/// What each task returns of its source.
#[derive(Clone)]
pub enum Returns {
    /// Each task serializes the source's items, or those of a tail on each, up to a limit.
    Items(Option<Expr>, Option<u64>),
    /// Each task gives the PRE values of the nodes, up to a limit.
    Nodes(Option<u64>),
    Count,
    /// The task gives the nodes whose value is the result of this function.
    Extremes(&'static str),
    /// The task gives the first node with each value.
    Distinct,
}

pub fn input_variable(input: usize) -> Expr {
    Kind::Variable(Name {
        uri: RESERVED_URI.into(),
        local: format!("input{input}"),
        spelling: Spelling::Braced,
    })
    .into()
}

impl Node {
    pub fn new(operator: Operator) -> Self {
        Self {
            properties: Properties::of(&operator),
            operator,
        }
    }

    pub fn tasks(source: Source, returns: Returns) -> Self {
        Self::new(Operator::Tasks(Arc::new(source), returns))
    }

    /// Builds the tree that gives the nodes of all the sources in document order. `returns` may
    /// thin out each task's nodes.
    pub fn in_order(mut sources: Vec<Source>, returns: &Returns) -> Self {
        if let [only] = &sources[..]
            && only.order() == Order::Total
        {
            return Self::tasks(sources.remove(0), returns.clone());
        }
        // A task's first nodes are only the least if it finds them in order.
        let input = |source: Source| match source {
            Source::Operand(nodes) => Source::Operand(analysis::in_document_order(&nodes)),
            other => other,
        };
        let inputs = sources.into_iter().map(input);
        let inputs = inputs.map(|source| Self::tasks(source, returns.clone()));
        Self::new(Operator::Merge(inputs.collect()))
    }

    pub fn native_part(&self) -> Option<&Native> {
        match &self.operator {
            Operator::Native(native) => Some(native),
            _ => self.inputs().iter().find_map(Self::native_part),
        }
    }

    /// Gives the operators that must be carried out before this one, or along with it.
    pub fn inputs(&self) -> &[Self] {
        match &self.operator {
            Operator::Native(_) => &[],
            Operator::Merge(inputs) | Operator::Intersect(inputs) => inputs,
            Operator::First(input)
            | Operator::Count(input)
            | Operator::Copy(input)
            | Operator::Serialize(input, _) => std::slice::from_ref(input),
            Operator::Tasks(source, _) => match &**source {
                Source::Suffix(Suffix { prefix, .. }) => std::slice::from_ref(prefix),
                Source::Aggregate { inputs, .. } => inputs,
                _ => &[],
            },
        }
    }
}

impl Source {
    pub fn suffix(split: Split, partitions: usize) -> Self {
        let prefix = vec![Self::Prefix(split.prefix.clone())];
        Self::Suffix(Suffix {
            prefix: Node::in_order(prefix, &Returns::ALL_NODES).into(),
            split,
            partitions,
            overlaps_prefix: false,
            hits_per_partition: None,
        })
    }

    /// Gives how many tasks the plan wants for this source.
    pub fn partitions(&self) -> usize {
        match self {
            Self::Suffix(Suffix { partitions, .. })
            | Self::Ranges(_, partitions)
            | Self::PrefixRanges(_, partitions)
            | Self::Lookup(_, partitions) => *partitions,
            _ => 1,
        }
    }

    pub fn prefix_and_suffix(&self) -> (Expr, &[Expr]) {
        match self {
            Self::Whole(expr)
            | Self::Prefix(expr)
            | Self::Operand(expr)
            | Self::Aggregate { outer: expr, .. } => (expr.clone(), &[]),
            Self::Suffix(Suffix { split, .. }) => (split.prefix.clone(), &split.steps),
            Self::Ranges(ranges, _) | Self::PrefixRanges(ranges, _) => {
                (ranges.prefix(), &ranges.suffix)
            }
            Self::Lookup(lookup, _) => (lookup.call.clone(), &lookup.steps),
        }
    }
}

impl Returns {
    pub const ALL_NODES: Self = Self::Nodes(None);

    pub fn limit(&self) -> Option<u64> {
        match self {
            // BaseX counts with doubles, so a limit that they cannot hold exactly is left out.
            Self::Items(_, limit) | Self::Nodes(limit) => limit.filter(|&limit| limit < 1 << 53),
            _ => None,
        }
    }
}

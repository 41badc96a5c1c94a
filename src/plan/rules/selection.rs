//! Nodes that several tasks find, and the trees that deliver or reduce them.

use crate::plan::Delivery;
use crate::plan::tree::{Node, Operator, Order, Returns, Source};
use crate::xpath::ast::Expr;

pub struct Selection {
    pub sources: Vec<Source>,
    /// The nodes are those that all the sources give, and not those that any gives.
    pub is_intersection: bool,
}

impl Selection {
    pub fn of(source: Source) -> Self {
        Self::combining(vec![source], false)
    }

    pub fn combining(sources: Vec<Source>, is_intersection: bool) -> Self {
        Self {
            sources,
            is_intersection,
        }
    }

    /// Whether the outputs of the tasks can simply be concatenated.
    pub fn is_in_order(&self) -> bool {
        matches!(&self.sources[..], [only] if only.order() == Order::Total)
    }

    /// Builds the tree that gives the nodes in document order. `returns` may thin out each task's
    /// nodes.
    pub fn nodes(self, returns: &Returns) -> Node {
        if !self.is_intersection {
            return Node::in_order(self.sources, returns);
        }
        let operand = |source: Source| Node::tasks(source, Returns::ALL_NODES);
        let operands = self.sources.into_iter().map(operand);
        Node::new(Operator::Intersect(operands.collect()))
    }

    /// Builds the tree that gives the nodes as items, or the items of `tail` on each node.
    pub(in crate::plan) fn items(self, tail: Option<Expr>, delivery: Delivery) -> Node {
        let limit = delivery.limit;
        // A tail can give nothing for a node, so there is no telling how many nodes will do.
        let nodes = Returns::Nodes(limit.filter(|_| tail.is_none()));
        if delivery.image && tail.is_none() {
            return Node::new(Operator::Copy(self.nodes(&nodes).into()));
        }
        let items = Returns::Items(tail, limit);
        match self.is_in_order() {
            true => self.nodes(&items),
            false => Node::new(Operator::Serialize(self.nodes(&nodes).into(), items)),
        }
    }

    pub fn count(self) -> Node {
        let returns = match self.is_in_order() {
            true => Returns::Count,
            false => Returns::ALL_NODES,
        };
        Node::new(Operator::Count(self.nodes(&returns).into()))
    }

    pub fn first(self) -> Node {
        let each_first = Returns::Nodes(Some(1));
        Node::new(Operator::First(self.nodes(&each_first).into()))
    }
}

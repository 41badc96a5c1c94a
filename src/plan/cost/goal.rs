//! What is wanted of a selection's nodes, which decides what a plan costs.

use crate::plan::cost::{self, Costs, Flow};
use crate::xpath::ast::Expr;

#[derive(Clone)]
pub struct Goal {
    pub output: Output,
    /// This many nodes will do.
    pub limit: Option<u64>,
}

#[derive(Clone)]
pub enum Output {
    /// BaseX serializes the nodes.
    Serialized,
    /// BaseX evaluates this expression on each node, and serializes the results.
    Tail(Expr),
    Nodes,
    Counted,
    /// The text of each node is read.
    Atomized,
}

impl Goal {
    pub fn tail(&self) -> &[Expr] {
        match &self.output {
            Output::Tail(tail) => std::slice::from_ref(tail),
            _ => &[],
        }
    }

    /// Estimates the cost of finding the nodes and making the output from them.
    pub fn cost(&self, costs: Costs<'_>, flow: &Flow) -> f64 {
        flow.cost
            + match &self.output {
                Output::Serialized => costs.serializing(&flow.nodes),
                Output::Tail(tail) => {
                    let made = costs.evaluate(tail, &flow.nodes, None);
                    made.cost + costs.serializing(&made.nodes) + cost::SEND_PRE * flow.count()
                }
                Output::Nodes => cost::RETURN_PRE * flow.count(),
                Output::Counted => 0.0,
                Output::Atomized => costs.atomizing(&flow.nodes),
            }
    }

    /// Estimates what a merge by PRE value adds.
    pub fn merging_cost(&self, flow: &Flow, is_in_order: bool) -> f64 {
        flow.count()
            * match self.output {
                _ if is_in_order => 0.0,
                Output::Serialized | Output::Tail(_) => {
                    cost::RETURN_PRE + cost::SEND_PRE + cost::PAGE
                }
                Output::Counted => cost::RETURN_PRE,
                Output::Nodes | Output::Atomized => 0.0,
            }
    }
}

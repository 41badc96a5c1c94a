//! The cost model estimates BaseX's time, in nanoseconds.
//!
//! The estimates only have to tell a millisecond from a second, and one plan from a much worse one.
//! This file follows an expression through the database's distinct paths, and counts nodes and
//! time. `goal.rs` adds the cost of what is then made of the nodes.

mod goal;

use crate::statistics::{Paths, Reach, total};
use crate::xpath::ast::{Axis, Comparison, Expr, Kind, ListOperator, Operator, Step};
use crate::xpath::{FN_URI, analysis};
pub use goal::{Goal, Output};

/// The cost of looking at one node on an axis.
const VISIT: f64 = 45.0;
/// The cost of reading one page of BaseX's table. A step over large siblings pays it for each one.
pub const PAGE: f64 = 800.0;
const PAGE_NODES: f64 = 256.0;
/// The cost of one evaluation of an operator or a function.
const OPERATION: f64 = 25.0;
/// The cost for each node of a subtree whose string value is taken.
const ATOMIZE: f64 = 120.0;
/// The cost for each node of a subtree that BaseX serializes.
const SERIALIZE: f64 = 500.0;
/// The cost of returning one PRE value.
pub const RETURN_PRE: f64 = 100.0;
/// The cost of handing one PRE value to BaseX, and finding its node.
pub const SEND_PRE: f64 = 350.0;
/// The cost of following one hit of an index, which means reading a page of the table.
pub const INDEX_HIT: f64 = 5000.0;
/// The cost of a round trip, with compiling its query.
pub const TASK: f64 = 600_000.0;
/// The share of nodes that a predicate is taken to keep.
pub const SELECTIVITY: f64 = 0.5;

/// Planning takes time in proportion to the query's size times the number of paths.
const MAX_EFFORT: usize = 1 << 20;
const MAX_QUERY_PARTS: usize = 512;

/// These functions do not read their argument's text.
const STRUCTURAL: &str = "count exists empty not boolean name local-name head has-children";
const READ_CONTEXT: &str = "string data number normalize-space string-length";

pub fn is_within_effort(expr: &Expr, paths: &Paths) -> bool {
    let size = analysis::size(expr);
    size <= MAX_QUERY_PARTS && size * paths.facts.len() <= MAX_EFFORT
}

/// Nodes, and the cost of getting to them.
#[derive(Clone, Default)]
pub struct Flow {
    pub nodes: Reach,
    pub cost: f64,
}

impl Flow {
    pub fn count(&self) -> f64 {
        total(&self.nodes)
    }
}

#[derive(Clone, Copy)]
pub struct Costs<'a>(pub &'a Paths);

impl Costs<'_> {
    /// Continues a path, which has each node only once after every step.
    pub fn advance(self, flow: &Flow, steps: &[Expr]) -> Flow {
        let mut flow = flow.clone();
        for step in steps {
            let next = self.evaluate(step, &flow.nodes, None);
            let once = |(id, count): (usize, f64)| (id, count.min(self.0.count(id)));
            flow = Flow {
                nodes: next.nodes.into_iter().map(once).collect(),
                cost: flow.cost + next.cost,
            };
        }
        flow
    }

    pub fn serializing(self, nodes: &Reach) -> f64 {
        SERIALIZE * self.subtree_nodes(nodes)
    }

    pub fn atomizing(self, nodes: &Reach) -> f64 {
        ATOMIZE * self.subtree_nodes(nodes)
    }

    /// Estimates the cost of going from each of these siblings to the next, past its subtree.
    pub fn stepping_over(self, nodes: &Reach) -> f64 {
        let pages =
            |&(id, count): &(usize, f64)| count * (self.0.subtree_size(id) / PAGE_NODES).min(1.0);
        PAGE * nodes.iter().map(pages).sum::<f64>()
    }

    pub fn subtree_nodes(self, nodes: &Reach) -> f64 {
        nodes
            .iter()
            .map(|&(id, count)| count * self.0.subtree_size(id))
            .sum()
    }

    /// `enough` is how many nodes each evaluation needs, if not all.
    pub fn evaluate(self, expr: &Expr, context: &Reach, enough: Option<f64>) -> Flow {
        let operating = OPERATION * total(context);
        let only_cost = |cost: f64| Flow {
            nodes: Reach::new(),
            cost: operating + cost,
        };
        match &expr.kind {
            Kind::ContextItem => Flow {
                nodes: context.clone(),
                cost: 0.0,
            },
            Kind::Root => Flow {
                nodes: vec![(0, total(context))],
                cost: operating,
            },
            Kind::Step(step) => self.step(step, context, enough),
            Kind::Filter(base, predicates) => {
                let enough = predicates.first().and_then(last_position);
                self.filter(self.evaluate(base, context, enough), predicates)
            }
            Kind::Path(members) | Kind::List(ListOperator::Map, members) => {
                let start = Flow {
                    nodes: context.clone(),
                    cost: 0.0,
                };
                members.iter().fold(start, |flow, member| {
                    let mut next = self.evaluate(member, &flow.nodes, None);
                    next.cost += flow.cost;
                    next
                })
            }
            Kind::List(ListOperator::And | ListOperator::Or, operands) => {
                let tests = operands
                    .iter()
                    .map(|operand| self.evaluate(operand, context, Some(1.0)));
                only_cost(tests.rfold(0.0, |later, test| test.cost + SELECTIVITY * later))
            }
            Kind::List(ListOperator::Union, _)
            | Kind::Sequence(_)
            | Kind::If(..)
            | Kind::Bind(..)
            | Kind::Flwor(..)
            | Kind::Binary(Operator::Intersect | Operator::Except, ..) => {
                let mut all = self.operands(expr, context);
                all.nodes = Paths::united(all.nodes);
                all
            }
            Kind::Call(name, arguments)
                if &*name.uri == FN_URI && (arguments.is_empty() || name.is_among(STRUCTURAL)) =>
            {
                let reads_context = name.is_among(READ_CONTEXT);
                let reading = if reads_context {
                    self.atomizing(context)
                } else {
                    0.0
                };
                only_cost(self.operands(expr, context).cost + reading)
            }
            _ => {
                let operands = self.operands(expr, context);
                only_cost(operands.cost + self.atomizing(&operands.nodes))
            }
        }
    }

    fn operands(self, expr: &Expr, context: &Reach) -> Flow {
        let mut all = Flow::default();
        for operand in expr.children() {
            let flow = self.evaluate(operand, context, None);
            all.nodes.extend(flow.nodes);
            all.cost += flow.cost;
        }
        all
    }

    fn step(self, step: &Step, context: &Reach, enough: Option<f64>) -> Flow {
        let visited = self.0.along(step.axis, context);
        let skips_subtrees = step.axis == Axis::Child || step.axis.is_sideways();
        let reading = if skips_subtrees {
            self.stepping_over(&visited)
        } else {
            0.0
        };
        let visiting = VISIT * total(&visited) + reading;
        let mut nodes = self.0.tested(step, visited);
        let enough = step.predicates.first().map_or(enough, last_position);
        let needed = enough.map_or(1.0, |each| {
            (each * total(context) / total(&nodes).max(1.0)).min(1.0)
        });
        nodes.iter_mut().for_each(|(_, count)| *count *= needed);
        let cost = VISIT * total(context) + visiting * needed;
        let mut flow = self.filter(Flow { nodes, cost }, &step.predicates);
        if step.predicates.iter().any(picks_one) {
            let share = (total(context) / flow.count().max(1.0)).min(1.0);
            flow.nodes.iter_mut().for_each(|(_, count)| *count *= share);
        }
        flow
    }

    fn filter(self, mut flow: Flow, predicates: &[Expr]) -> Flow {
        for predicate in predicates.iter().filter(|p| last_position(p).is_none()) {
            flow.cost += self.evaluate(predicate, &flow.nodes, Some(1.0)).cost;
            flow.nodes
                .iter_mut()
                .for_each(|(_, count)| *count *= SELECTIVITY);
        }
        flow
    }
}

/// Whether the predicate is like `[3]`, `[last()]` or `[last() - 1]`.
fn picks_one(predicate: &Expr) -> bool {
    match &predicate.kind {
        Kind::Call(..) => predicate.calls("last"),
        Kind::Binary(Operator::Subtract, left, _) => picks_one(left),
        _ => analysis::number(predicate).is_some(),
    }
}

/// The position at which BaseX stops looking, for `[3]` and `[position() < 3]`.
fn last_position(predicate: &Expr) -> Option<f64> {
    use Comparison::{Equal, Less, LessOrEqual};
    match &predicate.kind {
        Kind::Binary(Operator::General(how) | Operator::Value(how), left, right) => {
            let is_position = left.calls("position");
            let bound = match &right.kind {
                Kind::Binary(Operator::Range, _, end) => end,
                _ => right,
            };
            analysis::number(bound)
                .filter(|_| is_position && matches!(how, Equal | Less | LessOrEqual))
        }
        _ => analysis::number(predicate),
    }
}

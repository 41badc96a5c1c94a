//! Splits aggregates over paths.
//!
//! Tasks return no partial values, which would have to be rounded and combined exactly as BaseX
//! does. They narrow each path down to the nodes that decide the result, and BaseX then evaluates
//! the original expression on those. Only counts are added up here.

use super::paths::{Candidate, Planner, REQUIRED_GAIN};
use super::{Selection, rewrite};
use crate::plan::Reason;
use crate::plan::cost::{self, Flow, Goal, Output};
use crate::plan::tree::{Node, Returns, input_variable};
use crate::statistics::NodeKind;
use crate::xpath::FN_URI;
use crate::xpath::analysis::{self, Demand};
use crate::xpath::ast::{Expr, Kind, ListOperator};

const MAX_INPUTS: usize = 16;

/// What stands in for a selection.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Reduction {
    /// The number of its nodes.
    Count,
    /// Its first node.
    First,
    /// Each task's nodes with the least value, or the greatest.
    Least,
    Greatest,
    /// Each task's first node with each value. This keeps the order of first occurrence.
    Distinct,
    /// All its nodes, because the order of a sum changes its rounding.
    All,
}

impl Reduction {
    fn of(self, selection: Selection) -> Node {
        match self {
            Self::Count => selection.count(),
            Self::First => selection.first(),
            Self::Least => selection.nodes(&Returns::Extremes("min")),
            Self::Greatest => selection.nodes(&Returns::Extremes("max")),
            Self::Distinct => selection.nodes(&Returns::Distinct),
            Self::All => selection.nodes(&Returns::ALL_NODES),
        }
    }
}

pub struct Finder<'a> {
    planner: &'a Planner<'a>,
    query: &'a Expr,
    inputs: Vec<Node>,
    pub whole_time: f64,
    pub split_time: f64,
    /// This says why the last aggregate that was met is not split.
    refusal: Option<Reason>,
}

impl<'a> Finder<'a> {
    pub fn new(planner: &'a Planner<'a>, query: &'a Expr) -> Self {
        Self {
            planner,
            query,
            inputs: Vec::new(),
            whole_time: 0.0,
            split_time: cost::TASK,
            refusal: None,
        }
    }

    /// Gives the query with a variable in place of each input. The error is `None` if the query has
    /// no aggregate.
    pub fn find(&mut self) -> Result<(Expr, Vec<Node>), Option<Reason>> {
        let mut outer = self.query.clone();
        let demand = match self.planner.situation.limit {
            Some(_) => Demand::First,
            None => Demand::All,
        };
        self.visit(&mut outer, demand);
        let inputs = std::mem::take(&mut self.inputs);
        if inputs.is_empty() {
            Err(self.refusal)
        } else {
            Ok((outer, inputs))
        }
    }

    /// Replaces the aggregates in `expr`. The walk goes only where the context is still the
    /// documents, and evaluation is certain.
    fn visit(&mut self, expr: &mut Expr, demand: Demand) {
        match &mut expr.kind {
            _ if demand == Demand::Nothing => return,
            Kind::Call(name, arguments) if &*name.uri == FN_URI && demand.covers(&name.local) => {
                let reduction = reduction_for(&name.local, arguments.len());
                if let (Some(reduction), Some(Some(argument))) = (reduction, arguments.first_mut())
                    && let Some(stand_in) = self.reduce(argument, reduction)
                {
                    match reduction {
                        Reduction::Count => *expr = stand_in,
                        _ => *argument = stand_in,
                    }
                    return;
                }
            }
            Kind::Filter(base, predicates)
                if predicates.first().and_then(analysis::number) == Some(1.0) =>
            {
                if let Some(stand_in) = self.reduce(base, Reduction::First) {
                    **base = stand_in;
                    return;
                }
            }
            _ => {}
        }
        let demands = demand.on_children(expr);
        for (child, demand) in expr.children_mut().into_iter().zip(demands) {
            self.visit(child, demand);
        }
    }

    fn reduce(&mut self, argument: &Expr, mut reduction: Reduction) -> Option<Expr> {
        let (nodes, tail) =
            rewrite::split_off_tail(argument).filter(|_| self.inputs.len() < MAX_INPUTS)?;
        let paths = self.planner.paths;
        let reach = paths.reach(std::slice::from_ref(&nodes), paths.documents());
        let all = |holds: &dyn Fn(usize) -> bool| {
            reach
                .as_ref()
                .is_some_and(|r| r.iter().all(|&(id, _)| holds(id)))
        };
        let has_few_values = all(&|id| paths.has_few_values(id));
        // The values of comments and instructions are strings, which compare differently.
        let is_untyped = all(&|id| {
            !matches!(
                paths.facts[id].kind,
                NodeKind::Comment | NodeKind::Instruction
            )
        });
        // BaseX counts the nodes of a plain path in its statistics, which is instant.
        let is_plain = (analysis::members(&nodes).iter()).all(analysis::is_bare_descent);
        if tail.is_none() && reduction == Reduction::Count && is_plain {
            self.refusal = Some(Reason::PathIndex);
            return None;
        }
        if analysis::may_give_attributes(&nodes) && analysis::visits_siblings(self.query) {
            self.refusal = Some(Reason::AttributeSiblings);
            return None;
        }
        reduction = match reduction {
            Reduction::Count | Reduction::First if tail.is_some() => return None,
            Reduction::Least | Reduction::Greatest if tail.is_some() || !is_untyped => {
                Reduction::All
            }
            Reduction::Distinct if tail.is_some() || !has_few_values => Reduction::All,
            other => other,
        };

        let goal = Goal {
            output: match reduction {
                Reduction::Count | Reduction::First => Output::Counted,
                Reduction::All => Output::Nodes,
                _ => Output::Atomized,
            },
            limit: (reduction == Reduction::First).then_some(1),
        };
        let choice = self.planner.choose(&nodes, &goal);
        let serial = if reduction == Reduction::All {
            self.reading(&choice.results, tail.as_ref())
        } else {
            (0.0, 0.0)
        };
        let whole_time = choice.whole_time + serial.0;
        let split = choice.split.and_then(
            |Candidate {
                 selection, time, ..
             }| {
                let pays = self.planner.is_forced() || time + serial.1 < REQUIRED_GAIN * whole_time;
                pays.then_some((selection, time + serial.1))
                    .ok_or(Reason::NoGain)
            },
        );
        self.whole_time += whole_time;
        self.split_time += split.as_ref().map_or(whole_time, |(_, time)| *time);
        let (selection, _) = split.map_err(|reason| self.refusal = Some(reason)).ok()?;

        let variable = input_variable(self.inputs.len());
        self.inputs.push(reduction.of(selection));
        Some(match tail {
            Some(tail) => Kind::List(ListOperator::Map, vec![variable, tail]).into(),
            None => variable,
        })
    }

    /// Estimates what reading all the nodes' values adds to the whole query, and to a split one.
    fn reading(&self, results: &Flow, tail: Option<&Expr>) -> (f64, f64) {
        let costs = self.planner.costs();
        let values = tail.map_or_else(
            || costs.atomizing(&results.nodes),
            |tail| costs.evaluate(tail, &results.nodes, None).cost,
        );
        // Finding the nodes again reads the pages of the table a second time.
        (
            values - cost::RETURN_PRE * results.count(),
            values + 2.0 * cost::SEND_PRE * results.count(),
        )
    }
}

fn reduction_for(function: &str, arity: usize) -> Option<Reduction> {
    Some(match (function, arity) {
        ("count", 1) => Reduction::Count,
        ("exists" | "empty" | "boolean" | "not" | "head", 1) => Reduction::First,
        ("min", 1) => Reduction::Least,
        ("max", 1) => Reduction::Greatest,
        ("distinct-values", 1) => Reduction::Distinct,
        ("sum" | "avg" | "string-join" | "min" | "max" | "distinct-values", _) => Reduction::All,
        _ => return None,
    })
}

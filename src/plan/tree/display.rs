//! A tree as text: an operator a line, with its inputs indented below it.

use std::fmt;

use super::{Node, Operator, Order, Output, Returns, Source};
use crate::xpath::analysis;

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let depth = f.width().unwrap_or(0);
        write!(f, "{:depth$}", "")?;
        match &self.operator {
            Operator::Native(native) if native.output == Output::Nodes => {
                write!(f, "native {} -> nodes", native.expr)
            }
            Operator::Native(native) => write!(f, "native {} -> items", native.expr),
            Operator::Tasks(source, returns) => write!(f, "{source} -> {returns}"),
            Operator::Merge(_) => f.write_str("merge"),
            Operator::Intersect(_) => f.write_str("intersect"),
            Operator::First(_) => f.write_str("first"),
            Operator::Count(_) => f.write_str("count"),
            Operator::Copy(_) => f.write_str("copy from the image"),
            Operator::Serialize(_, returns) => write!(f, "serialize -> {returns}"),
        }?;
        f.write_str(match self.properties.order {
            Order::Total => "\n",
            Order::WithinTasks => " (ordered within tasks)\n",
            Order::Unknown => " (in its own order)\n",
        })?;
        let deeper = depth + 2;
        (self.inputs().iter()).try_for_each(|input| write!(f, "{input:deeper$}"))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (prefix, steps) = self.prefix_and_suffix();
        let (suffix, tasks) = (analysis::path(steps.to_vec()), self.partitions());
        match self {
            Self::Whole(_) => write!(f, "whole {prefix}"),
            Self::Prefix(_) => write!(f, "prefix {prefix}"),
            Self::Operand(_) => write!(f, "operand {prefix}"),
            Self::Aggregate { .. } => write!(f, "aggregate {prefix}"),
            Self::PrefixRanges(..) => {
                let path = analysis::path([analysis::members(&prefix), steps].concat());
                write!(f, "prefix {path} in {tasks} ranges")
            }
            Self::Suffix(source) if source.overlaps_prefix => {
                write!(f, "{tasks} partitions as they arrive, then {suffix}")
            }
            Self::Suffix(_) => write!(f, "{tasks} partitions, then {suffix}"),
            Self::Ranges(..) => write!(f, "{tasks} ranges of {prefix}, then {suffix}"),
            Self::Lookup(..) => write!(f, "{tasks} shares of {prefix}, then {suffix}"),
        }
    }
}

impl fmt::Display for Returns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Items(None, _) => f.write_str("items"),
            Self::Items(Some(tail), _) => write!(f, "items of {tail}"),
            Self::Nodes(_) => f.write_str("nodes"),
            Self::Count => f.write_str("count"),
            Self::Extremes(function) => write!(f, "nodes with the {function}"),
            Self::Distinct => f.write_str("a node for each value"),
        }?;
        (self.limit()).map_or(Ok(()), |limit| write!(f, ", at most {limit}"))
    }
}

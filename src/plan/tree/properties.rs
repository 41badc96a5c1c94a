//! What an operator's parent may rely on.

use super::{Operator, Returns, Source, Suffix};
use crate::xpath::analysis;

#[derive(Clone, Copy)]
pub struct Properties {
    pub output: Output,
    pub order: Order,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Output {
    /// The operator gives PRE values.
    Nodes,
    Counts,
    /// The operator gives the items of the answer.
    Items,
}

/// How far nodes are in document order and free of duplicates.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// The nodes come in the query's own order.
    Unknown,
    WithinTasks,
    Total,
}

impl Properties {
    pub(super) fn of(operator: &Operator) -> Self {
        let (output, order) = match operator {
            Operator::Native(native) if analysis::is_ordered(&native.expr) => {
                (native.output, Order::Total)
            }
            Operator::Native(native) => (native.output, Order::Unknown),
            Operator::Tasks(source, Returns::Items(..)) => (Output::Items, source.order()),
            Operator::Tasks(source, Returns::Count) => (Output::Counts, source.order()),
            Operator::Tasks(source, _) => (Output::Nodes, source.order()),
            Operator::Merge(_) | Operator::Intersect(_) => (Output::Nodes, Order::Total),
            Operator::First(input) => (Output::Nodes, input.properties.order),
            Operator::Count(_) => (Output::Counts, Order::Total),
            Operator::Copy(input) | Operator::Serialize(input, _) => {
                (Output::Items, input.properties.order)
            }
        };
        Self { output, order }
    }
}

impl Source {
    pub fn order(&self) -> Order {
        match self {
            Self::Whole(expr) | Self::Prefix(expr) | Self::Operand(expr)
                if analysis::is_ordered(expr) =>
            {
                Order::Total
            }
            Self::Suffix(Suffix { split, .. }) if split.keeps_order() => Order::Total,
            Self::Ranges(ranges, _) | Self::PrefixRanges(ranges, _) if ranges.in_order => {
                Order::Total
            }
            Self::Suffix(_) | Self::Ranges(..) | Self::PrefixRanges(..) | Self::Lookup(..) => {
                Order::WithinTasks
            }
            _ => Order::Unknown,
        }
    }
}

//! What the compiler knows of an operator's items.

use crate::xpath::Atomic;
use crate::xpath::analysis::Yields;
use crate::xpath::functions::{Class, Function, Gives};

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Empty,
    /// The nodes are stored ones.
    Nodes {
        has_attributes: bool,
    },
    /// Some of them may have been made by the query.
    AnyNodes,
    /// The items are untyped or strings, as the values of nodes are.
    Text,
    Atomic(Atomic),
    /// The items are functions, maps or arrays.
    Function,
    /// The items are tuples, of the kind with this index.
    Tuple(usize),
    Mixed,
}

impl Type {
    pub const ELEMENTS: Self = Self::Nodes {
        has_attributes: false,
    };
    pub const BOOLEAN: Self = Self::Atomic(Atomic::Boolean);
    pub const INTEGER: Self = Self::Atomic(Atomic::Integer);
    pub const NUMBER: Self = Self::Atomic(Atomic::Numeric);
    pub const STRING: Self = Self::Atomic(Atomic::String);
    pub const ATOMIC: Self = Self::Atomic(Atomic::Any);

    pub fn of_result(function: &Function, arguments: &[Self]) -> Self {
        match (function.gives, function.result.class) {
            (Gives::Part, _) => arguments[0],
            (Gives::Near(index), _) if arguments[index].is_stored() => arguments[index],
            (_, Class::Atomic(Atomic::Error)) => Self::Empty,
            (_, Class::Atomic(kind)) => Self::Atomic(kind),
            (_, Class::Node | Class::Element) => Self::AnyNodes,
            (_, Class::Map | Class::Array | Class::Function(_)) => Self::Function,
            (_, Class::Item | Class::Collation) => Self::Mixed,
        }
    }

    pub fn or(self, other: Self) -> Self {
        let are_both = |is_wanted: fn(Self) -> bool| is_wanted(self) && is_wanted(other);
        match (self, other) {
            (Self::Empty, one) | (one, Self::Empty) => one,
            (
                Self::Nodes {
                    has_attributes: true,
                },
                Self::Nodes { .. },
            ) => self,
            (Self::Nodes { .. }, Self::Nodes { .. }) => other,
            _ if self == other => self,
            _ if are_both(Self::is_nodes) => Self::AnyNodes,
            _ if are_both(Self::is_number) => Self::NUMBER,
            _ if are_both(Self::is_text) => Self::Text,
            _ if are_both(Self::is_atomic) => Self::ATOMIC,
            _ => Self::Mixed,
        }
    }

    pub fn is_stored(self) -> bool {
        matches!(self, Self::Nodes { .. } | Self::Empty)
    }

    pub fn is_nodes(self) -> bool {
        self.is_stored() || self == Self::AnyNodes
    }

    pub fn has_no_nodes(self) -> bool {
        self.is_atomic() || self == Self::Function
    }

    pub fn is_atomic(self) -> bool {
        matches!(self, Self::Atomic(_) | Self::Text | Self::Empty)
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Atomic(kind) if kind.is(Atomic::Numeric))
    }

    pub fn may_be_number(self) -> bool {
        self.is_number() || self == Self::ATOMIC || self == Self::Mixed
    }

    pub fn is_text(self) -> bool {
        matches!(
            self,
            Self::Text | Self::Atomic(Atomic::String | Atomic::Untyped)
        )
    }

    pub fn atomized(self) -> Self {
        match self {
            _ if self.is_atomic() => self,
            _ if self.is_nodes() => Self::Text,
            _ => Self::ATOMIC,
        }
    }

    pub fn yields(self) -> Yields {
        match self {
            _ if self.is_stored() => Yields::Nodes,
            _ if self.has_no_nodes() => Yields::Values,
            _ => Yields::Unknown,
        }
    }
}

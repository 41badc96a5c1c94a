//! Advice helps a person whose query finds nothing, or fails for a common reason. It does no I/O.
//!
//! `dead_ends.rs` follows a query and its columns along the data's paths, to the steps that can match
//! nothing. `nearest.rs` finds what such a step may have meant, and `hints.rs` words that. All this is
//! done once for each plan.
//!
//! The rest is called on once a query has ended. `names.rs` explains an empty answer that has no hint
//! yet, by its names alone. `habits.rs` rewrites a query that failed because it relies on XPath 1.0's
//! conversions.

mod dead_ends;
mod habits;
mod hints;
mod names;
mod nearest;
#[cfg(test)]
mod tests;

use crate::statistics::{PathFacts, Paths};
use crate::xpath::ast::Expr;
pub use habits::explain_habit;
pub use hints::{for_dead_ends, for_unsure_namespaces, has_dead_end};
pub use names::for_missing_names;

/// A query and its named columns, as the client wrote them.
#[derive(Clone)]
pub struct Question {
    pub query: Expr,
    pub columns: Vec<(String, Expr)>,
}

/// What is known of the data. Only the paths of elements and attributes are relied on.
pub struct Shape<'a> {
    pub paths: &'a Paths,
    /// This gives every namespace that nodes with the path's kind and name may be in, if known.
    pub uris: &'a dyn Fn(&PathFacts) -> Option<Vec<&'a str>>,
    /// The paths are those of all the data, and not only of its start.
    pub is_whole: bool,
}

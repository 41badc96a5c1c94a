//! Advice helps a person whose query finds nothing, or fails for a common reason. It does no I/O.
//!
//! `dead_ends.rs` follows a query and its columns along the paths of the data's `shape.rs`, to the steps
//! that can match nothing, or that pass over their name in another namespace. `nearest.rs` finds what
//! such a step may have meant, and `remarks.rs` and `namespaces.rs` word that. `roots.rs` finds the paths
//! that see one document of several. All this is done once for each plan.
//!
//! The rest is called on once a query has ended. `names.rs` explains an empty answer that has no remark
//! yet, by its names alone. `habits.rs` rewrites a query that failed because it relies on XPath 1.0's
//! conversions.

mod dead_ends;
mod habits;
mod names;
mod namespaces;
mod nearest;
mod remarks;
mod roots;
mod shape;
#[cfg(test)]
mod tests;

use crate::statistics::NodeKind;
use crate::xpath::ast::{Expr, NodeTest};
pub use habits::explain_habit;
pub use names::for_missing_names;
pub use remarks::{for_missed_namesakes, for_steps, for_unsure_namespaces, has_dead_end};
pub use roots::for_inner_roots;
pub use shape::{Shape, Uris};

/// A query and its named columns, as the client wrote them.
#[derive(Clone)]
pub struct Question {
    pub query: Expr,
    pub columns: Vec<(String, Expr)>,
}

impl Question {
    /// The local names that its steps ask for.
    pub fn local_names(&self) -> impl Iterator<Item = &str> {
        self.tests().into_iter().filter_map(|(_, test)| match test {
            NodeTest::Name(name) => Some(&*name.local),
            NodeTest::Local(local) => Some(&**local),
            _ => None,
        })
    }

    fn tests(&self) -> Vec<(NodeKind, &NodeTest)> {
        let mut tests = Vec::new();
        names::collect_tests(&self.query, &mut tests);
        for (_, xpath) in &self.columns {
            names::collect_tests(xpath, &mut tests);
        }
        tests
    }
}

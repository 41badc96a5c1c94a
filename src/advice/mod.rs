//! Advice helps a person whose query finds nothing, or fails for a common reason. It does no I/O.
//!
//! `names.rs` explains an empty answer by comparing the query's names with the database's
//! statistics. `habits.rs` rewrites a query that failed because it relies on XPath 1.0's
//! conversions. The executor calls on them once a query has ended.

mod habits;
mod names;

pub use habits::explain_habit;
pub use names::for_missing_names;

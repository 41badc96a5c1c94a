//! Help for a person whose query finds nothing, or fails for a common reason. It does no I/O.

mod habits;
mod names;

pub use habits::explain_habit;
pub use names::for_missing_names;

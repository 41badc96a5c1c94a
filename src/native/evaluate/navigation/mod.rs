//! Moves through the table.
//!
//! [`pipeline`] selects the nodes of one range, through its [`window`]. [`steps`] takes a step with its
//! predicates, along the [`axes`] or by merging [`runs`] of lists, and [`ranks`] spares most steps on
//! long axes. [`mixed`] has the paths whose items need not be stored nodes.

mod axes;
mod cursor;
mod mixed;
mod pipeline;
mod ranks;
mod runs;
mod steps;
mod window;

pub use axes::TargetCache;
pub use pipeline::ordered;

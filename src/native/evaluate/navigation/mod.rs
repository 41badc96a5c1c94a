//! Moves through the table.
//!
//! [`pipeline`] selects the nodes of one range, through its [`window`], and [`lookups`] narrows them by
//! their values. [`steps`] takes a step with its
//! predicates, along the [`axes`] or by merging [`runs`] of lists, and [`ranks`] spares most steps on
//! long axes. [`mixed`] has the paths whose items need not be stored nodes.

mod axes;
mod cursor;
mod lookups;
mod mixed;
mod pipeline;
mod ranks;
mod runs;
mod steps;
mod window;

pub use axes::TargetCache;
pub use cursor::seek;
pub use lookups::Candidates;
pub use pipeline::ordered;

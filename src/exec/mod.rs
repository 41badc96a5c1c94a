//! The executor carries out plans. Dropping a query's future releases all that it holds.
//!
//! Its folders follow a query downwards:
//!
//! - [`query`] has a query's life: admission, planning, time-out and explanation.
//! - [`operators`] walks the plan's tree, and writes typed items to the output.
//! - [`tasks`] prints the XQuery of each task, and runs it on a session of BaseX.
//! - [`schedule`] runs tasks a few at a time, and keeps their results until they are read.
//!
//! [`recovery`] decides, for all of them, what follows a failure. `request.rs` and [`columns`]
//! hold what the client asked for, and [`inference`] finds the columns that it left open.

mod cache_counts;
pub mod columns;
pub mod inference;
mod operators;
mod query;
mod recovery;
mod request;
mod schedule;
mod tasks;

pub use columns::Column;
pub use query::{Engine, Explanation};
pub use request::{Engines, Request, SplitField, Text};
pub use schedule::spool::{Extent, Storage};

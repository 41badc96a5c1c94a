//! The scheduler runs tasks a few at a time, and keeps their results until they are read.
//!
//! A [`Stage`] takes tasks in order and gives their outputs in that order. Each output waits in a
//! [`spool`], and nodes that a later task needs wait in a [`NodeList`]. Both draw on the query's
//! [`Storage`], first for memory and then for disk. Nothing here knows what a task is.

mod node_list;
pub mod spool;
mod stage;

pub use node_list::{NodeList, NodeListBuilder};
pub use spool::Storage;
pub use stage::{Runner, Stage, StageOutput};

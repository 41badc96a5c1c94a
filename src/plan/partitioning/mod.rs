//! This folder has the ways to share one path out among tasks.
//!
//! A [`Split`] partitions the hits of a prefix that runs first, as in the paper. [`Ranges`]
//! partition the database itself, and a [`Lookup`] the hits of an index. [`balance`] sizes the
//! shares of all three.

pub mod balance;
mod lookup;
pub mod ranges;
pub mod split;

pub use lookup::Lookup;
pub use ranges::Ranges;
pub use split::Split;

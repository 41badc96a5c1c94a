//! The BaseX processes that this machine runs.
//!
//! [`sizing`] decides their number and heaps from the machine's [`memory`]. [`java`] and
//! [`java_options`] make the command that the [`launcher`] starts, and a [`supervisor`] keeps each up.

pub mod java;
pub mod java_options;
pub mod launcher;
pub mod memory;
pub mod sizing;
pub mod supervisor;

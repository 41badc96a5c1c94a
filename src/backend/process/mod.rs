//! The workers, which are the BaseX processes that pathfork starts on this machine.
//!
//! [`sizing`] decides their number and heaps from the machine's [`memory`]. [`java`] and
//! [`java_options`] make the command that the [`launcher`] starts, and a [`supervisor`] keeps each
//! worker up.

pub mod java;
pub mod java_options;
pub mod launcher;
pub mod memory;
pub mod sizing;
pub mod supervisor;

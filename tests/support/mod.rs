//! Starts BaseX and pathfork, and talks to both, for the tests and the benchmark.
//!
//! Nothing here uses the product's code, so a fault in its BaseX client cannot hide in the oracle.

#![allow(dead_code, reason = "each binary that includes this uses a part of it")]

pub mod basex;
pub mod cases;
pub mod dice;
pub mod endings;
pub mod generated;
pub mod oracle;
pub mod pages;
pub mod process;
pub mod replicas;
pub mod scan;
pub mod service;

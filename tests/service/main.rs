//! Black-box tests of the running service, with a stock BaseX as the oracle.
//!
//! They form one binary so that they can share servers: starting a JVM is what takes the time.

#[path = "../support/mod.rs"]
mod support;

mod attached;
mod cases;
mod cli;
mod databases;
mod errors;
mod fixture;
mod formats;
mod http;
mod image;
mod openapi;
mod planner;
mod random;
mod spans;
mod startup;
mod storage;
mod streaming;
#[cfg(target_os = "linux")]
mod workers;

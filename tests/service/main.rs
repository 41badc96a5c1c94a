//! Black-box tests of the running service, with a stock BaseX as the oracle.
//!
//! They form one binary so that they can share servers: starting a JVM is what takes the time.

#[path = "../support/mod.rs"]
mod support;

mod answers;
mod backends;
mod browsing;
mod cli;
mod fixture;
mod guards;
mod loads;
mod manual;
mod relay;
mod scanning;
mod serving;
mod store;

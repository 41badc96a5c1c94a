//! Black-box tests of the running service, with a stock BaseX as the oracle.
//!
//! They form one binary so that they can share servers: starting a JVM is what takes the time.

#[path = "../support/mod.rs"]
mod support;

mod access;
mod advice;
mod attached;
mod cases;
mod cli;
mod compression;
mod coordinator;
mod databases;
mod errors;
mod escapes;
mod fallbacks;
mod faults;
mod fixture;
mod formats;
mod hostile;
mod http;
mod image;
mod loading;
mod monitoring;
mod openapi;
mod overload;
mod packed;
mod planner;
mod random;
mod relay;
mod replicas;
mod spans;
mod startup;
mod stopping;
mod storage;
mod streaming;
mod tables;
mod tls;
mod traces;
mod waiting;
#[cfg(target_os = "linux")]
mod workers;

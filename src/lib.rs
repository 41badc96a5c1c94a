//! An HTTP service that answers XPath queries in parallel on BaseX.
//!
//! Its interfaces are the command line and HTTP. The library only exists to be the binary.

mod advice;
mod backend;
mod basex;
mod budget;
mod catalog;
mod cli;
mod config;
mod error;
mod exec;
mod heap;
mod http;
mod image;
mod mapping;
mod plan;
mod telemetry;
mod unpack;
mod xml;
mod xpath;

/// Runs the `pathfork` command with the arguments of this process.
pub fn run() -> std::process::ExitCode {
    cli::run()
}

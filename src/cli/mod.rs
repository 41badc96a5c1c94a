//! The command line. This file parses the arguments and hands them to one command.
//!
//! `serve.rs` and `worker.rs` run until a signal stops them, and share the flags in `settings.rs`.
//! `load.rs` and `query.rs` call a running service through `client.rs`, and `scan.rs` does their
//! work with none. `generate/` writes sample data, and `reference.rs` writes the manual, the
//! completions and the OpenAPI specification.

mod client;
mod generate;
mod load;
mod query;
mod reference;
mod scan;
mod serve;
mod settings;
mod worker;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use client::BoxError;

/// Threads need a large stack, because expression trees are walked recursively, up to the largest
/// `max_nesting`.
const STACK_BYTES: usize = 16 << 20;

#[derive(Parser)]
#[command(version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a query on XML files, with no service
    Scan(Box<scan::Args>),
    /// Run the service
    Serve(serve::Args),
    /// Run this machine's BaseX processes for a service elsewhere
    Worker(worker::Args),
    /// Send XML files or folders to a running service, as one database
    Load(load::Args),
    /// Run a query on a running service
    Query(Box<query::Args>),
    /// Write sample data to standard output
    Generate(generate::Args),
    /// Write the OpenAPI specification to standard output
    Openapi,
    /// Write the manual pages into a folder
    Manual { dir: PathBuf },
    /// Write a shell's completions to standard output
    Completions { shell: clap_complete::Shell },
}

pub fn run() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Scan(args) => scan::run(*args),
        Command::Serve(args) => serve::run(args),
        Command::Worker(args) => worker::run(args),
        Command::Load(args) => block_on(load::run(args)),
        Command::Query(args) => block_on(query::run(*args)),
        Command::Generate(args) => generate::run(args),
        Command::Openapi => reference::print_specification(),
        Command::Manual { dir } => reference::write_manual(&dir),
        Command::Completions { shell } => reference::print_completions(shell),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            client::note(format_args!("pathfork: {error}"));
            ExitCode::FAILURE
        }
    }
}

fn block_on<T>(command: impl Future<Output = Result<T, BoxError>>) -> Result<T, BoxError> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .thread_stack_size(STACK_BYTES)
        .build()?;
    let outcome = runtime.block_on(command);
    runtime.shutdown_timeout(std::time::Duration::from_secs(1));
    outcome
}

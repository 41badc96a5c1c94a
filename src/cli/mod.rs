//! The command line. This file parses the arguments and hands them to one command.
//!
//! `serve.rs` and `worker.rs` run until a signal stops them, and share the flags in `settings.rs`.
//! `load.rs`, `remove.rs`, `query.rs` and `browse.rs` call a running service through `client.rs`, and
//! `scan.rs` queries with none. `generate/` writes sample data, and `reference.rs` writes the manual,
//! the completions and the OpenAPI specification.

mod browse;
mod client;
mod generate;
mod load;
mod query;
mod reference;
mod remove;
mod scan;
mod serve;
mod settings;
mod worker;

#[cfg(test)]
pub use generate::generated;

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
    #[command(
        after_help = "Example:\n  pathfork serve --data-dir pathfork-data --listen 127.0.0.1:8080"
    )]
    Serve(serve::Args),
    /// Run this machine's BaseX processes for a service elsewhere
    #[command(
        after_help = "Example:\n  PATHFORK_BACKEND_PASSWORD_FILE=password.txt pathfork worker --listen 10.0.0.5:1984"
    )]
    Worker(worker::Args),
    /// Send XML files or folders to a running service, as one database
    #[command(
        after_help = "Examples:\n  pathfork load pubmed baseline/*.xml.gz\n  pathfork load pubmed --append daily.xml.gz\n  pathfork load pubmed --basex later --upsert --record //PubmedArticle --key MedlineCitation/PMID daily.xml.gz"
    )]
    Load(load::Args),
    /// Remove documents from a database of a running service
    #[command(after_help = "Example:\n  pathfork remove plays hamlet.xml macbeth.xml")]
    Remove(remove::Args),
    /// Run a query on a running service
    Query(Box<query::Args>),
    /// List the databases of a running service
    #[command(after_help = "Example:\n  pathfork list --url http://127.0.0.1:8080")]
    List(browse::Args),
    /// Show the paths of a database or of files, with counts and sample values
    #[command(
        after_help = "Examples:\n  pathfork describe pubmed | less -S\n  pathfork describe --files dump.xml.gz"
    )]
    Describe(browse::describe::Args),
    /// Remove a database from a running service
    #[command(after_help = "Example:\n  pathfork drop pubmed")]
    Drop(browse::DatabaseArgs),
    /// Show what a running service is doing, and fail unless it is ready
    #[command(after_help = "Example:\n  pathfork status --json")]
    Status(browse::Args),
    /// Write sample data to standard output
    #[command(after_help = "Example:\n  pathfork generate dblp --scale 0.1 > dblp.xml")]
    Generate(generate::Args),
    /// Write the OpenAPI specification to standard output
    #[command(after_help = "Example:\n  pathfork openapi > openapi.yaml")]
    Openapi,
    /// Write the manual pages into a folder
    #[command(after_help = "Example:\n  pathfork manual man && man -l man/pathfork-query.1")]
    Manual { dir: PathBuf },
    /// Write a shell's completions to standard output
    #[command(after_help = "Example:\n  source <(pathfork completions bash)")]
    Completions { shell: clap_complete::Shell },
}

pub fn run() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Scan(args) => scan::run(*args),
        Command::Serve(args) => serve::run(args),
        Command::Worker(args) => worker::run(args),
        Command::Load(args) => block_on(load::run(args)),
        Command::Remove(args) => block_on(remove::run(args)),
        Command::Query(args) => block_on(query::run(*args)),
        Command::List(args) => block_on(browse::databases::list(args)),
        Command::Describe(args) => browse::describe::run(args),
        Command::Drop(args) => block_on(browse::databases::remove(args)),
        Command::Status(args) => block_on(browse::status::run(args)),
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

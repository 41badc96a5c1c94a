//! The commands that show and tidy what a running service holds: `list`, `describe`, `drop` and
//! `status`.
//!
//! `browse/databases.rs` lists and drops, `browse/describe.rs` follows the pages of one database,
//! `browse/files.rs` describes files in the same way, and `browse/status.rs` reports on the service.

use serde_json::Value;

use super::client::{self, BoxError, ServiceArgs, terminal};

pub mod databases;
pub mod describe;
mod files;
pub mod status;

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON, for programs
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    service: ServiceArgs,
}

#[derive(clap::Args)]
pub struct DatabaseArgs {
    /// The database
    #[arg(value_parser = name)]
    name: String,
    #[command(flatten)]
    common: Args,
}

/// A name such as `..` would otherwise change the route.
fn name(text: &str) -> Result<String, crate::error::Error> {
    crate::catalog::Name::new(text).map(|_| text.to_owned())
}

fn print_json(value: &Value) -> Result<(), BoxError> {
    client::print(format!("{}\n", terminal::json(value)).as_bytes()).map(drop)
}

fn read<T: serde::de::DeserializeOwned>(answer: &Value) -> Result<T, BoxError> {
    T::deserialize(answer)
        .map_err(|error| format!("cannot understand the service's answer: {error}").into())
}

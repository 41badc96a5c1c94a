//! The service as other people's programs see it. `scripts/setup --tools` installs those.

#[path = "../support/mod.rs"]
mod support;

mod bucket;
mod compose;
mod dockerfile;
mod examples;
mod kubernetes;
mod launch;
mod licences;
mod network;
mod nginx;
mod package;
mod prometheus;
mod schemathesis;

use std::path::{Path, PathBuf};
use std::process::Command;

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn python_tool(name: &str) -> Command {
    let mut command = Command::new(in_project("scripts/python-tool"));
    command.arg(name);
    command
}

fn conda_tool(name: &str) -> Command {
    let mut command = Command::new(in_project("scripts/conda-tool"));
    command.arg(name);
    command
}

/// Demands success, and gives the standard output.
#[track_caller]
fn output_of(command: &mut Command, input: &str) -> String {
    let output = support::process::run(command, input.as_bytes());
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{command:?} failed:\n{out}\n{err}");
    out
}

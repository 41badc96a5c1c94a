//! The commands that describe the program: its manual, its completions and its specification.

use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;

use super::Arguments;
use super::client::{self, BoxError};

pub fn write_manual(folder: &Path) -> Result<(), BoxError> {
    std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(Arguments::command(), folder))
        .map_err(|error| format!("cannot write to {}: {error}", folder.display()).into())
}

pub fn print_completions(shell: Shell) -> Result<(), BoxError> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "pathfork", &mut script);
    client::print(&script).map(drop)
}

pub fn print_specification() -> Result<(), BoxError> {
    client::print(crate::http::specification()?.as_bytes()).map(drop)
}

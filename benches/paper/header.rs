//! What a reader needs to repeat the measurements.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::dataset::{Dataset, file_name};
use crate::procfs;
use crate::report::megabytes;

pub fn print(cores: usize, basex_version: &str, datasets: &[Dataset]) -> Result<()> {
    let unknown = || "unknown".to_owned();
    let date = first_line("date", &["-u", "+%Y-%m-%d"]).unwrap_or_else(unknown);
    let java = first_line("java", &["--version"]).unwrap_or_else(unknown);
    let cpu = procfs::field("/proc/cpuinfo", "model name").unwrap_or_else(unknown);
    let memory = procfs::bytes("/proc/meminfo", "MemTotal")
        .map_or_else(unknown, |bytes| format!("{:.1} GB", bytes as f64 / 1e9));
    println!("- Date: {date}");
    println!("- CPU: {cpu}; cores: {cores}; memory: {memory}");
    println!("- BaseX {basex_version}, on {java}");
    for dataset in datasets {
        let size = megabytes(fs::metadata(&dataset.file)?.len());
        println!(
            "- `{}`: {size} MB, {}",
            dataset.shape.name(),
            dataset.origin
        );
    }
    println!("- Command: `{}`", command());
    Ok(())
}

fn command() -> String {
    let without_folders = |text: &str| {
        if text.contains('/') {
            file_name(Path::new(text))
        } else {
            text.to_owned()
        }
    };
    let mut words = vec!["cargo bench --bench paper --".to_owned()];
    for argument in std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
    {
        words.push(match argument.split_once('=') {
            Some((flag, value)) if flag.starts_with("--") => {
                format!("{flag}={}", without_folders(value))
            }
            _ => without_folders(&argument),
        });
    }
    words.join(" ")
}

fn first_line(program: &str, args: &[&str]) -> Option<String> {
    let output = Command::new(program).args(args).output().ok()?;
    String::from_utf8_lossy(&output.stdout)
        .lines()
        .next()
        .map(str::to_owned)
}

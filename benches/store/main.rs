//! Times loads and changes beside stock BaseX. Tables go to standard output in Markdown.

use std::path::PathBuf;
use std::time::Instant;

use clap::Parser;

use corpus::Corpus;

mod corpus;
mod loads;
#[path = "../paper/procfs.rs"]
mod procfs;
mod queries;
mod records;
#[allow(dead_code, reason = "the paper's benchmark uses the rest")]
#[path = "../paper/repeat.rs"]
mod repeat;
#[allow(dead_code, reason = "the paper's benchmark uses the rest")]
#[path = "../paper/report.rs"]
mod report;
#[path = "../../tests/support/mod.rs"]
mod support;

#[derive(Parser)]
#[command(bin_name = "cargo bench --bench store --")]
struct Options {
    /// Folders of unpacked XML files. Each is a database, which has the folder's name
    #[arg(value_name = "FOLDER")]
    corpora: Vec<PathBuf>,
    /// Queries to time after small changes: a TSV file with the columns database and xpath
    #[arg(long, value_name = "FILE")]
    queries: Vec<PathBuf>,
    /// Load this many megabytes of generated records, and ten times as many; 0 skips that
    #[arg(long, value_name = "N", default_value_t = 1000)]
    record_megabytes: u64,
    /// Leave out stock BaseX and the load that waits for it
    #[arg(long)]
    no_basex: bool,
    /// Cargo passes this
    #[arg(long = "bench", hide = true)]
    _bench: bool,
}

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

fn main() {
    let options = Options::parse();
    let corpora = Vec::from_iter(options.corpora.iter().map(|folder| Corpus::of(folder)));
    if !corpora.is_empty() {
        loads::print(&corpora, !options.no_basex);
    }
    if !options.queries.is_empty() {
        queries::print(&corpora, &options.queries);
    }
    if options.record_megabytes > 0 {
        records::print(options.record_megabytes);
    }
}

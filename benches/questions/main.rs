//! Times the questions that analysts ask, beside the best peer, joins and lookups at two sizes, and scans. Tables go to
//! standard output in Markdown.

use std::path::PathBuf;
use std::time::Instant;

use clap::Parser;

use corpus::Corpus;
use report::Spread;

#[allow(dead_code, reason = "the benchmark of the store uses the rest")]
#[path = "../store/corpus.rs"]
mod corpus;
mod duckdb;
mod joins;
mod lookups;
mod one_file;
mod peers;
#[allow(dead_code, reason = "the paper's benchmark uses the rest")]
#[path = "../paper/peers/pugixml.rs"]
mod pugixml;
#[allow(dead_code, reason = "the paper's benchmark uses the rest")]
#[path = "../paper/repeat.rs"]
mod repeat;
#[allow(dead_code, reason = "the paper's benchmark uses the rest")]
#[path = "../paper/report.rs"]
mod report;
mod scans;
#[path = "../../tests/support/mod.rs"]
mod support;

/// What takes longer than this many milliseconds in all is not run again.
const ENOUGH_MS: f64 = 1200.0;
const MOST_RUNS: usize = 21;

#[derive(Parser)]
#[command(bin_name = "cargo bench --bench questions --")]
struct Options {
    /// Folders of unpacked XML files. Each is a database, which has the folder's name
    #[arg(value_name = "FOLDER")]
    corpora: Vec<PathBuf>,
    /// A TSV file with the columns key, database, xpath and columns, and perhaps sql (repeatable)
    #[arg(long, value_name = "FILE")]
    queries: Vec<PathBuf>,
    /// The smaller documents of the joins have this many records of each kind; 0 skips the joins and the lookups
    #[arg(long, value_name = "N", default_value_t = 30_000)]
    join_records: usize,
    /// Cargo passes this
    #[arg(long = "bench", hide = true)]
    _bench: bool,
}

fn milliseconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64() * 1e3
}

fn median_ms(work: impl FnMut()) -> f64 {
    first_and_median_ms(work).1
}

/// The median is of the runs after the first, unless that is the only one.
fn first_and_median_ms(mut work: impl FnMut()) -> (f64, f64) {
    let mut times = vec![milliseconds(&mut work)];
    while times.len() <= MOST_RUNS && times.iter().sum::<f64>() < ENOUGH_MS {
        times.push(milliseconds(&mut work));
    }
    (
        times[0],
        Spread::of(times.split_off(usize::from(times.len() > 1))).median,
    )
}

fn main() {
    let options = Options::parse();
    let corpora = Vec::from_iter(options.corpora.iter().map(|folder| Corpus::of(folder)));
    if !options.queries.is_empty() {
        peers::print(&corpora, &options.queries);
    }
    if options.join_records > 0 {
        joins::print(options.join_records);
        lookups::print();
    }
    if !corpora.is_empty() {
        scans::print(&corpora);
        one_file::print(&corpora);
    }
}

//! The command line.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::value_parser;

use crate::columns;

/// Times pathfork beside stock BaseX, and prints the tables in Markdown.
///
/// It runs the queries of the documents that it is given. With none, it generates XMark and DBLP.
#[derive(clap::Parser)]
#[command(bin_name = "cargo bench --bench paper --")]
pub struct Options {
    /// An XMark document
    #[arg(long, value_name = "FILE")]
    pub xmark: Option<PathBuf>,
    /// A DBLP document
    #[arg(long, value_name = "FILE")]
    pub dblp: Option<PathBuf>,
    /// The DTD that the DBLP document refers to
    #[arg(long, value_name = "FILE", requires = "dblp")]
    pub dblp_dtd: Option<PathBuf>,
    /// A MEDLINE document, unpacked
    #[arg(long, value_name = "FILE")]
    pub pubmed: Option<PathBuf>,
    /// Repeat the records inside their containers
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..))]
    pub repeat: u32,
    /// In place of --repeat, for DBLP
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub dblp_repeat: Option<u32>,
    /// In place of --repeat, for MEDLINE
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub pubmed_repeat: Option<u32>,
    /// Timed runs of each query; at most 3 of one that takes over 1 s, and 1 if it takes over 8 s
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    pub runs: u32,
    /// The most warm-up runs of each cell of the splits table
    #[arg(long, value_name = "N", default_value_t = crate::measure::MAX_WARM_UP_RUNS)]
    pub warm_ups: u32,
    /// Only the queries and splits whose key begins with one of these
    #[arg(long, value_name = "KEY,…", value_delimiter = ',')]
    pub only: Vec<String>,
    /// The tables to print
    #[arg(
        long,
        value_name = "NAME,…",
        value_delimiter = ',',
        default_value = "splits,breakdown,memory"
    )]
    pub tables: Vec<Table>,
    /// The columns of the splits table
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', default_value = columns::DEFAULT, value_parser = PossibleValuesParser::new(columns::keys()))]
    pub columns: Vec<String>,
    /// The strategies of the breakdown table
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', default_value = "server,client", value_parser = ["server", "client"])]
    pub strategies: Vec<String>,
    /// Keep the documents and databases here, and reuse them next time
    #[arg(long, value_name = "DIR")]
    pub work_dir: Option<PathBuf>,
    /// Draw the columns server-image and native to this SVG file
    #[arg(long, value_name = "FILE")]
    pub chart: Option<PathBuf>,
    /// Cargo passes this
    #[arg(long = "bench", hide = true)]
    _bench: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Table {
    Splits,
    Frames,
    /// Needs wrk
    Lookup,
    /// Needs wrk and --pubmed
    HintedLookup,
    /// Needs wrk
    Polling,
    /// Needs taskset and two cores
    Replicas,
    /// Needs --xmark or --pubmed, and shows xmllint and Saxon-HE if they are there
    #[value(alias = "tools")]
    Scan,
    /// Needs --xmark
    Scaling,
    Breakdown,
    Memory,
}

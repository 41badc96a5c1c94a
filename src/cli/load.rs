//! `pathfork load`: sends files and folders to a running service.
//!
//! `load/parts.rs` lists the files to send, with the DTDs and entities that `load/companions.rs`
//! finds. `load/upload.rs` streams the files as the body of one request, while `load/progress.rs`
//! draws a progress bar. `load/report.rs` words what was mended or left out, and
//! `load/interrupt.rs` cancels the load on Ctrl-C.

use std::path::PathBuf;
use std::time::Instant;

use indicatif::{DecimalBytes, HumanCount};
use reqwest::Method;
use reqwest::header::CONTENT_TYPE;
use serde::{Deserialize, Serialize};

use super::client::{self, BoxError, Client, ServiceArgs, counted};
use super::settings::stop_on_signal;
use crate::findings::{Finding, Kind, Place};
use crate::http::LOAD_ID_HEADER;
use crate::unpack::Rules;
use crate::xml;
use interrupt::Outcome;
use progress::Progress;
use upload::Upload;

mod companions;
mod interrupt;
pub mod parts;
pub mod progress;
pub mod report;
mod upload;

#[derive(clap::Args)]
pub struct Args {
    /// The database to create, replace or append to
    name: String,
    #[command(flatten)]
    files: Files,
    /// Add the documents after those that the database has
    #[arg(long)]
    append: bool,
    /// As --append, but a document whose name is taken removes the old one
    #[arg(long)]
    upsert: bool,
    /// Make a document of each element that this path selects in a file
    #[arg(long, value_name = "XPATH")]
    record: Option<String>,
    /// Name each record by this; a later record of that name removes the earlier
    #[arg(long, value_name = "XPATH")]
    key: Option<String>,
    /// Remove the documents that this path names in a file, after its records are added
    #[arg(long, value_name = "XPATH")]
    deletes: Option<String>,
    #[command(flatten)]
    copy: CopyArgs,
    #[command(flatten)]
    service: ServiceArgs,
}

pub const COPY_MODES: [&str; 3] = ["now", "later", "never"];

/// For every command that changes a database.
#[derive(clap::Args, Serialize)]
pub struct CopyArgs {
    /// When BaseX gets its copy, from this change on [default: as before, or now]
    #[arg(long, value_name = "WHEN", value_parser = COPY_MODES)]
    basex: Option<String>,
}

/// What to read, for `load` and `scan`.
#[derive(clap::Args)]
pub struct Files {
    /// Files, archives, folders to search for XML, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// A DTD to use in place of the one beside the documents (repeatable)
    #[arg(long, value_name = "FILE")]
    dtd: Vec<PathBuf>,
    /// Drop the whitespace between elements
    #[arg(long)]
    pub strip_whitespace: bool,
    /// Mend the faults that have one sensible reading, and report them
    #[arg(long)]
    repair: bool,
    /// Leave out the files that cannot be read, and list them
    #[arg(long)]
    skip_bad: bool,
    /// Overrule the encoding that the files declare
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Take these files of folders and archives, such as '*.gpx' (repeatable)
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,
}

impl Files {
    pub fn rules(&self) -> Result<Rules, BoxError> {
        let switches = (self.repair, self.skip_bad);
        xml::rules(switches, self.encoding.clone(), &self.include)
            .map_err(|error| error.detail.into())
    }

    pub fn parts(&self, rules: &Rules) -> Result<parts::Parts, BoxError> {
        parts::collect(&self.dtd, &self.paths, rules)
    }

    /// The flags that were given, for another command on the same files.
    pub fn flags(&self) -> Vec<String> {
        let flag = |(name, value): (&str, &str)| {
            let takes_value = matches!(name, "encoding" | "include");
            [format!("--{}", name.replace('_', "-"))]
                .into_iter()
                .chain(takes_value.then(|| value.to_owned()))
        };
        let dtds = self
            .dtd
            .iter()
            .flat_map(|path| ["--dtd".to_owned(), path.display().to_string()]);
        self.parameters()
            .into_iter()
            .flat_map(flag)
            .chain(dtds)
            .collect()
    }

    /// Gives only those that are set, since an earlier release of the service refuses the others.
    fn parameters(&self) -> Vec<(&str, &str)> {
        let switches = [
            ("strip_whitespace", self.strip_whitespace),
            ("repair", self.repair),
            ("skip_bad", self.skip_bad),
        ];
        let switches = switches.into_iter().filter(|(_, is_on)| *is_on);
        (switches.map(|(name, _)| (name, "true")))
            .chain(self.encoding.iter().map(|name| ("encoding", &**name)))
            .chain(self.include.iter().map(|glob| ("include", &**glob)))
            .collect()
    }
}

#[derive(Deserialize)]
struct Database {
    name: String,
    documents: u64,
    nodes: u64,
    size_bytes: u64,
    image_bytes: Option<u64>,
    table_bytes: Option<u64>,
    #[serde(default)]
    skipped: Vec<String>,
    /// An earlier release of the service gives none of these.
    #[serde(default)]
    outcome: String,
    #[serde(default)]
    added_documents: u64,
    #[serde(default)]
    removed_documents: u64,
    #[serde(default)]
    basex_copy: String,
    #[serde(default)]
    report: Vec<Finding>,
}

pub async fn run(args: Args) -> Result<(), BoxError> {
    let started = Instant::now();
    let client = Client::new(&args.service)?;
    let parts = args.files.parts(&args.files.rules()?)?;
    let mut own_findings = parts.findings.clone();
    let progress = Progress::start(&args.name, parts.all.iter().map(|part| part.size).sum());
    let mut upload = Upload::start(parts, progress.clone())?;

    let id = format!("{:032x}", rand::random::<u128>());
    let switches = [("append", args.append), ("upsert", args.upsert)];
    let paths = [
        ("record", &args.record),
        ("key", &args.key),
        ("deletes", &args.deletes),
    ];
    let request = client
        .request(Method::PUT, &["databases", &args.name])
        .header(CONTENT_TYPE, upload.content_type)
        .header(LOAD_ID_HEADER, &id)
        .query(&args.files.parameters())
        .query(&Vec::from_iter(switches.iter().filter(|(_, is_on)| *is_on)))
        .query(&Vec::from_iter(
            paths.iter().filter(|(_, path)| path.is_some()),
        ))
        .query(&args.copy)
        .body(upload.body);
    let interrupted = stop_on_signal()?;
    let mut pending = std::pin::pin!(client.fetch::<Database>(request));
    let answer = interrupted.run_until_cancelled(&mut pending).await;
    progress.clear();
    let answer = match answer {
        Some(answer) => answer,
        None => match interrupt::cancel(&client, (&args.name, &id), pending).await {
            Outcome::Late(answer) => {
                client::note("It was too late to cancel: the load had ended.");
                answer
            }
            Outcome::Cancelled => {
                client::note(format_args!(
                    "Cancelled in time: {} was not changed.",
                    args.name
                ));
                interrupt::exit()
            }
            Outcome::Unknown(cause) => {
                client::note(format_args!(
                    "Not cancelled, so {} may yet change: {cause}",
                    args.name
                ));
                interrupt::exit()
            }
        },
    };
    let database = answer.map_err(|error| upload.read_failure.try_recv().unwrap_or(error))?;

    if database.report.is_empty() {
        for name in &database.skipped {
            own_findings.note(Kind::LeftOut, || Place::file(name));
        }
        report::note(own_findings.all());
    }
    report::note(&database.report);
    let (name, added) = (&database.name, database.added_documents);
    let (opening, remark) = match database.outcome.as_str() {
        "appended" if database.removed_documents > 0 => (
            format!(
                "Added {} to {name}, and replaced or removed {}: now",
                counted(added, "document"),
                HumanCount(database.removed_documents)
            ),
            "",
        ),
        "appended" => (
            format!("Appended {} to {name}: now", counted(added, "document")),
            "",
        ),
        "replaced" => (
            format!("Loaded {name}:"),
            ". It replaced the database of that name.",
        ),
        _ => (format!("Loaded {name}:"), ""),
    };
    let size_bytes = match database.size_bytes {
        0 => [database.image_bytes, database.table_bytes]
            .into_iter()
            .flatten()
            .sum(),
        of_copy => of_copy,
    };
    if database.basex_copy == "building" {
        client::note("BaseX's copy is being built, and queries that need it wait for it.");
    }
    let line = format!(
        "{opening} {}, {}, {}, in {:.1} s{remark}\n",
        counted(database.documents, "document"),
        counted(database.nodes, "node"),
        DecimalBytes(size_bytes),
        started.elapsed().as_secs_f64(),
    );
    client::print(line.as_bytes())?;
    Ok(())
}

//! `pathfork load`: sends files and folders to a running service.
//!
//! `load/parts.rs` lists the files to send, with the DTDs that `load/dtds.rs` finds beside them.
//! `load/upload.rs` streams the files as the body of one request, while `load/progress.rs` draws a
//! progress bar.

use std::path::PathBuf;
use std::time::Instant;

use indicatif::DecimalBytes;
use reqwest::Method;
use reqwest::header::CONTENT_TYPE;
use serde::Deserialize;

use super::client::{self, BoxError, Client, ServiceArgs, counted};
use progress::Progress;
use upload::Upload;

mod dtds;
pub mod parts;
pub mod progress;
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
    #[command(flatten)]
    service: ServiceArgs,
}

/// What to read, for `load` and `scan`.
#[derive(clap::Args)]
pub struct Files {
    /// Files, archives, folders to search for *.xml, or - for standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// A DTD to use in place of the one beside the documents (repeatable)
    #[arg(long, value_name = "FILE")]
    dtd: Vec<PathBuf>,
    /// Drop the whitespace between elements
    #[arg(long)]
    pub strip_whitespace: bool,
}

impl Files {
    pub fn parts(&self) -> Result<Vec<parts::Part>, BoxError> {
        parts::collect(&self.dtd, &self.paths)
    }
}

#[derive(Deserialize)]
struct Database {
    name: String,
    documents: u64,
    nodes: u64,
    size_bytes: u64,
    #[serde(default)]
    skipped: Vec<String>,
    /// An earlier release of the service gives none of these three.
    #[serde(default)]
    outcome: String,
    #[serde(default)]
    added_documents: u64,
    #[serde(default)]
    shared_names: Vec<String>,
}

pub async fn run(args: Args) -> Result<(), BoxError> {
    let started = Instant::now();
    let client = Client::new(&args.service)?;
    let parts = args.files.parts()?;
    let progress = Progress::start(&args.name, parts.iter().map(|part| part.size).sum());
    let mut upload = Upload::start(parts, progress.clone())?;

    let mut request = client
        .request(Method::PUT, &["databases", &args.name])
        .header(CONTENT_TYPE, upload.content_type)
        .body(upload.body);
    if args.files.strip_whitespace {
        request = request.query(&[("strip_whitespace", true)]);
    }
    if args.append {
        request = request.query(&[("append", true)]);
    }
    let answer = client.fetch::<Database>(request).await;
    progress.clear();
    let database = answer.map_err(|error| upload.read_failure.try_recv().unwrap_or(error))?;

    parts::note_skipped(&database.skipped);
    if !database.shared_names.is_empty() {
        client::note(format_args!(
            "Added beside older documents of the same name: {}",
            database.shared_names.join(", ")
        ));
    }
    let (name, added) = (&database.name, database.added_documents);
    let (opening, remark) = match database.outcome.as_str() {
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
    let line = format!(
        "{opening} {}, {}, {}, in {:.1} s{remark}\n",
        counted(database.documents, "document"),
        counted(database.nodes, "node"),
        DecimalBytes(database.size_bytes),
        started.elapsed().as_secs_f64(),
    );
    client::print(line.as_bytes())?;
    Ok(())
}

//! `pathfork describe`: a database's paths as a tree, and its documents. Each page is printed as it
//! comes, so a million documents take no more memory than a few.

use indicatif::HumanCount;
use reqwest::Method;
use reqwest::header::{ETAG, HeaderValue};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::databases::Database;
use super::read;
use crate::cli::client::terminal::Align::{Left, Right};
use crate::cli::client::{self, BoxError, Client, counted, terminal};
use crate::cli::load::{Files, report};
use crate::findings::Finding;

const PAGE_ENTRIES: u64 = 10_000;
/// A deeper path is indented no further, and shows its depth as a number.
const MAX_INDENT: usize = 40;

#[derive(clap::Args)]
#[group(skip)]
#[command(
    override_usage = "pathfork describe [OPTIONS] <NAME>\n       pathfork describe [OPTIONS] --files <PATH>...",
    mut_arg("paths", |own| own.value_name("NAME").help("The database; with --files: files, archives, folders, or - for standard input")),
    mut_args(needing_files),
)]
pub struct Args {
    /// Read files, with no service, and suggest the path of their records
    #[arg(long)]
    files: bool,
    #[command(flatten)]
    input: Files,
    #[command(flatten)]
    common: super::Args,
}

fn needing_files(flag: clap::Arg) -> clap::Arg {
    let of_files = [
        "dtd",
        "strip_whitespace",
        "repair",
        "skip_bad",
        "encoding",
        "include",
    ];
    match of_files.contains(&flag.get_id().as_str()) {
        true => flag.requires("files"),
        false => flag,
    }
}

#[derive(Deserialize)]
struct Namespace {
    prefix: String,
    uri: String,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Path {
    pub name: String,
    pub namespace: Option<String>,
    pub depth: usize,
    pub count: u64,
    pub sample: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub padded_sample: Option<String>,
}

/// It holds the namespaces of the latest path and its ancestors.
#[derive(Default)]
pub(super) struct Tree(Vec<Option<String>>);

#[derive(Deserialize)]
struct Document {
    uri: String,
    nodes: u64,
}

struct Description {
    client: Client,
    name: String,
    etag: Option<HeaderValue>,
    is_json: bool,
    tree: Tree,
}

pub fn run(
    Args {
        files,
        input,
        common,
    }: Args,
) -> Result<(), BoxError> {
    let name = match &input.paths[..] {
        _ if files => return super::files::describe(&input, common.json),
        [only] => super::name(&only.to_string_lossy()).map_err(|error| error.detail),
        _ => Err("name one database".to_owned()),
    };
    let refuse = |cause: String| {
        let message = format!("{cause}; to describe files, add --files\n");
        clap::Error::raw(clap::error::ErrorKind::InvalidValue, message).exit()
    };
    crate::cli::block_on(of_database(name.unwrap_or_else(refuse), common))
}

async fn of_database(name: String, common: super::Args) -> Result<(), BoxError> {
    let client = Client::new(&common.service)?;
    let response = (client.send(client.request(Method::GET, &["databases", &name]))).await?;
    let etag = response.headers().get(ETAG).cloned();
    let database: Value = client.read(response).await?;
    if database["nodes"].is_null() && database["loading"].is_object() {
        return Err(
            format!("{name} is still being loaded; `pathfork status` shows how far").into(),
        );
    }
    let heading = heading(&database)?;
    let mut description = Description {
        client,
        name,
        etag,
        is_json: common.json,
        tree: Tree::default(),
    };
    let (opening, closing) = match common.json {
        true => (json_opening(database), "}\n"),
        false => (heading, ""),
    };
    if client::print(opening.as_bytes())?
        && description.print("paths").await?
        && description.print("documents").await?
    {
        client::print(closing.as_bytes())?;
    }
    Ok(())
}

fn heading(answer: &Value) -> Result<String, BoxError> {
    let database: Database = read(answer)?;
    let mut text = format!(
        "{}: {}, {}, {} on disk\n",
        terminal::escaped(&database.name),
        counted(database.documents, "document"),
        counted(database.nodes, "node"),
        database.on_disk(),
    );
    let namespaces: Vec<Namespace> = read(&answer["namespaces"])?;
    if !namespaces.is_empty() {
        let mut rows = vec![["PREFIX", "NAMESPACE"].map(String::from)];
        rows.extend(namespaces.into_iter().map(|Namespace { prefix, uri }| {
            let prefix = Some(prefix).filter(|prefix| !prefix.is_empty());
            [prefix.unwrap_or_else(|| "(default)".to_owned()), uri]
        }));
        text += &format!("\n{}", terminal::table([Left, Left], &rows));
    }
    let findings: Option<Vec<Finding>> = read(&answer["report"])?;
    if let Some(findings) = findings {
        text += &format!("\n{}", report::text(&findings));
    }
    Ok(text)
}

/// The description, left open. The whole lists take the places of `paths` and `documents`.
fn json_opening(mut database: Value) -> String {
    if let Some(members) = database.as_object_mut() {
        members.retain(|key, _| key != "paths" && key != "documents");
    }
    let mut text = terminal::json(&database);
    text.pop();
    text
}

impl Description {
    /// Prints all pages of a list. Gives `false` if the reader has left.
    async fn print(&mut self, list: &str) -> Result<bool, BoxError> {
        let mut offset = 0;
        loop {
            let page = self.page(list, offset).await?;
            let (total, count): (u64, usize) = (
                read(&page["total"])?,
                page[list].as_array().map_or(0, Vec::len),
            );
            if count == 0 && offset < total {
                return Err(format!("the service gave only {offset} of {total} {list}").into());
            }
            let is_first = offset == 0;
            offset += count as u64;
            let text = match (self.is_json, list) {
                (true, _) => json_page(list, &page, is_first, offset >= total),
                (false, "paths") => self.tree.lines(read(&page[list])?, is_first),
                (false, _) => documents(read(&page[list])?, is_first),
            };
            if !client::print(text.as_bytes())? {
                return Ok(false);
            }
            if offset >= total {
                if let Some(note) = page["note"].as_str() {
                    client::note(format_args!("The {list} are incomplete. {note}"));
                }
                return Ok(true);
            }
        }
    }

    async fn page(&self, list: &str, offset: u64) -> Result<Value, BoxError> {
        let (client, name) = (&self.client, &self.name);
        let request = (client.request(Method::GET, &["databases", name, list]))
            .query(&[("offset", offset), ("limit", PAGE_ENTRIES)]);
        let response = client.send(request).await?;
        if response.headers().get(ETAG) != self.etag.as_ref() {
            return Err(format!("{name} changed while it was described; try again").into());
        }
        client.read(response).await
    }
}

impl Tree {
    pub fn lines(&mut self, paths: Vec<Path>, is_first: bool) -> String {
        let header = is_first.then(|| ["PATH", "COUNT", "SAMPLE"].map(String::from));
        let row = |path: Path| {
            let level = path.depth.saturating_sub(1);
            let mut label = "  ".repeat(level.min(MAX_INDENT));
            if level > MAX_INDENT {
                label += &format!("({}) ", path.depth);
            }
            label += &path.name;
            // A name with no prefix does not show where the default namespace changes.
            self.0.truncate(level);
            let outer = self.0.last().cloned().flatten();
            let is_bare = !path.name.contains(['@', ':']);
            if is_bare && path.namespace != outer {
                label += &format!(" {{{}}}", path.namespace.as_deref().unwrap_or_default());
            }
            (self.0).push(if is_bare { path.namespace } else { outer });
            let count = HumanCount(path.count).to_string();
            let quoted = path.padded_sample.map(|own| format!("\"{own}\""));
            [label, count, quoted.or(path.sample).unwrap_or_default()]
        };
        let rows: Vec<[String; 3]> = header
            .into_iter()
            .chain(paths.into_iter().map(row))
            .collect();
        "\n".repeat(is_first.into()) + &terminal::table([Left, Right, Left], &rows)
    }
}

fn documents(documents: Vec<Document>, is_first: bool) -> String {
    let header = is_first.then(|| ["DOCUMENT", "NODES"].map(String::from));
    let row = |document: Document| [document.uri, HumanCount(document.nodes).to_string()];
    let rows: Vec<[String; 2]> = (header.into_iter())
        .chain(documents.into_iter().map(row))
        .collect();
    "\n".repeat(is_first.into()) + &terminal::table([Left, Right], &rows)
}

fn json_page(list: &str, page: &Value, is_first: bool, is_last: bool) -> String {
    let entries = page[list].as_array().into_iter().flatten();
    let entries: Vec<String> = entries.map(terminal::json).collect();
    let opening = match is_first {
        true => format!(",{}:[", json!(list)),
        false => ",".to_owned(),
    };
    let closing = match page["complete"].as_bool() {
        _ if !is_last => String::new(),
        Some(is_complete) => format!("],\"complete\":{is_complete}"),
        None => "]".to_owned(),
    };
    format!("{opening}{}{closing}", entries.join(","))
}

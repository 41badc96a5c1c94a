//! Has one server build a database from an upload, under a name that no query uses yet.
//!
//! A local server gets large documents through a `pipe`, and many at once as a `bundle`. `room`
//! deals with a disk that fills up.

mod bundle;
mod pipe;
pub mod room;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;

use super::append::Draft;
use super::derived::derive::Deriver;
use super::directory::Directory;
use super::upload::{Document, Documents, Names, Notes, Source};
use super::version::{describe, xml_attributes};
use super::{DatabaseInfo, LoadPhase, Name, Progress, report};
use crate::backend::{Backend, Server};
use crate::basex::{self, Session, Store};
use crate::error::{Code, Error, Result};
use pipe::Pipe;
use room::Largest;

/// BaseX builds an added document in memory unless told to use the disk, which is slower.
const LARGE_DOCUMENT_BYTES: usize = 2 << 20;
const PIPE_NAME: &str = "document.xml";
pub const ABANDON_TIMEOUT: Duration = Duration::from_secs(30);
const STOP_PAUSE: Duration = Duration::from_millis(100);

const OPTIONS: [&str; 7] = [
    // The text is already checked and has no DOCTYPE, and this parser has none of the JDK's limits.
    "INTPARSE true",
    "DTD false",
    "XINCLUDE false",
    "MAINMEM false",
    "AUTOFLUSH false",
    // Each added document would discard the indexes, so they are built last.
    "TEXTINDEX false",
    "ATTRINDEX false",
];

/// Where a database is built, and under what names.
pub struct Site<'a> {
    pub backend: &'a Backend,
    pub server: &'a Arc<Server>,
    pub stored_name: &'a str,
    /// If the version's label is known, its derived files are made while BaseX builds the indexes.
    pub label: Option<&'a str>,
    /// This is the server's data directory, if nobody else writes to it.
    pub directory: Option<&'a Arc<Directory>>,
}

impl Site<'_> {
    /// The servers that share this one's disk, any of which may help with an append.
    fn processes(&self) -> Vec<Arc<Server>> {
        let up = self.backend.registry.up();
        let neighbours = (up.iter()).filter(|other| other.machine_id == self.server.machine_id);
        neighbours.cloned().collect()
    }
}

/// Builds the database. On return the server has let go of it, whether it is whole or not.
pub async fn create(
    site: &Site<'_>,
    name: &Name,
    source: Source,
    deriver: &Deriver,
    progress: &Arc<Progress>,
) -> Result<(DatabaseInfo, Notes)> {
    let base = source.base().cloned();
    let mut lease = site.server.admin_lease().await?;
    let session = lease.session();
    // Each step ends by itself, since one that was dropped could go on writing files.
    let stop_when_cancelled = async {
        progress.fate.cancelled.cancelled().await;
        let twin = base.as_ref().map(|base| &*base.twin);
        let names = Vec::from_iter(twin.into_iter().chain([site.stored_name]));
        loop {
            for server in site.processes() {
                let stop = server.dialect.stop_writers(&names);
                let _ = async { server.admin().await?.evaluate(&stop).await }.await;
            }
            tokio::time::sleep(STOP_PAUSE).await;
        }
    };
    let largest = Largest::default();
    let built = tokio::select! {
        built = build(session, site, name, source, deriver, progress, &largest) => built,
        never = stop_when_cancelled => never,
    };
    let _ = tokio::time::timeout(ABANDON_TIMEOUT, session.drain()).await;
    lease.discard();
    let Err(error) = built else {
        return built;
    };
    // By now the unfinished image has been removed too, which is about as large as its text.
    let removed = 2 * largest.bytes() + base.map_or(0, |base| base.version.info.size_bytes);
    let error = room::explain(site, progress.fate.explain(error), removed).await;
    if error.code == Code::DiskFull {
        room::close_lost_files(site).await;
    }
    Err(error)
}

async fn build(
    session: &mut Session,
    site: &Site<'_>,
    name: &Name,
    source: Source,
    deriver: &Deriver,
    progress: &Arc<Progress>,
    largest: &Largest,
) -> Result<(DatabaseInfo, Notes)> {
    let (server, stored_name) = (site.server, site.stored_name);
    let strip = server.dialect.strip_whitespace_option();
    session
        .command(&format!("SET {strip} {}", source.strips_whitespace()))
        .await?;
    session.set_options(&OPTIONS).await?;
    let (base, is_checked) = (source.base().cloned(), matches!(source, Source::Stored(..)));
    let (draft, names) = match &base {
        Some(base) if is_checked => (
            Some(Draft::open(session, site, base).await?),
            Names::default(),
        ),
        Some(base) => {
            let draft = Draft::open(session, site, base).await?;
            let vocabulary = draft.vocabulary(session).await?;
            let uris = draft.uris(session).await?;
            (Some(draft), Names { vocabulary, uris })
        }
        None => (None, Names::default()),
    };
    let has_namespaces = matches!(&source, Source::Spooled(spool, _) if spool.has_namespaces);
    let kept = base.as_ref().map(|base| &*base.version);
    let order = deriver.order(&server.dialect, source.strips_whitespace(), kept);
    let order = order.filter(|_| !is_checked);
    let scratch = deriver.scratch.to_path_buf();
    let documents = source.read(scratch, order, names, progress.clone());
    let mut notes = fill(session, site, documents, draft.is_none(), largest).await?;
    if let Some(draft) = draft.as_ref().filter(|_| !is_checked) {
        notes.report.kept_documents = kept.map(|version| version.info.documents);
        draft.check_repeats(session).await?;
        if has_namespaces {
            draft.check_namespaces(session).await?;
        }
    }
    progress.enter(LoadPhase::Indexing)?;
    if let Some(label) = site.label {
        notes.head_start = notes.head_start.start(label);
    }
    match &draft {
        Some(draft) => draft.index(session).await?,
        None => index(session).await?,
    }
    room::require(site, 0).await?;
    progress.enter(LoadPhase::Imaging)?;
    let mut report = kept.map_or_else(Default::default, |kept| kept.info.report.clone());
    report.merge(notes.report.findings.clone());
    if site.directory.is_none() && !report.is_empty() {
        report::write(session, stored_name, &report).await?;
    }
    match describe(session, name, stored_name).await {
        Err(error) if error.code == Code::DatabaseNotFound => Err(Error::new(
            Code::BackendUnavailable,
            "the load's files were removed while it ran; send it again",
        )),
        described => Ok((
            DatabaseInfo {
                report,
                xml_attributes: xml_attributes(session, stored_name).await,
                ..described?.0
            },
            notes,
        )),
    }
}

async fn index(session: &mut Session) -> Result<()> {
    for command in [
        "CREATE INDEX TEXT",
        "CREATE INDEX ATTRIBUTE",
        "OPTIMIZE",
        "CLOSE",
    ] {
        session.command(command).await?;
    }
    Ok(())
}

/// Unless `is_empty`, the session has the database open.
async fn fill(
    session: &mut Session,
    site: &Site<'_>,
    mut documents: Documents,
    mut is_empty: bool,
    largest: &Largest,
) -> Result<Notes> {
    let (mut uses_disk, mut left_over) = (None, None);
    while let Some(mut document) = match left_over.take() {
        None => documents.checked.recv().await,
        document => document,
    } {
        if !is_empty {
            document.text = largest.measuring(document.text);
        }
        let name = document.name.clone();
        let stored = match std::mem::take(&mut is_empty) {
            true => create_from(session, site, document, &mut documents.checked)
                .await
                .map(|rest| left_over = rest),
            false => add(session, site, document, &mut uses_disk).await,
        };
        match stored {
            Ok(()) => {}
            Err(basex::Error::Io(cause)) if cause.kind() == io::ErrorKind::InvalidData => {
                return Err(documents
                    .verdict
                    .await?
                    .err()
                    .unwrap_or_else(|| Error::internal("load", cause)));
            }
            Err(error) => return Err(refusal(error).about(&name)),
        }
    }
    let notes = documents.verdict.await??;
    if is_empty {
        session
            .command(&format!("CREATE DB {}", site.stored_name))
            .await?;
    }
    if largest.bytes() >= LARGE_DOCUMENT_BYTES as u64 {
        room::require(site, largest.bytes()).await?;
    }
    Ok(notes)
}

async fn pipe_to(site: &Site<'_>, name: &str) -> Option<Pipe> {
    Pipe::create(site.directory?.scratch(), name).await
}

/// Creates the database from a bundle, and gives back the document that ended that. Otherwise it takes
/// only the first document. That is still much faster than adding it to an empty database, but names it
/// after the pipe, or else after the database. A document that must then be renamed makes BaseX gather
/// its statistics again.
async fn create_from(
    session: &mut Session,
    site: &Site<'_>,
    document: Document,
    later: &mut mpsc::Receiver<Document>,
) -> basex::Result<Option<Document>> {
    if bundle::takes(&document)
        && let Some(pipe) = pipe_to(site, bundle::PIPE_NAME).await
    {
        return bundle::create(session, site.stored_name, pipe, (document, later)).await;
    }
    let (database, path) = (site.stored_name, &*document.path);
    let pipe_name = if is_plain_name(path) { path } else { PIPE_NAME };
    let stored_path = match pipe_to(site, pipe_name).await {
        Some(pipe) => {
            let command = format!("CREATE DB {database}");
            pipe.feed(session, &command, document.text).await?;
            pipe_name.to_owned()
        }
        None => {
            let target = Store::NewDatabase(database);
            session.store(target, document.text).await?;
            format!("{database}.xml")
        }
    };
    if stored_path != path {
        let rename = format!("<rename path='{stored_path}' newpath='{}'/>", escaped(path));
        session.command(&rename).await?;
    }
    Ok(None)
}

/// Such a name is the same to every file system, and BaseX takes it for no archive.
fn is_plain_name(path: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    path.ends_with(".xml") && path.len() <= 128 && path.bytes().all(is_plain)
}

/// `uses_disk` is the session's value of `ADDCACHE`, once that is set.
async fn add(
    session: &mut Session,
    site: &Site<'_>,
    mut document: Document,
    uses_disk: &mut Option<bool>,
) -> basex::Result<()> {
    let is_large = peek_size(&mut document).await >= LARGE_DOCUMENT_BYTES;
    if uses_disk.replace(is_large) != Some(is_large) {
        session.command(&format!("SET ADDCACHE {is_large}")).await?;
    }
    let (path, text) = (&document.path, document.text);
    // A command has no way to escape a quotation mark.
    if is_large
        && !path.contains('"')
        && let Some(pipe) = pipe_to(site, PIPE_NAME).await
    {
        return pipe
            .feed(session, &format!("ADD TO \"{path}\""), text)
            .await;
    }
    session.store(Store::NewDocument(path), text).await
}

fn refusal(error: basex::Error) -> Error {
    match error {
        // The line that BaseX names is one of the checked text, and not of the client's file.
        basex::Error::Refused(fault)
            if fault.message.contains("limit") || fault.message.contains("too large") =>
        {
            let message = fault
                .message
                .rsplit_once("): ")
                .map_or(&*fault.message, |(_, rest)| rest);
            Error::new(
                Code::LimitExceeded,
                format!("it passes a limit of BaseX: {message}"),
            )
        }
        basex::Error::Io(cause) => Error::new(
            Code::BackendUnavailable,
            format!(
                "BaseX was lost while storing it ({cause}). If it has very long texts, raise worker_heap_mb."
            ),
        ),
        other => other.into(),
    }
}

/// Gives the document's size, but stops counting once it reaches `LARGE_DOCUMENT_BYTES`.
async fn peek_size(document: &mut Document) -> usize {
    let (mut size, mut seen) = (0, Vec::new());
    while size < LARGE_DOCUMENT_BYTES
        && let Some(chunk) = document.text.next().await
    {
        size += chunk.as_ref().map_or(0, bytes::Bytes::len);
        seen.push(chunk);
    }
    let rest = std::mem::replace(&mut document.text, stream::empty().boxed());
    document.text = stream::iter(seen).chain(rest).boxed();
    size
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('\'', "&apos;")
}

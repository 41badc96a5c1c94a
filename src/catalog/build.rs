//! Has one server build a database from an upload, under a name that no query uses yet.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};

use super::upload::{Document, Documents};
use super::version::describe;
use super::{DatabaseInfo, Name, Upload};
use crate::backend::Server;
use crate::basex::{self, Session, Store};
use crate::error::{Code, Error, Result, blocking};
use crate::image::{Declarations, Recorder};

/// BaseX builds an added document in memory unless told to use the disk, which is slower.
const LARGE_DOCUMENT_BYTES: usize = 2 << 20;
const ABANDON_TIMEOUT: Duration = Duration::from_secs(30);

const OPTIONS: [&str; 7] = [
    // The text is already checked and has no DOCTYPE, and this parser has none of the JDK's limits.
    "INTPARSE true",
    "DTD false",
    "XINCLUDE false",
    "MAINMEM false",
    "AUTOFLUSH false",
    // Each added document would discard them, so they are built last.
    "TEXTINDEX false",
    "ATTRINDEX false",
];

/// When this returns, the server has let go of the database, whether it is whole or not.
pub async fn create(
    server: &Arc<Server>,
    name: &Name,
    stored_name: &str,
    upload: Upload,
    scratch: PathBuf,
) -> Result<(DatabaseInfo, Declarations)> {
    let log = blocking("create a temporary file", || tempfile::tempfile_in(scratch)).await?;
    let mut documents = Documents::new(upload.parts, Recorder::new(log));
    let mut lease = server.admin_lease().await?;
    let session = lease.session();
    let built: Result<DatabaseInfo> = async {
        let strip = server.dialect().strip_whitespace_option();
        session
            .command(&format!("SET {strip} {}", upload.strip_whitespace))
            .await?;
        session.set_options(&OPTIONS).await?;
        fill(session, stored_name, &mut documents).await?;
        for command in [
            "CREATE INDEX TEXT",
            "CREATE INDEX ATTRIBUTE",
            "OPTIMIZE",
            "CLOSE",
        ] {
            session.command(command).await?;
        }
        Ok(describe(session, name, stored_name).await?.0)
    }
    .await;
    let _ = tokio::time::timeout(ABANDON_TIMEOUT, session.drain()).await;
    lease.discard();
    Ok((built?, documents.finish().await?))
}

async fn fill(session: &mut Session, stored_name: &str, documents: &mut Documents) -> Result<()> {
    let Some(first) = documents.next().await? else {
        return Err(Error::bad_request("the upload holds no document"));
    };
    // Creating from the first document is much faster than adding it, but cannot name it.
    let rename = format!(
        "<rename path='{stored_name}.xml' newpath='{}'/>",
        escaped(&path_of(&first.name))
    );
    store(session, Store::NewDatabase(stored_name), first).await?;
    session.command(&rename).await?;

    while let Some(mut document) = documents.next().await? {
        let is_large = peek_size(&mut document).await >= LARGE_DOCUMENT_BYTES;
        session.command(&format!("SET ADDCACHE {is_large}")).await?;
        store(
            session,
            Store::NewDocument(&path_of(&document.name)),
            document,
        )
        .await?;
    }
    Ok(())
}

async fn store(session: &mut Session, target: Store<'_>, document: Document) -> Result<()> {
    let stored = session.store(target, document.text).await;
    document.verdict.await??;
    stored.map_err(|error| match error {
        basex::Error::Refused(fault) => Error::new(
            Code::MalformedXml,
            format!(
                "{}: BaseX cannot store it: {}",
                document.name, fault.message
            ),
        ),
        other => other.into(),
    })
}

/// The document's size, or at least `LARGE_DOCUMENT_BYTES`.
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

/// A file name as a path that every BaseX accepts.
fn path_of(file_name: &str) -> String {
    let printable = file_name.replace(
        |c: char| c.is_control() || !crate::xml::chars::is_char(c),
        "_",
    );
    let segments: Vec<&str> = printable
        .split(['/', '\\'])
        .map(|segment| segment.trim_end_matches('.'))
        .filter(|segment| !segment.is_empty())
        .collect();
    match segments.is_empty() {
        true => "document.xml".to_owned(),
        false => segments.join("/"),
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('\'', "&apos;")
}

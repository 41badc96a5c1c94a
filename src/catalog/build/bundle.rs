//! Creates a database from many documents at once, as a tar archive in a pipe.
//!
//! BaseX builds an added document apart and then copies it, and has to gather its statistics again
//! afterwards. The members of an archive go straight into the new database.

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;

use super::pipe::Pipe;
use crate::basex::{self, Session};
use crate::catalog::upload::Document;

pub const PIPE_NAME: &str = "documents.tar";
const OPTIONS: [&str; 3] = ["ADDARCHIVES true", "ARCHIVENAME false", "CREATEFILTER *"];
const BLOCK_BYTES: u64 = 512;
/// BaseX reads a member's size only in octal.
const MAX_BYTES: u64 = 1 << 32;
/// BaseX cannot skip padding in a pipe, so each document ends in whitespace that fills its last block.
static PADDING: [u8; BLOCK_BYTES as usize] = [b' '; _];

/// What goes before and after the document's text, if it can be a member.
fn frame(document: &Document) -> Option<[Bytes; 2]> {
    let length = document.bundled_bytes.filter(|&bytes| bytes < MAX_BYTES)?;
    let (mut header, size) = (tar::Header::new_old(), length.next_multiple_of(BLOCK_BYTES));
    // Java would read any other name in the character set of its locale.
    let path = Some(document.path.as_bytes()).filter(|path| path.is_ascii())?;
    (header.as_old_mut().name.get_mut(..path.len())?).copy_from_slice(path);
    header.set_size(size);
    header.set_cksum();
    let padding = Bytes::from_static(&PADDING[..(size - length) as usize]);
    Some([Bytes::copy_from_slice(header.as_bytes()), padding])
}

pub fn takes(document: &Document) -> bool {
    frame(document).is_some()
}

/// Stores documents up to the first that cannot be a member, and gives that one back.
pub async fn create(
    session: &mut Session,
    database: &str,
    pipe: Pipe,
    (first, later): (Document, &mut mpsc::Receiver<Document>),
) -> basex::Result<Option<Document>> {
    session.set_options(&OPTIONS).await?;
    let (sender, mut receiver) = mpsc::channel(16);
    let pack = async move {
        let mut document = first;
        while let Some([header, padding]) = frame(&document) {
            let [header, padding] = [header, padding].map(|bytes| stream::iter([Ok(bytes)]));
            let mut member = header.chain(document.text).chain(padding);
            while let Some(chunk) = member.next().await {
                sender.send(chunk).await.ok()?;
            }
            document = later.recv().await?;
        }
        Some(document)
    };
    let archive = stream::poll_fn(move |context| receiver.poll_recv(context)).boxed();
    let command = format!("CREATE DB {database}");
    let (created, rest) = tokio::join!(pipe.feed(session, &command, archive), pack);
    created.map(|()| rest)
}

//! A page of a database's documents.

use percent_encoding::percent_decode_str;
use serde::Serialize;
use utoipa::ToSchema;

use super::if_unchanged;
use crate::backend::{Backend, Queue};
use crate::basex::Query;
use crate::catalog::Version;
use crate::error::{Error, Result};
use crate::store::Snapshot;

#[derive(Serialize, ToSchema)]
pub struct Document {
    /// The name under which it was loaded.
    uri: String,
    /// Of every kind, itself included.
    nodes: u64,
}

/// This blocks.
pub fn stored(snapshot: &Snapshot, offset: u64, limit: u64) -> Result<Vec<Document>> {
    snapshot.require_unchanged()?;
    let page = snapshot.documents(offset).take(limit as usize);
    let listed = page.map(|document| Document {
        uri: document.name().to_owned(),
        nodes: document.nodes(),
    });
    Ok(listed.collect())
}

pub async fn page(
    backend: &Backend,
    version: &Version,
    offset: u64,
    limit: u64,
) -> Result<Vec<Document>> {
    let count = limit.min(version.info.documents.saturating_sub(offset));
    if count == 0 {
        return Ok(Vec::new());
    }
    // A document ends where the next begins, so one more is read.
    let text = format!(
        "subsequence({}, {}, {}) ! (db:node-pre(.) || ' ' || encode-for-uri(db:path(.)))",
        version.documents(),
        offset + 1,
        count + 1
    );
    let query = Query {
        context: version.context(),
        ..Query::plain(&text)
    };
    let mut lease = backend.lease(&version.copies, Queue::Regular, None).await?;
    let answer = lease.session().collect(query).await.map_err(Error::from);
    let answer = if_unchanged(&mut lease, version, answer).await?;
    parse(&answer, version.info.nodes, count as usize)
        .ok_or_else(|| Error::internal("list the documents", "BaseX's answer is malformed"))
}

fn parse(answer: &str, database_nodes: u64, count: usize) -> Option<Vec<Document>> {
    let mut documents = Vec::new();
    let mut end = database_nodes;
    for line in answer.lines().rev() {
        let (pre, uri) = line.split_once(' ')?;
        let pre: u64 = pre.parse().ok()?;
        documents.push(Document {
            uri: percent_decode_str(uri).decode_utf8_lossy().into_owned(),
            nodes: end.checked_sub(pre)?,
        });
        end = pre;
    }
    documents.reverse();
    documents.truncate(count);
    (documents.len() == count).then_some(documents)
}

//! Has the workers run typical tasks on a database, since a JVM is several times slower until it has
//! compiled the code that they use. Any client's query ends this.

use std::sync::Arc;

use futures_util::future::join_all;
use tokio::time::Instant;

use crate::backend::{Backend, Server};
use crate::basex;
use crate::catalog::{Home, TEMPORARY_PREFIX, Version};
use crate::statistics::{NodeKind, Paths};
use crate::xpath::leading_ncname;

/// A smaller database is scanned quickly even by a cold JVM.
const MIN_NODES: u64 = 1_000_000;
const RECORD_PATHS: usize = 4;
const RECORDS: usize = 2000;

/// Starts on those of pathfork's own workers that are not warm yet.
pub fn start(backend: &Arc<Backend>, version: &Arc<Version>) {
    let paths = version.statistics().and_then(|known| known.paths.as_ref());
    let is_wanted = version.info.nodes >= MIN_NODES
        && !matches!(version.home, Home::Stock(_))
        // A draft is about to be renamed, which an open database cannot be.
        && !version.stored_name.starts_with(TEMPORARY_PREFIX);
    let Some(queries) = paths
        .filter(|_| is_wanted)
        .map(|paths| queries(version, paths))
    else {
        return;
    };
    let (owner, version) = (backend.clone(), version.clone());
    let (deadline, admitted) = (
        Instant::now() + backend.warm_up_time,
        backend.admitted_queries(),
    );
    backend.in_background(async move {
        let goes_on = || Instant::now() < deadline && owner.admitted_queries() == admitted;
        let up = owner.registry.up();
        let cold = up.iter().filter(|server| {
            version.copies.serves(server.machine_id) && goes_on() && server.claim_warm_up()
        });
        let each = cold.map(async |server| {
            let worker = &server.name;
            match run(server, &queries, goes_on).await {
                Ok(queries) => tracing::debug!(worker, queries, "warmed up"),
                Err(error) => tracing::warn!(worker, %error, "no warm-up"),
            }
        });
        join_all(each).await;
    });
}

async fn run(
    server: &Server,
    queries: &[String],
    goes_on: impl Fn() -> bool,
) -> basex::Result<usize> {
    let (mut session, mut count) = (server.admin().await?, 0);
    for query in queries.iter().cycle().take_while(|_| goes_on()) {
        let mut reply = session.query(basex::Query::plain(query)).await?;
        while reply.chunk().await?.is_some() {}
        count += 1;
    }
    Ok(count)
}

/// Each query looks at the first few records of one of the most common kinds.
fn queries(version: &Version, paths: &Paths) -> Vec<String> {
    let documents = version.documents();
    let tasks = |(records, child): (String, &str)| {
        let records = format!("subsequence({documents}{records}, 1, {RECORDS})");
        let pres =
            format!("tokenize(string-join(db:node-pre({records}), ' '), ' ') ! xs:integer(.)");
        let hits = version.nodes_at(&pres);
        let test =
            format!("{child} = 'a' or name(.) = 'a' or contains({child}[1], 'a') or count(*) > 1");
        [
            format!("db:node-pre({hits} ! ./{child}[last()])"),
            format!(
                "db:node-pre({records} ! (., following-sibling::node()[position() < 3]) ! self::*/descendant::{child})"
            ),
            format!("db:node-pre({hits} ! ./self::*[{test}]/*)"),
            format!("subsequence({hits} ! ./{child}, 1, {RECORDS})"),
        ]
    };
    record_paths(paths).into_iter().flat_map(tasks).collect()
}

/// The most common paths to small elements that have child elements, each with one child's name.
fn record_paths(paths: &Paths) -> Vec<(String, &str)> {
    let (mut steps, mut found): (Vec<&str>, Vec<(u64, String, &str)>) = Default::default();
    let elements = paths
        .facts
        .iter()
        .filter(|path| path.kind == NodeKind::Element);
    for path in elements {
        steps.truncate(path.depth - 1);
        let name = match path.local() {
            local if leading_ncname(local) == local => local,
            _ => "*",
        };
        // Deeper paths are seldom records, and would cost time to spell out.
        if !path.is_on_spine && (2..6).contains(&steps.len()) {
            found.push((path.count, format!("/{}", steps.join("/")), name));
        }
        steps.push(name);
    }
    found.sort_by_key(|(count, ..)| std::cmp::Reverse(*count));
    let most_common = found.into_iter().take(RECORD_PATHS);
    most_common.map(|(_, path, child)| (path, child)).collect()
}

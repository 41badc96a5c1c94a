//! Changes to a worker's folders that neither a crash nor another coordinator can leave half done.

use super::generation::Generation;
use super::listing::PUBLISHED;
use crate::backend::Server;
use crate::basex;
use crate::catalog::TEMPORARY_PREFIX;
use crate::catalog::transfer::ROOT;
use crate::error::{Code, Error, Result};

const LOCK_FILE: &str = "catalog.lock";
const DRAFT_IS_GONE: &str = "the draft is gone";

/// `file:move` moves a folder file by file. Java's rename is the system call, which is atomic.
const PROLOG: &str = "declare namespace io = 'java:java.io.File'; \
    declare namespace open = 'java:java.io.RandomAccessFile'; \
    declare namespace channel = 'java:java.nio.channels.FileChannel'; \
    declare option Q{http://basex.org}lock 'pathfork-catalog'; \
    declare function local:rename($from as xs:string, $to as xs:string) { \
      if (io:renameTo(io:new($from), io:new($to))) then () \
      else error(xs:QName('file:io-error'), 'cannot rename ' || $from) };";

/// Evaluates `body`, which may use `$root`, while nobody else changes this worker's folders.
///
/// BaseX's write lock keeps out the sessions of one process, and the file's lock the other
/// processes. A paused coordinator holds neither, since the worker runs the query by itself.
pub async fn locked(server: &Server, body: &str) -> Result<String> {
    let query = format!(
        "{PROLOG} {ROOT} let $lock := open:new($root || '{LOCK_FILE}', 'rw') \
         return update:output(try {{ \
           channel:lock(open:getChannel($lock))[. instance of xs:string], ({body}), open:close($lock) \
         }} catch * {{ open:close($lock), error($err:code, $err:description) }})"
    );
    evaluate(server, &query).await
}

/// Flushes a draft to the disk, since BaseX does not wait for the disk.
pub async fn sync(server: &Server, draft: &str) -> Result<()> {
    let query = format!(
        "{ROOT} let $draft := $root || '{draft}' return if (file:exists($draft)) \
         then proc:system('sync', (file:children($draft), $draft)) else {}",
        give_up()
    );
    evaluate(server, &query).await.map(drop)
}

/// The body for `locked` that gives a synced draft its name. Another coordinator may have been
/// first, with the same bytes.
pub fn naming(draft: &str, generation: &Generation) -> String {
    format!(
        "let $draft := $root || '{draft}' let $folder := $root || '{generation}' return ( \
           if (not(file:exists($draft))) then {} \
           else if (file:exists($folder)) then file:delete($draft, true()) \
           else local:rename($draft, $folder), \
           proc:system('sync', $root))",
        give_up()
    )
}

/// Removes files and folders, if they are there.
pub async fn remove(server: &Server, names: &[&str]) -> Result<()> {
    remove_where(server, names, "true()").await
}

/// Works like `remove`, but spares a generation that is published. The listing that called it
/// garbage may be of any age.
pub async fn remove_garbage(server: &Server, names: &[&str]) -> Result<()> {
    let (mut markers_first, others): (Vec<&str>, Vec<&str>) =
        names.iter().partition(|name| name.ends_with(PUBLISHED));
    markers_first.extend(others);
    let is_unpublished = format!("not(file:exists($path || '{PUBLISHED}'))");
    remove_where(server, &markers_first, &is_unpublished).await
}

/// A folder is renamed before its first file is deleted, so nobody can publish a part of it.
async fn remove_where(server: &Server, names: &[&str], condition: &str) -> Result<()> {
    if names.is_empty() {
        return Ok(());
    }
    let trash = format!("{TEMPORARY_PREFIX}trash_{:016x}_", rand::random::<u64>());
    let set_aside = format!(
        "for $name at $index in tokenize('{}') let $path := $root || $name \
         return if (file:exists($path) and {condition}) \
           then local:rename($path, $root || '{trash}' || $index) else ()",
        names.join(" ")
    );
    locked(server, &set_aside).await?;
    let delete = format!(
        "{ROOT} for $index in 1 to {} return \
         try {{ file:delete($root || '{trash}' || $index, true()) }} catch file:not-found {{ () }}",
        names.len()
    );
    evaluate(server, &delete).await.map(drop)
}

fn give_up() -> String {
    format!("error(xs:QName('file:not-found'), '{DRAFT_IS_GONE}')")
}

async fn evaluate(server: &Server, query: &str) -> Result<String> {
    match server.admin().await?.evaluate(query).await {
        Err(basex::Error::Refused(fault)) if fault.message == DRAFT_IS_GONE => Err(Error::new(
            Code::BackendUnavailable,
            "the load stalled for so long that its files were removed as abandoned; send it again",
        )),
        other => Ok(other?),
    }
}

//! Renews the value indexes and the path statistics, which an added document makes BaseX discard.
//!
//! One after the other they take over half as long as a load, and BaseX's own way of updating an
//! index (`UPDINDEX`) is slower still. So the indexes are made elsewhere while BaseX gathers the
//! statistics. In its own data directory the service merges the new nodes into the old indexes.
//! Otherwise BaseX indexes a twin of the database, which has the same nodes.

use std::sync::Arc;

use super::value_index::{Merge, Sample, VALUE_INDEXES};
use crate::basex::Session;
use crate::catalog::Version;
use crate::catalog::build::{ABANDON_TIMEOUT, Site, room};
use crate::catalog::derived::head_start::HeadStart;
use crate::catalog::directory::Directory;
use crate::catalog::transfer::ROOT;
use crate::error::{Error, Result, blocking};
use crate::table::MAX_INDEXED_BYTES;

const DROP_INDEXES: [&str; 3] = ["DROP INDEX TEXT", "DROP INDEX ATTRIBUTE", "CLOSE"];
const CREATE_INDEXES: [&str; 3] = ["CREATE INDEX TEXT", "CREATE INDEX ATTRIBUTE", "CLOSE"];
/// These flags in `inf.basex` say that each index exists, and that `OPTIMIZE` is to keep it.
const INDEX_FLAGS: [&str; 4] = ["TXTINDEX", "ATVINDEX", "CRTTXT", "CRTATV"];

pub enum Indexing<'a> {
    Merged(&'a Arc<Directory>),
    InTwin,
    /// The owner of a stock server has chosen other indexes, or the release's files are unknown.
    InPlace,
}

impl<'a> Indexing<'a> {
    /// The database must not have been added to yet.
    pub async fn of(session: &mut Session, site: &Site<'a>, base: &Version) -> Result<Self> {
        let query = format!(
            "let $has := db:property('{}', ?) \
             return $has('textindex') and $has('attrindex') \
               and not($has('updindex') or $has('autooptimize')) \
               and $has('maxlen') eq {MAX_INDEXED_BYTES} \
               and (every $option in ('textinclude', 'attrinclude') \
                 satisfies $has($option) || db:option($option) eq '')",
            site.stored_name
        );
        let is_as_loaded = session.evaluate(&query).await? == "true";
        Ok(match site.directory {
            _ if !(is_as_loaded && site.server.dialect.has_known_files()) => Self::InPlace,
            Some(directory) if base.table().is_some() => Self::Merged(directory),
            _ => Self::InTwin,
        })
    }
}

async fn run(session: &mut Session, commands: &[&str]) -> Result<()> {
    for command in commands {
        session.command(command).await?;
    }
    Ok(())
}

pub async fn build_in_place(session: &mut Session, site: &Site<'_>) -> Result<()> {
    // `OPTIMIZE` gives the database the session's value of this option.
    let own = format!("db:property('{}', 'autooptimize')", site.stored_name);
    let keep = format!("SET AUTOOPTIMIZE {}", session.evaluate(&own).await?);
    run(session, &[&keep, "OPTIMIZE", "CLOSE"]).await
}

async fn gather_statistics(session: &mut Session, database: &str) -> Result<()> {
    let open = format!("OPEN {database}");
    run(
        session,
        &["SET AUTOOPTIMIZE false", &open, "OPTIMIZE", "CLOSE"],
    )
    .await
}

pub async fn merge(
    session: &mut Session,
    site: &Site<'_>,
    directory: &Arc<Directory>,
    base: &Version,
    head_start: &mut HeadStart,
) -> Result<()> {
    let database = site.stored_name;
    run(session, &DROP_INDEXES).await?;
    let merge = Merge {
        from: directory.generations().join(&base.stored_name),
        to: directory.generations().join(database),
        scratch: directory.scratch(),
        first_new: base.info.nodes as u32,
    };
    let write = async {
        let table = head_start.table().await;
        let table = table.ok_or_else(|| Error::internal("merge", "there is no node table"))?;
        blocking("write the indexes", move || {
            let [texts, attributes] =
                VALUE_INDEXES.map(|index| merge.write(index, &table.reader()));
            Ok((table.schema.nodes, [texts?, attributes?]))
        })
        .await
    };
    // The copied files have to reach the disk anyway, and it is idle now.
    let (directory, generation) = (directory.clone(), database.to_owned());
    let sync = blocking("save the database", move || {
        directory.sync_generation(&generation)
    });
    let (gathered, synced, written) =
        tokio::join!(gather_statistics(session, database), sync, write);
    gathered.and(synced)?;

    let merged = match written {
        Ok((nodes, samples)) => adopt(session, database, &confirming(site, nodes, &samples)).await,
        Err(error) => Err(error),
    };
    if let Err(error) = merged {
        tracing::warn!(database = base.info.name, %error, "BaseX builds the indexes");
        session.command(&format!("OPEN {database}")).await?;
        run(session, &CREATE_INDEXES).await?;
    }
    Ok(())
}

/// The query that says whether BaseX has that many nodes, and finds each sample by its own value.
fn confirming(site: &Site<'_>, nodes: u32, samples: &[Vec<Sample>; 2]) -> String {
    let (database, nodes_at) = (site.stored_name, site.server.dialect.nodes_at());
    let mut query = format!("db:property('{database}', 'nodes') eq {nodes}");
    for (index, samples) in VALUE_INDEXES.iter().zip(samples) {
        let pair = |Sample { pre, count }: &Sample| format!("[{pre}, {count}]");
        query += &format!(
            " and not(some $sample in ({}) satisfies \
               let $value := string({nodes_at}('{database}', $sample(1))) \
               return empty(head({}('{database}', $value, true()))[. = $value][@count = $sample(2)]))",
            samples.iter().map(pair).collect::<Vec<String>>().join(", "),
            index.entries,
        );
    }
    query
}

pub async fn build_in_twin(session: &mut Session, site: &Site<'_>, twin: &str) -> Result<()> {
    let database = site.stored_name;
    run(session, &DROP_INDEXES).await?;
    room::copy(session, site, database, twin).await?;

    let machine = site.server.machine_id;
    let helper = site.backend.least_busy(|other| other == machine)?;
    let mut lease = helper.admin_lease().await?;
    let index = async {
        lease.session().command(&format!("OPEN {twin}")).await?;
        run(lease.session(), &CREATE_INDEXES).await
    };
    let (gathered, indexed) = tokio::join!(gather_statistics(session, database), index);
    let _ = tokio::time::timeout(ABANDON_TIMEOUT, lease.session().drain()).await;
    lease.discard();
    gathered.and(indexed)?;

    let files = VALUE_INDEXES.map(|index| index.files().join(" ")).join(" ");
    let take = format!(
        "{ROOT} for $file in tokenize('{files}') \
         return file:move($root || '{twin}/' || $file, $root || '{database}/' || $file)"
    );
    session.evaluate(&take).await?;
    session.evaluate(&format!("db:drop('{twin}')")).await?;
    adopt(session, database, "true()").await
}

/// Has BaseX use the index files that are in the database's folder, and fails unless the query `check`
/// then gives true. A flag is stored as its name and then `0` or `1`, each after its length.
async fn adopt(session: &mut Session, database: &str, check: &str) -> Result<()> {
    let unset = |flag: &str| format!("'{:02x}{}0130'", flag.len(), hex::encode(flag));
    let set_flags = format!(
        "{ROOT} let $info := $root || '{database}/inf.basex' let $bytes := file:read-binary($info) \
         let $offsets := for $flag in ({flags}) ! bin:hex(.) \
           return exactly-one(bin:find($bytes, 0, $flag)) + bin:length($flag) - 1 \
         for $offset in sort($offsets) return file:write-binary($info, bin:hex('31'), $offset)",
        flags = INDEX_FLAGS.map(unset).join(", "),
    );
    session.evaluate(&set_flags).await?;
    let is_indexed = format!(
        "(every $property in ('textindex', 'attrindex', 'uptodate') \
         satisfies db:property('{database}', $property)) and {check}"
    );
    match session.evaluate(&is_indexed).await?.as_str() {
        "true" => Ok(()),
        _ => Err(Error::internal(
            "index the database",
            "BaseX does not see the indexes as written",
        )),
    }
}

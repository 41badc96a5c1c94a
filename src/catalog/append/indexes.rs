//! Renews the value indexes and the path statistics, which an added document makes BaseX discard.
//!
//! One after the other they take over half as long as a load, and BaseX's own way of updating an
//! index (`UPDINDEX`) is slower still. So the indexes are made elsewhere while BaseX gathers the
//! statistics. For that, BaseX indexes a twin of the database, which has the same nodes.

use crate::basex::Session;
use crate::catalog::build::{ABANDON_TIMEOUT, Site, room};
use crate::catalog::transfer::ROOT;
use crate::error::{Error, Result};
use crate::table::MAX_INDEXED_BYTES;

const INDEX_FILES: &str = "txtl.basex txtr.basex atvl.basex atvr.basex";
const DROP_INDEXES: [&str; 3] = ["DROP INDEX TEXT", "DROP INDEX ATTRIBUTE", "CLOSE"];
const CREATE_INDEXES: [&str; 3] = ["CREATE INDEX TEXT", "CREATE INDEX ATTRIBUTE", "CLOSE"];
/// These flags in `inf.basex` say that each index exists, and that `OPTIMIZE` is to keep it.
const INDEX_FLAGS: [&str; 4] = ["TXTINDEX", "ATVINDEX", "CRTTXT", "CRTATV"];

pub enum Indexing {
    InTwin,
    /// The owner of a stock server has chosen other indexes, or the release's files are unknown.
    InPlace,
}

impl Indexing {
    /// The database must not have been added to yet.
    pub async fn of(session: &mut Session, site: &Site<'_>) -> Result<Self> {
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
        Ok(
            match is_as_loaded && site.server.dialect.has_known_files() {
                true => Self::InTwin,
                false => Self::InPlace,
            },
        )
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

    let take = format!(
        "{ROOT} for $file in tokenize('{INDEX_FILES}') \
         return file:move($root || '{twin}/' || $file, $root || '{database}/' || $file)"
    );
    session.evaluate(&take).await?;
    session.evaluate(&format!("db:drop('{twin}')")).await?;
    adopt(session, database).await
}

/// Has BaseX use the index files that are in the database's folder. A flag is stored as its
/// name and then `0` or `1`, each after its length.
async fn adopt(session: &mut Session, database: &str) -> Result<()> {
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
        "every $property in ('textindex', 'attrindex', 'uptodate') \
         satisfies db:property('{database}', $property)"
    );
    match session.evaluate(&is_indexed).await?.as_str() {
        "true" => Ok(()),
        _ => Err(Error::internal(
            "index the database",
            "BaseX does not see the indexes as written",
        )),
    }
}

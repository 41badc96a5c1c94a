//! Rebuilds the value indexes and the path statistics, which an added document makes BaseX discard.
//!
//! One after the other they take over half as long as a load, and BaseX's own way of updating an
//! index (`UPDINDEX`) is slower still. So a twin of the database gets the indexes while the
//! database gets the statistics. Both have the same nodes, so the indexes' files fit either.

use crate::basex::Session;
use crate::catalog::build::{ABANDON_TIMEOUT, Site};
use crate::catalog::transfer::ROOT;
use crate::error::{Error, Result};

const INDEX_FILES: &str = "txtl txtr atvl atvr";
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

pub async fn build_in_twin(session: &mut Session, site: &Site<'_>, twin: &str) -> Result<()> {
    let database = site.stored_name;
    let copy = format!("COPY {database} {twin}");
    let drop_indexes = ["DROP INDEX TEXT", "DROP INDEX ATTRIBUTE", "CLOSE", &copy];
    run(session, &drop_indexes).await?;

    let machine = site.server.machine_id;
    let helper = site.backend.least_busy(|other| other == machine)?;
    let mut lease = helper.admin_lease().await?;
    let (open, open_twin) = (format!("OPEN {database}"), format!("OPEN {twin}"));
    let optimize = ["SET AUTOOPTIMIZE false", &open, "OPTIMIZE", "CLOSE"];
    let index = [
        &open_twin,
        "CREATE INDEX TEXT",
        "CREATE INDEX ATTRIBUTE",
        "CLOSE",
    ];
    let (optimized, indexed) = tokio::join!(run(session, &optimize), run(lease.session(), &index));
    let _ = tokio::time::timeout(ABANDON_TIMEOUT, lease.session().drain()).await;
    lease.discard();
    optimized.and(indexed)?;

    session.evaluate(&taking_indexes(database, twin)).await?;
    session.evaluate(&format!("db:drop('{twin}')")).await?;
    let is_indexed = format!(
        "every $property in ('textindex', 'attrindex', 'uptodate') \
         satisfies db:property('{database}', $property)"
    );
    match session.evaluate(&is_indexed).await?.as_str() {
        "true" => Ok(()),
        _ => Err(Error::internal("index the database", "BaseX sees no index")),
    }
}

/// The query that moves the twin's indexes to the database, and sets the flags for them. A flag is
/// stored as its name and then `0` or `1`, each after its length.
fn taking_indexes(database: &str, twin: &str) -> String {
    let unset = |flag: &str| format!("'{:02x}{}0130'", flag.len(), hex::encode(flag));
    format!(
        "{ROOT} let $info := $root || '{database}/inf.basex' let $bytes := file:read-binary($info) \
         let $offsets := for $flag in ({flags}) ! bin:hex(.) \
           return exactly-one(bin:find($bytes, 0, $flag)) + bin:length($flag) - 1 \
         return (for $name in tokenize('{INDEX_FILES}') ! ('/' || . || '.basex') \
             return file:move($root || '{twin}' || $name, $root || '{database}' || $name), \
           for $offset in sort($offsets) return file:write-binary($info, bin:hex('31'), $offset))",
        flags = INDEX_FLAGS.map(unset).join(", "),
    )
}

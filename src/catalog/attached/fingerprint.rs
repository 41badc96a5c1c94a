//! A hash of everything in a database that an answer or a PRE value can depend on. Two servers
//! that loaded the same file by themselves have different files, but the same fingerprint.

use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3Default;

use crate::backend::{Server, Stamp};
use crate::basex::{Context, Dialect, Framing, Query};
use crate::catalog::Name;
use crate::catalog::version::require_stamp;
use crate::error::Result;

/// The properties that are hashed. They matter because plans call indexes by name, and BaseX adds
/// numbers in another order while its statistics are current.
const PROPERTIES: &str = "nodes documents uptodate maxlen maxcats textindex textinclude \
    attrindex attrinclude tokenindex tokeninclude ftindex ftinclude language stemming casesens \
    diacritics";

#[derive(Clone, Copy, PartialEq)]
pub struct Fingerprint(u128);

impl Fingerprint {
    /// Hashes the whole copy, which must still have `stamp` at the end.
    pub async fn of(server: &Arc<Server>, name: &Name, stamp: &Stamp) -> Result<Self> {
        let marker = format!("pathfork-fingerprint-{:016x}", rand::random::<u64>());
        // The order of an element's namespaces shows in an answer, but not in its document.
        let text = format!(
            "{marking} tokenize('{PROPERTIES}') ! db:property('{name}', .), \
             for $document in {documents}('{name}') return (db:path($document), $document, \
               $document//* ! (let $prefixes := in-scope-prefixes(.) where count($prefixes) > 2 \
                               return string-join($prefixes, ' ')))",
            marking = Dialect::marking(&marker),
            name = name.as_str(),
            documents = server.dialect.documents(),
        );
        let query = Query {
            context: Context::Borrowed(name.as_str()),
            framing: Framing::Items,
            ..Query::plain(&text)
        };
        let mut lease = server.admin_lease().await?;
        lease.expect_marker(&marker);
        let mut reply = lease.session().query(query).await?;
        let mut hash = Xxh3Default::new();
        while let Some(chunk) = reply.chunk().await? {
            hash.update(&chunk);
        }
        require_stamp(lease.session(), name.as_str(), stamp).await?;
        Ok(Self(hash.digest128()))
    }
}

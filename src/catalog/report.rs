//! Keeps a load's findings among the files of a database that is outside the data directory. There
//! they are copied, renamed and dropped with it. BaseX ignores a file that it does not know.

use super::transfer::ROOT;
use crate::backend::Server;
use crate::basex::Session;
use crate::error::{Error, Result};
use crate::findings::Findings;

fn bind_file(stored_name: &str) -> String {
    format!("{ROOT} let $file := $root || '{stored_name}/report.basex'")
}

pub async fn write(session: &mut Session, stored_name: &str, findings: &Findings) -> Result<()> {
    let json = serde_json::to_vec(findings).map_err(|e| Error::internal("keep the report", e))?;
    let query = format!(
        "{} return file:write-binary($file, xs:hexBinary('{}'))",
        bind_file(stored_name),
        hex::encode(json)
    );
    Ok(session.evaluate(&query).await.map(drop)?)
}

/// A database that somebody else has made has no report.
pub async fn read(server: &Server, stored_name: &str) -> Result<Findings> {
    let query = format!(
        "{} where file:exists($file) return string(xs:hexBinary(file:read-binary($file)))",
        bind_file(stored_name)
    );
    let json = hex::decode(server.admin().await?.evaluate(&query).await?).unwrap_or_default();
    Ok(serde_json::from_slice(&json).unwrap_or_default())
}

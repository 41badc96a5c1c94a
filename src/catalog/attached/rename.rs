//! Renames and drops a stock server's databases, but never one that a session has open.
//!
//! BaseX's commands will not do. `ALTER DB` replaces an open database, whose sessions then go on
//! with files that are gone, and `DROP DB` reads a dot in a name as any character.

use std::time::Duration;

use crate::backend::Server;
use crate::basex::{self, Dialect};
use crate::catalog::Name;
use crate::error::{Code, Error, Result};

/// A change is tried again while the database is open, since each task opens it for a moment.
const IN_USE_ATTEMPTS: u32 = 100;
const IN_USE_PAUSE: Duration = Duration::from_millis(20);

/// The state that a database must still be in. BaseX checks it under the write lock of the change.
pub struct Expected<'a> {
    pub name: &'a str,
    /// The stamp is `None` if the database must not exist.
    pub stamp: Option<&'a str>,
}

/// Replaces `to` if it exists. Gives false, and changes nothing, if the expectation fails.
pub async fn rename(
    server: &Server,
    from: &str,
    to: &str,
    expected: Option<Expected<'_>>,
) -> Result<bool> {
    let holds = match expected {
        None => "true()".to_owned(),
        Some(Expected { name, stamp: None }) => format!("not(db:exists('{name}'))"),
        Some(Expected {
            name,
            stamp: Some(stamp),
        }) => format!(
            "if (db:exists('{name}')) then ({}) eq '{}' else false()",
            Dialect::late_version_stamp(name),
            stamp.replace('&', "&amp;").replace('\'', "''"),
        ),
    };
    let query =
        format!("if ({holds}) then db:alter('{from}', '{to}') else update:output('changed')");
    Ok(update(server, &query).await?.is_empty())
}

/// Drops a database of our own, if it is there.
pub async fn discard(server: &Server, draft: &str) {
    let query = format!("db:drop('{draft}')");
    if let Err(error) = update(server, &query).await {
        tracing::debug!(backend = server.name, draft, %error, "not dropped");
    }
}

/// Fails if the server's disk ignores case and would take the name for that of another database.
pub async fn require_own_spelling(server: &Server, name: &Name) -> Result<()> {
    let name = name.as_str();
    let other_case = match name.to_ascii_lowercase() {
        lower if lower == name => name.to_ascii_uppercase(),
        lower => lower,
    };
    let mut session = server.admin().await?;
    // The list can wait for every writer, so it is only read where both spellings work.
    let both = format!(
        "try {{ db:exists('{name}') and db:exists('{other_case}') }} catch * {{ false() }}"
    );
    if other_case == name || session.evaluate(&both).await? != "true" {
        return Ok(());
    }
    let list = session.evaluate("db:list()").await?;
    match list.lines().find(|other| other.eq_ignore_ascii_case(name)) {
        Some(other) if !list.lines().any(|exact| exact == name) => Err(Error::new(
            Code::NotWritable,
            format!("{} ignores case, and has a database '{other}'", server.name),
        )),
        _ => Ok(()),
    }
}

async fn update(server: &Server, query: &str) -> Result<String> {
    for _ in 0..IN_USE_ATTEMPTS {
        match server.admin().await?.evaluate(query).await {
            Err(basex::Error::Refused(fault)) if fault.code.as_deref() == Some("db:lock") => {}
            Err(basex::Error::Refused(fault)) => {
                return Err(Error::new(Code::NotWritable, fault.message));
            }
            other => return Ok(other?),
        }
        tokio::time::sleep(IN_USE_PAUSE).await;
    }
    let detail = format!(
        "a session on {} has the database open; close it there, and try again",
        server.name
    );
    Err(Error::new(Code::NotWritable, detail))
}

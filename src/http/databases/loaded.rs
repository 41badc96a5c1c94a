//! The answer to a load, and its line in the log.

use serde::Serialize;
use utoipa::ToSchema;

use crate::catalog::{Loaded, Name};
use crate::error::{Code, Result};
use crate::findings::Kind;
use crate::http::description::Database;

#[derive(Serialize, ToSchema)]
pub struct LoadedDatabase {
    #[serde(flatten)]
    database: Database,
    outcome: LoadOutcome,
    /// How many of its documents came with this request.
    added_documents: u64,
    /// How many of the earlier documents an append or an upsert has replaced or removed.
    removed_documents: u64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum LoadOutcome {
    Created,
    Replaced,
    Appended,
}

impl LoadOutcome {
    fn of(loaded: &Loaded) -> Self {
        match (loaded.report.kept_documents, loaded.replaced) {
            (Some(_), _) => Self::Appended,
            (None, true) => Self::Replaced,
            (None, false) => Self::Created,
        }
    }
}

pub fn log(name: &Name, loaded: &Result<Loaded>) {
    let database = name.as_str();
    match loaded {
        Ok(loaded) => tracing::info!(
            database,
            documents = loaded.version.info.documents,
            nodes = loaded.version.info.nodes,
            removed = loaded.report.removed_documents,
            outcome = serde_json::json!(LoadOutcome::of(loaded)).as_str(),
            "loaded"
        ),
        Err(error) if error.code == Code::Cancelled => tracing::info!(database, "load cancelled"),
        Err(error) => tracing::info!(database, error = error.detail, "load failed"),
    }
}

impl From<Loaded> for LoadedDatabase {
    fn from(loaded: Loaded) -> Self {
        let outcome = LoadOutcome::of(&loaded);
        let (version, report) = (loaded.version, loaded.report);
        let mut database = Database::of(&version);
        database.skipped = report.findings.files(Kind::LeftOut);
        database.report = report.findings.all().to_vec();
        Self {
            database,
            outcome,
            removed_documents: report.removed_documents,
            added_documents: version.info.documents - report.kept_documents.unwrap_or(0),
        }
    }
}

//! The answer to a load.

use serde::Serialize;
use utoipa::ToSchema;

use crate::catalog::Loaded;
use crate::findings::Kind;
use crate::http::description::Database;

#[derive(Serialize, ToSchema)]
pub struct LoadedDatabase {
    #[serde(flatten)]
    database: Database,
    outcome: LoadOutcome,
    /// How many of its documents came with this request.
    added_documents: u64,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum LoadOutcome {
    Created,
    Replaced,
    Appended,
}

impl From<Loaded> for LoadedDatabase {
    fn from(loaded: Loaded) -> Self {
        let (version, report) = (loaded.version, loaded.report);
        let mut database = Database::of(&version);
        database.skipped = report.findings.files(Kind::LeftOut);
        database.report = report.findings.all().to_vec();
        Self {
            database,
            outcome: match (report.kept_documents, loaded.replaced) {
                (Some(_), _) => LoadOutcome::Appended,
                (None, true) => LoadOutcome::Replaced,
                (None, false) => LoadOutcome::Created,
            },
            added_documents: version.info.documents - report.kept_documents.unwrap_or(0),
        }
    }
}

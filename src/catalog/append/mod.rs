//! Appends documents to a database of BaseX, by a load that starts from a copy of its current version.
//!
//! The upload is first checked and kept in a `spool`. So a slow client holds up no other append,
//! and an append that another change overtakes can start again. `draft` copies the version and
//! checks what was added to it, and `indexes` brings its indexes up to date. BaseX's copy of segments
//! is added to in the same way, with no spool.

mod draft;
mod indexes;
mod spool;

use std::sync::Arc;

use super::upload::Source;
use super::{LoadPhase, Loaded, Name, Precondition, Progress, Remote, Upload, Version, transfer};
use crate::error::{Code, Error, Result};
pub(super) use draft::Draft;
pub(super) use spool::Spool;

/// Each further attempt follows a change of the same database by somebody else.
pub(super) const ATTEMPTS: u32 = 16;

pub(super) fn overtaken() -> Error {
    let detail =
        "others keep changing this database, and nothing was changed; send the request again";
    Error::new(Code::DatabaseChanged, detail)
}

/// The version that documents are added to. Holding it keeps its files in place.
#[derive(Clone)]
pub(super) struct Base {
    pub version: Arc<Version>,
    /// The name of a second copy, in which BaseX may build the value indexes. A failure can leave it.
    pub twin: String,
}

impl Remote<'_> {
    pub(super) async fn append(
        &self,
        name: &Name,
        upload: Upload,
        precondition: &Precondition,
        progress: &Arc<Progress>,
    ) -> Result<Loaded> {
        self.base(name, precondition).await?;
        let spool = Spool::fill(upload, self.scratch(), progress.clone()).await?;
        let _turn = progress.fate.unless_cancelled(progress.turn.lock()).await?;
        for _ in 0..ATTEMPTS {
            progress.enter(LoadPhase::Reading)?;
            let version = self.base(name, precondition).await?;
            let unchanged = Precondition::still(version.as_ref().map(|version| &*version.label));
            let twin = transfer::new_draft();
            let base = version.map(|version| Base { version, twin });
            let source = Source::Spooled(spool.clone(), base);
            match self.store(name, source, &unchanged, progress).await {
                Err(error) if error.code == Code::PreconditionFailed => {}
                outcome => return outcome,
            }
        }
        Err(overtaken())
    }

    /// Gives the newest version, if the database exists, or fails if that does not meet the
    /// precondition.
    async fn base(&self, name: &Name, precondition: &Precondition) -> Result<Option<Arc<Version>>> {
        let newest = match self {
            Self::Attached(catalog) => catalog.to_change(name).await,
            Self::Replicated(catalog) => catalog.to_change(name).await,
        };
        let newest = match newest {
            Err(error) if error.code == Code::DatabaseNotFound => None,
            other => Some(other?),
        };
        precondition.check(name, newest.as_ref().map(|version| &*version.label))?;
        Ok(newest)
    }

    fn scratch(&self) -> std::path::PathBuf {
        let deriver = match self {
            Self::Attached(catalog) => &catalog.deriver,
            Self::Replicated(catalog) => &catalog.deriver,
        };
        deriver.scratch.to_path_buf()
    }
}

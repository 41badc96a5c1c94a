//! Waits for a database's segments to be opened, or for its copy.

use std::sync::Arc;

use super::{Data, Database, Managed};
use crate::catalog::{Name, Version};
use crate::config::CopyMode;
use crate::error::{Code, Error, Result};
use crate::store::Snapshot;

fn is_open(version: &Version) -> bool {
    !version.is_doubted() && (version.owned()).is_some_and(|own| own.data.snapshot().is_some())
}

impl Database {
    /// Asks about each version in turn, until there is an outcome.
    async fn until<T>(&self, outcome: impl Fn(&Arc<Version>) -> Option<Result<T>>) -> Result<T> {
        let mut changes = self.current.subscribe();
        loop {
            let version = changes.borrow_and_update().clone();
            if let Some(outcome) = outcome(&version) {
                return outcome;
            }
            drop(version);
            if (self.dropped.run_until_cancelled(changes.changed()).await).is_none() {
                return Err(Error::no_database(self.name.as_str()));
            }
        }
    }
}

impl Managed {
    /// Gives the current version once its segments are open, or why they cannot be opened.
    pub(in crate::catalog) async fn opened(
        &self,
        name: &Name,
    ) -> Result<(Arc<Version>, Arc<Snapshot>)> {
        let version = self.current(name)?;
        let snapshot = version.owned().and_then(|own| own.data.snapshot());
        if let Some(own) = snapshot.filter(|own| own.require_unchanged().is_err()) {
            version.discard_images(&own.images);
            self.database(name)?.wake();
        }
        drop(version);
        let opened = |version: &Arc<Version>| match &version.owned()?.data {
            Data::Open(snapshot) if !version.is_doubted() => {
                Some(Ok((version.clone(), snapshot.clone())))
            }
            data => data.failure().cloned().map(Err),
        };
        self.database(name)?.until(opened).await
    }

    /// Waits until the segments and the copy have been checked, or that has failed.
    pub(super) async fn checked(&self, database: &Database) {
        let is_over = |version: &Arc<Version>| {
            let owned = version.owned()?;
            let copy = owned.copy.as_ref().filter(|_| owned.has_copy());
            let is_checked =
                copy.is_none_or(|own| own.is_checked() && version.statistics().is_some());
            let has_failed =
                owned.data.failure().is_some() || database.copy_failure.lock().is_some();
            (is_open(version) && is_checked || has_failed).then_some(Ok(()))
        };
        let _ = database.until(is_over).await;
    }

    pub(in crate::catalog) async fn improved(
        &self,
        wanting: &Version,
        need: &str,
    ) -> Result<Arc<Version>> {
        let name = Name::new(&wanting.info.name)?;
        let sequence_of = |version: &Version| version.owned().map_or(0, |own| own.sequence);
        let (database, least) = (self.database(&name)?, sequence_of(wanting));
        if wanting.is_doubted() {
            database.wake();
        }
        let outcome = |version: &Arc<Version>| {
            let copied = database.copied.lock().clone();
            let (owned, failure) = (version.owned()?, database.copy_failure.lock().clone());
            if version.has_copy() || is_open(version) && !is_open(wanting) {
                Some(Ok(version.clone()))
            } else if let Some(copied) = copied.filter(|copied| sequence_of(copied) >= least) {
                Some(Ok(copied))
            } else if !is_open(version) {
                owned.data.failure().cloned().map(Err)
            } else if owned.mode == CopyMode::Never || !self.has_basex() {
                Some(Err(self.needs_basex(need)))
            } else {
                let failure = failure.filter(|(sequence, _)| *sequence >= least);
                failure.map(|(_, error)| Err(error.about("BaseX's copy cannot be built")))
            }
        };
        database.until(outcome).await
    }

    fn needs_basex(&self, need: &str) -> Error {
        let lack = match self.has_basex() {
            true => {
                "the database has no copy there; a change with --basex now or later gives it one"
            }
            false => "the service was started with --basex never",
        };
        Error::new(
            Code::NeedsBasex,
            format!("the query needs BaseX, as {need}, and {lack}"),
        )
    }
}

//! What it means for a query when one attempt at a task fails.

use super::Run;
use super::guard::{CHANGED_CODE, Guard};
use crate::backend::{Expired, Site};
use crate::basex::{self, Fault};
use crate::catalog::Home;
use crate::error::{Code, Error};
use crate::xpath::XQuery;

pub enum Failure {
    Passing(String),
    Final(Error),
    /// Its express turn ran out.
    Overtaken,
    /// Its replica has changed, and another has not.
    Misplaced,
}

impl From<Expired> for Failure {
    fn from(_: Expired) -> Self {
        Self::Overtaken
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error.code {
            Code::BackendUnavailable => Self::Passing(error.detail),
            _ => Self::Final(error),
        }
    }
}

/// What one attempt sent, and where.
pub struct Sent<'a> {
    pub run: &'a Run,
    pub site: Site,
    pub xquery: &'a XQuery,
    /// Was put around the body of `xquery`.
    pub guard: &'a Guard,
    pub marker: &'a str,
    pub stored_set: Option<&'a str>,
}

impl Sent<'_> {
    pub fn failure(&self, error: basex::Error) -> Failure {
        let basex::Error::Refused(fault) = error else {
            return Error::from(error).into();
        };
        // A client's `error()` can have any code and text, but always has a code, and cannot know
        // these names.
        let is_missing = fault.is_missing_database();
        let is_changed =
            fault.code.as_deref() == Some(CHANGED_CODE) && fault.message == self.marker;
        if is_missing
            && self
                .stored_set
                .is_some_and(|set| fault.message.contains(set))
        {
            Failure::Passing(fault.message)
        } else if is_missing && fault.code.is_none() || is_changed {
            copy_is_lost(self.run, self.site, fault)
        } else {
            Failure::Final(self.explain(fault))
        }
    }

    fn explain(&self, fault: Fault) -> Error {
        let version = &self.run.version;
        let message = fault
            .message
            .replace(&version.stored_name, &version.info.name);
        let locate = |column: usize| {
            self.xquery
                .locate(column.checked_sub(self.guard.before.chars().count())?)
        };
        match fault.code {
            Some(code) => Error {
                xpath_code: Some(code.into()),
                at: fault.column.and_then(locate),
                ..Error::new(Code::XpathError, message)
            },
            None if message.contains("Stack Overflow") => Error {
                xpath_code: Some("XPDY0130".into()),
                ..Error::new(
                    Code::XpathError,
                    "the query recurses too deeply for BaseX's stack",
                )
            },
            None => Error::new(Code::BackendError, format!("BaseX failed: {message}")),
        }
    }
}

/// What follows when a copy of the database is gone, or is no longer the one that was proved.
fn copy_is_lost(run: &Run, site: Site, fault: Fault) -> Failure {
    let (version, is_missing) = (&run.version, fault.is_missing_database());
    let name = &version.info.name;
    let is_other = |other: Site| other != site && run.copies.serves(other);
    let has_others = run.engine.backend.least_busy(is_other).is_ok();
    let changed = Failure::Final(Error::database_changed(name));
    let is_reference = version.reference() == Some(site);
    let failure = match version.home {
        Home::Stock(_) if is_reference && !is_missing => return changed,
        Home::Stock(_) if has_others => Failure::Misplaced,
        Home::Stock(_) if !is_reference => changed,
        Home::Workers => Failure::Passing(fault.message),
        _ => return Failure::Final(Error::no_database(name)),
    };
    version.copies.doubt(site);
    failure
}

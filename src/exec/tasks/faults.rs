//! What an error from BaseX means for an attempt.

use super::attempt::Attempt;
use super::xquery::CHANGED_CODE;
use crate::backend::MachineId;
use crate::basex::{self, Fault};
use crate::catalog::Home;
use crate::error::{Code, Error};
use crate::exec::recovery::Failure;
use crate::xpath::XQuery;

impl Attempt<'_> {
    pub fn failure(&self, error: basex::Error, xquery: &XQuery) -> Failure {
        let basex::Error::Refused(fault) = error else {
            return Error::from(error).into();
        };
        // A client's `error()` can have any code and text. But it always has a code, and the client
        // cannot know the marker or the set's name.
        let is_missing = fault.is_missing_database();
        let is_changed =
            fault.code.as_deref() == Some(CHANGED_CODE) && fault.message == self.marker;
        if is_missing && fault.message.contains(&self.set_name) {
            Failure::Lost(fault.message)
        } else if is_missing && fault.code.is_none() || is_changed {
            self.copy_is_lost(fault)
        } else {
            Failure::Final(self.as_error(fault, xquery))
        }
    }

    fn as_error(&self, fault: Fault, xquery: &XQuery) -> Error {
        let version = &self.dispatcher.version;
        let message = (fault.message).replace(&version.stored_name, &version.info.name);
        match fault.code {
            Some(code) => Error {
                xpath_code: Some(code.into()),
                at: fault.column.and_then(|column| xquery.locate(column)),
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

    /// Handles a copy of the database that is gone, or is no longer the one that was verified.
    fn copy_is_lost(&self, fault: Fault) -> Failure {
        let (dispatcher, is_missing) = (self.dispatcher, fault.is_missing_database());
        let (version, name) = (&dispatcher.version, &dispatcher.version.info.name);
        let is_other = |other: MachineId| other != self.machine && dispatcher.copies.serves(other);
        let has_others = dispatcher.backend.least_busy(is_other).is_ok();
        let changed = Failure::Final(Error::database_changed(name));
        let is_reference = version.reference() == Some(self.machine);
        let failure = match version.home {
            Home::Stock(_) if is_reference && !is_missing => return changed,
            Home::Stock(_) if has_others => Failure::StaleReplica,
            Home::Stock(_) if !is_reference => changed,
            Home::Workers => Failure::Lost(fault.message),
            _ => return Failure::Final(Error::no_database(name)),
        };
        version.copies.doubt(self.machine);
        failure
    }
}

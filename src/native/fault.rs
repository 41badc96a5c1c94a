//! Why an evaluation ends without a result.

use std::borrow::Cow;
use std::io;

use super::StreamId;
use crate::error::{Code, Error};
use crate::xpath::ast::Position;

/// The place of an operator in the client's text, if it has one.
pub type At = Option<Position>;

#[derive(Clone, Debug, PartialEq)]
pub enum Abort {
    /// The job can run again once this global has been gathered.
    Needs(StreamId),
    Error(Box<Fault>),
    /// An operator has met an item that its compiled type rules out.
    Mistyped,
    /// The engine cannot be sure of BaseX's result for this value.
    Inexact(&'static str),
    /// The intermediate result of a batch is too large, and fewer context items may do.
    BatchTooLarge,
    /// The budget has no more just now, and fewer context items in any of the batches may do.
    NoMemory,
    TooLarge,
    /// The disk has not taken what a sort or a grouping cannot keep in memory.
    Spill(io::ErrorKind),
    Stopped,
}

/// A dynamic error of the query.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    /// The standard's code, or the one that the query has given to `error`.
    pub code: Cow<'static, str>,
    pub message: String,
    pub at: At,
}

#[cold]
pub fn fault(code: &'static str, message: impl Into<String>) -> Abort {
    Abort::Error(Box::new(Fault {
        code: code.into(),
        message: message.into(),
        at: None,
    }))
}

#[cold]
pub fn type_error(message: impl Into<String>) -> Abort {
    fault("XPTY0004", message)
}

impl Abort {
    /// An error keeps the place of the innermost operator that has one.
    #[cold]
    pub(super) fn at(mut self, at: At) -> Self {
        if let Self::Error(fault) = &mut self {
            fault.at = fault.at.or(at);
        }
        self
    }

    /// Whatever is not the query's own error has the code by which BaseX takes over.
    pub fn into_error(self) -> Error {
        let cause = match self {
            Self::Error(fault) => {
                return Error {
                    xpath_code: Some(fault.code.into()),
                    at: fault.at,
                    ..Error::new(Code::XpathError, fault.message)
                };
            }
            Self::Spill(kind) => {
                let doing = "spill a sort or a grouping to disk, within spill_bytes";
                return Error::from_disk(doing, &kind.into());
            }
            Self::Inexact(cause) => cause,
            Self::Mistyped => "the native engine has met an item that it did not expect",
            Self::TooLarge | Self::BatchTooLarge | Self::NoMemory => {
                "the query needs more memory than a batch or native_bytes can hold"
            }
            Self::Needs(_) | Self::Stopped => "the native engine was stopped",
        };
        Error::new(Code::BackendError, cause)
    }
}

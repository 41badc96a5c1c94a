//! Why an expression was refused.

use crate::error::Code;
use std::fmt;

use super::ast::Position;

/// The W3C code of a syntax error.
pub(super) const SYNTAX: &str = "XPST0003";

#[derive(Clone, Debug)]
pub struct Error {
    /// The W3C code, such as `XPST0003`.
    pub code: &'static str,
    pub kind: ErrorKind,
    pub message: String,
    pub at: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Invalid,
    /// The expression could reach beyond the request's database.
    Forbidden,
    /// The expression passes the nesting limit, or another bound on the size of its tree.
    TooDeep,
}

impl Error {
    pub(super) fn invalid(code: &'static str, at: Position, message: impl Into<String>) -> Self {
        Self {
            code,
            kind: ErrorKind::Invalid,
            message: message.into(),
            at,
        }
    }

    /// To the standard, a function that we refuse is one that the static context lacks.
    pub(super) fn forbidden(at: Position, message: String) -> Self {
        Self {
            code: "XPST0017",
            kind: ErrorKind::Forbidden,
            message,
            at,
        }
    }

    pub(super) fn past_limit(at: Position, message: String) -> Self {
        Self {
            code: "XPDY0130",
            kind: ErrorKind::TooDeep,
            message,
            at,
        }
    }

    pub(super) fn too_deep(at: Position, limit: usize) -> Self {
        let message = format!(
            "the expression passes the nesting limit of {limit} levels; \
             each link in a chain such as `a + b + c` counts as one"
        );
        Self::past_limit(at, message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.code, self.message)
    }
}

impl std::error::Error for Error {}

/// Gives "; did you mean `x`?" if a candidate is a few slips from `word`, or else nothing.
pub(super) fn suggestion<'c>(word: &str, candidates: impl Iterator<Item = &'c str>) -> String {
    const LONGEST_WORD: usize = 64;
    if word.len() > LONGEST_WORD {
        return String::new();
    }
    let (slips, word) = ((word.len() + 1) / 3, word.to_ascii_lowercase());
    let distance = |other: &str| strsim::levenshtein(&word, &other.to_ascii_lowercase());
    candidates
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= slips)
        .map(|candidate| (distance(candidate), candidate))
        .filter(|(distance, _)| *distance <= slips)
        .min()
        .map(|(_, nearest)| format!("; did you mean `{nearest}`?"))
        .unwrap_or_default()
}

impl From<Error> for crate::error::Error {
    fn from(error: Error) -> Self {
        Self {
            code: match error.kind {
                ErrorKind::Invalid => Code::InvalidXpath,
                ErrorKind::Forbidden => Code::ForbiddenXpath,
                ErrorKind::TooDeep => Code::LimitExceeded,
            },
            detail: error.message,
            xpath_code: Some(error.code.into()),
            at: Some(error.at),
            place: None,
            rewrite: None,
        }
    }
}

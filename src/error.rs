//! What a request can fail with.

use serde::Serialize;
use utoipa::ToSchema;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{detail}")]
pub struct Error {
    pub code: Code,
    pub detail: String,
    pub xpath_code: Option<Box<str>>,
    pub at: Option<Position>,
    /// The position `at` in characters, lines and columns. It is set once the client's text is at
    /// hand.
    pub place: Option<Box<Place>>,
    /// A query that means what the failed one probably meant.
    pub rewrite: Option<Box<str>>,
}

/// The request field that an expression came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Xpath,
    Prefix,
    Suffix,
    Column(usize),
}

/// A place in the client's text, as a byte offset into one field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub field: Field,
    pub offset: usize,
}

/// Where in the client's own text an XPath error is.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Position)]
pub struct Place {
    pub field: String,
    /// In characters, from 0.
    pub offset: usize,
    /// From 1.
    pub line: usize,
    /// In characters, from 1.
    pub column: usize,
}

/// The stable name of a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    BadRequest,
    InvalidXpath,
    ForbiddenXpath,
    XpathError,
    MalformedXml,
    DamagedArchive,
    Unauthorized,
    Forbidden,
    DatabaseNotFound,
    QueryNotFound,
    RouteNotFound,
    MethodNotAllowed,
    DatabaseChanged,
    NotWritable,
    Cancelled,
    LimitExceeded,
    Internal,
    BackendError,
    Overloaded,
    BackendUnavailable,
    Timeout,
    DiskFull,
    PreconditionFailed,
    UnsupportedEncoding,
    DocumentExists,
    InvalidCell,
    AnswerDiverged,
    LoadNotFound,
    NeedsBasex,
    DocumentNotFound,
    DamagedSegment,
    NotNative,
}

impl Error {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        Self {
            code,
            detail: detail.into(),
            xpath_code: None,
            at: None,
            place: None,
            rewrite: None,
        }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(Code::BadRequest, detail)
    }

    pub fn internal(doing: &str, cause: impl std::fmt::Display) -> Self {
        Self::new(Code::Internal, format!("cannot {doing}: {cause}"))
    }

    pub fn from_disk(doing: &str, cause: &std::io::Error) -> Self {
        use std::io::ErrorKind::{QuotaExceeded, StorageFull};
        let mut error = Self::internal(doing, cause);
        if matches!(cause.kind(), StorageFull | QuotaExceeded) {
            error.code = Code::DiskFull;
        }
        error
    }

    /// Puts the name of the file that the error is about before the detail.
    pub fn about(mut self, name: &str) -> Self {
        self.detail = format!("{name}: {}", self.detail);
        self
    }

    pub fn no_route() -> Self {
        Self::new(
            Code::RouteNotFound,
            "there is no such route; /docs lists them",
        )
    }

    pub fn no_server() -> Self {
        Self::new(Code::BackendUnavailable, "no BaseX server is up")
    }

    pub fn database_changed(name: &str) -> Self {
        Self::new(
            Code::DatabaseChanged,
            format!("database '{name}' was updated while the query ran; send it again"),
        )
    }

    pub fn no_replica() -> Self {
        Self::new(
            Code::BackendUnavailable,
            "no server that is up has a good copy of the database; /v1/stats shows its replicas",
        )
    }

    pub fn no_database(name: &str) -> Self {
        Self::new(
            Code::DatabaseNotFound,
            format!("there is no database named '{name}'; GET /v1/databases lists them"),
        )
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal("finish a task", error)
    }
}

/// Runs work that blocks or takes long away from the runtime's threads.
pub async fn blocking<T: Send + 'static>(
    doing: &'static str,
    work: impl FnOnce() -> std::io::Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await?
        .map_err(|cause| Error::from_disk(doing, &cause))
}

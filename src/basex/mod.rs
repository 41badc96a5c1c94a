//! The client for BaseX's protocol.
//!
//! `wire` encodes requests and decodes results, with no I/O. A `session` is one connection: it logs
//! in (`login` has the salted kind), sends calls through its `socket`, and streams each result as a
//! `reply`. `pool` keeps sessions for reuse, and `keepalive` stops a stock server from closing busy
//! ones. `fault` parses BaseX's error messages, `dialect` holds what differs between its releases,
//! and `jobs` stops the commands of a load.

mod dialect;
mod fault;
mod jobs;
mod keepalive;
mod login;
mod pool;
mod reply;
mod session;
mod socket;
pub mod wire;

use crate::error::Code;
pub use dialect::Dialect;
pub use fault::Fault;
pub use keepalive::Keepalive;
pub use login::Login;
pub use pool::{Account, Endpoint, Pool, Pooled, new_pool, take_session};
pub use session::{Context, Input, Query, Session, Store};
pub use wire::{Framing, ItemDecoder, NumberDecoder};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the connection to BaseX failed: {0}")]
    Io(#[source] std::io::Error),
    /// The server is not at fault, so another attempt or another server would not help.
    #[error(
        "the service has run out of open files; raise the hard limit on them (ulimit -Hn, or \
         LimitNOFILE for systemd), or lower max_queries or partition_sets"
    )]
    OutOfFiles,
    #[error("{0}")]
    Unsupported(String),
    #[error("the server does not speak BaseX's protocol: {0}")]
    Protocol(&'static str),
    #[error("BaseX refused the user name or password")]
    Denied,
    /// The server answered with an error, and the session is still good.
    #[error("BaseX failed: {}", .0.message)]
    Refused(Fault),
}

impl From<std::io::Error> for Error {
    fn from(cause: std::io::Error) -> Self {
        match cause.raw_os_error() {
            Some(libc::EMFILE | libc::ENFILE) => Self::OutOfFiles,
            _ => Self::Io(cause),
        }
    }
}

impl From<Error> for crate::error::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Refused(fault) if fault.is_full_disk() => {
                Self::new(Code::DiskFull, "BaseX's disk is full")
            }
            Error::Refused(fault) => Self::new(
                Code::BackendError,
                format!("BaseX failed: {}", fault.message),
            ),
            Error::OutOfFiles => Self::new(Code::Overloaded, error.to_string()),
            other => Self::new(Code::BackendUnavailable, other.to_string()),
        }
    }
}

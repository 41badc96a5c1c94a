//! The BaseX client: the wire format, sessions, their pools, and what differs between versions.

mod dialect;
mod fault;
mod pool;
mod reply;
mod session;
mod socket;
mod wire;

pub use dialect::Dialect;
pub use fault::Fault;
pub use pool::{Account, Endpoint, Pool, Pooled, new_pool, take_session};
pub use session::{Context, Input, Query, Session, Store};
pub use wire::{Event, Framing, ItemDecoder, ItemKind, NumberDecoder};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the connection to BaseX failed: {0}")]
    Io(#[from] std::io::Error),
    #[error("the server does not speak BaseX's protocol: {0}")]
    Protocol(&'static str),
    #[error("BaseX refused the user name or password")]
    Denied,
    /// The server answered with an error, and the session is still good.
    #[error("BaseX failed: {}", .0.message)]
    Refused(Fault),
}

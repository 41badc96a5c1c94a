//! The HTTP interface, and what the service tells about itself.

pub mod access;
pub mod compression;
pub mod hostile;
pub mod http;
pub mod monitoring;
pub mod openapi;
pub mod overload;
pub mod spans;
pub mod streaming;
pub mod tls;
pub mod traces;
pub mod waiting;

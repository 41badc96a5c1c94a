//! An HTTP service that answers XPath queries in parallel on BaseX.
//!
//! Its interfaces are the command line (`cli`) and HTTP (`http`). The library exists only for the
//! binary and the fuzz targets.
//!
//! A query is parsed by `xpath`, planned by `plan` and run by `exec`, and `output` formats its
//! items. `backend` provides the servers, and `basex` speaks their protocol. An upload passes
//! through `unpack` and `xml`, into the segments of the `store`, and the `catalog` names them. With no database,
//! `scan` answers a query as the files are read.

mod advice;
mod backend;
mod basex;
mod budget;
#[cfg(test)]
mod cases;
mod catalog;
mod cli;
mod config;
mod crew;
mod error;
mod exec;
mod findings;
mod hashing;
mod heap;
mod http;
mod image;
mod mapping;
mod native;
mod output;
mod plan;
mod scan;
mod sealed;
mod statistics;
mod store;
mod table;
mod telemetry;
mod unpack;
mod xml;
mod xpath;

/// The items that the fuzz targets call. They may change in any release.
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing {
    pub use crate::basex::{Fault, wire};
    pub use crate::error::{Code, Error, Result};
    pub use crate::findings::Findings;
    pub use crate::image::{Chunk, ChunkSink, Declared, Image, Node, Serializer, Style};
    pub use crate::output::{Event, ItemKind};
    pub use crate::unpack::{Context, File, Resources, Role, Rules, Unpacker};
    pub use crate::xpath::{Scope, Target, XQuery, XS_URI, ast, parse};

    pub mod xml {
        pub use crate::xml::*;
    }
}

pub use heap::CountingAllocator;

/// Runs the `pathfork` command with the arguments of this process.
///
/// `native_bytes` can only bound a query's values if the global allocator is [`CountingAllocator`].
pub fn run() -> std::process::ExitCode {
    cli::run()
}

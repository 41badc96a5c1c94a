//! The reader that every document passes through, for a load and for a scan.
//!
//! BaseX's parsers read local files for external entities, drop undefined entities silently and
//! stop after a fixed number of expansions, so BaseX never gets a DOCTYPE. Its internal parser also
//! checks little. This module does the checking and the DTD's work, streaming, in bounded memory.
//!
//! `source.rs` decodes bytes with `encoding.rs`, and `scanner.rs` is a cursor over that text.
//! `document.rs` follows the grammar, with `tag.rs`, `attribute.rs`, `markup.rs` and `dtd/` for its
//! parts, and reports to a `handler.rs`, such as `normalizer.rs`. `namespaces.rs` and
//! `vocabulary.rs` check names, and `limits.rs` holds the bounds.

mod attribute;
pub mod chars;
mod document;
mod dtd;
mod encoding;
mod handler;
mod limits;
mod markup;
mod namespaces;
mod normalizer;
mod position;
mod scanner;
mod source;
mod tag;
#[cfg(test)]
mod tests;
mod vocabulary;

use std::io::{self, Read};
use std::sync::Arc;

use crate::error::Code;
pub use handler::{Handler, Misc, Name, Tee};
pub use normalizer::Normalizer;
pub use vocabulary::Vocabulary;

/// What came with a document.
#[derive(Debug, Default)]
pub struct Options {
    /// The `charset` of the request's `Content-Type`. Only a byte-order mark overrides it.
    pub charset: Option<String>,
    /// The file name and content of each DTD. No other external entity is ever read.
    pub dtds: Vec<(String, Arc<[u8]>)>,
}

/// Why a document was not read. Lines and columns count from 1, and columns count characters.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read the document: {0}")]
    Read(io::Error),
    #[error("cannot write the document: {0}")]
    Write(io::Error),
    #[error("line {line}, column {column}: {message}")]
    Malformed {
        line: u64,
        column: u64,
        message: String,
    },
    #[error("line {line}, column {column}: {message}")]
    Limit {
        line: u64,
        column: u64,
        message: String,
    },
}

type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The error for the client who sent the file of this name.
    pub fn about(self, name: &str) -> crate::error::Error {
        let code = match self {
            Self::Read(cause) => return crate::unpack::failure(name)(cause),
            Self::Write(cause) => {
                return crate::error::Error::from_disk("pass it on", &cause).about(name);
            }
            Self::Malformed { .. } => Code::MalformedXml,
            Self::Limit { .. } => Code::LimitExceeded,
        };
        crate::error::Error::new(code, self.to_string()).about(name)
    }
}

/// Checks one XML 1.0 document and reports it to the handler, with its entities expanded and its
/// default attributes applied. The input is buffered here.
pub fn read(
    mut input: impl Read,
    handler: &mut impl Handler,
    options: &Options,
    vocabulary: &mut Vocabulary,
) -> Result<()> {
    let source = source::Source::open(&mut input, options.charset.as_deref())?;
    let scanner = scanner::Scanner::new(source);
    document::read(scanner, handler, vocabulary, &options.dtds)
}

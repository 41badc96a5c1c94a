//! The reader that every document passes through, for a load and for a scan.
//!
//! BaseX's parsers read local files for external entities, drop undefined entities silently and
//! stop after a fixed number of expansions, so BaseX never gets a DOCTYPE. Its internal parser also
//! checks little. This module does the checking and the DTD's work, streaming, in bounded memory.
//!
//! `source.rs` decodes bytes with `encoding/`, and `scanner.rs` is a cursor over that text.
//! `document.rs` and `content.rs` follow the grammar, with `tag.rs`, `attribute.rs`, `markup.rs` and `dtd/` for its
//! parts, and reports to a `handler.rs`, such as `normalizer.rs`. `namespaces.rs` and
//! `vocabulary.rs` check names, and `limits.rs` holds the bounds. `repair/` has what `--repair` mends,
//! and `pieces.rs` shares a large document out among threads.

mod attribute;
pub mod chars;
mod content;
mod document;
mod dtd;
mod encoding;
mod handler;
mod limits;
mod markup;
mod namespaces;
mod normalizer;
mod pieces;
mod position;
mod repair;
mod scanner;
mod source;
mod tag;
#[cfg(test)]
pub mod tests;
mod vocabulary;

use std::io::{self, Read};

use crate::error::Code;
use crate::findings::Findings;
use crate::unpack::{Context, Include, Rules};
pub use document::Reader;
pub use handler::{Fork, Forking, Handler, Misc, Name, Tee};
pub use limits::{DISTINCT_NAMES, DISTINCT_NAMESPACES};
pub use normalizer::Normalizer;
pub use pieces::Sharing;
pub use vocabulary::{TOO_MANY_NAMESPACES, Vocabulary};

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

/// Checks the values of a load's flags.
pub fn rules(
    (repair, skip_bad): (bool, bool),
    encoding: Option<String>,
    include: &[String],
) -> crate::error::Result<Rules> {
    if let Some(label) = encoding.as_ref().filter(|e| encoding::name_of(e).is_none()) {
        let detail = format!("encoding: `{label}` is no known encoding, such as UTF-8 or cp1252");
        return Err(crate::error::Error::bad_request(detail));
    }
    Ok(Rules {
        repair,
        skip_bad,
        encoding,
        include: Include::new(include)?,
    })
}

/// Reports all documents of a file to one handler.
pub fn read(
    mut input: impl Read,
    handler: &mut impl Handler,
    context: Context<'_>,
    vocabulary: &mut Vocabulary,
) -> Result<Findings> {
    let mut reader = Reader::open(&mut input, context)?;
    while reader.read_document(handler, vocabulary)? {}
    Ok(reader.into_findings())
}

/// Reads a file only to see if it can be read.
pub fn check(input: &mut dyn Read, context: Context<'_>) -> crate::error::Result<()> {
    let mut nowhere = Normalizer::new(io::sink());
    let outcome = read(
        input,
        &mut nowhere,
        context,
        &mut Vocabulary::with_any_namespaces(),
    );
    outcome.map(drop).map_err(|error| error.about(context.name))
}

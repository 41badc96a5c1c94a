//! The reader that every uploaded document passes through before BaseX sees it.
//!
//! BaseX's parsers read local files for external entities, drop undefined entities silently and
//! stop after a fixed number of expansions, so BaseX never gets a DOCTYPE. Its internal parser also
//! checks little. This module does the checking and the DTD's work, streaming, in bounded memory.
//!
//! `source.rs` decodes bytes with `encoding.rs`, and `scanner.rs` is a cursor over that text.
//! `document.rs` follows the grammar, with `tag.rs`, `attribute.rs`, `markup.rs` and `dtd/` for its
//! parts, and writes through `output.rs`. `namespaces.rs` and `vocabulary.rs` check names, and
//! `limits.rs` holds the bounds.

mod attribute;
pub mod chars;
mod document;
mod dtd;
mod encoding;
mod limits;
mod markup;
mod namespaces;
mod output;
mod position;
mod scanner;
mod source;
mod tag;
#[cfg(test)]
mod tests;
mod vocabulary;

use std::io::{self, Read, Write};
use std::sync::Arc;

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

/// A callback that is called for each element in order, with the prefixes that the element
/// declares.
pub type OnElement<'a> = &'a mut (dyn FnMut(&mut dyn Iterator<Item = &str>) -> io::Result<()> + 'a);

type Result<T> = std::result::Result<T, Error>;

/// Checks one XML 1.0 document and writes it as UTF-8 with no XML declaration and no DOCTYPE, its
/// entities expanded and its default attributes applied. Both sides are buffered here.
///
/// After an error the output must be discarded: it may be well-formed and yet incomplete.
pub fn normalize(
    mut input: impl Read,
    mut output: impl Write,
    options: &Options,
    vocabulary: &mut Vocabulary,
    mut on_element: OnElement<'_>,
) -> Result<()> {
    let source = source::Source::open(&mut input, options.charset.as_deref())?;
    document::copy(
        scanner::Scanner::new(source),
        output::Output::new(&mut output, vocabulary, &mut on_element),
        &options.dtds,
    )
}

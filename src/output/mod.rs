//! Output turns typed items into the bytes of a format. It knows neither who made the items, nor
//! where the bytes go.
//!
//! A [`Writer`] takes [`Event`]s, has the encoder for the answer's [`Shape`] write them, and applies
//! the offset and the limit. A [`Sink`] hands its chunks to one reader, through [`rows`] if they are
//! the cells of a typed table. If the answer has to start again, [`Sent`] makes sure that the reader
//! gets each byte once. Forks of a writer encode [`Part`]s of one answer on several threads.

mod buffers;
mod encoders;
mod format;
mod json_escape;
mod rows;
mod sent;
mod shape;
mod sink;
mod writer;

pub use buffers::{BUFFER_BYTES, CHUNK_BYTES, free_spare_buffers};
pub use format::Format;
pub use json_escape::escape as escape_json;
pub use rows::{ColumnType, Given, MAX_PRECISION, Memory, Scalar, VALUE_END, write_field};
pub use sent::Sent;
use shape::SortKey;
pub use shape::{Heading, Shape};
pub use sink::{Demand, SMALL_CHUNK_BYTES, Sink};
pub use writer::{Chunk, LARGE_ITEM_BYTES, Part, Writer};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ItemKind {
    /// The item is a node whose text is well-formed content: anything but an attribute or a
    /// namespace.
    Markup,
    Other,
}

/// An item's text can come in any number of pieces.
#[derive(Debug, PartialEq)]
pub enum Event<'a> {
    Start(ItemKind),
    Text(&'a [u8]),
    End,
}

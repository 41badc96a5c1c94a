//! Tables whose cells are more than text: typed columns, lists, counts of values, and the formats
//! that data frames read.
//!
//! Both engines give one string for each cell, which holds its values apart: see `cells.rs`. A
//! [`Layout`] casts those to their `types.rs`, and makes a [`Share`] of any run of whole rows, as
//! `text.rs`, as Arrow's `batches.rs`, or as `counts.rs`. The native engine's jobs do that on their
//! own threads. The [`Tabulator`] takes the shares in order, and `columnar.rs` writes its batches.
//!
//! The bytes of a table depend on its rows alone, never on where the shares ended. So every plan
//! gives the same file, and one that starts again can go on from any byte.

mod batches;
mod cells;
mod columnar;
mod counts;
mod layout;
mod tabulator;
#[cfg(test)]
mod tests;
mod text;
mod types;

pub use cells::{Cells, VALUE_END};
pub use layout::{Layout, Share};
pub use tabulator::{Memory, Tabulator};
pub use types::ColumnType;

//! Tables whose cells are more than text: typed columns, lists, structs, counts of values, sorted
//! rows, and the formats that data frames read.
//!
//! Both engines give one string for each cell, which holds its values apart: see `cells.rs`. A
//! [`Layout`] has `reading.rs` take those apart and `casts.rs` give them their `types.rs`. It makes a
//! [`Share`] of any run of whole rows, as `text.rs`, as Arrow's `batches.rs`, as `counts.rs`, or with
//! the keys of `sorting.rs`. The native engine's jobs do that on their own threads. The [`Tabulator`]
//! takes the shares in order. `merging.rs` ends its sort, and `columnar.rs` writes its batches.
//!
//! The bytes of a table depend on its rows alone, never on where the shares ended. So every plan
//! gives the same file, and one that starts again can go on from any byte.

mod batches;
mod casts;
mod cells;
mod columnar;
mod counts;
mod layout;
mod merging;
mod reading;
mod sorting;
mod tabulator;
#[cfg(test)]
mod tests;
mod text;
mod types;

pub use cells::{Cells, Given, VALUE_END, write_field};
pub use layout::{Layout, Share};
pub use tabulator::{Memory, Tabulator};
pub use types::{ColumnType, MAX_PRECISION, Scalar};

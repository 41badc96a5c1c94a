//! XPath's values as BaseX treats them. Where that is not certain, the result is `Inexact`.
//!
//! An [`Item`] is a node, an atomic value, or one of the [`containers`]. A [`Column`] has a sequence of
//! them for each row. Strings are bytes of UTF-8, which borrow from the image where they can.

mod aggregate;
pub mod atomic;
mod column;
mod comparison;
mod constant;
mod containers;
mod index;
mod item;
mod items;
mod made;
pub mod patterns;
pub mod serialization;
pub mod strings;

pub use aggregate::{Accumulator, Aggregate};
pub use atomic::{Decimal, Duration, Moment};
pub use column::{
    Column, MAX_COLUMN_BYTES, MAX_COLUMN_NODES, SMALL_BYTES, fits, new_text, nodes_fit,
};
pub use comparison::{Family, Key, Sought, holds};
pub use constant::{Comparands, Constant};
pub use containers::{Array, Closure, Map};
pub use index::Index;
pub use item::{Item, Text};
pub use items::Items;
pub use made::{Made, MadeNode, Tree};

//! XPath's values as BaseX treats them. Where that is not certain, the result is `Inexact`.
//!
//! An [`Item`] is a node or an atomic value, and a [`Column`] has a sequence of them for each row.
//! Strings are bytes of UTF-8, which borrow from the image where they can.

mod aggregate;
mod column;
mod decimal;
mod item;
mod matching;
pub mod numbers;
mod patterns;
pub mod strings;
mod unicode;

pub use aggregate::Accumulator;
pub use column::{
    Column, Comparands, Constant, Items, MAX_COLUMN_BYTES, MAX_COLUMN_NODES, SMALL_BYTES, fits,
    new_text, nodes_fit,
};
pub use decimal::Decimal;
pub use item::{Item, Text, WRONG_TYPE};
pub use matching::{Matcher, Pattern, Scratch};
pub use patterns::{Replacement, pattern, subject};
pub use unicode::Unicode;

//! XPath's regular expressions. [`translation`] writes one in the syntax of the `regex` crate, with the
//! [`classes`] of characters that Java has, and [`matching`] searches with that. A [`sieve`] looks for what a
//! match must have, in the text of many nodes at once.

mod classes;
mod matching;
mod replacement;
mod sieve;
mod translation;
mod unicode;

pub use matching::{Matcher, Pattern, Scratch};
pub use replacement::Replacement;
pub use sieve::{Finder, Sieve};
pub use translation::{Purpose, pattern};
pub use unicode::Unicode;

//! XPath's regular expressions. [`translation`] writes one in the syntax of the `regex` crate, with the
//! [`classes`] of characters that Java has, and [`matching`] searches with that.

mod classes;
mod matching;
mod replacement;
mod translation;
mod unicode;

pub use matching::{Matcher, Pattern, Scratch};
pub use replacement::Replacement;
pub use translation::{Purpose, pattern};
pub use unicode::Unicode;

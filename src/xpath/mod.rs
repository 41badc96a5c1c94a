//! XPath 3.1: from a client's text to a checked tree, and from a tree to the text that BaseX gets.
//!
//! Whatever [`parse`] returns has passed the allow-list, and has all its names resolved.

mod allow;
pub mod analysis;
pub mod ast;
mod chars;
mod error;
mod functions;
mod lexer;
mod names;
mod parser;
mod print;
mod scope;
mod syntax;
#[cfg(test)]
mod tests;
mod walk;

#[cfg(test)]
pub use error::{Error, ErrorKind};
pub use names::{ARRAY_URI, DB_URI, FN_URI, MAP_URI, RESERVED_URI, XS_URI};
pub use parser::parse;
pub use print::{Target, XQuery};
pub use scope::Scope;

//! This folder turns a client's XPath 3.1 into a checked tree, and a tree into the text that BaseX
//! gets.
//!
//! Whatever [`parse`] returns has passed the allow-list, and has all its names resolved.
//!
//! `lexer.rs` and `parser/` build the tree of `ast.rs`, with the request's bindings from
//! `scope.rs`. `allow.rs` checks each call against the table in `functions/`. `analysis/` proves
//! facts about a tree for the planner, and `print/` writes a tree out again. The parser and the
//! printer share the spellings and precedence in `syntax.rs`. `cell.rs` has the one
//! expression that only the service itself can make.

mod allow;
pub mod analysis;
pub mod ast;
mod atomic;
pub mod cell;
mod chars;
mod error;
pub mod functions;
mod lexer;
mod names;
mod parser;
mod print;
mod scope;
mod syntax;
#[cfg(test)]
mod tests;
mod walk;

pub use atomic::Atomic;
pub use chars::{is_ncname, leading_ncname};
#[cfg(test)]
pub use error::{Error, ErrorKind};
pub use names::{ARRAY_URI, DB_URI, FN_URI, RESERVED_URI, XML_URI, XS_URI, XSI_URI};
pub use parser::{parse, split_prolog};
pub use print::{Faults, Target, XQuery, XmlAttributes};
pub use scope::Scope;

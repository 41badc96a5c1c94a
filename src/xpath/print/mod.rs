//! This folder prints trees: as XPath for people, and as XQuery for BaseX.
//!
//! `expressions.rs`, `flwor.rs`, `paths.rs` and `types.rs` print the grammar that both share,
//! through `Notation`, which `xpath.rs` and `xquery.rs` implement. For XQuery, `prefixes.rs` keeps the
//! request's prefixes apart from the service's, `cells.rs` has a table's cells, and `faults/` first rewrites what BaseX
//! would get wrong, and `text_steps.rs` what it would be slow at.

mod cells;
mod expressions;
mod faults;
mod flwor;
mod paths;
mod prefixes;
mod text_steps;
mod types;
mod xpath;
mod xquery;

pub use faults::{Faults, XmlAttributes};
pub use xquery::{Target, XQuery};

use super::ast::{Expr, Name};
use super::names::Role;

/// What differs between the two languages. The grammar they share is printed through this.
trait Notation: Sized {
    /// Whether a name may stand alone as a step or a key. XQuery gives many names a meaning of
    /// their own there, and each version of BaseX adds some.
    const BARE_NAMES: bool;

    /// Whether a test for an element's name is written as `element(name)`.
    fn has_kind_tests(&self) -> bool {
        false
    }

    fn push(&mut self, text: &str);

    fn literal(&mut self, text: &str);

    fn name(&mut self, name: &Name, role: Role);

    /// Prints a node, without parentheses around it.
    fn node(&mut self, expr: &Expr);

    /// Prints a keyword or an operator with a space on each side, so that it joins no name.
    fn spaced(&mut self, word: &str) {
        self.push(" ");
        self.push(word);
        self.push(" ");
    }

    fn joined<T>(&mut self, members: &[T], separator: &str, print: impl Fn(&mut Self, &T)) {
        for (index, member) in members.iter().enumerate() {
            if index > 0 {
                self.push(separator);
            }
            print(self, member);
        }
    }
}

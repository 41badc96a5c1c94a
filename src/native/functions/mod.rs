//! The kernels of the functions, and of the operators that are evaluated as they are.
//!
//! The compiler converts each argument as the function's row in `xpath/functions/table.rs` says. So a
//! kernel can count on the types and the numbers of its arguments' items.

pub mod cells;
mod containers;
mod dates;
pub mod formatting;
mod nodes;
mod numbers;
pub mod operators;
pub mod patterns;
mod sequences;
pub mod shortcuts;
mod strings;

use std::sync::Arc;

use super::evaluate::Evaluator;
use super::fault::At;
use super::program::Op;
use super::types::SequenceTest;
use super::values::patterns::{Pattern, Replacement};
use super::values::serialization::Method;
use super::values::{Aggregate, Column, Item, Text};
use super::{Abort, Dialect, Result};
use crate::xpath::Atomic;
use crate::xpath::cell::Form;
use crate::xpath::functions::Builtin;
pub use containers::{arity, look_up};
pub use nodes::SiblingRanks;
pub use sequences::{are_equal, positions};

const NOTHING: &Text<'static> = &Text::Borrowed(b"");

pub struct Call {
    pub name: &'static str,
    pub kernel: Kernel,
    pub arguments: Vec<Op>,
    pub detail: Detail,
    pub shortcuts: shortcuts::Shortcuts,
    pub at: At,
}

/// What the compiler has worked out for a kernel.
pub enum Detail {
    None,
    /// A literal pattern, and perhaps a literal replacement.
    Pattern(Arc<Pattern>, Option<Replacement>),
    Separator(String),
    Target(Atomic),
    Test(SequenceTest),
    Method(Method),
    Aggregate(Aggregate),
    Barrier(usize),
    Cell(Form),
    /// This is a field's index, or how many items are needed.
    Number(usize),
}

type Value<'a> = Result<Option<Item<'a>>>;

#[derive(Clone, Copy)]
pub enum Kernel {
    /// It gives at most one item for a row.
    Value(for<'c, 'a> fn(&Arguments<'c, 'a>) -> Value<'a>),
    /// It appends a row's items.
    Values(for<'c, 'a> fn(&Arguments<'c, 'a>, &mut Vec<Item<'a>>) -> Result<()>),
    /// It takes all rows at once. Nodes come as they are held, and not as items.
    Batch(for<'a> fn(&Evaluator<'a>, &'a Call, Vec<Column<'a>>) -> Result<Column<'a>>),
}

/// A function that has none has a definition, or an operator of its own in the compiler.
pub fn kernel(function: Builtin) -> Option<Kernel> {
    let areas = [
        strings::kernel,
        numbers::kernel,
        dates::kernel,
        sequences::kernel,
        nodes::kernel,
        containers::kernel,
        patterns::kernel,
        formatting::kernel,
    ];
    areas.iter().find_map(|kernel| kernel(function))
}

/// An expression that says what a function does. Its arguments are `$a`, `$b` and `$c`.
pub fn definition(function: Builtin, arity: usize) -> Option<&'static str> {
    Some(match (function, arity) {
        (Builtin::ContainsToken, _) => "($a ! tokenize(.)) = normalize-space($b)",
        (Builtin::DefaultCollation, _) => {
            "'http://www.w3.org/2005/xpath-functions/collation/codepoint'"
        }
        (Builtin::DefaultLanguage, _) => "xs:language('en')",
        (Builtin::Filter, _) => "$a[let $holds as xs:boolean := $b(.) return $holds]",
        (Builtin::ForEach, _) => "$a ! $b(.)",
        (Builtin::ForEachPair, _) => {
            "for $n in 1 to min((count($a), count($b))) return $c($a[$n], $b[$n])"
        }
        (Builtin::HasChildren, _) => "exists($a/node())",
        (Builtin::InsertBefore, _) => "($a[position() lt $b], $c, $a[position() ge $b])",
        (Builtin::Lang, _) => {
            "some $own in $b/ancestor-or-self::*[@xml:lang][1]/normalize-space(@xml:lang) \
             satisfies starts-with(lower-case($own) || '-', lower-case($a) || '-')"
        }
        (Builtin::Nilled, _) => "$a/self::* ! false()",
        (Builtin::Remove, _) => "$a[position() ne $b]",
        (Builtin::Sum, 2) => "if (exists($a)) then sum($a) else $b",
        (Builtin::Unordered, _) => "$a",
        (Builtin::MapForEach, _) => "map:keys($a) ! $b(., $a(.))",
        (Builtin::ArrayFilter, _) => {
            "array:join((1 to array:size($a))[let $holds as xs:boolean := $b($a(.)) return $holds] ! [$a(.)])"
        }
        (Builtin::ArrayFoldLeft, _) => {
            "fold-left(1 to array:size($a), $b, function($all, $n) { $c($all, $a($n)) })"
        }
        (Builtin::ArrayFoldRight, _) => {
            "fold-right(1 to array:size($a), $b, function($n, $all) { $c($a($n), $all) })"
        }
        (Builtin::ArrayForEach, _) => "array:join((1 to array:size($a)) ! [$b($a(.))])",
        (Builtin::ArrayForEachPair, _) => {
            "array:join((1 to min((array:size($a), array:size($b)))) ! [$c($a(.), $b(.))])"
        }
        (Builtin::ArraySort, 3) => {
            "array:join(sort(1 to array:size($a), (), function($n) { $c($a($n)) }) ! [$a(.)])"
        }
        (Builtin::ArraySort, _) => {
            "array:join(sort(1 to array:size($a), (), function($n) { $a($n) }) ! [$a(.)])"
        }
        _ => return None,
    })
}

/// The arguments of one row.
pub struct Arguments<'c, 'a> {
    evaluator: &'c Evaluator<'a>,
    detail: &'a Detail,
    columns: &'c [Column<'a>],
    row: usize,
}

impl<'c, 'a> Arguments<'c, 'a> {
    #[inline]
    pub fn new(
        evaluator: &'c Evaluator<'a>,
        call: &'a Call,
        columns: &'c [Column<'a>],
        row: usize,
    ) -> Self {
        Self {
            evaluator,
            detail: &call.detail,
            columns,
            row,
        }
    }

    fn dialect(&self) -> Dialect {
        self.evaluator.dialect()
    }

    fn count(&self) -> usize {
        self.columns.len()
    }

    /// An argument that was not given has no items.
    #[inline]
    fn all(&self, index: usize) -> &'c [Item<'a>] {
        self.columns
            .get(index)
            .map_or(&[], |column| column.values(self.row))
    }

    #[inline]
    fn optional(&self, index: usize) -> Option<&'c Item<'a>> {
        self.all(index).first()
    }

    #[inline]
    fn one(&self, index: usize) -> Result<&'c Item<'a>> {
        self.optional(index).ok_or(Abort::Mistyped)
    }

    /// No value counts as the empty string.
    #[inline]
    fn text(&self, index: usize) -> Result<&'c Text<'a>> {
        self.optional(index).map_or(Ok(NOTHING), Item::text)
    }

    fn str(&self, index: usize) -> Result<&'c str> {
        str::from_utf8(self.text(index)?).map_err(|_| Abort::Mistyped)
    }

    fn integer(&self, index: usize) -> Result<i64> {
        self.one(index)?.integer().ok_or(Abort::Mistyped)
    }

    /// Gives nothing if the first argument is empty.
    #[inline]
    fn on_first(&self, make: impl FnOnce(&'c Item<'a>) -> Result<Item<'a>>) -> Value<'a> {
        self.optional(0).map(make).transpose()
    }
}

#[inline]
fn string<'a>(text: impl Into<Text<'a>>) -> Value<'a> {
    Ok(Some(Item::String(text.into())))
}

#[inline]
fn boolean<'a>(truth: bool) -> Value<'a> {
    Ok(Some(Item::Boolean(truth)))
}

#[inline]
fn integer<'a>(number: usize) -> Value<'a> {
    Ok(Some(Item::Integer(number as i64)))
}

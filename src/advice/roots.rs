//! A path that starts with `/` sees all the documents at the top of a query, and only one anywhere inside
//! it. People who join across files do not expect that, and the answer does not show it.

use super::Question;
use crate::xpath::analysis;
use crate::xpath::ast::{Expr, Kind};
use crate::xpath::functions::Builtin;

const MAX_QUOTED_CHARS: usize = 80;

/// Gives a remark on the first such path, for data that has several documents.
pub fn for_inner_roots(question: &Question) -> Option<String> {
    let in_column = || {
        question
            .columns
            .iter()
            .find_map(|(_, xpath)| inner_path(xpath, true))
    };
    let path = inner_path(&question.query, false)
        .or_else(in_column)?
        .to_string();
    let start =
        String::from_iter(path.chars().take(MAX_QUOTED_CHARS)).replace(char::is_control, " ");
    let more = if start.len() < path.len() { "…" } else { "" };
    Some(format!(
        "Where it stands, {start}{more} looks only at the document of its context item. Start it with \
         collection() to look at all the documents, or with root() if one is what you mean."
    ))
}

/// `is_inner` says that the context is an item, and no longer all the documents.
fn inner_path(expr: &Expr, is_inner: bool) -> Option<&Expr> {
    if is_inner && analysis::members(expr)[0].kind == Kind::Root {
        return Some(expr);
    }
    let parts = expr.children();
    // As in `(/) ! count(//a)`, the query then asks about each document on purpose.
    let is_on_documents = matches!(expr.kind, Kind::Filter(..) | Kind::List(..))
        && (parts[0].kind == Kind::Root || parts[0].is_call_of(Builtin::Collection));
    let in_focus = if is_on_documents {
        parts.len()
    } else {
        expr.children_in_focus()
    };
    (parts.into_iter().enumerate())
        .find_map(|(index, part)| inner_path(part, is_inner || index >= in_focus))
}

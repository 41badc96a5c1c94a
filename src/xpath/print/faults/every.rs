//! Keeps BaseX 9 and 10 from taking `every` over nothing to be false.
//!
//! If there is at most one item, they rewrite `every $v in a satisfies b` as they do `some`. So it
//! is written as `not(some $v in a satisfies not(b))`.

use super::call;
use crate::xpath::ast::{Binder, Expr, Kind};

pub fn is_every(expr: &Expr) -> bool {
    matches!(expr.kind, Kind::Bind(Binder::Every, ..))
}

pub fn negate(expr: &mut Expr) {
    expr.children_mut().into_iter().for_each(negate);
    if let Kind::Bind(binder @ Binder::Every, _, _, body) = &mut expr.kind {
        (*binder, **body) = (Binder::Some, call("not", vec![(**body).clone()]));
        *expr = call("not", vec![expr.clone()]);
    }
}

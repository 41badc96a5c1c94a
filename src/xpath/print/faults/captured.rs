//! Keeps BaseX 9 and 10 from moving a variable's value to where the context is another.
//!
//! They put the value in place of a variable that is used once, and take a predicate on at most one
//! item for such a use. `let $k := a return $one[. = $k]` then becomes `$one[. = a]`. So the
//! variable is used once more, by a condition that always holds.

use super::operands::{guard_by, is_constant};
use crate::xpath::ast::{Clause, Expr, Kind, Name};

pub fn is_at_risk(expr: &Expr) -> bool {
    !at_risk(expr).is_empty()
}

pub fn pin(expr: &mut Expr) {
    expr.children_mut().into_iter().for_each(pin);
    let variables = at_risk(expr).into_iter().cloned().map(Kind::Variable);
    let variables: Vec<Expr> = variables.map(Expr::from).collect();
    if let Some(body) = expr.children_mut().pop() {
        (variables.into_iter()).for_each(|variable| guard_by(body, variable));
    }
}

/// The variables that the expression binds, and uses in another context.
fn at_risk(expr: &Expr) -> Vec<&Name> {
    let (mut bound, body) = match &expr.kind {
        Kind::Bind(_, name, value, body) if !is_constant(value) => (vec![name], &**body),
        Kind::InlineFunction(function) => {
            let parameters = function.parameters.iter().map(|(name, _)| name);
            (parameters.collect(), &function.body)
        }
        Kind::Flwor(clauses, _) => {
            let mut bound = Vec::from_iter(clauses.iter().flat_map(Clause::variables));
            bound.retain(|name| is_used_in_inner_context(name, expr));
            return bound;
        }
        _ => return Vec::new(),
    };
    bound.retain(|name| is_used_in_inner_context(name, body));
    bound
}

fn is_used_in_inner_context(name: &Name, expr: &Expr) -> bool {
    let children = expr.children();
    let (same, inner) = children.split_at(expr.children_in_focus().min(children.len()));
    inner.iter().any(|child| child.mentions(name))
        || (same.iter()).any(|child| is_used_in_inner_context(name, child))
}

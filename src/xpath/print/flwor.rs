//! Prints the clauses of a FLWOR expression.

use super::Notation;
use super::expressions::{single, type_declaration, variable};
use crate::xpath::ast::{Clause, Expr, OrderKey, Variable};

pub fn flwor(out: &mut impl Notation, clauses: &[Clause], result: &Expr) {
    out.joined(clauses, " ", clause);
    out.spaced("return");
    single(out, result);
}

fn clause(out: &mut impl Notation, clause: &Clause) {
    match clause {
        Clause::For {
            variable: own,
            allows_empty,
            position,
            items,
        } => {
            binding(out, "for ", own);
            if *allows_empty {
                out.push(" allowing empty");
            }
            if let Some(position) = position {
                out.spaced("at");
                variable(out, position);
            }
            out.spaced("in");
            single(out, items);
        }
        Clause::Let(own, value) => {
            binding(out, "let ", own);
            out.spaced(":=");
            single(out, value);
        }
        Clause::Where(test) => {
            out.push("where ");
            single(out, test);
        }
        Clause::GroupBy(keys) => {
            out.push("group by ");
            out.joined(keys, ", ", |out, (name, uri)| {
                variable(out, name);
                collation(out, uri.as_deref());
            });
        }
        Clause::OrderBy(keys) => {
            out.push("stable order by ");
            out.joined(keys, ", ", order_key);
        }
        Clause::Count(name) => {
            out.push("count ");
            variable(out, name);
        }
    }
}

fn binding(out: &mut impl Notation, keyword: &str, own: &Variable) {
    out.push(keyword);
    variable(out, &own.name);
    type_declaration(out, own.declared.as_ref());
}

fn order_key(out: &mut impl Notation, key: &OrderKey) {
    single(out, &key.value);
    if key.is_descending {
        out.push(" descending");
    }
    if key.is_empty_greatest {
        out.push(" empty greatest");
    }
    collation(out, key.collation.as_deref());
}

fn collation(out: &mut impl Notation, uri: Option<&str>) {
    if let Some(uri) = uri {
        out.spaced("collation");
        out.literal(uri);
    }
}

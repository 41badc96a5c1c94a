//! Prints paths and steps, abbreviated where that keeps their meaning.

use super::expressions::{above, enclosed};
use super::{Notation, types};
use crate::xpath::analysis;
use crate::xpath::ast::{Axis, Expr, Kind, KindTest, NodeTest, Step};
use crate::xpath::syntax::Precedence;

pub fn path(out: &mut impl Notation, members: &[Expr]) {
    match members {
        [] => out.push("."),
        [only] => out.node(only),
        [first, rest @ ..] => {
            if !matches!(first.kind, Kind::Root) {
                above(out, first, Precedence::Path);
            }
            continuation(out, rest);
        }
    }
}

/// Prints each member after a slash.
pub fn continuation(out: &mut impl Notation, members: &[Expr]) {
    let mut abbreviated = false;
    for (index, member) in members.iter().enumerate() {
        out.push("/");
        // `//` needs a member that is written out on either side of it.
        abbreviated = !abbreviated && index + 1 < members.len() && is_double_slash(member);
        if !abbreviated {
            above(out, member, Precedence::Path);
        }
    }
}

fn is_double_slash(member: &Expr) -> bool {
    analysis::is_double_slash(member) && analysis::as_step(member).is_some_and(|step| step.implied)
}

pub fn step(out: &mut impl Notation, step: &Step) {
    if step.axis == Axis::Parent && step.test == NodeTest::Kind(KindTest::Node) {
        out.push("..");
    } else {
        axis(out, step);
        node_test(out, step);
    }
    predicates(out, &step.predicates);
}

fn axis<N: Notation>(out: &mut N, step: &Step) {
    let is_default = match step.test {
        NodeTest::Kind(KindTest::NamespaceNode) => false,
        _ => step.axis == Axis::default_for(&step.test),
    };
    match step.axis {
        Axis::Attribute => out.push("@"),
        _ if is_default && N::BARE_NAMES => {}
        axis => {
            out.push(axis.spelling());
            out.push("::");
        }
    }
}

fn node_test(out: &mut impl Notation, step: &Step) {
    let is_name = !matches!(step.test, NodeTest::Kind(_));
    let is_wrapped = is_name && step.axis != Axis::Attribute && out.has_kind_tests();
    if is_wrapped {
        out.push("element(");
    }
    match &step.test {
        NodeTest::Name(name) => out.name(name, step.axis.role()),
        NodeTest::AnyName => out.push("*"),
        NodeTest::InNamespace(name) => {
            out.name(name, step.axis.role());
            out.push("*");
        }
        NodeTest::Local(local) => {
            out.push("*:");
            out.push(local);
        }
        NodeTest::Kind(test) => types::kind_test(out, test),
    }
    if is_wrapped {
        out.push(")");
    }
}

pub fn predicates(out: &mut impl Notation, predicates: &[Expr]) {
    for predicate in predicates {
        enclosed(out, "[", predicate, "]");
    }
}

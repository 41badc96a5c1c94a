//! Keeps BaseX from looking up one alternative in the index of the one before.
//!
//! For `a[b = "x" or @k = "y"]` it goes on with the text index and the name `b`, and so finds no
//! `@k`. That does no harm while attributes come before texts, and those before elements. Any other
//! alternative is passed through an array. A union counts too, since BaseX makes an `or` of it.

use super::or_self::may_be_looked_up;
use super::{call, hide};
use crate::xpath::ast::{Axis, Expr, Kind, KindTest, ListOperator, NodeTest};

/// The nodes whose values a comparison reads.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Compared {
    Attributes,
    Texts,
    Elements,
    /// Their kind is that of a context or a variable.
    Unknown,
}

/// Gives the place of the first alternative that may be looked up wrongly.
pub fn misplaced(expr: &Expr) -> Option<usize> {
    let Kind::List(ListOperator::Or | ListOperator::Union, alternatives) = &expr.kind else {
        return None;
    };
    let mut earlier: Vec<Compared> = Vec::new();
    alternatives.iter().position(|alternative| {
        let mut own = Vec::new();
        collect(alternative, Compared::Unknown, &mut own);
        let spoils = |before: &Compared| {
            own.iter()
                .any(|kind| before > kind || *kind == Compared::Unknown && before != kind)
        };
        let is_misplaced = earlier.iter().any(spoils);
        earlier.extend(own);
        earlier.dedup();
        is_misplaced
    })
}

pub fn separate(expr: &mut Expr) {
    let place = misplaced(expr);
    expr.children_mut().into_iter().for_each(separate);
    match (&mut expr.kind, place) {
        // One test that is no lookup keeps the whole `or` from the index.
        (Kind::List(ListOperator::Or, tests), Some(place)) => {
            tests[place] = call("boolean", vec![tests[place].clone()]);
            hide(&mut tests[place]);
        }
        (Kind::List(_, operands), Some(place)) => operands[place..].iter_mut().for_each(hide),
        _ => {}
    }
}

fn collect(expr: &Expr, mut context: Compared, kinds: &mut Vec<Compared>) {
    let is_comparison = may_be_looked_up(expr);
    if let Kind::Step(_) = expr.kind {
        context = compared(expr, context).unwrap_or(context);
    }
    for (place, child) in expr.children().into_iter().enumerate() {
        let kind = compared(child, context);
        if is_comparison {
            kinds.extend(kind.filter(|kind| !kinds.contains(kind)));
        }
        collect(child, context, kinds);
        if matches!(
            (&expr.kind, place),
            (Kind::Path(_), _) | (Kind::Filter(..), 0)
        ) {
            context = kind.unwrap_or(Compared::Unknown);
        }
    }
}

fn compared(operand: &Expr, context: Compared) -> Option<Compared> {
    match &operand.kind {
        Kind::ContextItem => Some(context),
        Kind::Step(step) => Some(match step.test {
            _ if step.axis == Axis::Attribute => Compared::Attributes,
            NodeTest::Kind(KindTest::Attribute(..)) => Compared::Attributes,
            NodeTest::Kind(KindTest::Text) => Compared::Texts,
            NodeTest::Kind(KindTest::Node) if step.axis == Axis::Itself => context,
            NodeTest::Kind(_) => Compared::Unknown,
            _ => Compared::Elements,
        }),
        Kind::Path(members) => {
            let (last, before) = members.split_last()?;
            let after = |context: Compared, member: &Expr| {
                compared(member, context).unwrap_or(Compared::Unknown)
            };
            compared(last, before.iter().fold(context, after))
        }
        Kind::Filter(base, _) => compared(base, context),
        // BaseX has no lookup for what has gone through an array.
        Kind::Call(_, arguments)
            if matches!(
                &arguments[..],
                [Some(Expr {
                    kind: Kind::SquareArray(_),
                    ..
                })]
            ) =>
        {
            None
        }
        Kind::String(_)
        | Kind::Integer(_)
        | Kind::Decimal(_)
        | Kind::Double(_)
        | Kind::Parameter(..) => None,
        Kind::Sequence(members)
            if members
                .iter()
                .all(|member| compared(member, context).is_none()) =>
        {
            None
        }
        _ => Some(Compared::Unknown),
    }
}

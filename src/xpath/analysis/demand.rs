//! How much of an expression BaseX is certain to evaluate.
//!
//! BaseX evaluates lazily and simplifies freely: it skips the right side of a comparison whose left
//! is empty, and stops counting for `count(a) > 5`. A split may only wait for what it cannot skip.

use super::yields::{Yields, yields};
use crate::xpath::ast::{Binder, Expr, Kind, ListOperator, Name, Operator, TypeOperator};
use crate::xpath::{FN_URI, XS_URI};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Demand {
    /// The expression may not be evaluated at all.
    Nothing,
    /// The expression is evaluated far enough to know its truth, or how it compares with a
    /// constant.
    Truth,
    First,
    All,
}

/// These functions read the whole of their first argument.
const OF_ALL_ITEMS: &str = "sum avg min max string-join sort reverse";
/// These functions read the one item of their first argument.
const OF_ONE_ITEM: &str = "string number round round-half-to-even floor ceiling abs \
    format-number format-integer";
/// These functions always give one item.
const ONE_ITEM: &str = "count sum exists empty not boolean string number string-join";

impl Demand {
    /// Whether a call of this aggregate needs all that a split would find for it.
    pub fn covers(self, function: &str) -> bool {
        self >= match function {
            "distinct-values" => Self::All,
            "count" | "string-join" => Self::First,
            _ => Self::Truth,
        }
    }

    /// Gives the demand on the first children of `expr`. The others have none, or another context.
    pub fn on_children(self, expr: &Expr) -> Vec<Self> {
        let children = expr.children();
        let (one, truth) = (self.min(Self::First), self.min(Self::Truth));
        let whole = if self == Self::All { self } else { truth };
        match &expr.kind {
            Kind::Sequence(_) | Kind::SquareArray(_) | Kind::CurlyArray(_) | Kind::Map(_)
                if self == Self::All =>
            {
                vec![self; children.len()]
            }
            Kind::Sequence(_) if self == Self::First => vec![self],
            Kind::List(ListOperator::Concat, _) if self >= Self::First => vec![one; children.len()],
            Kind::List(ListOperator::And | ListOperator::Or, operands)
                if !operands.iter().any(is_constant) =>
            {
                vec![truth]
            }
            Kind::If(..) | Kind::Bind(Binder::Some | Binder::Every, ..) => vec![truth],
            Kind::Filter(_, tests) if !tests.iter().all(super::is_plain_test) => vec![truth],
            Kind::Filter(..)
            | Kind::Path(_)
            | Kind::List(ListOperator::Map, _)
            | Kind::Bind(Binder::For, ..) => vec![whole],
            Kind::Bind(Binder::Let, name, _, body) => vec![self.on_variable(name, body)],
            Kind::Negate(_) | Kind::Plus(_) | Kind::Typed(TypeOperator::CastAs, ..) => vec![one],
            Kind::Binary(operator, left, right) => self.on_operands(*operator, left, right).into(),
            Kind::Call(name, _) if &*name.uri == XS_URI || name.is_among(OF_ONE_ITEM) => {
                vec![one]
            }
            Kind::Call(name, _) if name.is_among("not boolean") => vec![truth],
            Kind::Call(name, _) if self < Self::First || &*name.uri != FN_URI => Vec::new(),
            Kind::Call(name, _) if name.local == "concat" => vec![one; children.len()],
            Kind::Call(name, _) if name.is_among(OF_ALL_ITEMS) => vec![Self::All],
            Kind::Call(name, _) if name.local == "count" => (children.iter())
                .filter(|argument| argument.calls("distinct-values"))
                .map(|_| Self::All)
                .collect(),
            _ => Vec::new(),
        }
    }

    fn on_operands(self, operator: Operator, left: &Expr, right: &Expr) -> [Self; 2] {
        use Operator::{Add, Divide, General, IntegerDivide, Modulo, Multiply, Subtract, Value};
        let beside = |other: &Expr| match operator {
            _ if self == Self::Nothing || left == right => Self::Nothing,
            Multiply if super::number(other) == Some(0.0) => Self::Nothing,
            General(_) | Value(_) if is_constant(other) => Self::Truth,
            Add | Subtract | Multiply | Divide if is_constant(other) => self.min(Self::First),
            General(_) | Value(_) | Add | Subtract | Multiply | Divide | IntegerDivide | Modulo => {
                Self::First
            }
            _ => Self::Nothing,
        };
        // An empty operand ends the operation, and BaseX looks at a path first wherever it stands.
        let may_be_skipped = [
            yields(right) != Yields::Values && !matches!(right.kind, Kind::Variable(_)),
            !is_one_item(left) && left.children() != right.children(),
        ];
        [(right, may_be_skipped[0]), (left, may_be_skipped[1])].map(|(other, is_unsure)| {
            if is_unsure {
                Self::Nothing
            } else {
                beside(other)
            }
        })
    }

    /// The highest demand on any use of the variable in `expr`.
    fn on_variable(self, variable: &Name, expr: &Expr) -> Self {
        match &expr.kind {
            Kind::Variable(name) if name == variable => self,
            Kind::Bind(Binder::Let, name, ..) if name == variable => Self::Nothing,
            Kind::Bind(Binder::Let, _, _, body) => self.on_variable(variable, body),
            _ => (self.on_children(expr).into_iter().zip(expr.children()))
                .map(|(demand, child)| demand.on_variable(variable, child))
                .max()
                .unwrap_or(Self::Nothing),
        }
    }
}

fn is_constant(expr: &Expr) -> bool {
    !expr.contains(&|part| {
        matches!(part.kind, Kind::Step(_) | Kind::Root | Kind::ContextItem)
            || part.calls("collection")
    })
}

fn is_one_item(expr: &Expr) -> bool {
    use Operator::{Add, Divide, IntegerDivide, Modulo, Multiply, Subtract};
    match &expr.kind {
        Kind::Binary(Add | Subtract | Multiply | Divide | IntegerDivide | Modulo, left, right) => {
            is_one_item(left) && is_one_item(right)
        }
        Kind::String(_) | Kind::Parameter(..) => true,
        _ => super::number(expr).is_some() || expr.calls(ONE_ITEM),
    }
}

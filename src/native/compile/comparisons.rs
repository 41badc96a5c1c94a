//! General and value comparisons.

use super::hoisting::Spread;
use super::steps::as_search_for;
use super::{ALL, Compiler, Context, Result, Type, Typed};
use crate::native::fault::At;
use crate::native::program::Op;
use crate::native::types::Conversion;
use crate::xpath::ast::{Comparison, Expr, Kind, Occurrence, Operator};
use crate::xpath::functions::Builtin;
use crate::xpath::{Atomic, analysis};

impl Compiler<'_> {
    pub(super) fn general(
        &mut self,
        how: Comparison,
        [left, right]: [&Expr; 2],
        at: At,
        context: Context,
    ) -> Result<Typed> {
        for operands in [[left, right], [right, left]] {
            if how == Comparison::Equal
                && let Some(search) = self.as_search_among_neighbours(operands, at, context)
            {
                return self.expression(&search, context, ALL);
            }
        }
        let is_path = |operand: &Expr| matches!(operand.kind, Kind::Path(_) | Kind::Step(_));
        // What more rows share goes to the right. BaseX also looks at a path before anything else.
        let rank = |operand: &Expr| (self.spread(operand, context), !is_path(operand));
        let (how, left, right) = match rank(left) > rank(right) {
            true => (how.mirrored(), right, left),
            false => (how, left, right),
        };
        if context != Context::Documents
            && self.spread(right, context) == Spread::AllRows
            && analysis::is_context_free(right)
            && let Some(search) = as_search_for(left, how, right, at)
        {
            return Ok(Typed(
                Op::Exists(self.op(&search, context)?.0.into()),
                Type::BOOLEAN,
            ));
        }
        let left = self.compared(how, [left, right], context, ALL)?.0;
        let right = self.shared_operand(right, context, ALL)?.0;
        Ok(Typed(
            Op::General(how, left.into(), right.into(), at),
            Type::BOOLEAN,
        ))
    }

    pub(super) fn value_comparison(
        &mut self,
        how: Comparison,
        operands: [&Expr; 2],
        at: At,
        context: Context,
    ) -> Result<Typed> {
        let conversion = || {
            Conversion::to_values(
                Atomic::Any,
                Occurrence::Optional,
                "an operand of a value comparison",
                at,
            )
        };
        let left = self
            .compared(how, operands, context, 2)?
            .converted(conversion())
            .0;
        let right = self.converted(operands[1], context, conversion())?.0;
        Ok(Typed(
            Op::Binary(Operator::Value(how), left.into(), right.into(), at),
            Type::BOOLEAN,
        ))
    }

    /// The left operand. A count is only taken as far as a comparison with a number needs it.
    fn compared(
        &mut self,
        how: Comparison,
        [left, right]: [&Expr; 2],
        context: Context,
        most: usize,
    ) -> Result<Typed> {
        match (&left.children()[..], analysis::number(right)) {
            ([items], Some(number))
                if left.is_call_of(Builtin::Count) && self.is_global(items, context) =>
            {
                let is_exclusive = matches!(how, Comparison::Less | Comparison::GreaterOrEqual);
                let enough = if is_exclusive {
                    number.ceil()
                } else {
                    number.floor() + 1.0
                };
                self.global_count(items, enough as usize)
            }
            _ => self.op_up_to(left, context, most),
        }
    }
}

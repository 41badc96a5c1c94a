//! `cast`, `castable` and `instance of`.

use super::{call_of, constant};

use crate::native::compile::{Compiler, Context, Result, Type, Typed, unsupported};
use crate::native::fault::At;
use crate::native::functions::{Detail, operators};
use crate::native::types::Conversion;
use crate::native::values::Item;
use crate::xpath::Atomic;
use crate::xpath::ast::{Expr, Name, Occurrence, SequenceType, TypeOperator};

fn cast_target(name: &Name) -> Result<Atomic> {
    match Atomic::named(&name.local) {
        None | Some(Atomic::QName | Atomic::DateTimeStamp | Atomic::Error) => {
            unsupported(format!("a cast to xs:{}", name.local))
        }
        Some(target) => Ok(target),
    }
}

impl Compiler<'_> {
    pub fn typed(
        &mut self,
        operator: TypeOperator,
        operand: &Expr,
        declared: &SequenceType,
        at: At,
        context: Context,
    ) -> Result<Typed> {
        let (
            SequenceType::Of(_, occurrence),
            Some(target),
            TypeOperator::CastAs | TypeOperator::CastableAs,
        ) = (declared, declared.as_cast_target(), operator)
        else {
            let test = crate::native::compile::normalize::sequence_test(declared)?;
            let items = self.op(operand, context)?.0;
            return Ok(Typed(
                call_of(
                    ("instance of", operators::INSTANCE_OF),
                    vec![items],
                    Detail::Test(test),
                    at,
                ),
                Type::BOOLEAN,
            ));
        };
        if operator == TypeOperator::CastAs {
            return self.cast(operand, target, *occurrence, at, context);
        }
        let allows_none = constant(
            vec![Item::Boolean(*occurrence == Occurrence::Optional)],
            Type::BOOLEAN,
        );
        let arguments = vec![self.values(operand, context)?.0, allows_none.0];
        Ok(Typed(
            call_of(
                ("castable", operators::CASTABLE),
                arguments,
                Detail::Target(cast_target(target)?),
                at,
            )
            .with_shortcuts(),
            Type::BOOLEAN,
        ))
    }

    pub fn cast(
        &mut self,
        operand: &Expr,
        target: &Name,
        occurrence: Occurrence,
        at: At,
        context: Context,
    ) -> Result<Typed> {
        let target = cast_target(target)?;
        let conversion = Conversion::to_values(
            Atomic::Any,
            occurrence,
            &format!("what is cast to {target}"),
            at,
        );
        let value = self.converted(operand, context, conversion)?.0;
        Ok(Typed(
            call_of(
                ("cast", operators::CAST),
                vec![value],
                Detail::Target(target),
                at,
            )
            .with_shortcuts(),
            Type::Atomic(target),
        ))
    }
}

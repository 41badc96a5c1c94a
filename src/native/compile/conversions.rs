//! Operands are checked and converted as the query runs, unless their types show that they will do.

use super::expressions::constant;
use super::{ALL, Compiler, Context, Result, Type, Typed};
use crate::native::fault::At;
use crate::native::program::Op;
use crate::native::types::{Conversion, ItemTest, SequenceTest};
use crate::native::values::atomic::cast;
use crate::xpath::Atomic;
use crate::xpath::ast::{Expr, Occurrence};

impl Conversion {
    /// That of an argument or an operand.
    pub(super) fn to(test: impl Into<SequenceTest>, role: impl Into<String>, at: At) -> Self {
        Self {
            test: test.into(),
            converts: true,
            has_fitting_items: false,
            takes_many_in_xquery_4: false,
            code: "XPTY0004",
            role: role.into(),
            at,
        }
    }

    pub(super) fn to_values(kind: Atomic, occurrence: Occurrence, role: &str, at: At) -> Self {
        let item = ItemTest::Atomic(kind);
        Self::to(SequenceTest { item, occurrence }, role, at)
    }

    pub(super) fn to_nodes(occurrence: Occurrence, role: &str, at: At) -> Self {
        let item = ItemTest::Node(None, None);
        Self::to(SequenceTest { item, occurrence }, role, at)
    }

    /// So many items show whether there are too many.
    fn items_needed(&self) -> usize {
        match self.test.occurrence {
            Occurrence::One | Occurrence::Optional => 2,
            Occurrence::Any | Occurrence::AtLeastOne => ALL,
        }
    }
}

impl Typed {
    pub(super) fn converted(self, mut conversion: Conversion) -> Self {
        let atomizes = conversion.atomizes();
        let Self(op, given) = self.promoted(&conversion);
        let kind = if atomizes { given.atomized() } else { given };
        let (fits, otherwise) = match (&conversion.test.item, kind) {
            (ItemTest::Any, _) | (_, Type::Empty) => (true, kind),
            (ItemTest::Atomic(Atomic::Any), _) => (kind.is_atomic(), Type::ATOMIC),
            (&ItemTest::Atomic(wanted), _) => (
                matches!(kind, Type::Atomic(own) if own.is(wanted)),
                Type::Atomic(wanted),
            ),
            (ItemTest::Node(None, None), _) => (kind.is_nodes(), Type::AnyNodes),
            (ItemTest::Node(..), _) => (
                false,
                if kind.is_nodes() {
                    kind
                } else {
                    Type::AnyNodes
                },
            ),
            (ItemTest::Nothing, _) => (false, Type::Empty),
            (ItemTest::Function(_) | ItemTest::Map(_) | ItemTest::Array(_), _) => {
                (false, Type::Function)
            }
        };
        conversion.has_fitting_items |= fits;
        let has_fitting_count = match &op {
            Op::Constant(constant) => conversion.test.allows(constant.items.len()),
            Op::Context => true,
            _ => conversion.test.occurrence == Occurrence::Any,
        };
        match conversion.has_fitting_items {
            true if has_fitting_count && kind == given => Self(op, kind),
            true => Self(Op::Convert(op.into(), conversion.into()), kind),
            false => Self(Op::Convert(op.into(), conversion.into()), otherwise),
        }
    }

    /// A kernel reads an untyped value as a string, which saves the cast.
    pub(super) fn converted_for_kernel(self, conversion: Conversion) -> Self {
        let wants_string = matches!(conversion.test.item, ItemTest::Atomic(Atomic::String));
        let has_fitting_items = wants_string && self.1.atomized().is_text();
        self.converted(Conversion {
            has_fitting_items,
            ..conversion
        })
    }

    pub(super) fn atomized(self, at: At) -> Self {
        self.converted(Conversion::to_values(
            Atomic::Any,
            Occurrence::Any,
            "an operand",
            at,
        ))
    }

    /// Literal numbers are made doubles once, and not for each row.
    fn promoted(self, conversion: &Conversion) -> Self {
        let wants_double = matches!(conversion.test.item, ItemTest::Atomic(Atomic::Double));
        if let Op::Constant(numbers) = &self.0
            && conversion.converts
            && wants_double
            && self.1.is_number()
            && let Ok(doubles) = numbers
                .items
                .iter()
                .map(|own| cast(own.into_owned(), Atomic::Double))
                .collect()
        {
            return constant(doubles, Type::Atomic(Atomic::Double));
        }
        self
    }
}

impl Compiler<'_> {
    pub(super) fn converted(
        &mut self,
        expr: &Expr,
        context: Context,
        conversion: Conversion,
    ) -> Result<Typed> {
        Ok(self
            .op_up_to(expr, context, conversion.items_needed())?
            .converted(conversion))
    }

    pub(super) fn argument(
        &mut self,
        expr: &Expr,
        context: Context,
        conversion: Conversion,
    ) -> Result<Typed> {
        Ok(self
            .op_up_to(expr, context, conversion.items_needed())?
            .converted_for_kernel(conversion))
    }

    pub(super) fn values(&mut self, expr: &Expr, context: Context) -> Result<Typed> {
        Ok(self.op(expr, context)?.atomized(expr.at))
    }
}

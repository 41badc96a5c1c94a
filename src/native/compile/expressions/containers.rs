//! Constructors of maps and arrays, lookups, and calls of values.

use super::call_of;

use crate::native::compile::{Compiler, Context, Result, Type, Typed, unsupported};
use crate::native::functions::{Detail, operators};
use crate::native::types::{Conversion, ItemTest, SequenceTest};
use crate::xpath::Atomic;
use crate::xpath::ast::{Expr, Key, Kind, Occurrence};

impl Compiler<'_> {
    /// Makes a map or an array, looks into one, or calls a function.
    pub fn container(&mut self, expr: &Expr, context: Context) -> Result<Typed> {
        let (at, parts) = (expr.at, expr.children());
        let (kernel, arguments, kind) = match &expr.kind {
            Kind::SquareArray(_) | Kind::CurlyArray(_) => {
                let kernel = if let Kind::SquareArray(_) = expr.kind {
                    ("square array", operators::SQUARE_ARRAY)
                } else {
                    ("curly array", operators::CURLY_ARRAY)
                };
                (
                    kernel,
                    Self::each(parts, |member| self.op(member, context))?.0,
                    Type::Function,
                )
            }
            Kind::Map(entries) => {
                let mut arguments = Vec::new();
                for (key, value) in entries {
                    let conversion = Conversion::to_values(
                        Atomic::Any,
                        Occurrence::One,
                        "a key of a map",
                        key.at,
                    );
                    arguments.extend([
                        self.converted(key, context, conversion)?.0,
                        self.op(value, context)?.0,
                    ]);
                }
                (("map", operators::MAP), arguments, Type::Function)
            }
            Kind::Lookup(base, key) => {
                let base = self
                    .op(
                        base.as_deref().unwrap_or(&Expr {
                            kind: Kind::ContextItem,
                            at,
                        }),
                        context,
                    )?
                    .0;
                let key = match key {
                    Key::Name(name) => Some(Kind::String(name.clone()).into()),
                    Key::Integer(digits) => Some(Kind::Integer(digits.clone()).into()),
                    Key::Computed(key) => Some((**key).clone()),
                    Key::All => None,
                };
                let key = key.map(|key| self.values(&key, context)).transpose()?;
                (
                    ("lookup", operators::LOOKUP),
                    [base].into_iter().chain(key.map(|key| key.0)).collect(),
                    Type::Mixed,
                )
            }
            Kind::DynamicCall(function, _) => {
                let test = SequenceTest {
                    item: ItemTest::Function(None),
                    occurrence: Occurrence::One,
                };
                let mut arguments = vec![
                    self.converted(
                        function,
                        context,
                        Conversion::to(test, "what is called", at),
                    )?
                    .0,
                ];
                arguments.extend(
                    Self::each(parts[1..].iter().copied(), |argument| {
                        self.op(argument, context)
                    })?
                    .0,
                );
                (
                    ("dynamic call", operators::DYNAMIC_CALL),
                    arguments,
                    Type::Mixed,
                )
            }
            _ => return unsupported("this expression"),
        };
        Ok(Typed(call_of(kernel, arguments, Detail::None, at), kind))
    }
}

//! The functions that the engine takes. A new one needs a line in [`Compiler::call`] or in
//! [`scalar`], and its evaluation in `evaluate/functions.rs`.

use super::expressions::{constant, integer};
use super::{Compiler, Context, Result, Type, Typed, Unsupported, unsupported};
use crate::native::program::{Aggregate, Function, Gather, Op, Scalar};
use crate::native::values::{Item, Pattern, Replacement, pattern};
use crate::xpath::ast::{Expr, Kind, Name};
use crate::xpath::{FN_URI, XS_URI, analysis, cell};

/// The types of a scalar function's arguments, of which the last may repeat, and of its result.
/// `Mixed` takes any type.
type Signature = (Scalar, &'static [Type], Type);

fn scalar(name: &Name, arity: usize) -> Option<Signature> {
    use Type::{Boolean, Mixed, Number, String};
    Some(match (&*name.uri, name.local.as_str(), arity) {
        (FN_URI, "string", 1) => (Scalar::String, &[Mixed], String),
        (FN_URI, "concat", _) => (Scalar::Concat, &[Mixed], String),
        (FN_URI, "contains", 2) => (Scalar::Contains, &[String], Boolean),
        (FN_URI, "starts-with", 2) => (Scalar::StartsWith, &[String], Boolean),
        (FN_URI, "ends-with", 2) => (Scalar::EndsWith, &[String], Boolean),
        (FN_URI, "substring", _) => (Scalar::Substring, &[String, Number], String),
        (FN_URI, "substring-before", 2) => (Scalar::SubstringBefore, &[String], String),
        (FN_URI, "substring-after", 2) => (Scalar::SubstringAfter, &[String], String),
        (FN_URI, "normalize-space", 1) => (Scalar::NormalizeSpace, &[String], String),
        (FN_URI, "lower-case", 1) => (Scalar::LowerCase, &[String], String),
        (FN_URI, "upper-case", 1) => (Scalar::UpperCase, &[String], String),
        (FN_URI, "translate", 3) => (Scalar::Translate, &[String], String),
        (FN_URI, "string-length", 1) => (Scalar::StringLength, &[String], Number),
        (FN_URI, "number", 1) => (Scalar::Number, &[Mixed], Number),
        (FN_URI, "abs", 1) => (Scalar::Abs, &[Number], Number),
        (FN_URI, "round", 1) => (Scalar::Round, &[Number], Number),
        (FN_URI, "floor", 1) => (Scalar::Floor, &[Number], Number),
        (FN_URI, "ceiling", 1) => (Scalar::Ceiling, &[Number], Number),
        (XS_URI, "string", 1) => (Scalar::ToString, &[Mixed], String),
        (XS_URI, "integer", 1) => (Scalar::ToInteger, &[Mixed], Number),
        (XS_URI, "decimal", 1) => (Scalar::ToDecimal, &[Mixed], Number),
        (XS_URI, "double", 1) => (Scalar::ToDouble, &[Mixed], Number),
        _ => return None,
    })
}

impl Compiler<'_> {
    pub(super) fn call(
        &mut self,
        name: &Name,
        arguments: &[Option<Expr>],
        context: Context,
    ) -> Result<Typed> {
        let Some(mut arguments) = arguments.iter().cloned().collect::<Option<Vec<Expr>>>() else {
            return unsupported("a function as a value");
        };
        let refusal = Unsupported(format!("the function {name}#{}", arguments.len()));
        if arguments.is_empty() && name.is_among("string-length normalize-space") {
            arguments.push(Kind::Call(Name::standard("string"), Vec::new()).into());
        } else if arguments.is_empty()
            && name.is_among("string number data name local-name namespace-uri root")
            || arguments.len() == 1 && name.is_among("id")
        {
            arguments.push(Kind::ContextItem.into());
        }
        if let Some((function, wanted, kind)) = scalar(name, arguments.len()) {
            let wanted = wanted.iter().chain(wanted.last().into_iter().cycle());
            let arguments = arguments
                .iter()
                .zip(wanted)
                .map(|(argument, wanted)| self.converted(argument, *wanted, context));
            return Ok(Typed(
                Op::Call(
                    Function::Scalar(function),
                    arguments.collect::<Result<_>>()?,
                ),
                kind,
            ));
        }
        let call = |function: Function, argument: Op, kind: Type| {
            Typed(Op::Call(function, vec![argument]), kind)
        };
        let test = |op: Op| Typed(op, Type::Boolean);
        let not = |op: Op| Op::Not(op.into());
        let local = if &*name.uri == FN_URI {
            name.local.as_str()
        } else {
            ""
        };
        Ok(match (local, &arguments[..]) {
            ("true" | "false", []) => constant(vec![Item::Boolean(local == "true")], Type::Boolean),
            ("position", []) if context != Context::Documents => Typed(Op::Position, Type::Number),
            ("last", []) if context != Context::Documents => Typed(Op::Last, Type::Number),
            ("not", [operand]) => test(not(self.truth(operand, context)?)),
            ("boolean", [operand]) => test(not(not(self.truth(operand, context)?))),
            ("exists" | "empty", [items]) => {
                let searched = super::steps::as_search(items);
                let exists = Op::Exists(
                    self.op_up_to(searched.as_ref().unwrap_or(items), context, 1)?
                        .0
                        .into(),
                );
                test(if local == "exists" {
                    exists
                } else {
                    not(exists)
                })
            }
            ("count", [items]) if self.is_global(items, context) => {
                self.count(items, usize::MAX)?
            }
            ("count", [items]) => call(Function::Count, self.op(items, context)?.0, Type::Number),
            ("sum", [items]) => self.aggregate(local, Aggregate::Sum, items, context)?,
            ("avg", [items]) => self.aggregate(local, Aggregate::Average, items, context)?,
            ("min", [items]) if self.target.dialect.has_last_minimum => {
                self.aggregate(local, Aggregate::LastMinimum, items, context)?
            }
            ("min", [items]) => self.aggregate(local, Aggregate::Minimum, items, context)?,
            ("max", [items]) => self.aggregate(local, Aggregate::Maximum, items, context)?,
            ("distinct-values", [items]) => {
                self.aggregate(local, Aggregate::Distinct, items, context)?
            }
            ("data", [items]) => self
                .op(items, context)
                .map(|Typed(op, kind)| call(Function::Data, op, kind.atomized()))?,
            ("reverse", [items]) => self
                .op(items, context)
                .map(|Typed(op, kind)| call(Function::Reverse, op, kind))?,
            ("head", [items]) => self.subsequence(items, &[number(1), number(1)], context)?,
            ("tail", [items]) => self.subsequence(items, &[number(2)], context)?,
            ("subsequence", [items, bounds @ ..]) => self.subsequence(items, bounds, context)?,
            ("root", [node]) => call(Function::Root, self.nodes(node, context)?.0, Type::ELEMENTS),
            ("name", [node]) => call(Function::Name, self.nodes(node, context)?.0, Type::String),
            ("local-name", [node]) => call(
                Function::LocalName,
                self.nodes(node, context)?.0,
                Type::String,
            ),
            ("namespace-uri", [node]) => call(
                Function::NamespaceUri,
                self.nodes(node, context)?.0,
                Type::String,
            ),
            ("string-join", [items, separator]) if cell::is_separator(separator) => {
                call(Function::Cell, self.op(items, context)?.0, Type::String)
            }
            ("string-join", [items, separator @ ..]) => {
                let separator = separator
                    .first()
                    .cloned()
                    .unwrap_or(Kind::String(String::new()).into());
                let arguments = vec![
                    self.op(items, context)?.0,
                    self.converted(&separator, Type::String, context)?,
                ];
                Typed(Op::Call(Function::StringJoin, arguments), Type::String)
            }
            ("tokenize" | "matches" | "replace", [text, rest @ ..]) => {
                let (function, kind) = self.with_pattern(local, rest)?;
                call(function, self.converted(text, Type::String, context)?, kind)
            }
            ("id", [ids, node]) if self.target.has_attribute_index => {
                let (ids, node) = (
                    self.converted(ids, Type::String, context)?,
                    self.nodes(node, context)?.0,
                );
                Typed(
                    Op::Id(self.id_index()?, ids.into(), node.into()),
                    Type::ELEMENTS,
                )
            }
            _ => return Err(refusal),
        })
    }

    /// An operand whose values must have this type, or be untyped.
    pub(super) fn converted(&mut self, expr: &Expr, wanted: Type, context: Context) -> Result<Op> {
        // A second item is an error, so no more are needed.
        match self.op_up_to(expr, context, 2)? {
            Typed(op, kind) if wanted == Type::Mixed || kind.converts_to(wanted) => Ok(op),
            _ => unsupported("an operand that may have the wrong type"),
        }
    }

    pub(super) fn on_number(
        &mut self,
        function: Scalar,
        operand: &Expr,
        context: Context,
    ) -> Result<Typed> {
        let operand = self.converted(operand, Type::Number, context)?;
        Ok(Typed(
            Op::Call(Function::Scalar(function), vec![operand]),
            Type::Number,
        ))
    }

    /// The number of a global's items, or any number from `most` on if there are that many.
    pub(super) fn count(&mut self, items: &Expr, most: usize) -> Result<Typed> {
        let (id, _) = self.global(items, Gather::Count(most))?;
        Ok(match self.streams[id].known_count(self.target.schema) {
            Some(count) => {
                self.streams[id].nodes.work = 0.0;
                constant(vec![Item::Integer(count as i64)], Type::Number)
            }
            None => Typed(Op::Global(id), Type::Number),
        })
    }

    fn aggregate(
        &mut self,
        name: &str,
        aggregate: Aggregate,
        items: &Expr,
        context: Context,
    ) -> Result<Typed> {
        let Typed(op, kind) = match self.is_global(items, context) {
            true => self
                .global(items, Gather::Aggregate(aggregate))
                .map(|(id, kind)| Typed(Op::Global(id), kind))?,
            false => self.op(items, context).map(|Typed(op, kind)| {
                Typed(Op::Call(Function::Aggregate(aggregate), vec![op]), kind)
            })?,
        };
        Ok(Typed(
            op,
            match aggregate {
                Aggregate::Distinct if kind != Type::Mixed => kind.atomized(),
                Aggregate::Minimum | Aggregate::LastMinimum | Aggregate::Maximum
                    if kind == Type::String =>
                {
                    kind
                }
                _ if kind.converts_to(Type::Number) => Type::Number,
                _ => return unsupported(format!("{name} of values that may have different types")),
            },
        ))
    }

    fn subsequence(&mut self, items: &Expr, bounds: &[Expr], context: Context) -> Result<Typed> {
        let end = bounds
            .iter()
            .try_fold(-1, |sum: i64, bound| sum.checked_add(integer(bound)?));
        let most = end
            .filter(|_| bounds.len() == 2)
            .map_or(usize::MAX, |end| end.max(0) as usize);
        let Typed(items, kind) = self.op_up_to(items, context, most)?;
        let bounds = bounds
            .iter()
            .map(|bound| self.converted(bound, Type::Number, context));
        Ok(Typed(
            Op::Call(
                Function::Subsequence,
                [Ok(items)]
                    .into_iter()
                    .chain(bounds)
                    .collect::<Result<_>>()?,
            ),
            kind,
        ))
    }

    /// `arguments` are those after the text.
    fn with_pattern(&mut self, name: &str, arguments: &[Expr]) -> Result<(Function, Type)> {
        let Some(texts) = arguments
            .iter()
            .map(analysis::string)
            .collect::<Option<Vec<&str>>>()
        else {
            return unsupported("a regular expression that is computed");
        };
        if name == "tokenize" && texts.is_empty() {
            return Ok((Function::Tokenize(None), Type::String));
        }
        let flags = texts.get(if name == "replace" { 2 } else { 1 });
        let compiled = pattern(texts[0], flags.unwrap_or(&""), self.target.dialect);
        self.pattern_bytes += compiled.as_ref().map_or(0, Pattern::bytes);
        self.check()?;
        let function = compiled.and_then(|compiled| match name {
            "matches" => Some(Function::Matches(compiled)),
            // To split or replace at what can be empty is an error.
            _ if compiled.can_match_nothing() => None,
            "tokenize" => Some(Function::Tokenize(Some(compiled))),
            _ => {
                let replacement = Replacement::parse(texts[1], &compiled)?;
                Some(Function::Replace(compiled, replacement))
            }
        });
        let kind = if name == "matches" {
            Type::Boolean
        } else {
            Type::String
        };
        function.map_or_else(
            || unsupported("a regular expression that Java may read otherwise"),
            |function| Ok((function, kind)),
        )
    }
}

fn number(value: u32) -> Expr {
    Kind::Integer(value.to_string()).into()
}

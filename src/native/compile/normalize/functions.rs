//! Spells out what functions and their calls leave implicit: the context, conversions, placeholders, and
//! the bodies of the functions that an expression defines.

use super::super::details::is_empty;
use super::super::{Result, unsupported};
use super::flwor::check_collation;
use super::{Normalizer, bind, take, variable};
use crate::native::fault::At;
use crate::native::functions::definition;
use crate::native::types::{Conversion, ItemTest, SequenceTest};
use crate::xpath::ast::{Binder, Expr, Field, InlineFunction, Kind, Name, Occurrence};
use crate::xpath::functions::{Builtin, Class, Function, Reads};
use crate::xpath::{self, Scope, analysis};

fn arity(function: &Expr) -> Option<usize> {
    match &function.kind {
        Kind::InlineFunction(function) => Some(function.parameters.len()),
        Kind::FunctionReference(_, arity) => Some(*arity),
        _ => None,
    }
}

fn lambda(parameters: Vec<Name>, body: Expr) -> InlineFunction {
    let parameters = parameters.into_iter().map(|name| (name, None)).collect();
    InlineFunction {
        parameters,
        result: None,
        body,
    }
}

fn bind_all(bindings: Vec<(Name, Expr)>, body: Expr) -> Expr {
    bindings.into_iter().rfold(body, |body, (name, value)| {
        bind(Binder::Let, &name, value, body)
    })
}

fn place(expr: &mut Expr, at: At) {
    expr.at = at;
    expr.children_mut()
        .into_iter()
        .for_each(|part| place(part, at));
}

impl Normalizer {
    pub(super) fn spelt_out(&mut self, expr: &mut Expr) -> Result<Option<Expr>> {
        let at = expr.at;
        match &mut expr.kind {
            Kind::Call(_, arguments) | Kind::DynamicCall(_, arguments)
                if arguments.contains(&None) =>
            {
                Ok(Some(self.partial(take(expr))))
            }
            Kind::InlineFunction(function) => self.drop_types(function, at).map(|()| None),
            Kind::DynamicCall(function, arguments) => self.inlined(function, arguments, at),
            Kind::Call(name, arguments) => match name.function() {
                Some(function) => self.builtin(function, arguments, at),
                None => Ok(None),
            },
            _ => Ok(None),
        }
    }

    /// The function that a name and an arity refer to.
    pub fn referenced(&mut self, name: &Name, arity: usize, at: At) -> Result<InlineFunction> {
        let mut function = self.calling(name, arity, at)?;
        self.simplify(&mut function.body).map(|()| function)
    }

    fn calling(&mut self, name: &Name, arity: usize, at: At) -> Result<InlineFunction> {
        if arity > super::MAX_DEPTH
            || !analysis::is_context_free(&Kind::FunctionReference(name.clone(), arity).into())
        {
            return unsupported(format!("the function {name}#{arity} as a value"));
        }
        let parameters = Vec::from_iter((0..arity).map(|_| self.new_name()));
        let kind = Kind::Call(
            name.clone(),
            parameters.iter().map(variable).map(Some).collect(),
        );
        Ok(lambda(parameters, Expr { kind, at }))
    }

    /// The body takes over the conversions.
    fn drop_types(&mut self, function: &mut InlineFunction, at: At) -> Result<()> {
        let result = function.result.take();
        function.body = self.declared(
            take(&mut function.body),
            result.as_ref(),
            "the result of the function".to_owned(),
            true,
            at,
        )?;
        for (name, declared) in function
            .parameters
            .iter_mut()
            .filter(|(_, declared)| declared.is_some())
        {
            let (given, role) = (self.new_name(), format!("the parameter ${name}"));
            let value =
                self.declared(variable(&given), declared.take().as_ref(), role, true, at)?;
            function.body = bind(
                Binder::Let,
                &std::mem::replace(name, given),
                value,
                take(&mut function.body),
            );
        }
        Ok(())
    }

    /// A call with placeholders becomes a function, which keeps the other arguments.
    fn partial(&mut self, mut call: Expr) -> Expr {
        let (mut kept, mut parameters) = (Vec::new(), Vec::new());
        for operand in call.children_mut() {
            let name = self.new_name();
            kept.push((name.clone(), std::mem::replace(operand, variable(&name))));
        }
        if let Kind::Call(_, arguments) | Kind::DynamicCall(_, arguments) = &mut call.kind {
            for placeholder in arguments.iter_mut().filter(|argument| argument.is_none()) {
                let name = self.new_name();
                *placeholder = Some(variable(&name));
                parameters.push(name);
            }
        }
        bind_all(
            kept,
            Kind::InlineFunction(lambda(parameters, call).into()).into(),
        )
    }

    /// The body of a known function takes the place of its call, so that the arguments' types reach it.
    fn inlined(
        &mut self,
        function: &Expr,
        arguments: &mut Vec<Option<Expr>>,
        at: At,
    ) -> Result<Option<Expr>> {
        let function = self.known(function).unwrap_or(function);
        if arity(function) != Some(arguments.len()) || !analysis::is_context_free(function) {
            return Ok(None);
        }
        let mut copy = function.clone();
        if !self.may_copy(&copy) {
            return Ok(None);
        }
        self.rename(&mut copy, &mut Vec::new());
        let mut function = match copy.kind {
            Kind::InlineFunction(function) => *function,
            Kind::FunctionReference(name, arity) => self.calling(&name, arity, at)?,
            _ => return Ok(None),
        };
        self.drop_types(&mut function, copy.at)?;
        let names = function.parameters.into_iter().map(|(name, _)| name);
        Ok(Some(bind_all(
            names.zip(arguments.drain(..).flatten()).collect(),
            function.body,
        )))
    }

    fn builtin(
        &mut self,
        function: &'static Function,
        arguments: &mut Vec<Option<Expr>>,
        at: At,
    ) -> Result<Option<Expr>> {
        if function.takes_context(arguments.len()) {
            let item = Expr {
                kind: Kind::ContextItem,
                at,
            };
            arguments.push(Some(match function.reads {
                Reads::ContextString => Expr {
                    at,
                    ..Builtin::String.call([item])
                },
                _ => item,
            }));
        }
        let is_collation = |index: usize| function.parameter(index).class == Class::Collation;
        if let Some(index) = (0..arguments.len()).find(|&index| is_collation(index)) {
            let is_needed = function.parameter(index).occurrence == Occurrence::One;
            if is_needed && arguments[index].as_ref().is_some_and(is_empty) {
                return unsupported("an empty collation");
            }
            arguments[index]
                .iter()
                .try_for_each(|own| check_collation(self.known(own).unwrap_or(own)))?;
            arguments[index] = Some(Kind::Sequence(Vec::new()).into());
            arguments.truncate(arguments.len() - usize::from(index + 1 == arguments.len()));
        }
        let counted = |code: &'static str, occurrence: Occurrence| {
            let test = SequenceTest {
                item: ItemTest::Any,
                occurrence,
            };
            Conversion {
                code,
                ..Conversion::to(test, format!("the argument of `{}`", function.local), at)
            }
        };
        let mut argument = |index: usize| arguments.get_mut(index).and_then(Option::take);
        let conversion = match function.id {
            Builtin::ZeroOrOne => counted("FORG0003", Occurrence::Optional),
            Builtin::OneOrMore => counted("FORG0004", Occurrence::AtLeastOne),
            Builtin::ExactlyOne => counted("FORG0005", Occurrence::One),
            Builtin::Sort => {
                let (name, key) = (
                    self.new_name(),
                    argument(2).map(|key| self.argument(function, 2, key, at)),
                );
                let sorted = argument(0)
                    .map(|items| self.sorted(items, key.is_some().then(|| variable(&name)), at));
                return Ok(sorted.map(|sorted| {
                    bind_all(key.map(|key| (name, key)).into_iter().collect(), sorted)
                }));
            }
            id => {
                return definition(id, arguments.len())
                    .map(|body| self.defined(function, body, arguments, at))
                    .transpose();
            }
        };
        Ok(argument(0).map(|items| self.converted(items, conversion)))
    }

    fn argument(&mut self, function: &Function, index: usize, argument: Expr, at: At) -> Expr {
        let (shape, mut value) = (
            function.parameter(index),
            self.known(&argument).unwrap_or(&argument).clone(),
        );
        match shape.class {
            Class::Function(wanted)
                if wanted.is_some() && wanted == arity(&value) && self.may_copy(&value) =>
            {
                self.rename(&mut value, &mut Vec::new());
                value
            }
            Class::Item if shape.occurrence == Occurrence::Any => argument,
            _ => self.converted(argument, Conversion::of_argument(function, index, at)),
        }
    }

    fn defined(
        &mut self,
        function: &Function,
        body: &str,
        arguments: &mut Vec<Option<Expr>>,
        at: At,
    ) -> Result<Expr> {
        let mut parsed = xpath::parse(
            &format!("function($a, $b, $c) {{ {body} }}"),
            Field::Xpath,
            &Scope::default(),
        )
        .ok();
        if let Some(own) = &mut parsed {
            place(own, at);
            self.rename(own, &mut Vec::new());
        }
        let Some(Kind::InlineFunction(definition)) = parsed.map(|own| own.kind) else {
            return unsupported(format!("the function {}", function.local));
        };
        let values = arguments
            .drain(..)
            .flatten()
            .enumerate()
            .map(|(index, own)| self.argument(function, index, own, at));
        let names = definition.parameters.into_iter().map(|(name, _)| name);
        Ok(bind_all(names.zip(values).collect(), definition.body))
    }
}

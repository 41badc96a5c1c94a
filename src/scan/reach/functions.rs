//! What functions can see. Nodes are not followed through maps, arrays and calls of values. Whatever goes
//! into one of those is kept whole, and any part of it may come out.

use super::{DOCUMENT, Need, Reach, Test, united};
use crate::xpath::analysis;
use crate::xpath::ast::{Expr, InlineFunction, Kind};
use crate::xpath::functions::{Builtin, Gives};

const READ_NO_VALUE: &str =
    "count exists empty not boolean name local-name namespace-uri node-name position last";

/// Whether it names a function that looks outside the subtree of its argument.
fn looks_around(expr: &Expr) -> bool {
    use Builtin::{BaseUri, Lang, Path};
    (expr.named_function()).is_some_and(|(own, _)| {
        matches!(own.gives, Gives::Near(_) | Gives::Database)
            || matches!(own.id, BaseUri | Lang | Path)
    })
}

/// Its parameter and its result need no conversion.
fn plain_function(expr: &Expr) -> Option<&InlineFunction> {
    match &expr.kind {
        Kind::InlineFunction(own)
            if matches!(own.parameters[..], [(_, None)]) && own.result.is_none() =>
        {
            Some(own)
        }
        _ => None,
    }
}

impl Reach {
    pub(super) fn call(&mut self, call: &Expr, given: &[&Expr], context: &[usize]) -> Vec<usize> {
        let Some((function, arity)) = call.named_function() else {
            return self.read(given, context);
        };
        if arity > given.len() {
            return united([self.anything_of(given, context), self.function(call)].concat());
        }
        let item = Expr::from(Kind::ContextItem);
        let arguments = Vec::from_iter(
            given
                .iter()
                .copied()
                .chain(function.takes_context(arity).then_some(&item)),
        );
        let inline = arguments.last().and_then(|last| plain_function(last));
        match (function.id, function.gives, &arguments[..], inline) {
            _ if call.calls(READ_NO_VALUE) || function.id == Builtin::DocumentUri => {
                drop(self.of_all(arguments, context))
            }
            (Builtin::Sort | Builtin::Filter | Builtin::ForEach, _, [items, .., _], Some(each)) => {
                let items = self.of(items, context);
                let results = self.binding(&each.parameters[0].0, items.clone(), &each.body, &[]);
                if function.id == Builtin::ForEach {
                    return results;
                }
                self.require(&results, Need::Subtree);
                return items;
            }
            (Builtin::Sort | Builtin::Filter, ..) | (_, Gives::Anything, ..) => {
                return self.anything_of(&arguments, context);
            }
            (Builtin::Innermost | Builtin::Outermost, _, [items, others @ ..], _)
            | (_, Gives::Part, [items, others @ ..], _) => {
                self.read(others, context);
                return self.of(items, context);
            }
            (Builtin::BaseUri | Builtin::Lang, _, [others @ .., node], _) => {
                let inherited = if function.id == Builtin::Lang {
                    "xml:lang"
                } else {
                    "xml:base"
                };
                self.inherited
                    .extend((!self.inherited.contains(&inherited)).then_some(inherited));
                self.read(others, context);
                self.of(node, context);
            }
            (Builtin::Root | Builtin::Collection, ..) => {
                self.sees_all_documents |= function.id == Builtin::Collection;
                self.of_all(arguments, context);
                return vec![DOCUMENT];
            }
            _ if looks_around(call) => {
                self.read(&arguments, context);
                return self.whole_documents();
            }
            _ if function.atomic_result().is_some() || function.gives == Gives::NewNodes => {
                drop(self.read(&arguments, context))
            }
            _ => return self.anything_of(&arguments, context),
        }
        Vec::new()
    }

    fn whole_documents(&mut self) -> Vec<usize> {
        self.require(&[DOCUMENT], Need::Subtree);
        vec![DOCUMENT]
    }

    /// The result may have any node in the subtrees of the operands' nodes.
    pub(super) fn anything_of(&mut self, operands: &[&Expr], context: &[usize]) -> Vec<usize> {
        let found = self.of_all(operands.iter().copied(), context);
        self.require(&found, Need::Subtree);
        match found.is_empty() {
            true => found,
            false => [self.below(&found, true, Test::Any), found].concat(),
        }
    }

    /// A function as a value. It gets whole subtrees, so it needs more only if it can leave them.
    pub(super) fn function(&mut self, function: &Expr) -> Vec<usize> {
        let leaves = |part: &Expr| {
            part.kind == Kind::Root
                || looks_around(part)
                || analysis::as_step(part).is_some_and(|step| !step.axis.goes_down())
        };
        self.sees_all_documents |= function
            .named_function()
            .is_some_and(|(own, _)| own.id == Builtin::Collection);
        let mut found = if function.contains(&leaves) {
            self.whole_documents()
        } else {
            Vec::new()
        };
        if let Kind::InlineFunction(function) = &function.kind {
            let outer = self.variables.len();
            self.variables.extend(
                function
                    .parameters
                    .iter()
                    .map(|(name, _)| (name.clone(), Vec::new())),
            );
            found.extend(self.anything_of(&[&function.body], &[]));
            self.variables.truncate(outer);
        }
        found
    }
}

//! Keeps BaseX from looking up an element's value in the text index if elements lie inside it.
//!
//! That index has text nodes, so it only stands for elements that have nothing else inside. After
//! `OPTIMIZE`, which ends every load, BaseX takes all elements for such. `title = "a b"` then misses
//! `<title>a <i>b</i></title>`. The operand is therefore passed through an array, which changes
//! nothing but is beyond the index rewrite.

use std::sync::Arc;

use super::{compares, hide};
use crate::xpath::XS_URI;
use crate::xpath::ast::{Axis, Expr, Kind, KindTest, ListOperator, Name, NodeTest, Operator, Step};

/// Tells whether an element with this local name may have child elements.
pub type HasChildElements = Arc<dyn Fn(&str) -> bool + Send + Sync>;

pub struct Guard<'a> {
    has_child_elements: &'a HasChildElements,
    /// Each variable in scope is here, and whether it may hold mixed content.
    variables: Vec<(Name, bool)>,
}

impl<'a> Guard<'a> {
    pub fn new(has_child_elements: &'a HasChildElements) -> Self {
        let variables = Vec::new();
        Self {
            has_child_elements,
            variables,
        }
    }

    /// Gives whether the expression may give elements with mixed content, or their values in a form
    /// that BaseX sees through. `context` says the same of the context item.
    pub fn rewrite(&mut self, expr: &mut Expr, context: bool) -> bool {
        if compares(expr) {
            for operand in expr.children_mut() {
                if self.rewrite(operand, context) {
                    hide(operand);
                }
            }
            return false;
        }
        let keeps_value = match &expr.kind {
            Kind::Call(name, _) => &*name.uri == XS_URI || !name.is_among(OPAQUE_FUNCTIONS),
            Kind::Binary(operator, ..) => {
                matches!(operator, Operator::Intersect | Operator::Except)
            }
            Kind::List(operator, _) => *operator == ListOperator::Union,
            _ => true,
        };
        match &mut expr.kind {
            Kind::ContextItem => context,
            Kind::Variable(name) => {
                let found = self.variables.iter().rfind(|(bound, _)| bound == name);
                found.is_none_or(|(_, is_mixed)| *is_mixed)
            }
            Kind::Step(step) => {
                let is_mixed = self.selects_mixed(step, context);
                self.tested(is_mixed, &mut step.predicates)
            }
            Kind::Filter(base, tests) => {
                let is_mixed = self.rewrite(base, context);
                self.tested(is_mixed, tests)
            }
            Kind::Path(members) | Kind::List(ListOperator::Map, members) => members
                .iter_mut()
                .fold(context, |context, member| self.rewrite(member, context)),
            Kind::Bind(_, name, value, body) => {
                let is_mixed = self.rewrite(value, context);
                self.variables.push((name.clone(), is_mixed));
                let is_mixed = self.rewrite(body, context);
                self.variables.pop();
                is_mixed
            }
            Kind::Call(name, arguments) if arguments.is_empty() => {
                keeps_value && context || name.is_among("collection")
            }
            _ => {
                let (outer, own) = (self.variables.len(), expr.clause_variables());
                self.variables
                    .extend(own.into_iter().map(|name| (name, true)));
                let children = expr.children_mut().into_iter();
                let is_mixed =
                    children.fold(false, |any, child| self.rewrite(child, context) | any);
                self.variables.truncate(outer);
                is_mixed && keeps_value
            }
        }
    }

    fn tested(&mut self, is_mixed: bool, tests: &mut [Expr]) -> bool {
        for test in tests {
            self.rewrite(test, is_mixed);
        }
        is_mixed
    }

    fn selects_mixed(&self, step: &Step, context: bool) -> bool {
        match &step.test {
            _ if step.axis == Axis::Attribute || step.axis == Axis::Itself && !context => false,
            NodeTest::Name(name) | NodeTest::Kind(KindTest::Element(Some(name), ..)) => {
                (self.has_child_elements)(&name.local)
            }
            NodeTest::Local(local) => (self.has_child_elements)(local),
            NodeTest::Kind(KindTest::Text) => false,
            _ => true,
        }
    }
}

/// These are the common functions whose result is never the value of their argument.
const OPAQUE_FUNCTIONS: &str = "count name local-name namespace-uri position last true false not \
    exists empty boolean string-length contains starts-with ends-with matches normalize-space \
    lower-case upper-case";

//! Finds the aggregates whose argument BaseX may reduce to a plain path from the documents.
//!
//! It takes `sum`, `avg` and `distinct-values` of such a path from its statistics, in another order.
//! It gets there through variables, loops and conditions, and from a context of a single node.

use super::{is_ordered, members, path, size, stays_inside};
use crate::xpath::ast::{Binder, Expr, Kind, ListOperator, Name};

const FUNCTIONS: [&str; 3] = ["sum", "avg", "distinct-values"];
/// Variables can double a path's size again and again.
const MAX_PARTS: usize = 128;

/// BaseX may evaluate the aggregate as `function(nodes)`, which is not how it is written.
pub struct Disguised {
    pub function: &'static str,
    pub nodes: Expr,
}

/// `is_single` tells whether BaseX knows a plain path to have only one node.
pub fn disguised_aggregates(query: &Expr, is_single: &dyn Fn(&Expr) -> bool) -> Vec<Disguised> {
    let mut finder = Finder {
        is_single,
        variables: Vec::new(),
        found: Vec::new(),
    };
    finder.visit(query, Some(&Kind::ContextItem.into()));
    finder.found
}

struct Finder<'a> {
    is_single: &'a dyn Fn(&Expr) -> bool,
    /// Each variable in scope has the path that BaseX may put in its place.
    variables: Vec<(&'a Name, Option<Expr>)>,
    found: Vec<Disguised>,
}

impl<'a> Finder<'a> {
    /// `context` is the path that BaseX may put in the place of `.`.
    fn visit(&mut self, expr: &'a Expr, context: Option<&Expr>) {
        if !expr.contains(&|part| FUNCTIONS.iter().any(|function| part.calls(function))) {
            return;
        }
        let children = expr.children();
        if let Some(function) = FUNCTIONS.into_iter().find(|function| expr.calls(function))
            && let Some(&items) = children.first()
            && let Some(nodes) = self.reduced(items, context, function == "distinct-values")
            && !(nodes == *items && is_ordered(items))
        {
            self.found.push(Disguised { function, nodes });
        }
        match &expr.kind {
            Kind::Path(members) | Kind::List(ListOperator::Map, members) => {
                let mut reached = context.cloned();
                self.visit(&members[0], context);
                for (before, member) in members.iter().zip(&members[1..]) {
                    reached = self.reduced(before, reached.as_ref(), false);
                    self.visit(member, reached.as_ref().filter(|at| (self.is_single)(at)));
                }
            }
            Kind::Bind(binder, name, value, body) => {
                self.visit(value, context);
                let value = (self.reduced(value, context, true))
                    .filter(|nodes| *binder == Binder::Let || (self.is_single)(nodes));
                self.variables.push((name, value));
                self.visit(body, context);
                self.variables.pop();
            }
            Kind::Filter(base, predicates) => {
                self.visit(base, context);
                predicates.iter().for_each(|test| self.visit(test, None));
            }
            Kind::Step(_) => children.into_iter().for_each(|test| self.visit(test, None)),
            _ => (children.into_iter()).for_each(|child| self.visit(child, context)),
        }
    }

    /// Gives a plain path that has all the nodes of any to which BaseX may reduce `items`.
    fn reduced(
        &mut self,
        items: &'a Expr,
        context: Option<&Expr>,
        drops_data: bool,
    ) -> Option<Expr> {
        let mut any_of = |parts: &[&'a Expr]| {
            let reduced = |part: &&'a Expr| self.reduced(part, context, drops_data);
            let mut paths: Vec<Expr> = parts.iter().filter_map(reduced).collect();
            match paths.len() {
                0 | 1 => paths.pop(),
                _ => Some(Kind::List(ListOperator::Union, paths).into()),
            }
        };
        let children = items.children();
        let nodes = match &items.kind {
            Kind::Root => Some(items.clone()),
            Kind::ContextItem => context.cloned(),
            Kind::Step(step) if step.predicates.is_empty() && stays_inside(items) => {
                let before = members(context?)
                    .iter()
                    .filter(|member| member.kind != Kind::ContextItem);
                Some(path(before.chain([items]).cloned().collect()))
            }
            Kind::Variable(name) => {
                let mut variables = self.variables.iter().rev();
                variables.find(|(bound, _)| *bound == name)?.1.clone()
            }
            Kind::Sequence(_) | Kind::List(ListOperator::Union, _) => any_of(&children),
            Kind::If(_, then, otherwise) => any_of(&[then, otherwise]),
            Kind::Path(members) | Kind::List(ListOperator::Map, members) => (members.iter())
                .fold(context.cloned(), |at, member| {
                    self.reduced(member, at.as_ref(), drops_data)
                }),
            Kind::Bind(Binder::For | Binder::Let, name, value, body) => {
                let value = self.reduced(value, context, drops_data);
                self.variables.push((name, value));
                let nodes = self.reduced(body, context, drops_data);
                self.variables.pop();
                nodes
            }
            _ if items.calls("reverse subsequence unordered")
                || drops_data && items.calls("data") =>
            {
                children
                    .first()
                    .map_or(context.cloned(), |&first| any_of(&[first]))
            }
            _ => None,
        };
        nodes.filter(|nodes| size(nodes) <= MAX_PARTS)
    }
}

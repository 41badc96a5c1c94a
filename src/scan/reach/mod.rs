//! Which nodes a query can see, and which of them must not be cut. This is the projection of Marian
//! and Siméon, with a need added for the cuts.
//!
//! Each step of the query becomes a *place*: the nodes that pass a test, below those of other places.
//! A place may have more nodes than its step gives, but never fewer. So names count only by their
//! local part, and a step that does not go down becomes one that does, from higher up.

mod functions;
mod steps;

use crate::xpath::analysis;
use crate::xpath::ast::{Binder, Clause, Expr, Kind, ListOperator, Name, Operator, TypeOperator};
use crate::xpath::functions::Builtin;
use steps::goes_down;

pub const DOCUMENT: usize = 0;

/// Each need includes those before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Need {
    /// The node only leads to others, so it can be split between batches.
    #[default]
    Passage,
    Uncut,
    /// The node must be there, even with nothing inside.
    Node,
    Subtree,
}

/// `None` stands for any local name.
pub type Locals = Option<Vec<String>>;

#[derive(Clone, PartialEq)]
pub enum Test {
    Document,
    Element(Locals),
    Attribute(Locals),
    /// A text, a comment or a processing instruction.
    Leaf,
    Any,
}

pub struct Place {
    pub from: Vec<usize>,
    /// Its nodes lie at any depth below those of `from`, and not only directly.
    pub descends: bool,
    pub test: Test,
    pub need: Need,
}

pub struct Reach {
    pub places: Vec<Place>,
    /// The query's own nodes are at these places.
    results: Vec<usize>,
    variables: Vec<(Name, Vec<usize>)>,
    /// A query is compiled for each batch, so a large one wants them this many times as large.
    pub batch_scale: usize,
    /// The query reads these attributes on whatever is around its nodes.
    pub inherited: Vec<&'static str>,
    /// A part of the query that is evaluated for an item looks at all the documents.
    sees_all_documents: bool,
}

impl Reach {
    fn new() -> Self {
        let document = Place {
            from: Vec::new(),
            descends: false,
            test: Test::Document,
            need: Need::Passage,
        };
        Self {
            places: vec![document],
            results: Vec::new(),
            variables: Vec::new(),
            batch_scale: 1,
            inherited: Vec::new(),
            sees_all_documents: false,
        }
    }

    /// For a query that gets all the documents at once.
    pub fn at_once(query: &Expr) -> Self {
        let mut reach = Self::new();
        reach.results = reach.of(query, &[DOCUMENT]);
        reach.with_values()
    }

    /// Gives `None` unless the items are those of one batch after another. They are not yet read.
    pub fn in_batches(items: &Expr) -> Option<Self> {
        let mut reach = Self::new();
        reach.results = reach.distributed(items, false)?;
        (!reach.sees_all_documents).then_some(reach)
    }

    /// The same for `items`, which `rest` then reads as the variable with this name.
    pub fn through(items: &Expr, name: &Name, rest: &Expr) -> Option<Self> {
        let mut reach = Self::new();
        let items = reach.distributed(items, false)?;
        reach.results = reach.binding(name, items, rest, &[]);
        (!reach.sees_all_documents).then(|| reach.with_values())
    }

    pub fn with_values(mut self) -> Self {
        self.require(&self.results.clone(), Need::Subtree);
        self
    }

    /// `share` is what the aggregate asks of each batch.
    pub fn for_aggregate(self, share: &Expr) -> Self {
        match share.calls("count exists empty") {
            true => self,
            false => self.with_values(),
        }
    }

    /// Names the outermost nodes that no cut may go through.
    pub fn uncut(&self) -> Vec<String> {
        let mut is_inside = vec![false; self.places.len()];
        let mut names = Vec::new();
        for (id, place) in self.places.iter().enumerate() {
            let is_covered =
                !place.from.is_empty() && place.from.iter().all(|&above| is_inside[above]);
            is_inside[id] = is_covered || place.need >= Need::Uncut;
            match &place.test {
                _ if is_covered || !is_inside[id] => {}
                Test::Document => names.push("a document".to_owned()),
                Test::Element(Some(locals)) => {
                    names.extend(locals.iter().map(|local| format!("<{local}>")))
                }
                Test::Element(None) | Test::Any => {
                    names.push("an element that a wildcard selects".to_owned())
                }
                Test::Attribute(_) | Test::Leaf => {}
            }
        }
        names.dedup();
        names
    }

    /// Takes an expression whose context is all the documents. `goes_on` says that a step follows
    /// which only goes down.
    fn distributed(&mut self, expr: &Expr, goes_on: bool) -> Option<Vec<usize>> {
        let is_local = |members: &[Expr]| !members.iter().any(analysis::uses_position);
        Some(match &expr.kind {
            Kind::Call(..) if expr.is_call_of(Builtin::Collection) => {
                self.distributed(&Kind::Root.into(), goes_on)?
            }
            Kind::Root | Kind::ContextItem if goes_on => vec![DOCUMENT],
            Kind::Root | Kind::ContextItem | Kind::Step(_) => {
                self.path(std::slice::from_ref(expr), &[DOCUMENT], goes_on)
            }
            Kind::Path(members) if is_local(&members[1..]) => {
                let first = self.distributed(&members[0], goes_down(&members[1]))?;
                self.path(&members[1..], &first, goes_on)
            }
            Kind::List(ListOperator::Map, members) if is_local(&members[1..]) => {
                let first = self.distributed(&members[0], false)?;
                (members[1..].iter()).fold(first, |context, member| self.of(member, &context))
            }
            Kind::Filter(base, tests)
                if tests
                    .iter()
                    .all(|test| analysis::is_plain_test_on(test, analysis::yields(base))) =>
            {
                let items = self.distributed(base, false)?;
                self.of_all(tests, &items);
                items
            }
            Kind::List(ListOperator::Union, _)
            | Kind::Binary(Operator::Intersect | Operator::Except, ..) => {
                let each = expr
                    .children()
                    .into_iter()
                    .map(|operand| self.distributed(operand, false));
                united(each.collect::<Option<Vec<Vec<usize>>>>()?.concat())
            }
            Kind::Bind(Binder::Let, name, value, body) if analysis::is_context_free(value) => {
                let value = self.of(value, &[]);
                self.variables.push((name.clone(), value));
                let found = self.distributed(body, goes_on);
                self.variables.pop();
                found?
            }
            Kind::Bind(Binder::For, name, items, body) if analysis::is_context_free(body) => {
                let items = self.distributed(items, false)?;
                self.binding(name, items, body, &[])
            }
            Kind::Call(_, arguments) if expr.calls("data") => {
                let items = self.distributed(arguments.first()?.as_ref()?, false)?;
                self.require(&items, Need::Subtree);
                Vec::new()
            }
            _ => return None,
        })
    }

    /// Gives the places of the expression's nodes.
    fn of(&mut self, expr: &Expr, context: &[usize]) -> Vec<usize> {
        use Operator::{Except, Follows, Intersect, Is, Precedes};
        let operands = expr.children();
        let found = match &expr.kind {
            Kind::ContextItem => context.to_vec(),
            Kind::Root => vec![DOCUMENT],
            Kind::Variable(name) => (self.variables.iter().rfind(|(bound, _)| bound == name))
                .map_or_else(Vec::new, |(_, places)| places.clone()),
            Kind::Step(step) => self.step(step, context, false),
            Kind::Path(members) => self.path(members, context, false),
            Kind::List(ListOperator::Map, members) => (members.iter())
                .fold(context.to_vec(), |context, member| {
                    self.of(member, &context)
                }),
            Kind::Filter(base, tests) => {
                let items = self.of(base, context);
                self.of_all(tests, &items);
                items
            }
            Kind::Sequence(_)
            | Kind::List(ListOperator::Union, _)
            | Kind::Binary(Intersect | Except, ..) => self.of_all(operands, context),
            Kind::If(condition, ..) => {
                self.of(condition, context);
                self.of_all(operands[1..].iter().copied(), context)
            }
            Kind::Bind(binder, name, value, body) => {
                let value = self.of(value, context);
                let found = self.binding(name, value, body, context);
                if matches!(binder, Binder::For | Binder::Let) {
                    found
                } else {
                    Vec::new()
                }
            }
            Kind::List(ListOperator::And | ListOperator::Or, _)
            | Kind::Binary(Is | Precedes | Follows, ..) => {
                self.of_all(operands, context);
                Vec::new()
            }
            Kind::Flwor(clauses, result) => self.clauses(clauses, result, context),
            Kind::Typed(TypeOperator::TreatAs, items, _) => self.of(items, context),
            Kind::Call(..) => self.call(expr, &operands, context),
            Kind::InlineFunction(_) | Kind::FunctionReference(..) => self.function(expr),
            Kind::Lookup(None, _) => [context, &self.anything_of(&operands, context)].concat(),
            Kind::DynamicCall(..)
            | Kind::Lookup(..)
            | Kind::Map(_)
            | Kind::SquareArray(_)
            | Kind::CurlyArray(_) => self.anything_of(&operands, context),
            _ => self.read(&operands, context),
        };
        self.require(&found, Need::Node);
        found
    }

    fn clauses(&mut self, clauses: &[Clause], result: &Expr, context: &[usize]) -> Vec<usize> {
        let outer = self.variables.len();
        for clause in clauses {
            let mut bound = match clause {
                Clause::For {
                    variable,
                    items: value,
                    ..
                }
                | Clause::Let(variable, value) => {
                    let found = self.of(value, context);
                    self.require(
                        &found,
                        if variable.declared.is_some() {
                            Need::Subtree
                        } else {
                            Need::Node
                        },
                    );
                    found
                }
                Clause::Where(test) => self.of(test, context),
                Clause::GroupBy(keys) => {
                    let keys = Vec::from_iter(
                        keys.iter()
                            .map(|(name, _)| Expr::from(Kind::Variable(name.clone()))),
                    );
                    self.read(&Vec::from_iter(&keys), context)
                }
                Clause::OrderBy(_) | Clause::Count(_) => self.read(&clause.operands(), context),
            };
            let names = clause.variables().into_iter().cloned();
            self.variables
                .extend(names.map(|name| (name, std::mem::take(&mut bound))));
        }
        let found = self.of(result, context);
        self.variables.truncate(outer);
        found
    }

    fn of_all<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        context: &[usize],
    ) -> Vec<usize> {
        united(
            exprs
                .into_iter()
                .flat_map(|expr| self.of(expr, context))
                .collect(),
        )
    }

    /// The values of the operands are used, and the result has no node.
    fn read(&mut self, operands: &[&Expr], context: &[usize]) -> Vec<usize> {
        let found = self.of_all(operands.iter().copied(), context);
        self.require(&found, Need::Subtree);
        Vec::new()
    }

    fn binding(
        &mut self,
        name: &Name,
        value: Vec<usize>,
        body: &Expr,
        context: &[usize],
    ) -> Vec<usize> {
        self.variables.push((name.clone(), value));
        let found = self.of(body, context);
        self.variables.pop();
        found
    }
}

fn united(mut places: Vec<usize>) -> Vec<usize> {
    places.sort_unstable();
    places.dedup();
    places
}

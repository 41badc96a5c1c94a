//! Which nodes a query can see, and which of them must not be cut. This is the projection of Marian
//! and Siméon, with a need added for the cuts.
//!
//! Each step of the query becomes a *place*: the nodes that pass a test, below those of other places.
//! A place may have more nodes than its step gives, but never fewer. So names count only by their
//! local part, and a step that does not go down becomes one that does, from higher up.

use crate::xpath::analysis::{self, Yields, yields};
use crate::xpath::ast::{
    Axis, Binder, Comparison, Expr, Kind, KindTest, ListOperator, Name, NodeTest, Operator, Step,
};

pub const DOCUMENT: usize = 0;
/// A query with more places is taken to see everything.
const MAX_PLACES: usize = 1024;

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
        Some(reach)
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

    /// Takes an expression whose context is all the documents. `goes_on` says that a step follows
    /// which only goes down.
    fn distributed(&mut self, expr: &Expr, goes_on: bool) -> Option<Vec<usize>> {
        let is_local = |members: &[Expr]| !members.iter().any(analysis::uses_position);
        Some(match &expr.kind {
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
            Kind::Filter(base, tests) if tests.iter().all(analysis::is_plain_test) => {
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
            Kind::Bind(Binder::For, name, items, body)
                if !analysis::uses_context(body) && !analysis::has_root(body) =>
            {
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
            Kind::Call(..) => self.call(expr, &operands, context),
            _ => self.read(&operands, context),
        };
        self.require(&found, Need::Node);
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

    fn call(&mut self, call: &Expr, arguments: &[&Expr], context: &[usize]) -> Vec<usize> {
        const READ_NO_VALUE: &str = "count exists empty not boolean name local-name namespace-uri \
            position last true false";
        match arguments {
            _ if call.calls(READ_NO_VALUE) => {
                self.of_all(arguments.iter().copied(), context);
                Vec::new()
            }
            [items, others @ ..] if call.calls("head tail reverse subsequence") => {
                self.read(others, context);
                self.of(items, context)
            }
            _ if call.calls("root") => {
                self.of_all(arguments.iter().copied(), context);
                vec![DOCUMENT]
            }
            // A function such as `id` can give any node of the document.
            _ if yields(call) != Yields::Values => {
                self.read(arguments, context);
                self.require(&[DOCUMENT], Need::Subtree);
                vec![DOCUMENT]
            }
            [] => self.read(&[&Kind::ContextItem.into()], context),
            _ => self.read(arguments, context),
        }
    }

    fn path(&mut self, members: &[Expr], context: &[usize], goes_on: bool) -> Vec<usize> {
        let mut found = context.to_vec();
        for (index, member) in members.iter().enumerate() {
            found = match &member.kind {
                Kind::Step(step) => self.step(
                    step,
                    &found,
                    members.get(index + 1).map_or(goes_on, goes_down),
                ),
                _ => self.of(member, &found),
            };
        }
        found
    }

    fn step(&mut self, step: &Step, context: &[usize], goes_on: bool) -> Vec<usize> {
        let (test, predicates) = test_of(step);
        let found = match step.axis {
            Axis::Child | Axis::Attribute => self.below(context, false, test),
            Axis::Descendant => self.below(context, true, test),
            Axis::Itself => self.narrowed(context, &test),
            Axis::DescendantOrSelf => [
                self.narrowed(context, &test),
                self.below(context, true, test),
            ]
            .concat(),
            Axis::Parent => {
                let parents = self.parents(context);
                self.narrowed(&parents, &test)
            }
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let parents = self.parents(context);
                self.require(&parents, Need::Uncut);
                self.below(&parents, false, test)
            }
            Axis::Ancestor | Axis::AncestorOrSelf => {
                let mut all = self.below(&[DOCUMENT], true, Test::Element(None));
                all.push(DOCUMENT);
                all.extend(context.iter().filter(|_| step.axis == Axis::AncestorOrSelf));
                self.narrowed(&all, &test)
            }
            Axis::Following | Axis::Preceding => {
                self.require(&[DOCUMENT], Need::Uncut);
                self.below(&[DOCUMENT], true, test)
            }
        };
        if !(goes_on && step.axis.goes_down() && predicates.is_empty()) {
            self.require(&found, Need::Node);
        }
        if !predicates.iter().all(analysis::is_plain_test) {
            self.require(context, Need::Uncut);
        }
        self.of_all(predicates, &found);
        united(found)
    }

    fn below(&mut self, from: &[usize], descends: bool, test: Test) -> Vec<usize> {
        let is_same =
            |place: &Place| place.from == from && place.descends == descends && place.test == test;
        if let Some(known) = self.places.iter().position(is_same) {
            return vec![known];
        }
        if self.places.len() == MAX_PLACES {
            self.require(&[DOCUMENT], Need::Subtree);
            return Vec::new();
        }
        self.places.push(Place {
            from: from.to_vec(),
            descends,
            test,
            need: Need::Passage,
        });
        vec![self.places.len() - 1]
    }

    fn narrowed(&mut self, places: &[usize], test: &Test) -> Vec<usize> {
        let narrow = |&id: &usize| {
            let Place {
                from,
                descends,
                test: own,
                ..
            } = &self.places[id];
            match (own, test) {
                (_, Test::Any) | (Test::Document, Test::Document) => vec![id],
                (Test::Document, _) | (_, Test::Document) => Vec::new(),
                (Test::Any, _) | (Test::Element(None), Test::Element(_)) => {
                    self.below(&from.clone(), *descends, test.clone())
                }
                _ => vec![id],
            }
        };
        places.iter().flat_map(narrow).collect()
    }

    fn parents(&mut self, places: &[usize]) -> Vec<usize> {
        let mut parents = Vec::new();
        for &id in places {
            let from = self.places[id].from.clone();
            parents.extend(from.iter().filter(|&&parent| parent == DOCUMENT));
            parents.extend(self.narrowed(&from, &Test::Element(None)));
            if self.places[id].descends {
                parents.extend(self.below(&from, true, Test::Element(None)));
            }
        }
        united(parents)
    }

    fn require(&mut self, places: &[usize], need: Need) {
        for &id in places {
            self.places[id].need = need.max(self.places[id].need);
        }
    }
}

fn united(mut places: Vec<usize>) -> Vec<usize> {
    places.sort_unstable();
    places.dedup();
    places
}

/// Whether a member of a path starts with steps that go down, and so does not look at its context.
fn goes_down(member: &Expr) -> bool {
    match &member.kind {
        Kind::Step(step) => step.axis.goes_down(),
        Kind::Path(members) => {
            goes_down(&members[0])
                && yields(member) == Yields::Nodes
                && !members.iter().any(analysis::uses_position)
        }
        Kind::Sequence(members) | Kind::List(ListOperator::Union, members) => {
            members.iter().all(goes_down)
        }
        _ => false,
    }
}

/// Gives the step's test, and the predicates that it does not cover.
fn test_of(step: &Step) -> (Test, &[Expr]) {
    let local_of = |name: &Option<Name>| name.as_ref().map(|name| vec![name.local.clone()]);
    let mut locals: Locals = match &step.test {
        NodeTest::Name(Name { local, .. }) | NodeTest::Local(local) => Some(vec![local.clone()]),
        NodeTest::AnyName | NodeTest::InNamespace(_) => None,
        NodeTest::Kind(kind) => {
            let test = match kind {
                KindTest::Attribute(name, _) => Test::Attribute(local_of(name)),
                _ if step.axis == Axis::Attribute => Test::Attribute(None),
                KindTest::Element(name, ..) => Test::Element(local_of(name)),
                KindTest::Document(_) => Test::Document,
                KindTest::Node => Test::Any,
                _ => Test::Leaf,
            };
            return (test, &step.predicates);
        }
    };
    let mut predicates = &step.predicates[..];
    while let Some(named) = predicates.first().and_then(locals_meeting) {
        locals.get_or_insert(named);
        predicates = &predicates[1..];
    }
    match step.axis {
        Axis::Attribute => (Test::Attribute(locals), predicates),
        _ => (Test::Element(locals), predicates),
    }
}

/// The local names that can meet a test which asks only for the context node's name.
fn locals_meeting(test: &Expr) -> Option<Vec<String>> {
    use Operator::{General, Value};
    match &test.kind {
        Kind::List(ListOperator::Or, operands) => {
            let each = operands.iter().map(locals_meeting);
            Some(each.collect::<Option<Vec<Vec<String>>>>()?.concat())
        }
        Kind::Step(step) if step.axis == Axis::Itself && step.predicates.is_empty() => {
            match test_of(step).0 {
                Test::Element(locals) => locals,
                _ => None,
            }
        }
        Kind::Binary(General(Comparison::Equal) | Value(Comparison::Equal), call, name) => {
            let is_own = call.calls("name local-name")
                && (call.children().iter()).all(|node| node.kind == Kind::ContextItem);
            let local = analysis::string(name)?.rsplit(':').next()?;
            is_own.then(|| vec![local.to_owned()])
        }
        _ => None,
    }
}

//! The places that steps lead to.

use super::{DOCUMENT, Locals, Need, Place, Reach, Test, united};
use crate::xpath::analysis::{self, Yields, yields};
use crate::xpath::ast::{
    Axis, Comparison, Expr, Kind, KindTest, ListOperator, Name, NodeTest, Operator, Step,
};

/// A query with more places is taken to see everything.
const MAX_PLACES: usize = 1024;

impl Reach {
    pub(super) fn path(
        &mut self,
        members: &[Expr],
        context: &[usize],
        goes_on: bool,
    ) -> Vec<usize> {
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

    pub(super) fn step(&mut self, step: &Step, context: &[usize], goes_on: bool) -> Vec<usize> {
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

    pub(super) fn below(&mut self, from: &[usize], descends: bool, test: Test) -> Vec<usize> {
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

    pub(super) fn require(&mut self, places: &[usize], need: Need) {
        for &id in places {
            self.places[id].need = need.max(self.places[id].need);
        }
    }
}

/// Whether a member of a path starts with steps that go down, and so does not look at its context.
pub fn goes_down(member: &Expr) -> bool {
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

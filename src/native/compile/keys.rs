//! Finds the predicates that the table's indexes can stand in for, to narrow a step's nodes.

use crate::native::program::{Comparand, Key, Op, Predicate, Probe, Scope, Step, Values, along};
use crate::native::values::{Constant, Item};
use crate::statistics::NodeKind;
use crate::table::{Schema, Tag, TagSet};
use crate::xpath::ast::{Axis, Comparison, Operator};

/// The conditions that can narrow the candidates before any test is made. A test that can fail must see
/// every candidate, so none after it counts.
pub fn keys(tests: &[Op], candidates: &TagSet, schema: &Schema) -> Vec<Key> {
    Finder(schema).in_all(tests.iter(), &Values::of(candidates))
}

/// The nodes that a path with no predicate gives, if each belongs to just the candidate that it lies in.
pub fn owned_values(path: &Op, candidates: &TagSet, schema: &Schema) -> Option<Values> {
    let values = Finder(schema).reach(path, &Values::of(candidates), &mut |_, _| None)?;
    let is_plain = match (schema.by_path, values.levels) {
        (true, Some(_)) => true,
        (true, None) => {
            along(Axis::Descendant, candidates.clone(), true, schema).is_disjoint(candidates)
        }
        (false, levels) => levels.is_some_and(|levels| levels <= 1),
    };
    (is_plain && !values.are_texts).then_some(values)
}

impl Values {
    fn of(tags: &TagSet) -> Self {
        Self {
            tags: tags.clone(),
            levels: Some(0),
            are_texts: false,
        }
    }
}

struct Finder<'a>(&'a Schema);

/// It is told the predicates on a path with the nodes that they test, and may refuse them.
type OnPredicates<'f> = &'f mut dyn FnMut(&[Predicate], &Values) -> Option<()>;

fn conjuncts(test: &Op) -> &[Op] {
    match test {
        Op::Logic(false, operands) => operands,
        _ => std::slice::from_ref(test),
    }
}

/// The items of an operand that is known as it is compiled, or that are of their type.
fn typical(op: &Op) -> Option<&Constant> {
    match op {
        Op::Constant(constant) => Some(constant),
        Op::Shared(sharing) if matches!(sharing.scope, Scope::Query(_)) => typical(&sharing.inner),
        _ => None,
    }
}

/// A general comparison, or a value comparison whose left side has at most one item.
fn comparison(test: &Op) -> Option<(Comparison, &Op, &Op)> {
    match test {
        Op::General(how, nodes, value, _) => Some((*how, nodes, value)),
        Op::Binary(Operator::Value(how), nodes, value, _) => {
            let Op::Convert(nodes, _) = &**nodes else {
                return None;
            };
            let value = match &**value {
                Op::Convert(value, _) => value,
                value => value,
            };
            let items = &typical(value)?.items;
            let is_text = items.len() == 1 && items.get(0).as_text().is_some();
            (is_text && matches!(**nodes, Op::Context | Op::Step(_)))
                .then_some((*how, nodes, value))
        }
        _ => None,
    }
}

impl Finder<'_> {
    /// The nodes that a path gives, if it only goes down.
    fn reach(&self, path: &Op, from: &Values, on: OnPredicates<'_>) -> Option<Values> {
        let tested = |predicates: &[Predicate], nodes: Values, on: OnPredicates<'_>| {
            (predicates.is_empty() || on(predicates, &nodes).is_some()).then_some(nodes)
        };
        match path {
            Op::Context => Some(from.clone()),
            _ if from.are_texts => None,
            Op::Step(step) => tested(&step.predicates, self.step(step, from)?, on),
            Op::Filter(nodes, predicates) => tested(predicates, self.reach(nodes, from, on)?, on),
            Op::Path(left, right) => self.reach(right, &self.reach(left, from, on)?, on),
            Op::Sequence(members) => {
                // A predicate on one member says nothing of what the others give.
                let mut each = members
                    .iter()
                    .map(|own| self.reach(own, from, &mut |_, _| None));
                let first = each.next()??;
                each.try_fold(first, |all, one| {
                    let one = one.filter(|one| one.are_texts == all.are_texts)?;
                    Some(Values {
                        tags: &all.tags | &one.tags,
                        levels: all.levels.filter(|_| all.levels == one.levels),
                        ..all
                    })
                })
            }
            _ => None,
        }
    }

    fn step(&self, step: &Step, from: &Values) -> Option<Values> {
        let schema = self.0;
        let tags = step.goes_down().then(|| step.reach(&from.tags, schema))?;
        if !schema.each(&tags).all(Tag::is_listed) {
            let is_text = schema.each(&tags).all(|tag| tag.kind == NodeKind::Text);
            return (is_text && step.axis() == Axis::Child).then(|| Values {
                are_texts: true,
                ..from.clone()
            });
        }
        let down = |levels: usize, (axis, _): &(Axis, TagSet)| match axis {
            Axis::Child | Axis::Attribute => Some(levels + 1),
            Axis::Itself => Some(levels),
            _ => None,
        };
        Some(Values {
            tags,
            levels: from
                .levels
                .and_then(|own| step.moves.iter().try_fold(own, down)),
            are_texts: false,
        })
    }

    fn in_all<'o>(&self, tests: impl Iterator<Item = &'o Op>, from: &Values) -> Vec<Key> {
        let mut keys = Vec::new();
        for test in tests.flat_map(conjuncts) {
            if self.cannot_fail(test, from, false) {
                keys.extend(self.in_test(test, from));
                continue;
            }
            // Its own probe is only used for texts, with which it cannot fail.
            let compared = comparison(test).filter(|_| self.cannot_fail(test, from, true));
            keys.extend(compared.and_then(|(how, nodes, value)| {
                let values = self.reach(nodes, from, &mut |_, _| Some(()))?;
                let probes = vec![self.probe(how, values, value)?];
                Some(Key { probes })
            }));
            break;
        }
        keys
    }

    fn in_test(&self, test: &Op, from: &Values) -> Vec<Key> {
        let mut keys = Vec::new();
        let mut add_inner = |predicates: &[Predicate], nodes: &Values| {
            keys.extend(self.in_all(predicates.iter().map(|own| &own.test), nodes));
            Some(())
        };
        match (test, comparison(test)) {
            (Op::Logic(true, operands), _) => {
                let first = |operand| self.in_all([operand].into_iter(), from).into_iter().next();
                let each: Option<Vec<Key>> = operands.iter().map(first).collect();
                let probes = each.map(|each| each.into_iter().flat_map(|key| key.probes).collect());
                keys.extend(probes.map(|probes| Key { probes }));
            }
            (Op::Exists(nodes), _) => drop(self.reach(nodes, from, &mut add_inner)),
            (_, Some((how, nodes, value))) => {
                let values = self.reach(nodes, from, &mut add_inner);
                let probe = values.and_then(|values| self.probe(how, values, value));
                keys.splice(0..0, probe.map(|own| Key { probes: vec![own] }));
            }
            _ => drop(self.reach(test, from, &mut add_inner)),
        }
        keys
    }

    fn probe(&self, how: Comparison, values: Values, value: &Op) -> Option<Probe> {
        let comparand = match value {
            Op::Constant(constant) => {
                Comparand::Literal(Constant::new(constant.items.clone()).into())
            }
            Op::Global(id) => Comparand::Global(*id),
            Op::Shared(sharing) => match sharing.scope {
                Scope::Query(place) => Comparand::Once(place),
                _ => return None,
            },
            _ => return None,
        };
        let is_numeric = self.are_numbers(&values);
        let has_number =
            || typical(value).is_some_and(|own| own.items.iter().any(|own| own.is_number()));
        let is_useful = how == Comparison::Equal || how != Comparison::NotEqual && has_number();
        is_useful.then_some(Probe {
            values,
            how,
            comparand,
            is_numeric,
        })
    }

    /// Whether it is a test that raises no error on any of these nodes. With `is_hopeful`, a computed
    /// operand is taken for texts.
    fn cannot_fail(&self, test: &Op, from: &Values, is_hopeful: bool) -> bool {
        let path = |nodes: &Op| {
            self.reach(nodes, from, &mut |predicates, nodes| {
                let is_safe = |own: &Predicate| {
                    matches!(&own.test, Op::Constant(place) if place.items.len() == 1)
                        || self.cannot_fail(&own.test, nodes, false)
                };
                predicates.iter().all(is_safe).then_some(())
            })
        };
        match (test, comparison(test)) {
            (Op::Logic(_, operands), _) => operands
                .iter()
                .all(|own| self.cannot_fail(own, from, false)),
            (Op::Not(operand) | Op::Exists(operand), _) => self.cannot_fail(operand, from, false),
            (_, Some((_, nodes, value))) => path(nodes).is_some_and(|values| {
                let takes = |item: Item<'_>| match item {
                    Item::String(_) => true,
                    _ => item.is_number() && self.are_numbers(&values),
                };
                let is_single = || match nodes {
                    Op::Step(step) => {
                        step.moves.len() == 1
                            && step.axis() == Axis::Attribute
                            && self.has_one_name(&values.tags)
                    }
                    _ => true,
                };
                (matches!(test, Op::General(..)) || is_single())
                    && typical(value).map_or(is_hopeful && value.is_constant(), |own| {
                        own.items.iter().all(takes)
                    })
            }),
            _ => path(test).is_some(),
        }
    }

    fn are_numbers(&self, values: &Values) -> bool {
        self.0.each(&values.tags).all(|tag| tag.is_numeric)
    }

    fn has_one_name(&self, tags: &TagSet) -> bool {
        let mut names = self.0.each(tags).map(|tag| (tag.local(), &tag.uri));
        names
            .next()
            .is_none_or(|first| names.all(|name| name == first))
    }
}

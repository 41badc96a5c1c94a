//! Finds the predicates that the table's fingerprints can stand in for, to narrow a step's nodes.

use crate::native::program::{Key, Op};
use crate::native::values::Item;
use crate::statistics::NodeKind;
use crate::table::{Schema, TagSet, text};
use crate::xpath::ast::{Axis, Comparison};

/// A key has at most this many strings, since each takes a pass over the fingerprints.
const MAX_KEY_STRINGS: usize = 4;

/// The tests for equal strings that can narrow the candidates before any test is made. A test that
/// can fail must see every candidate, so none after it counts.
pub fn keys(tests: &[Op], candidates: &TagSet, schema: &Schema) -> Vec<Key> {
    let conjuncts = tests.iter().flat_map(|test| match test {
        Op::Logic(false, operands) => &operands[..],
        _ => std::slice::from_ref(test),
    });
    let safe = conjuncts.take_while(|test| test.cannot_fail(candidates, schema));
    let key = |test: &Op| {
        let Op::General(Comparison::Equal, nodes, value, _) = test else {
            return None;
        };
        let Op::Constant(strings) = &**value else {
            return None;
        };
        let fingerprint =
            |place: usize| Some(text::fingerprint(strings.items.get(place).text().ok()?));
        let fingerprints = (0..strings.items.len())
            .map(fingerprint)
            .collect::<Option<Vec<u16>>>()?;
        let (levels, tags) = nodes.children_with_values(candidates, schema)?;
        (fingerprints.len() <= MAX_KEY_STRINGS).then_some(Key {
            levels,
            tags,
            fingerprints,
        })
    };
    safe.filter_map(key).collect()
}

impl Op {
    /// For a path of plain child and attribute steps, how many levels down the nodes lie whose
    /// fingerprints stand for its values, and their tags.
    fn children_with_values(&self, from: &TagSet, schema: &Schema) -> Option<(usize, TagSet)> {
        match self {
            Self::Context => Some((0, from.clone())),
            Self::Path(left, right) => {
                let (levels, from) = left
                    .children_with_values(from, schema)
                    .filter(|_| left.is_listed())?;
                right
                    .children_with_values(&from, schema)
                    .map(|(more, tags)| (levels + more, tags))
            }
            Self::Step(step)
                if step.predicates.is_empty()
                    && step
                        .moves
                        .iter()
                        .all(|(axis, _)| matches!(axis, Axis::Child | Axis::Attribute)) =>
            {
                let is_text = schema
                    .each(&step.moves[0].1)
                    .all(|tag| tag.kind == NodeKind::Text);
                // An element has its one text's fingerprint, or none at all.
                match step.is_by_path {
                    true => Some((step.moves.len(), step.reach(from, schema))),
                    false => is_text.then(|| (0, from.clone())),
                }
            }
            _ => None,
        }
    }

    fn is_listed(&self) -> bool {
        match self {
            Self::Step(step) => step.is_by_path,
            Self::Path(_, right) => right.is_listed(),
            _ => true,
        }
    }

    /// Whether it is a test that raises no error on any node with these tags.
    fn cannot_fail(&self, from: &TagSet, schema: &Schema) -> bool {
        match self {
            Self::Logic(_, operands) => operands
                .iter()
                .all(|operand| operand.cannot_fail(from, schema)),
            Self::Not(operand) | Self::Exists(operand) => operand.cannot_fail(from, schema),
            Self::General(_, nodes, value, _) => {
                match (nodes.children_with_values(from, schema), &**value) {
                    (Some((_, tags)), Self::Constant(values)) => {
                        (0..values.items.len()).all(|place| match values.items.get(place) {
                            Item::String(_) => true,
                            _ => schema.each(&tags).all(|tag| tag.is_numeric),
                        })
                    }
                    _ => false,
                }
            }
            _ => self.children_with_values(from, schema).is_some(),
        }
    }
}

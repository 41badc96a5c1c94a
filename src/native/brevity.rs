//! Tells the streams that are likely to be over at once.

use super::program::{Base, Lookup, Op, Pipeline, Predicate, Stage, Stream};
use crate::table::Schema;
use crate::xpath::ast::Axis;

/// The nodes that a plain lookup finds have no more than this many inside, in the mean.
const SMALL_SUBTREE: u64 = 16_384;

impl Pipeline {
    /// The lookup that leaves out everything but what lies around its candidates, and its stage.
    pub fn leading_lookup(&self) -> Option<(usize, &Lookup)> {
        matches!(self.base, Base::Documents).then_some(())?;
        let steps = self.stages.iter().map_while(|stage| match stage {
            Stage::Step(_, lookup) => Some(lookup.as_deref()),
            _ => None,
        });
        steps
            .enumerate()
            .find_map(|(place, lookup)| Some((place, lookup?)))
    }

    /// Whether it can skip the ranges in which it has nothing to start from.
    pub fn can_skip(&self) -> bool {
        match &self.base {
            Base::Set(_) => true,
            Base::Combined(_, operands) => operands.iter().all(Self::can_skip),
            _ => self.leading_lookup().is_some(),
        }
    }
}

impl Stream {
    /// Whether a slice of it takes a short time, however large the database is.
    pub fn is_bounded(&self, schema: &Schema) -> bool {
        let Some((_, lookup)) = self.nodes.leading_lookup() else {
            return matches!(self.nodes.base, Base::Once | Base::Items(_))
                && matches!(self.tail, Some(Op::Context | Op::Constant(_)));
        };
        let is_plain = |stage: &Stage| match stage {
            Stage::Step(..) => true,
            Stage::Inside(_, op) | Stage::Filter(_, op) => op.stays_near(),
        };
        (schema.each(&lookup.tags)).all(|tag| tag.subtree_nodes <= SMALL_SUBTREE * tag.count)
            && self.nodes.stages.iter().all(is_plain)
            && self.tail.as_ref().is_none_or(Op::stays_near)
    }
}

impl Op {
    /// Whether it looks at each node below its context only a few times, and calls nothing costly.
    fn stays_near(&self) -> bool {
        let all = |ops: &[Self]| ops.iter().all(Self::stays_near);
        let tests = |predicates: &[Predicate]| predicates.iter().all(|own| own.test.stays_near());
        match self {
            Self::Context | Self::Position | Self::Last => true,
            Self::Constant(constant) => constant.items.len() <= 8,
            Self::Shared(sharing) => matches!(sharing.inner, Self::Constant(_)),
            Self::Step(step) => {
                let is_near = |(axis, _): &(Axis, _)| {
                    matches!(axis, Axis::Child | Axis::Attribute | Axis::Itself)
                };
                step.moves.iter().all(is_near) && tests(&step.predicates)
            }
            Self::Filter(items, predicates) => items.stays_near() && tests(predicates),
            Self::Path(left, right)
            | Self::General(_, left, right, _)
            | Self::Binary(_, left, right, _) => left.stays_near() && right.stays_near(),
            Self::Sequence(members) | Self::Logic(_, members) => all(members),
            Self::Not(inner)
            | Self::Exists(inner)
            | Self::Count(inner)
            | Self::Convert(inner, _) => inner.stays_near(),
            Self::Call(call) => {
                matches!(call.name, "string" | "string-join" | "concat" | "cell")
                    && all(&call.arguments)
            }
            _ => false,
        }
    }
}

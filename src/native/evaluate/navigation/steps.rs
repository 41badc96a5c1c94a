//! A step with its predicates. It looks no further along the axis than they can need.

use super::axes::Take;
use crate::image::NodeId;
use crate::native::Result;
use crate::native::evaluate::{Evaluator, Focus, rows_where};
use crate::native::program::{Counting, Predicate, Step};
use crate::native::values::{Column, Items, MAX_COLUMN_NODES, nodes_fit};
use crate::xpath::ast::Axis;

/// A search along a long axis first looks at this many nodes, and then at this many times more.
const FIRST_LOOK: usize = 4;
/// Most subtrees are small, and are best searched at once.
const FIRST_LOOK_DOWN: usize = 64;
const GROWTH: usize = 8;

impl<'a> Evaluator<'a> {
    /// Each row needs only its first `enough` nodes, in the direction of the axis.
    pub fn step(
        &self,
        step: &'a Step,
        focus: &Focus<'a>,
        enough: Option<usize>,
    ) -> Result<Column<'a>> {
        let plain = step
            .predicates
            .iter()
            .take_while(|predicate| predicate.counting == Counting::No);
        let (plain, counting) = step.predicates.split_at(plain.count());
        let first = counting.first().map(|predicate| predicate.counting);
        let needed = first.map_or(enough, Counting::bound);
        let first_look = step.moves.iter().find_map(|(axis, _)| match axis {
            Axis::Following | Axis::Preceding | Axis::FollowingSibling | Axis::PrecedingSibling => {
                Some(FIRST_LOOK)
            }
            Axis::Descendant | Axis::DescendantOrSelf => Some(FIRST_LOOK_DOWN),
            _ => None,
        });
        let (nodes, rest) = match (plain, first, needed) {
            ([], Some(Counting::OnlyLast), _) => (
                self.generate(step, focus, nearest(!step.is_reverse(), 1))?,
                &counting[1..],
            ),
            ([], _, Some(count)) => {
                let is_settled = usize::from(first == Some(Counting::OnlyFirst));
                (
                    self.generate(step, focus, nearest(step.is_reverse(), count))?,
                    &counting[is_settled..],
                )
            }
            _ => match needed.zip(first_look) {
                Some((count, look)) => (
                    self.search(step, plain, focus, count, count.max(look))?,
                    counting,
                ),
                None => (self.generate(step, focus, Take::All)?, &step.predicates[..]),
            },
        };
        self.filter(nodes, rest, step.is_reverse(), focus)
    }

    /// All the nodes on the step's axis that pass its node test.
    pub fn candidates(&self, step: &'a Step, focus: &Focus<'a>) -> Result<Column<'a>> {
        self.generate(step, focus, Take::All)
    }

    /// Each row has children of any parents, in document order.
    pub fn among_siblings(
        &self,
        column: Column<'a>,
        predicates: &'a [Predicate],
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let parent = |node: &NodeId| {
            self.table(*node)
                .parent(node.pre())
                .map(|pre| node.with(pre))
        };
        let (mut owners, mut ends, mut families) = (Vec::new(), Vec::new(), Vec::new());
        let mut nodes = column.items.nodes()?.to_vec();
        for (row, range) in (0..).zip(column.ranges()) {
            self.guard.check()?;
            nodes[range.clone()].sort_by_cached_key(parent);
            for family in nodes[range].chunk_by(|one, next| parent(one) == parent(next)) {
                ends.push(ends.last().unwrap_or(&0) + family.len() as u32);
                owners.push(row);
            }
            families.push(ends.len() as u32);
        }
        let children = Column {
            ends,
            items: Items::Nodes(nodes),
        };
        self.filter(children, predicates, false, &focus.picked(&owners)?)?
            .regrouped(&families)
            .in_document_order()
    }

    fn generate(&self, step: &'a Step, focus: &Focus<'a>, take: Take) -> Result<Column<'a>> {
        // One more node than fits is enough to fail, and an axis can have the whole database.
        let most = MAX_COLUMN_NODES + 1;
        let take = match take {
            Take::All => Take::First(most),
            Take::First(count) => Take::First(count.min(most)),
            Take::Last(count) => Take::Last(count.min(most)),
        };
        let mut contexts = focus.items.nodes()?;
        let rows = contexts.len();
        let (mut ends, mut found) = (Vec::with_capacity(rows), Vec::new());
        let (mut from, mut to): (Vec<u32>, _) = (Vec::new(), Vec::with_capacity(rows));
        while let Some(&first) = contexts.first() {
            let others = (self.tables.len() > 1)
                .then(|| (contexts.iter()).position(|node| node.segment() != first.segment()));
            let own;
            (own, contexts) = contexts.split_at(others.flatten().unwrap_or(contexts.len()));
            from.clear();
            from.extend(own.iter().map(|node| node.pre()));
            let (mut stepper, earlier_rows) = (self.stepper(step, first.segment()), ends.len());
            while let rest @ [next, ..] = &from[ends.len() - earlier_rows..] {
                let mut end_row = |length: usize| ends.push((found.len() + length) as u32);
                if stepper.along_run(rest, (u32::MAX, take), &mut to, &mut end_row)? == 0 {
                    stepper.along(*next, &(0..u32::MAX), take, &mut to);
                    end_row(to.len());
                }
                nodes_fit(found.len() + to.len())?;
                self.guard.check()?;
            }
            found.extend(to.iter().map(|&pre| first.with(pre)));
            to.clear();
        }
        let items = Items::Nodes(found);
        Ok(Column { ends, items })
    }

    /// Finds at least the `needed` nearest nodes that pass, among the nearest `look` or beyond.
    fn search(
        &self,
        step: &'a Step,
        tests: &'a [Predicate],
        focus: &Focus<'a>,
        needed: usize,
        look: usize,
    ) -> Result<Column<'a>> {
        let seen = self.generate(step, focus, nearest(step.is_reverse(), look))?;
        let has_more: Vec<bool> = seen.ranges().map(|range| range.len() == look).collect();
        let found = self.filter(seen, tests, false, focus)?;
        let is_open = found
            .ranges()
            .zip(has_more)
            .map(|(range, has_more)| has_more && range.len() < needed);
        let is_open: Vec<bool> = is_open.collect();
        let open = rows_where(&is_open, true);
        if open.is_empty() {
            return Ok(found);
        }
        let further = self.search(
            step,
            tests,
            &*focus.selected(&open)?,
            needed,
            look.saturating_mul(GROWTH),
        )?;
        let (near, far, mut far_rows) = (
            found.items.nodes()?,
            further.items.nodes()?,
            further.ranges(),
        );
        Column::from_node_rows(found.rows(), |row, out| {
            out.extend_from_slice(match is_open[row] {
                true => &far[far_rows.next().unwrap_or_default()],
                false => &near[found.range(row)],
            });
            Ok(())
        })
    }
}

fn nearest(is_reverse: bool, count: usize) -> Take {
    if is_reverse {
        Take::Last(count)
    } else {
        Take::First(count)
    }
}

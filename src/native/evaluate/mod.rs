//! Evaluates operators on batches.
//!
//! A [`Focus`] has one context item for each row, and an operator turns it into a column with one
//! sequence for each row. A path or a predicate spreads the items of such a column out into the rows
//! of a new focus, so nested loops become passes over arrays. This is the loop lifting of
//! MonetDB/XQuery. [`pipeline`] selects the nodes of one range, which are the outermost rows.
//! [`steps`], [`axes`] and [`runs`] move through the table, and [`compare`] and [`functions`] work on the
//! values that [`atomizing`] gives.

mod atomizing;
mod axes;
mod batches;
mod compare;
mod cursor;
mod focus;
mod functions;
mod pipeline;
mod runs;
mod steps;
mod window;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use super::allowance::room_for;
use super::gather::Gathered;
use super::program::{Counting, Dialect, Op, Predicate, SetOperator};
use super::values::{Column, Constant, Item, Items, WRONG_TYPE};
use super::{Abort, Guard, Result, Shared};
use crate::hashing::HashMap;
use crate::image::NodeId;
use crate::table::Reader;
use batches::{Results, in_batches};
pub use focus::Focus;

/// What is found for a node with this many inside is kept, since several ranges ask for it.
const SHARED_NODES: u32 = 4096;

pub struct Evaluator<'a> {
    shared: &'a Shared,
    guard: &'a Guard,
    /// Each segment has one.
    tables: Vec<Reader<'a>>,
    targets: RefCell<axes::TargetCache<'a>>,
    /// Each operator that depends only on a document has its value on the latest one here.
    per_document: RefCell<HashMap<usize, (NodeId, Arc<Constant>)>>,
}

fn booleans<'a>(truths: Vec<bool>) -> Column<'a> {
    Column::each(Items::Values(
        truths.into_iter().map(Item::Boolean).collect(),
    ))
}

fn rows_where(truths: &[bool], wanted: bool) -> Vec<u32> {
    let rows = (0..).zip(truths).filter(|(_, truth)| **truth == wanted);
    rows.map(|(row, _)| row).collect()
}

/// The effective boolean value of a row.
#[inline]
fn truth(column: &Column<'_>, row: usize) -> Result<bool> {
    match column.values(row) {
        [] => Ok(!column.range(row).is_empty()),
        [Item::Node(_), ..] => Ok(true),
        [only] => Ok(only.truth()),
        _ => Err(Abort::Error("several values have no truth")),
    }
}

impl<'a> Evaluator<'a> {
    pub fn new(shared: &'a Shared) -> Self {
        Self {
            shared,
            guard: &shared.guard,
            tables: shared.collection.readers(),
            targets: RefCell::default(),
            per_document: RefCell::default(),
        }
    }

    #[inline(always)]
    pub fn table(&self, node: NodeId) -> &Reader<'a> {
        &self.tables[node.segment()]
    }

    pub fn document(&self, node: NodeId) -> NodeId {
        node.with(self.table(node).document(node.pre()))
    }

    pub fn dialect(&self) -> Dialect {
        self.shared.program.dialect
    }

    pub fn evaluate(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Column<'a>> {
        self.guard.check()?;
        room_for(0)?;
        let rows = focus.rows();
        if rows == 0 {
            return Ok(Column::default());
        }
        match op {
            Op::Constant(_) | Op::Global(_) => {
                let items = self.constant(op)?.ok_or(WRONG_TYPE)?.items.borrowed()?;
                if let Items::Values(values) = &items
                    && let [only] = &values[..]
                {
                    return Ok(Column::each(Items::Values(vec![only.clone(); rows])));
                }
                let (length, ends) = (items.len(), vec![items.len() as u32]);
                let once = Column { ends, items };
                if rows == 1 {
                    Ok(once)
                } else {
                    once.rearranged(rows, |_| 0..length)
                }
            }
            Op::PerDocument(id, inner) => Column::from_rows_of(rows, |row| {
                Ok(self.per_document(*id, inner, focus, row)?.items.clone())
            }),
            Op::Context => Ok(Column::each(focus.items.clone())),
            Op::Position | Op::Last => {
                let number = |place: &[u32; 2]| {
                    Item::Integer(place[usize::from(matches!(op, Op::Last))].into())
                };
                Ok(Column::each(Items::Values(
                    focus.places.iter().map(number).collect(),
                )))
            }
            Op::Variable(slot) => Ok(Column::clone(&focus.variables[*slot])),
            Op::Step(step) => self.step(step, focus, None),
            Op::Path(left, right) => self
                .map(&self.evaluate(left, focus)?, right, focus)?
                .in_document_order(),
            Op::Map(left, right) => self.map(&self.evaluate(left, focus)?, right, focus),
            Op::Filter(base, predicates) => {
                let items = match &**base {
                    Op::Step(step) if !step.is_reverse() => {
                        self.step(step, focus, predicates[0].counting.bound())?
                    }
                    base => self.evaluate(base, focus)?,
                };
                self.filter(items, predicates, false, focus)
            }
            Op::Sequence(members) => {
                let members = members.iter().map(|member| self.evaluate(member, focus));
                Column::interleaved(members.collect::<Result<_>>()?, rows)
            }
            Op::Set(operator, left, right) => self.combine(*operator, left, right, focus),
            Op::If(parts) => {
                let truths = self.test(&parts[0], focus)?;
                let branch = |wanted: bool| {
                    self.on_rows(&parts[2 - usize::from(wanted)], focus, &truths, wanted)
                };
                Column::interleaved(vec![branch(true)?, branch(false)?], rows)
            }
            Op::Let(value, body) => {
                self.evaluate(body, &focus.binding(self.evaluate(value, focus)?))
            }
            Op::For(values, body) => {
                let (values, mut results) = (self.evaluate(values, focus)?, Results::default());
                let owners = values.owners();
                in_batches(owners.len(), |batch| {
                    results.add(|| self.evaluate(body, &focus.looping(&values, &owners, batch)?))
                })?;
                results.regrouped(&values.ends)
            }
            Op::Binary(operator, left, right) => self.binary(*operator, left, right, focus),
            Op::Lookup(index, keys) => self.look_up(*index, keys, focus),
            Op::Id(index, keys, node) => self.by_id(*index, keys, node, focus),
            Op::Call(function, arguments) => self.call(function, arguments, focus),
            Op::Logic(..) | Op::Not(_) | Op::Exists(_) | Op::Some(..) | Op::General(..) => {
                self.test(op, focus).map(booleans)
            }
        }
    }

    /// The operator's truth for each row.
    pub fn test(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Vec<bool>> {
        match op {
            _ if focus.rows() == 0 => Ok(Vec::new()),
            Op::Logic(decisive, operands) => {
                let mut truths = self.test(&operands[0], focus)?;
                for operand in &operands[1..] {
                    let open = rows_where(&truths, !decisive);
                    let decided = self.test(operand, &*focus.selected(&open)?)?;
                    open.iter()
                        .zip(decided)
                        .for_each(|(&row, truth)| truths[row as usize] = truth);
                }
                Ok(truths)
            }
            Op::Not(operand) => Ok(self
                .test(operand, focus)?
                .into_iter()
                .map(|truth| !truth)
                .collect()),
            Op::Step(_) | Op::Path(..) => self.exists(op, focus),
            Op::Exists(operand) => self.exists(operand, focus),
            Op::Some(values, body) => {
                let values = self.evaluate(values, focus)?;
                let (owners, mut truths) = (values.owners(), vec![false; focus.rows()]);
                in_batches(owners.len(), |batch| {
                    if owners[batch.clone()]
                        .iter()
                        .any(|&row| !truths[row as usize])
                    {
                        let held =
                            self.test(body, &focus.looping(&values, &owners, batch.clone())?)?;
                        owners[batch]
                            .iter()
                            .zip(held)
                            .for_each(|(&row, held)| truths[row as usize] |= held);
                    }
                    Ok(())
                })?;
                Ok(truths)
            }
            Op::General(how, left, right) => self.general(*how, left, right, focus),
            _ => {
                let column = self.evaluate(op, focus)?;
                (0..column.rows()).map(|row| truth(&column, row)).collect()
            }
        }
    }

    fn exists(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Vec<bool>> {
        let column = match op {
            Op::Step(step) => self.step(step, focus, Some(1))?,
            Op::Path(left, right) => {
                let mut nodes = self.evaluate(left, focus)?;
                nodes.retain(&self.truths(&nodes, focus, |inner| self.exists(right, inner))?);
                nodes
            }
            _ => self.evaluate(op, focus)?,
        };
        Ok(column.ranges().map(|range| !range.is_empty()).collect())
    }

    /// The value of an operator that is the same for every row of every batch.
    fn constant(&self, op: &'a Op) -> Result<Option<&'a Constant>> {
        match op {
            Op::Constant(constant) => Ok(Some(constant)),
            Op::Global(id) => match self.shared.global(*id)? {
                Gathered::Items(constant) => Ok(Some(constant)),
                _ => Err(WRONG_TYPE),
            },
            _ => Ok(None),
        }
    }

    fn per_document(
        &self,
        id: usize,
        op: &'a Op,
        focus: &Focus<'a>,
        row: usize,
    ) -> Result<Arc<Constant>> {
        let node = focus.items.nodes()?[row];
        let end = |document: NodeId| document.with(self.table(document).end(document.pre()));
        if let Some((document, value)) = self.per_document.borrow().get(&id)
            && (*document..end(*document)).contains(&node)
        {
            return Ok(value.clone());
        }
        let document = self.document(node);
        let make = || {
            let column = self.evaluate(op, &Focus::of(vec![document]))?;
            column.items.check_copy_fits()?;
            Ok(Constant::new(column.items.into_owned()))
        };
        // A database can have millions of small documents, whose values must not all be kept.
        let value = match end(document).pre() - document.pre() >= SHARED_NODES {
            true => self.shared.remembered(id, document, make)?,
            false => Arc::new(make()?),
        };
        (self.per_document.borrow_mut()).insert(id, (document, value.clone()));
        Ok(value)
    }

    /// Evaluates the operator only on the rows that have the wanted truth. The others get nothing.
    fn on_rows(
        &self,
        op: &'a Op,
        focus: &Focus<'a>,
        truths: &[bool],
        wanted: bool,
    ) -> Result<Column<'a>> {
        let column = self.evaluate(op, &*focus.selected(&rows_where(truths, wanted))?)?;
        let mut evaluated = 0;
        let count = |truth: &bool| {
            evaluated += u32::from(*truth == wanted);
            evaluated
        };
        Ok(column.regrouped(&truths.iter().map(count).collect::<Vec<u32>>()))
    }

    /// Makes each item of the column a context item, in batches. `None` asks for no positions.
    fn spread(
        &self,
        column: &Column<'a>,
        is_reverse: Option<bool>,
        focus: &Focus<'a>,
        mut each: impl FnMut(&Focus<'a>) -> Result<()>,
    ) -> Result<()> {
        let needs_owners = is_reverse.is_some() || !focus.variables.is_empty();
        let owners = if needs_owners {
            column.owners()
        } else {
            Vec::new()
        };
        in_batches(column.items.len(), |batch| {
            each(&focus.inside(column, &owners, batch, is_reverse)?)
        })
    }

    /// Tests each item of the column. A node that many rows lead to is tested once.
    fn truths(
        &self,
        column: &Column<'a>,
        focus: &Focus<'a>,
        test: impl Fn(&Focus<'a>) -> Result<Vec<bool>>,
    ) -> Result<Vec<bool>> {
        let mut truths = Vec::with_capacity(column.items.len());
        let mut add = |inner: &Focus<'a>| test(inner).map(|more| truths.extend(more));
        match &column.items {
            Items::Nodes(nodes)
                if focus.variables.is_empty() && !nodes.is_sorted_by(|a, b| a < b) =>
            {
                let distinct = pipeline::ordered(nodes.clone());
                in_batches(distinct.len(), |batch| {
                    add(&Focus::of(distinct[batch].to_vec()))
                })?;
                let truth = |node: &NodeId| truths[distinct.partition_point(|other| other < node)];
                Ok(nodes.iter().map(truth).collect())
            }
            _ => self.spread(column, None, focus, add).map(|()| truths),
        }
    }

    fn map(&self, column: &Column<'a>, op: &'a Op, focus: &Focus<'a>) -> Result<Column<'a>> {
        let mut results = Results::default();
        let direction = (!matches!(op, Op::Step(_))).then_some(false);
        self.spread(column, direction, focus, |inner| {
            results.add(|| self.evaluate(op, inner))
        })?;
        results.regrouped(&column.ends)
    }

    fn filter(
        &self,
        mut column: Column<'a>,
        predicates: &'a [Predicate],
        is_reverse: bool,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        for Predicate { test, counting } in predicates {
            let mut keeps = Vec::new();
            match counting {
                Counting::No => {
                    keeps = self.truths(&column, focus, |inner| self.test(test, inner))?
                }
                _ => self.spread(&column, Some(is_reverse), focus, |inner| {
                    self.counting_test(test, inner)
                        .map(|more| keeps.extend(more))
                })?,
            }
            column.retain(&keeps);
        }
        Ok(column)
    }

    /// A number selects the item at that position.
    fn counting_test(&self, test: &'a Op, focus: &Focus<'a>) -> Result<Vec<bool>> {
        let column = self.evaluate(test, focus)?;
        let holds = |row: usize| match column.values(row) {
            [number @ (Item::Integer(_) | Item::Decimal(_) | Item::Double(_))] => {
                Ok(number.double()? == f64::from(focus.places[row][0]))
            }
            _ => truth(&column, row),
        };
        (0..column.rows()).map(holds).collect()
    }

    fn combine(
        &self,
        operator: SetOperator,
        left: &'a Op,
        right: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let left = self.evaluate(left, focus)?.in_document_order()?;
        let is_needed = |range: Range<usize>| operator == SetOperator::Union || !range.is_empty();
        let needs: Vec<bool> = left.ranges().map(is_needed).collect();
        let right = self
            .on_rows(right, focus, &needs, true)?
            .in_document_order()?;
        let (ours, theirs) = (left.items.nodes()?, right.items.nodes()?);
        Column::from_node_rows(left.rows(), |row, nodes| {
            operator.apply(&ours[left.range(row)], &theirs[right.range(row)], nodes);
            Ok(())
        })
    }
}

impl SetOperator {
    /// Both lists are in document order, and so is what is appended.
    fn apply<T: Copy + Ord>(self, left: &[T], right: &[T], out: &mut Vec<T>) {
        let mut right = right.iter().copied().peekable();
        for &node in left {
            while let Some(before) = right.next_if(|&other| other < node) {
                out.extend((self == Self::Union).then_some(before));
            }
            let is_common = right.next_if_eq(&node).is_some();
            out.extend(
                (self == Self::Union || is_common == (self == Self::Intersect)).then_some(node),
            );
        }
        out.extend(right.filter(|_| self == Self::Union));
    }
}

impl Counting {
    /// No item after this position passes.
    pub fn bound(self) -> Option<usize> {
        match self {
            Self::OnlyFirst => Some(1),
            Self::UpTo(position) => Some(position),
            _ => None,
        }
    }
}

//! Evaluates operators on batches.
//!
//! A [`Focus`] has one context item for each row, and an operator turns it into a column with one
//! sequence for each row. A path or a predicate spreads the items of such a column out into the rows
//! of a new focus, so nested loops become passes over arrays. This is the loop lifting of
//! MonetDB/XQuery. [`navigation`] moves through the table. [`compare`], [`joins`] and [`calls`] work on
//! the values that [`atomizing`] gives. [`locating`] finds those in the table's indexes, on which
//! [`by_value`] and [`searching`] answer calls for many rows at once. [`sharing`] evaluates once what many rows have in common, and
//! [`laziness`] decides which errors count.

mod atomizing;
mod batches;
mod by_value;
mod calls;
mod compare;
mod focus;
mod joins;
mod laziness;
mod locating;
mod navigation;
mod searching;
mod sets;
mod sharing;
mod spreading;

use std::cell::{Cell, RefCell};

use super::allowance::room_for;
use super::fault::fault;
use super::functions::SiblingRanks;
use super::program::{Counting, Op, Predicate, Step};
use super::values::serialization::Serializer;
use super::values::{Column, Item, Items};
use super::{Abort, Dialect, Guard, Result, Shared};
use crate::hashing::HashMap;
use crate::image::NodeId;
use crate::table::Reader;
use batches::{Results, in_batches};
pub use focus::Focus;
use focus::UNKNOWN_SIZE;
pub use navigation::Candidates;

pub struct Evaluator<'a> {
    pub shared: &'a Shared,
    pub guard: &'a Guard,
    /// Each segment has one.
    tables: Vec<Reader<'a>>,
    takes_indexes: bool,
    locator: RefCell<locating::Locator<'a>>,
    /// Each call is known by its address.
    memos: RefCell<HashMap<usize, by_value::Memo<'a>>>,
    targets: RefCell<navigation::TargetCache<'a>>,
    recent: RefCell<sharing::Recent>,
    pub sibling_ranks: RefCell<SiblingRanks>,
    /// Items are being evaluated one by one, after an error.
    is_lazy: Cell<bool>,
    /// The last tree that it has made had this.
    birth: Cell<(u64, u64)>,
    stack_start: usize,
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

#[cold]
fn no_truth(first: &Item<'_>) -> Abort {
    fault(
        "FORG0006",
        format!(
            "several values, from {} on, are neither true nor false",
            first.described()
        ),
    )
}

/// The effective boolean value of a row.
#[inline]
pub fn truth(column: &Column<'_>, row: usize) -> Result<bool> {
    match column.values(row) {
        [] => Ok(!column.range(row).is_empty()),
        [only] => only.truth(),
        [first, ..] if first.is_node() => Ok(true),
        [first, ..] => Err(no_truth(first)),
    }
}

fn has_bound(predicates: &[Predicate]) -> bool {
    predicates
        .iter()
        .any(|predicate| predicate.counting.bound().is_some())
}

impl<'a> Evaluator<'a> {
    /// `start` tells its job from the others, and grows with their order.
    pub fn new(shared: &'a Shared, start: u64) -> Self {
        let tables = shared.collection.readers();
        Self {
            shared,
            guard: &shared.guard,
            takes_indexes: tables.iter().all(Reader::takes_indexes),
            tables,
            locator: RefCell::default(),
            memos: RefCell::default(),
            targets: RefCell::default(),
            recent: RefCell::default(),
            sibling_ranks: RefCell::default(),
            is_lazy: Cell::new(false),
            birth: Cell::new((start, 0)),
            stack_start: std::ptr::from_ref(&start).addr(),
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

    pub fn serializer(&self) -> Serializer<'_, 'a> {
        Serializer {
            tables: &self.tables,
            dialect: self.dialect(),
            guard: self.guard,
        }
    }

    pub fn next_birth(&self) -> (u64, u64) {
        self.birth.update(|(start, count)| (start, count + 1));
        self.birth.get()
    }

    pub fn evaluate(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Column<'a>> {
        self.guard.check()?;
        room_for(0)?;
        let rows = focus.rows();
        if rows == 0 {
            return Ok(Column::default());
        }
        match op {
            Op::Constant(_) | Op::Global(_) | Op::Shared(_) => self.spelled_out(op, focus),
            Op::Raise(abort) => Err(abort.clone()),
            Op::Last if focus.places.iter().any(|place| place[1] == UNKNOWN_SIZE) => {
                Err(Abort::Mistyped)
            }
            Op::Context => Ok(Column::each(focus.items.clone())),
            Op::Position | Op::Last => {
                let number = |place: &[u32; 2]| {
                    Item::Integer(place[usize::from(matches!(op, Op::Last))].into())
                };
                Ok(Column::each(Items::Values(
                    focus.places.iter().map(number).collect(),
                )))
            }
            Op::Variable(slot) => focus.variables[*slot].read(),
            Op::Step(Step { predicates, .. }) | Op::Filter(_, predicates)
                if has_bound(predicates) =>
            {
                self.or_lazily(
                    || self.filtered(op, focus),
                    || self.one_by_one(op, focus, usize::MAX),
                )
            }
            Op::Step(_) | Op::Filter(..) => self.filtered(op, focus),
            Op::AnyStep(step) => self.any_step(&step.0, &step.1, focus),
            Op::MixedPath(left, right, at) => self.mixed_path(left, right, *at, focus),
            Op::Outermost(axis, nodes) => self.outermost(*axis, self.evaluate(nodes, focus)?),
            Op::AmongSiblings(nodes, predicates) => {
                self.among_siblings(self.evaluate(nodes, focus)?, predicates, focus)
            }
            Op::Part(part) => self.part(part, focus),
            Op::Path(left, right) => self
                .map(&self.evaluate(left, focus)?, right, focus)?
                .in_document_order(),
            Op::Map(left, right) => self.map(&self.evaluate(left, focus)?, right, focus),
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
            Op::Caught(op) => self.caught(op, focus),
            Op::Let(value, body) => self.evaluate(body, &focus.binding(self.caught(value, focus)?)),
            Op::For(values, body) => {
                let (values, mut results) = (self.evaluate(values, focus)?, Results::default());
                let owners = values.owners();
                in_batches(owners.len(), |batch| {
                    results.add(|| self.evaluate(body, &focus.looping(&values, &owners, batch)?))
                })?;
                results.regrouped(&values.ends)
            }
            Op::Binary(operator, left, right, at) => self
                .binary(*operator, left, right, focus)
                .map_err(|abort| abort.at(*at)),
            Op::Count(items) => self.count(items, focus),
            Op::Rank(axis, nodes) => self.rank(*axis, nodes, focus),
            Op::Join(join) => self.join(join, focus),
            Op::Id(index, keys, node) => self.by_id(index, keys, node, focus),
            Op::Convert(items, conversion) => {
                let items = self.evaluate(items, focus)?;
                conversion
                    .apply(self, items)
                    .map_err(|abort| abort.at(conversion.at))
            }
            Op::Call(call) => self.call(call, focus),
            Op::Function(lambda) => self.closures(lambda, focus),
            Op::Logic(..) | Op::Not(_) | Op::Exists(_) | Op::Some(..) | Op::General(..) => {
                self.test(op, focus).map(booleans)
            }
        }
    }

    /// A step or a filter, with all its items at once.
    fn filtered(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Column<'a>> {
        let (base, predicates) = match op {
            Op::Step(step) => return self.step(step, focus, None),
            Op::Filter(base, predicates) => (&**base, predicates),
            _ => return Err(Abort::Mistyped),
        };
        let items = match base {
            Op::Step(step) if !step.is_reverse() => {
                self.step(step, focus, predicates[0].counting.bound())?
            }
            base => self.evaluate(base, focus)?,
        };
        self.filter(items, predicates, false, focus)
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
            Op::Some(items, body) => {
                let holds = |focus: &Focus<'a>, item| {
                    Ok(self.test(body, &focus.binding(Column::each(Items::of(vec![item]))))?[0])
                };
                self.or_lazily(
                    || self.some(items, body, focus),
                    || self.any_by_one(items, focus, holds),
                )
            }
            Op::General(how, left, right, at) => {
                let holds = |focus: &Focus<'a>, item| {
                    Ok(self.general(*how, Column::each(Items::of(vec![item])), right, focus)?[0])
                };
                let all = || self.general(*how, self.evaluate(left, focus)?, right, focus);
                self.or_lazily(all, || self.any_by_one(left, focus, holds))
                    .map_err(|abort| abort.at(*at))
            }
            _ => {
                let column = match op {
                    Op::Call(call) => match self.search_for(call, focus)? {
                        Some(truths) => return Ok(truths),
                        None => self.call_by_value(call, focus)?,
                    },
                    _ => self.evaluate(op, focus)?,
                };
                (0..column.rows()).map(|row| truth(&column, row)).collect()
            }
        }
    }

    fn some(&self, items: &'a Op, body: &'a Op, focus: &Focus<'a>) -> Result<Vec<bool>> {
        let items = self.evaluate(items, focus)?;
        let (owners, mut truths) = (items.owners(), vec![false; focus.rows()]);
        in_batches(owners.len(), |batch| {
            if owners[batch.clone()]
                .iter()
                .any(|&row| !truths[row as usize])
            {
                let held = self.test(body, &focus.looping(&items, &owners, batch.clone())?)?;
                (owners[batch].iter().zip(held))
                    .for_each(|(&row, held)| truths[row as usize] |= held);
            }
            Ok(())
        })?;
        Ok(truths)
    }

    fn exists(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Vec<bool>> {
        let at_once = || {
            let column = match op {
                Op::Step(step) => self.step(step, focus, Some(1))?,
                Op::Path(left, right) => {
                    let mut nodes = self.evaluate(left, focus)?;
                    nodes.retain(&self.truths(&nodes, focus, |inner| self.exists(right, inner))?);
                    nodes
                }
                _ => {
                    let sequences = self.sequences(op, focus)?;
                    return Ok((0..focus.rows())
                        .map(|row| sequences.length(row) > 0)
                        .collect());
                }
            };
            Ok(column.ranges().map(|range| !range.is_empty()).collect())
        };
        self.or_lazily(at_once, || self.any_by_one(op, focus, |_, _| Ok(true)))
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

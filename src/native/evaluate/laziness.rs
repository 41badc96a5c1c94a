//! Keeps an error from counting where the query has no need of the item that has it.
//!
//! A batch evaluates all its items at once. If that fails where only the first few are needed, the
//! operator is evaluated again, one item at a time and no further than necessary.

use std::sync::Arc;

use super::{Evaluator, Focus};
use crate::native::program::{Counting, Op, Predicate};
use crate::native::values::{Column, Item, Items, fits};
use crate::native::{Abort, Result};

/// It gives whether it wants more items.
type Visit<'v, 'a> = &'v mut dyn FnMut(Item<'a>) -> Result<bool>;

impl<'a> Evaluator<'a> {
    pub(super) fn or_lazily<T>(
        &self,
        eager: impl FnOnce() -> Result<T>,
        lazy: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if self.is_lazy.get() {
            return lazy();
        }
        let error = match eager() {
            Err(error @ Abort::Error(_)) => error,
            outcome => return outcome,
        };
        self.is_lazy.set(true);
        let outcome = lazy();
        self.is_lazy.set(false);
        // That says that `last()` has asked for all the items after all.
        outcome.map_err(|abort| {
            if abort == Abort::Mistyped {
                error
            } else {
                abort
            }
        })
    }

    /// Each row has at least its first `most` items, if it has that many.
    pub fn first_items(&self, op: &'a Op, focus: &Focus<'a>, most: usize) -> Result<Column<'a>> {
        match most {
            usize::MAX => self.evaluate(op, focus),
            _ => self.or_lazily(
                || self.evaluate(op, focus),
                || self.one_by_one(op, focus, most),
            ),
        }
    }

    pub(super) fn one_by_one(
        &self,
        op: &'a Op,
        focus: &Focus<'a>,
        most: usize,
    ) -> Result<Column<'a>> {
        let column = self.rows(focus.rows(), |row, out| {
            let start = out.len();
            let mut keep = |item: Item<'a>| {
                out.push(item);
                fits(size_of_val(&out[..])).map(|()| out.len() - start < most)
            };
            if most > 0 {
                self.walk(op, &focus.only(row)?, true, &mut keep)?;
            }
            Ok(())
        });
        column.map(Column::narrowed)
    }

    /// For each row, whether any of the operator's items is wanted.
    pub(super) fn any_by_one(
        &self,
        op: &'a Op,
        focus: &Focus<'a>,
        is_wanted: impl Fn(&Focus<'a>, Item<'a>) -> Result<bool>,
    ) -> Result<Vec<bool>> {
        let any = |row: usize| {
            let focus = focus.only(row)?;
            let has_ended = self.walk(op, &focus, false, &mut |item| {
                is_wanted(&focus, item).map(|own| !own)
            })?;
            Ok(!has_ended)
        };
        (0..focus.rows()).map(any).collect()
    }

    /// Visits the items of the focus's one row, and gives whether it has come to their end.
    fn walk(
        &self,
        op: &'a Op,
        focus: &Focus<'a>,
        in_order: bool,
        visit: Visit<'_, 'a>,
    ) -> Result<bool> {
        self.guard.check()?;
        let mut position = 0;
        match op {
            Op::Sequence(members) => members.iter().try_fold(true, |goes_on, member| {
                Ok(goes_on && self.walk(member, focus, in_order, visit)?)
            }),
            Op::If(parts) => self.walk(
                &parts[2 - usize::from(self.test(&parts[0], focus)?[0])],
                focus,
                in_order,
                visit,
            ),
            Op::Let(value, body) => self.walk(
                body,
                &focus.binding(self.caught(value, focus)?),
                in_order,
                visit,
            ),
            Op::For(items, body) => self.walk(items, focus, in_order, &mut |item| {
                self.walk(
                    body,
                    &focus.binding(Column::each(Items::of(vec![item]))),
                    in_order,
                    visit,
                )
            }),
            Op::Path(left, right) if in_order && !(left.cannot_nest() && right.stays_inside()) => {
                self.visit_all(op, focus, visit)
            }
            Op::Path(left, right) | Op::Map(left, right) => self.walk(
                left,
                focus,
                in_order || !matches!(**right, Op::Step(_)),
                &mut |item| {
                    position += 1;
                    self.walk(right, &focus.with_item(item, position), in_order, visit)
                },
            ),
            Op::Filter(items, predicates) => {
                self.walk_filtered(predicates, focus, visit, &mut |test| {
                    self.walk(items, focus, true, test)
                })
            }
            Op::Step(step) => {
                let mut nodes = self.candidates(step, focus)?.items.into_nodes()?;
                if step.is_reverse() {
                    nodes.reverse();
                }
                let mut each = |test: Visit<'_, 'a>| {
                    nodes.iter().try_fold(true, |goes_on, &node| {
                        Ok(goes_on && test(Item::Node(node))?)
                    })
                };
                if !(in_order && step.is_reverse()) {
                    return self.walk_filtered(&step.predicates, focus, visit, &mut each);
                }
                let mut passed = Vec::new();
                let mut keep = |node: Item<'a>| {
                    passed.push(node);
                    Ok(true)
                };
                self.walk_filtered(&step.predicates, focus, &mut keep, &mut each)?;
                passed
                    .into_iter()
                    .try_rfold(true, |goes_on, node| Ok(goes_on && visit(node)?))
            }
            _ => self.visit_all(op, focus, visit),
        }
    }

    fn visit_all(&self, op: &'a Op, focus: &Focus<'a>, visit: Visit<'_, 'a>) -> Result<bool> {
        let items = self.evaluate(op, focus)?.items;
        (0..items.len()).try_fold(true, |goes_on, index| {
            Ok(goes_on && visit(items.cloned(index))?)
        })
    }

    fn walk_filtered(
        &self,
        predicates: &'a [Predicate],
        focus: &Focus<'a>,
        visit: Visit<'_, 'a>,
        each: &mut dyn FnMut(Visit<'_, 'a>) -> Result<bool>,
    ) -> Result<bool> {
        let (mut positions, mut goes_on) = (vec![0; predicates.len()], true);
        each(&mut |item| {
            let mut is_last = false;
            for (predicate, position) in predicates.iter().zip(&mut positions) {
                *position += 1;
                is_last |= predicate
                    .counting
                    .bound()
                    .is_some_and(|bound| *position as usize >= bound);
                let inner = focus.with_item(item.clone(), *position);
                let truths = match predicate.counting {
                    Counting::No => self.test(&predicate.test, &inner),
                    _ => self.counting_test(&predicate.test, &inner),
                };
                if !truths.map_err(|abort| abort.at(predicate.at))?[0] {
                    return Ok(!is_last);
                }
            }
            goes_on = visit(item)?;
            Ok(goes_on && !is_last)
        })?;
        Ok(goes_on)
    }

    /// A row that has an error gets an item that stands for it.
    pub(super) fn caught(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Column<'a>> {
        match self.evaluate(op, focus) {
            Err(Abort::Error(fault)) if focus.rows() == 1 => {
                Ok(Column::each(Items::Values(vec![Item::Failed(Arc::new(
                    *fault,
                ))])))
            }
            Err(Abort::Error(_)) => Column::from_rows_of(focus.rows(), |row| {
                Ok(self.caught(op, &focus.only(row)?)?.items)
            }),
            outcome => outcome,
        }
    }
}

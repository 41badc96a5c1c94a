//! Makes the items of a column the rows of a new focus, to map or to filter them.

use super::batches::{Results, in_batches};
use super::{Evaluator, Focus, navigation, truth};
use crate::image::NodeId;
use crate::native::Result;
use crate::native::program::{Counting, Op, Predicate};
use crate::native::values::{Column, Items};

impl<'a> Evaluator<'a> {
    /// Makes each item of the column a context item, in batches. `None` asks for no positions.
    pub(super) fn spread(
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
    pub(super) fn truths(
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
                let distinct = navigation::ordered(nodes.clone());
                in_batches(distinct.len(), |batch| {
                    add(&Focus::of(distinct[batch].to_vec()))
                })?;
                let truth = |node: &NodeId| truths[distinct.partition_point(|other| other < node)];
                Ok(nodes.iter().map(truth).collect())
            }
            _ => self.spread(column, None, focus, add).map(|()| truths),
        }
    }

    pub(super) fn map(
        &self,
        column: &Column<'a>,
        op: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let mut results = Results::default();
        let direction = (!matches!(op, Op::Step(_))).then_some(false);
        self.spread(column, direction, focus, |inner| {
            results.add(|| self.evaluate(op, inner))
        })?;
        results.regrouped(&column.ends)
    }

    pub(super) fn filter(
        &self,
        mut column: Column<'a>,
        predicates: &'a [Predicate],
        is_reverse: bool,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        for Predicate { test, counting, at } in predicates {
            let mut keeps = Vec::new();
            let tested = match counting {
                Counting::No => self
                    .truths(&column, focus, |inner| self.test(test, inner))
                    .map(|all| keeps = all),
                _ => self.spread(&column, Some(is_reverse), focus, |inner| {
                    self.counting_test(test, inner)
                        .map(|more| keeps.extend(more))
                }),
            };
            tested.map_err(|abort| abort.at(*at))?;
            column.retain(&keeps);
        }
        Ok(column)
    }

    /// A number selects the item at that position.
    pub(super) fn counting_test(&self, test: &'a Op, focus: &Focus<'a>) -> Result<Vec<bool>> {
        let column = self.evaluate(test, focus)?;
        let holds = |row: usize| match column.values(row) {
            [number] if number.is_number() => {
                Ok(number.double()? == f64::from(focus.places[row][0]))
            }
            _ => truth(&column, row),
        };
        (0..column.rows()).map(holds).collect()
    }
}

//! Calls of kernels, and of the functions that are values.

use super::focus::Variable;
use super::{Evaluator, Focus, booleans};
use crate::native::fault::type_error;
use crate::native::functions::{self, Arguments, Call, Kernel};
use crate::native::program::Lambda;
use crate::native::values::{Closure, Column, Item};
use crate::native::{Abort, Result};

/// A function can call itself without end. The threads that evaluate have far more stack than this.
const MAX_STACK_BYTES: usize = 4 << 20;

impl<'a> Evaluator<'a> {
    pub(super) fn call(&self, call: &'a Call, focus: &Focus<'a>) -> Result<Column<'a>> {
        match self.search_for(call, focus)? {
            Some(truths) => Ok(booleans(truths)),
            None => self.call_by_value(call, focus),
        }
    }

    pub(super) fn call_by_value(&self, call: &'a Call, focus: &Focus<'a>) -> Result<Column<'a>> {
        if call.shortcuts.goes_by_value
            && let Some(column) = self.by_value(call, focus)?
        {
            return Ok(column);
        }
        self.call_kernel(call, focus)
    }

    pub(super) fn call_kernel(&self, call: &'a Call, focus: &Focus<'a>) -> Result<Column<'a>> {
        let columns = call.arguments.iter().map(|op| match call.kernel {
            Kernel::Batch(_) => self.evaluate(op, focus),
            _ => self.evaluate(op, focus)?.widened(),
        });
        let columns = columns
            .collect::<Result<Vec<_>>>()
            .map_err(|abort| abort.at(call.at))?;
        let arguments = |row: usize| Arguments::new(self, call, &columns, row);
        let column = match call.kernel {
            Kernel::Value(kernel) => self.rows(focus.rows(), |row, out| {
                kernel(&arguments(row)).map(|item| out.extend(item))
            }),
            Kernel::Values(kernel) => {
                self.rows(focus.rows(), |row, out| kernel(&arguments(row), out))
            }
            Kernel::Batch(kernel) => kernel(self, call, columns),
        };
        column
            .map(Column::narrowed)
            .map_err(|abort| abort.at(call.at))
    }

    /// Makes the rows in turn, unless the query has ended. Any of them may take long.
    #[inline]
    pub fn rows(
        &self,
        rows: usize,
        mut make: impl FnMut(usize, &mut Vec<Item<'a>>) -> Result<()>,
    ) -> Result<Column<'a>> {
        Column::from_rows(rows, |row, out| {
            self.guard.check()?;
            make(row, out)
        })
    }

    pub(super) fn closures(&self, lambda: &Lambda, focus: &Focus<'a>) -> Result<Column<'a>> {
        self.rows(focus.rows(), |row, out| {
            let variables = lambda.captures.iter().map(|&slot| &focus.variables[slot]);
            let captured = variables
                .map(|own| own.bound.column.owned_row(own.row(row)))
                .collect();
            Closure::of(lambda.body, lambda.arity, captured).map(|function| out.push(function))
        })
    }

    /// Calls each row's function, map or array. Rows with the same body are evaluated together.
    pub fn apply(&self, functions: &[Item<'a>], arguments: Vec<Column<'a>>) -> Result<Column<'a>> {
        if self
            .stack_start
            .abs_diff(std::ptr::from_ref(&arguments).addr())
            > MAX_STACK_BYTES
        {
            return Err(Abort::Inexact("a function calls itself very often"));
        }
        let variables = Vec::from_iter(arguments.into_iter().map(Variable::new));
        let (mut all, mut bytes) = (Column::default(), 0);
        for run in functions.chunk_by(|one, next| matches!((one, next), (Item::Function(one), Item::Function(next)) if one.body == next.body)) {
            let rows = Vec::from_iter((all.rows()..all.rows() + run.len()).map(|row| row as u32));
            let given = variables.iter().map(|variable| variable.picked(&rows));
            let arity = functions::arity(&run[0])?;
            if arity != variables.len() {
                return Err(type_error(format!("the function takes {arity} arguments, and gets {}", variables.len())));
            }
            let results = match &run[0] {
                Item::Function(function) => {
                    let mut focus = Focus::absent(run.len());
                    focus.variables = captured(run)?.into_iter().chain(given).collect();
                    self.evaluate(&self.shared.program.bodies[function.body], &focus)?
                }
                container => {
                    let keys = self.atomized(variables[0].picked(&rows).read()?)?;
                    let [key] = keys.values(0) else {
                        return Err(type_error(format!("{} takes one key, and gets {}", container.described(), keys.items.len())));
                    };
                    self.rows(1, |_, out| functions::look_up(container, key, self.dialect(), out))?
                }
            };
            all.append(results, &mut bytes);
            crate::native::values::fits(bytes)?;
        }
        Ok(all)
    }
}

/// The variables that the functions have kept. Rows with the very same function share them.
fn captured<'a>(functions: &[Item<'a>]) -> Result<Vec<Variable<'a>>> {
    let (mut distinct, mut rows): (Vec<&Closure>, Vec<u32>) = (Vec::new(), Vec::new());
    for function in functions {
        let Item::Function(own) = function else {
            return Err(Abort::Mistyped);
        };
        if distinct
            .last()
            .is_none_or(|last| !std::ptr::eq(*last, &**own))
        {
            distinct.push(own);
        }
        rows.push(distinct.len() as u32 - 1);
    }
    let variable = |place: usize| {
        let column = Column::from_rows_of(distinct.len(), |row| {
            Ok(distinct[row].captured[place].clone())
        })?;
        Ok(Variable::new(column).picked(&rows))
    };
    (0..distinct[0].captured.len()).map(variable).collect()
}

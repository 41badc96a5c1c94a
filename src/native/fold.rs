//! An aggregate of items that lie in several tables. Each table gives a share, and the shares are
//! folded in order.

use super::fault::At;
use super::functions::cells::add_value;
use super::values::serialization::Serializer;
use super::values::{Accumulator, Aggregate, Item};
use super::{Abort, Dialect, Guard, Result, Yield};
use crate::budget::Reservation;
use crate::xpath::analysis::{self, Yields, yields};
use crate::xpath::ast::{Expr, Kind, Name};
use crate::xpath::cell::Form;

#[derive(Clone, Copy)]
enum Step {
    Aggregate(Aggregate),
    CountDistinct,
    /// The result is this truth if any share has it, and otherwise its opposite.
    Any(bool),
}

pub struct Fold {
    step: Step,
    dialect: Dialect,
    accumulator: Accumulator<'static>,
    is_decided: bool,
    at: At,
}

fn only_argument(call: &Expr) -> Option<&Expr> {
    match &call.kind {
        Kind::Call(_, arguments) if arguments.len() == 1 => arguments[0].as_ref(),
        _ => None,
    }
}

fn values_of(items: &Expr) -> Expr {
    let data = |items: Expr| Kind::Call(Name::standard("data"), vec![Some(items)]).into();
    match yields(items) {
        Yields::Nodes => analysis::mapped(items.clone(), Some(data(Kind::ContextItem.into()))),
        Yields::Values => items.clone(),
        _ => data(items.clone()),
    }
}

impl Fold {
    /// If the query is an aggregate, this also gives its items, and the query for a table's share.
    pub fn of(query: &Expr, dialect: Dialect) -> Option<(Self, &Expr, Expr)> {
        let items = only_argument(query)?;
        let on_values =
            |aggregate: Aggregate| (Step::Aggregate(aggregate), items, values_of(items));
        let (step, items, share) = match only_argument(items) {
            Some(inner) if query.calls("count") && items.calls("distinct-values") => {
                (Step::CountDistinct, inner, values_of(inner))
            }
            _ if query.calls("count") => (Step::Aggregate(Aggregate::Sum), items, query.clone()),
            _ if query.calls("exists empty") => {
                (Step::Any(query.calls("exists")), items, query.clone())
            }
            _ => on_values(Aggregate::of(query.called()?.id)?),
        };
        let fold = Self {
            step,
            dialect,
            accumulator: Accumulator::new(
                match step {
                    Step::Aggregate(aggregate) => aggregate,
                    _ => Aggregate::Distinct,
                },
                dialect,
            ),
            at: query.at,
            is_decided: false,
        };
        Some((fold, items, share))
    }

    /// Takes what a job of a share has yielded. `memory` grows with the distinct values.
    pub fn add(&mut self, share: Yield, memory: &mut Reservation) -> Result<()> {
        let Yield::Items(items) = share else {
            return Ok(());
        };
        for item in items.into_values() {
            match self.step {
                Step::Any(truth) => self.is_decided |= item.truth()? == truth,
                _ => self
                    .accumulator
                    .add(item)
                    .map_err(|abort| abort.at(self.at))?,
            }
        }
        (memory.resize(self.accumulator.bytes).then_some(())).ok_or(Abort::TooLarge)
    }

    /// Whether no further share can change the result.
    pub fn is_decided(&self) -> bool {
        self.is_decided
    }

    /// Gives the text of each item of the result, or the cell of this form that holds it.
    pub fn finish(self, cells: Option<Form>, guard: &Guard) -> Result<Vec<Vec<u8>>> {
        let items = match self.step {
            Step::Aggregate(_) => self.accumulator.finish()?,
            Step::CountDistinct => {
                let distinct = self.accumulator.finish()?;
                vec![Item::Integer(distinct.len() as i64)]
            }
            Step::Any(truth) => vec![Item::Boolean(self.is_decided == truth)],
        };
        let (tables, dialect) = (&[], self.dialect);
        let serializer = Serializer {
            tables,
            dialect,
            guard,
        };
        let text = |item: Item<'_>| match cells {
            Some(form) => {
                let mut cell = Vec::new();
                add_value(form, &item, &mut cell).map(|()| cell)
            }
            None => Ok(serializer.in_answer(&item)?.into_owned()),
        };
        items.into_iter().map(text).collect()
    }
}

//! Sums, extremes and distinct values, from atomic values that come in order.

use std::cmp::Ordering;

use super::atomic::{arithmetic, cast, numbers};
use super::{Item, Key, Sought};
use crate::hashing::IndexSet;
use crate::native::fault::fault;
use crate::native::{Abort, Dialect, Result};
use crate::xpath::Atomic;
use crate::xpath::ast::Operator;
use crate::xpath::functions::Builtin;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aggregate {
    Sum,
    Average,
    Minimum,
    Maximum,
    Distinct,
}

pub struct Accumulator<'a> {
    aggregate: Aggregate,
    dialect: Dialect,
    /// This is the result so far.
    kept: Vec<Item<'a>>,
    count: i64,
    seen: IndexSet<Key<'static>>,
    /// The distinct values take about this much memory.
    pub bytes: usize,
}

impl Aggregate {
    pub fn of(function: Builtin) -> Option<Self> {
        Some(match function {
            Builtin::Sum => Self::Sum,
            Builtin::Avg => Self::Average,
            Builtin::Min => Self::Minimum,
            Builtin::Max => Self::Maximum,
            Builtin::DistinctValues => Self::Distinct,
            _ => return None,
        })
    }

    /// The values that its result depends on, in the form that it reads them in.
    pub fn narrowed(self, values: Vec<Item<'_>>, dialect: Dialect) -> Result<Vec<Item<'_>>> {
        // The order of a sum changes its rounding, so its terms stay apart.
        if let Self::Sum | Self::Average = self {
            return values.into_iter().map(typed).collect();
        }
        let mut accumulator = Accumulator::new(self, dialect);
        values
            .into_iter()
            .try_for_each(|value| accumulator.add(value))?;
        accumulator.finish()
    }
}

#[inline]
fn typed(item: Item<'_>) -> Result<Item<'_>> {
    match item {
        Item::Untyped(_) => item.numeric(),
        other => Ok(other),
    }
}

#[cold]
fn unfit(item: &Item<'_>, other: &Item<'_>) -> Abort {
    let message = match std::ptr::addr_eq(item, other) {
        true => format!("this function does not take {}", item.described()),
        false => format!(
            "this function cannot combine {} with {}",
            other.described(),
            item.described()
        ),
    };
    fault("FORG0006", message)
}

impl<'a> Accumulator<'a> {
    pub fn new(aggregate: Aggregate, dialect: Dialect) -> Self {
        Self {
            aggregate,
            dialect,
            kept: Vec::new(),
            count: 0,
            seen: IndexSet::default(),
            bytes: 0,
        }
    }

    #[inline]
    pub fn add(&mut self, item: Item<'a>) -> Result<()> {
        if self.aggregate == Aggregate::Distinct {
            return self.add_distinct(item);
        }
        self.count += 1;
        let is_sum = matches!(self.aggregate, Aggregate::Sum | Aggregate::Average);
        match (&mut self.kept[..], &item) {
            ([Item::Double(sum)], Item::Double(term)) if is_sum => {
                *sum += term;
                return Ok(());
            }
            ([Item::Integer(sum)], &Item::Integer(term))
                if is_sum && sum.checked_add(term).is_some() =>
            {
                *sum += term;
                return Ok(());
            }
            _ => {}
        }
        let (item, before) = (typed(item)?, self.kept.pop());
        let next = match self.aggregate {
            Aggregate::Sum | Aggregate::Average => self.sum(before, item)?,
            _ => self.extreme(before, item)?,
        };
        self.kept.push(next);
        Ok(())
    }

    fn add_distinct(&mut self, item: Item<'a>) -> Result<()> {
        let key = item.key(self.dialect)?;
        if !self.seen.contains(&Sought(&key)) {
            self.bytes += item.bytes() + key.bytes();
            self.seen.insert(key.into_owned());
            self.kept.push(item);
        }
        Ok(())
    }

    #[inline]
    fn sum(&self, sum: Option<Item<'a>>, term: Item<'a>) -> Result<Item<'a>> {
        match (&sum, &term) {
            (Some(sum), _) if sum.is_number() && term.is_number() => {
                numbers::calculate(Operator::Add, &sum.numeric()?, &term.numeric()?)
            }
            (Some(sum @ Item::Duration(one)), Item::Duration(other)) if one.kind == other.kind => {
                arithmetic(Operator::Add, sum, &term, self.dialect)
            }
            (None, Item::Duration(first)) if first.kind != Atomic::Duration => Ok(term),
            (None, _) if term.is_number() => Ok(term),
            _ => Err(unfit(&term, sum.as_ref().unwrap_or(&term))),
        }
    }

    /// Before XQuery 4 the result has the widest type of all the values, and NaN makes it NaN.
    fn extreme(&self, best: Option<Item<'a>>, item: Item<'a>) -> Result<Item<'a>> {
        let other = best.as_ref().unwrap_or(&item);
        let order = item
            .order(other, self.dialect)
            .map_err(|abort| match abort {
                Abort::Error(_) => unfit(&item, other),
                abort => abort,
            })?;
        let Some(best) = best else {
            return Ok(item);
        };
        let kinds = [&best, &item].map(Item::atomic_type);
        let wins = match self.aggregate {
            Aggregate::Maximum => Ordering::is_gt,
            _ if self.dialect.has_last_minimum() => Ordering::is_le,
            _ => Ordering::is_lt,
        };
        let winner = if order.map_or(item.is_nan(), wins) {
            item
        } else {
            best
        };
        let is_uri = winner.atomic_type() == Some(Atomic::AnyUri);
        match [Atomic::Double, Atomic::Float]
            .into_iter()
            .find(|&wide| kinds.contains(&Some(wide)))
        {
            _ if kinds[0] == kinds[1] => Ok(winner),
            Some(_) if self.dialect.old_or_new(false, true)? => Ok(winner),
            Some(wide) => cast(winner, wide),
            None if is_uri => cast(winner, Atomic::String),
            None => Ok(winner),
        }
    }

    pub fn finish(mut self) -> Result<Vec<Item<'a>>> {
        match (self.aggregate, self.kept.first_mut()) {
            (Aggregate::Sum, None) => self.kept.push(Item::Integer(0)),
            (Aggregate::Average, Some(sum)) => {
                *sum = arithmetic(
                    Operator::Divide,
                    sum,
                    &Item::Integer(self.count),
                    self.dialect,
                )?;
            }
            _ => {}
        }
        Ok(self.kept)
    }
}

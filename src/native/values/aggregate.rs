//! Sums, extremes and distinct values, from atomic values that come in order.

use std::cmp::Ordering;

use super::{Item, Text, numbers};
use crate::hashing::HashSet;
use crate::native::program::Aggregate;
use crate::native::{Abort, Result};
use crate::xpath::ast::Operator;

#[derive(Default)]
pub struct Accumulator<'a> {
    /// This is the result so far.
    kept: Vec<Item<'a>>,
    count: i64,
    strings: HashSet<Text<'a>>,
    numbers: HashSet<u64>,
    /// The distinct values take about this much memory.
    pub bytes: usize,
}

impl<'a> Accumulator<'a> {
    pub fn add(&mut self, aggregate: Aggregate, item: Item<'a>) -> Result<()> {
        self.count += 1;
        let item = match (aggregate, item) {
            (Aggregate::Distinct, item) => return self.add_distinct(item),
            (
                Aggregate::Minimum | Aggregate::LastMinimum | Aggregate::Maximum,
                text @ Item::String(_),
            ) => text,
            (_, item) => item.numeric()?,
        };
        let next = match (self.kept.pop(), aggregate) {
            (None, _) => item,
            (Some(sum), Aggregate::Sum | Aggregate::Average) => {
                numbers::arithmetic(Operator::Add, &sum, &item)?
            }
            (Some(best), _) => extreme(aggregate, best, item)?,
        };
        self.kept.push(next);
        Ok(())
    }

    fn add_distinct(&mut self, item: Item<'a>) -> Result<()> {
        let is_new = match &item {
            Item::String(text) | Item::Untyped(text) => {
                !self.strings.contains(text) && self.strings.insert(text.clone())
            }
            Item::Boolean(truth) => self.numbers.insert(u64::MAX - u64::from(*truth)),
            Item::Double(number) if number.is_nan() => self.numbers.insert(f64::NAN.to_bits()),
            // Adding zero turns -0 into 0, which it equals.
            Item::Double(number) => self.numbers.insert((number + 0.0).to_bits()),
            Item::Integer(number) if number.unsigned_abs() < 1 << 53 => {
                self.numbers.insert((*number as f64).to_bits())
            }
            _ => return Err(Abort::Inexact("distinct decimals are asked for")),
        };
        if is_new {
            self.bytes += 2 * item.bytes();
            self.kept.push(item);
        }
        Ok(())
    }

    pub fn finish(mut self, aggregate: Aggregate) -> Result<Vec<Item<'a>>> {
        match (aggregate, self.kept.first_mut()) {
            (Aggregate::Sum, None) => self.kept.push(Item::Integer(0)),
            (Aggregate::Average, Some(sum)) => {
                *sum = numbers::arithmetic(Operator::Divide, sum, &Item::Integer(self.count))?;
            }
            _ => {}
        }
        Ok(self.kept)
    }
}

/// A double makes the result a double, and NaN makes it NaN.
fn extreme<'a>(aggregate: Aggregate, best: Item<'a>, item: Item<'a>) -> Result<Item<'a>> {
    let wins = match aggregate {
        Aggregate::Minimum => Ordering::is_lt,
        Aggregate::LastMinimum => Ordering::is_le,
        _ => Ordering::is_gt,
    };
    let is_double = matches!(best, Item::Double(_)) || matches!(item, Item::Double(_));
    let winner = match item.order(&best)? {
        None => Item::Double(f64::NAN),
        Some(order) if wins(order) => item,
        Some(_) => best,
    };
    Ok(if is_double {
        Item::Double(winner.double()?)
    } else {
        winner
    })
}

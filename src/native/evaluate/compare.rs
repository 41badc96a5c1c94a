//! Comparisons and arithmetic. Against a sequence that many rows share, a comparison is a lookup in a
//! hash set or a sorted list, so it takes linear time.

use std::sync::OnceLock;

use super::locating::Coded;
use super::{Evaluator, Focus};
use crate::hashing::{IndexSet, TextSet};
use crate::image::{NodeId, ReadAhead};
use crate::native::allowance::room_for;
use crate::native::program::Op;
use crate::native::values::atomic::arithmetic;
use crate::native::values::{Column, Comparands, Constant, Family, Item, Items, Sought, holds};
use crate::native::{Abort, Result};
use crate::xpath::ast::{Comparison, Operator};

/// Up to this many values are compared one by one.
const FEW: usize = 4;
/// Two sequences of one row get comparands if they make more pairs than this.
const MANY_PAIRS: usize = 1024;

fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut holds: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    items
        .into_iter()
        .map(&mut holds)
        .find(|outcome| *outcome != Ok(false))
        .unwrap_or(Ok(false))
}

fn non_empty(column: &Column<'_>) -> Vec<bool> {
    column.ranges().map(|range| !range.is_empty()).collect()
}

impl<'a> Evaluator<'a> {
    /// The right side is only evaluated where the left has an item, as in BaseX.
    pub(super) fn general(
        &self,
        how: Comparison,
        left: Column<'a>,
        right: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Vec<bool>> {
        let left = match left.items {
            _ if left.items.len() == 0 => return Ok(vec![false; focus.rows()]),
            Items::Nodes(_) => left,
            Items::Values(_) => self.atomized(left)?,
        };
        let dialect = self.dialect();
        if let Some(constant) = self.constant(right)? {
            let comparands = self.comparands(constant)?;
            // The most common comparisons get loops of their own.
            let enough = comparands.deciding_bytes();
            return match (comparands.only(), &left.items, how) {
                (Some(Item::String(wanted)), Items::Nodes(_), Comparison::Equal) => {
                    let by_code = |coded: Coded<'_>, _| Some(coded.value() == &**wanted);
                    self.each_row_by(&left, enough, by_code, |_, value| {
                        Ok(value.text()? == wanted)
                    })
                }
                (Some(only), Items::Nodes(_), _) if only.as_bound().is_some() => {
                    let bound = only.double()?;
                    let by_code = |coded: Coded<'_>, node| {
                        Some(holds(
                            how,
                            coded.number(self.table(node))?.partial_cmp(&bound),
                        ))
                    };
                    self.each_row_by(&left, enough, by_code, |_, value| {
                        value.compares(how, only, dialect)
                    })
                }
                (Some(only), ..) => {
                    self.each_row(&left, enough, |_, value| value.compares(how, only, dialect))
                }
                _ => self.each_row(&left, enough, |_, value| self.meets(value, how, comparands)),
            };
        }
        let mut right = self.sequences_where(right, focus, Some(non_empty(&left)))?;
        right.change_plain(|column| self.atomized(column))?;
        let mut own: Option<(usize, Comparands)> = None;
        self.each_row(&left, None, |row, value| {
            if let Some(constant) = right.held(row) {
                return self.meets(value, how, self.comparands(constant)?);
            }
            let others = right.plain_values(row);
            if others.len() * left.range(row).len() <= MANY_PAIRS || left.range(row).len() <= FEW {
                return any(others, |other| {
                    self.guard
                        .check()
                        .and_then(|()| value.compares(how, other, dialect))
                });
            }
            own.take_if(|(known, _)| *known != row);
            let (_, comparands) = match &mut own {
                Some(known) => known,
                none => none.insert((row, self.prepare(others)?.0)),
            };
            self.meets(value, how, comparands)
        })
    }

    /// Whether any value of each row passes. A node's value is only read if it can still matter,
    /// and no further than a byte beyond `enough` if that is given.
    #[inline]
    fn each_row(
        &self,
        column: &Column<'a>,
        enough: Option<usize>,
        passes: impl FnMut(usize, &Item<'_>) -> Result<bool>,
    ) -> Result<Vec<bool>> {
        self.each_row_by(column, enough, |_, _| None, passes)
    }

    /// `by_code` may decide about a node that is in a dictionary.
    #[inline]
    fn each_row_by(
        &self,
        column: &Column<'a>,
        enough: Option<usize>,
        by_code: impl Fn(Coded<'a>, NodeId) -> Option<bool>,
        mut passes: impl FnMut(usize, &Item<'_>) -> Result<bool>,
    ) -> Result<Vec<bool>> {
        let (locator, mut ahead) = (&mut *self.locator.borrow_mut(), ReadAhead::default());
        let mut truths = vec![false; column.rows()];
        for (row, places) in column.ranges().enumerate() {
            for place in places {
                self.guard.check()?;
                truths[row] = match &column.items {
                    Items::Nodes(nodes) => {
                        match (nodes[place], locator.coded(self, nodes[place])) {
                            (node, Some(coded)) => match by_code(coded, node) {
                                Some(truth) => truth,
                                None => passes(row, &Item::Untyped(coded.value().into()))?,
                            },
                            (node, None) => {
                                self.read_ahead(&mut ahead, nodes, place);
                                let start =
                                    |enough| self.table(node).start_of_value(node.pre(), enough);
                                match enough.and_then(start) {
                                    Some(start) => passes(row, &Item::Untyped(start.into()))?,
                                    None => passes(row, &self.uncoded_value(locator, node)?)?,
                                }
                            }
                        }
                    }
                    Items::Values(values) => passes(row, &values[place])?,
                };
                if truths[row] {
                    break;
                }
            }
        }
        Ok(truths)
    }

    pub(super) fn comparands<'c>(&self, constant: &'c Constant) -> Result<&'c Comparands> {
        constant.comparands(|| {
            let mut values = Vec::new();
            for index in 0..constant.items.len() {
                let mut own = Vec::new();
                match constant.items.get(index) {
                    Item::Node(node) => values.push(self.value(node)?),
                    value if value.atomic_type().is_some() => values.push(value),
                    _ => self.add_values(constant.items.cloned(index), &mut own)?,
                }
                values.extend(own);
                room_for(0).and(self.guard.check())?;
            }
            let (comparands, bytes) = self.prepare(&values)?;
            if !constant.is_passing {
                self.shared.hold_if_large(bytes)?;
            }
            Ok(comparands)
        })
    }

    /// Also gives how much memory they take.
    fn prepare(&self, values: &[Item<'_>]) -> Result<(Comparands, usize)> {
        let all =
            |holds: &dyn Fn(&Item<'_>) -> bool| values.len() > FEW && values.iter().all(holds);
        let is_double = |value: &Item<'_>| {
            matches!(value, Item::Double(_))
                || value
                    .integer()
                    .is_some_and(|own| own.unsigned_abs() < 1 << 53)
        };
        if all(&is_double) {
            return Ok((
                numbers(values.iter().map(Item::double))?,
                size_of::<f64>() * values.len(),
            ));
        }
        let is_untyped = all(&|value| matches!(value, Item::Untyped(_)));
        if is_untyped || all(&|value| matches!(value, Item::String(_))) {
            let mut set = TextSet::default();
            for value in values {
                let text = value.text()?;
                room_for(text.len()).and(self.guard.check())?;
                set.insert(text);
            }
            let extremes: [Box<[u8]>; 2] =
                [set.iter().min(), set.iter().max()].map(|text| text.unwrap_or_default().into());
            let bytes = set.memory_bytes() + extremes[0].len() + extremes[1].len();
            let as_numbers = OnceLock::new();
            return Ok((
                Comparands::Strings {
                    set,
                    extremes,
                    is_untyped,
                    as_numbers,
                },
                bytes,
            ));
        }
        let bytes = values.iter().map(Item::owned_bytes).sum();
        room_for(bytes)?;
        let owned = |value: &Item<'_>| value.clone().into_owned();
        let is_hashed = |value: &Item<'_>| {
            matches!(
                value,
                Item::Moment(_) | Item::Duration(_) | Item::Decimal(_)
            )
        };
        if all(&|value| is_hashed(value) && value.atomic_type() == values[0].atomic_type()) {
            let keys = values
                .iter()
                .map(|value| Ok(value.key(self.dialect())?.into_owned()));
            let extreme = |how: Comparison| {
                let better = |best: &'_ Item<'_>, value: &'_ Item<'_>| {
                    value.compares(how, best, self.dialect()) == Ok(true)
                };
                values
                    .iter()
                    .reduce(|best, value| if better(best, value) { value } else { best })
                    .map(owned)
            };
            if let Ok(keys) = keys.collect::<Result<IndexSet<_>>>() {
                let extremes = [Comparison::Less, Comparison::Greater]
                    .into_iter()
                    .filter_map(extreme)
                    .collect();
                return Ok((
                    Comparands::Keys {
                        family: values[0].family(),
                        keys,
                        extremes,
                    },
                    2 * bytes,
                ));
            }
        }
        Ok((Comparands::Few(values.iter().map(owned).collect()), bytes))
    }

    #[inline]
    fn meets(&self, value: &Item<'_>, how: Comparison, comparands: &Comparands) -> Result<bool> {
        let compares = |other: &Item<'_>| {
            self.guard.check()?;
            value.compares(how, other, self.dialect())
        };
        match comparands {
            Comparands::Few(values) => any(values, compares),
            Comparands::Strings { set, extremes, .. } if value.as_text().is_some() => match how {
                Comparison::Equal => Ok(set.number_of(value.text()?).is_some()),
                _ => any(extremes, |text| compares(&Item::String((&**text).into()))),
            },
            _ => self.meets_converted(value, how, comparands, &compares),
        }
    }

    fn meets_converted(
        &self,
        value: &Item<'_>,
        how: Comparison,
        comparands: &Comparands,
        compares: &dyn Fn(&Item<'_>) -> Result<bool>,
    ) -> Result<bool> {
        match comparands {
            Comparands::Few(values) => any(values, compares),
            Comparands::Numbers(numbers) => {
                let sought = if value.is_number() || matches!(value, Item::Untyped(_)) {
                    value.double()?
                } else {
                    0.0
                };
                let last = numbers.len() - 1;
                let nearest = numbers.partition_point(|&other| other < sought).min(last);
                let greatest = numbers
                    .partition_point(|other| !other.is_nan())
                    .saturating_sub(1);
                any([0, nearest, greatest, last], |place| {
                    compares(&Item::Double(numbers[place]))
                })
            }
            Comparands::Strings {
                set,
                is_untyped: true,
                as_numbers,
                ..
            } => {
                let untyped = set.iter().map(|text| Item::Untyped(text.into()));
                let convert = || numbers(untyped.clone().map(|own| own.double())).map(Box::new);
                match value.is_number().then(|| as_numbers.get_or_init(convert)) {
                    Some(Ok(numbers)) => self.meets_converted(value, how, numbers, compares),
                    // A value that fails counts only if no other decides.
                    _ => {
                        let mut outcome = Ok(false);
                        for own in untyped {
                            match compares(&own) {
                                Ok(true) => return Ok(true),
                                Ok(false) => {}
                                failure => outcome = failure,
                            }
                        }
                        outcome
                    }
                }
            }
            Comparands::Strings { extremes, .. } => compares(&Item::String((&*extremes[0]).into())),
            Comparands::Keys {
                family,
                keys,
                extremes,
            } => {
                let value = match (value, extremes[0].atomic_type()) {
                    (Item::Untyped(_), Some(kind)) if *family != Family::Number => {
                        crate::native::values::atomic::cast(value.borrowed(), kind)?
                    }
                    (Item::Untyped(_), _) => value.numeric()?,
                    _ => value.borrowed(),
                };
                match how {
                    Comparison::Equal if value.family() == *family => {
                        Ok(keys.contains(&Sought(&value.key(self.dialect())?)))
                    }
                    Comparison::NotEqual if value.family() == *family && keys.len() > 1 => Ok(true),
                    _ => any(extremes, compares),
                }
            }
        }
    }

    /// Each operand has at most one item, which is a node or an atomic value as the operator needs it.
    pub(super) fn binary(
        &self,
        operator: Operator,
        left: &'a Op,
        right: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let left = self.evaluate(left, focus)?.widened()?;
        let right = self
            .on_rows(right, focus, &non_empty(&left), true)?
            .widened()?;
        let dialect = self.dialect();
        self.rows(left.rows(), |row, out| {
            let ([left], [right]) = (left.values(row), right.values(row)) else {
                return Ok(());
            };
            let order = || match (left, right) {
                (Item::Node(left), Item::Node(right)) => Ok(left.cmp(right)),
                (Item::Made(left), Item::Made(right)) => Ok(left.rank().cmp(&right.rank())),
                _ => Err(Abort::Inexact(
                    "a stored node is compared with one of analyze-string",
                )),
            };
            out.push(match operator {
                Operator::Is => Item::Boolean(order()?.is_eq()),
                Operator::Precedes => Item::Boolean(order()?.is_lt()),
                Operator::Follows => Item::Boolean(order()?.is_gt()),
                Operator::Value(how) => Item::Boolean(left.compares_as_value(how, right, dialect)?),
                _ => arithmetic(operator, left, right, dialect)?,
            });
            Ok(())
        })
    }
}

fn numbers(values: impl Iterator<Item = Result<f64>>) -> Result<Comparands> {
    let mut numbers = values.collect::<Result<Vec<f64>>>()?;
    numbers.sort_unstable_by(|one, other| {
        (one.is_nan().cmp(&other.is_nan())).then(one.total_cmp(other))
    });
    Ok(Comparands::Numbers(numbers))
}

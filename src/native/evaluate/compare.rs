//! Comparisons, arithmetic and joins. Against a sequence that is the same for every row, a
//! comparison is a lookup in a hash set or a sorted list, so a join takes linear time.

use super::{Evaluator, Focus};
use crate::image::{NodeId, ReadAhead};
use crate::native::gather::{Gathered, Index};
use crate::native::program::Op;
use crate::native::values::{
    Column, Comparands, Constant, Item, Items, WRONG_TYPE, nodes_fit, numbers, strings,
};
use crate::native::{Abort, Result, StreamId};
use crate::xpath::ast::{Comparison, Operator};

/// Up to this many values are compared one by one.
const FEW: usize = 4;
/// Comparands draw on the budget in steps of this many bytes.
const HELD_AT_ONCE: usize = 1 << 20;
/// So few do not, so that a comparison with a literal works when others have taken the budget.
const NEGLIGIBLE_BYTES: usize = 1 << 10;
/// BaseX's index, which its `id()` uses, has no longer value.
const MAX_ID_BYTES: usize = 96;
const SEVERAL: Abort = Abort::Error("an operand has several items");

/// The one value of a row, if it has any.
#[inline]
pub fn at_most_one<'c, 'a>(column: &'c Column<'a>, row: usize) -> Result<Option<&'c Item<'a>>> {
    match column.values(row) {
        [_, _, ..] => Err(SEVERAL),
        values => Ok(values.first()),
    }
}

pub fn at_most_one_node(column: &Column<'_>, row: usize) -> Result<Option<NodeId>> {
    match &column.items.nodes()?[column.range(row)] {
        [_, _, ..] => Err(SEVERAL),
        nodes => Ok(nodes.first().copied()),
    }
}

fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut holds: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    items
        .into_iter()
        .find_map(|item| {
            holds(item).map_or_else(|error| Some(Err(error)), |holds| holds.then_some(Ok(true)))
        })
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
        left: &'a Op,
        right: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Vec<bool>> {
        let left = self.evaluate(left, focus)?;
        if left.items.len() == 0 {
            return Ok(vec![false; focus.rows()]);
        }
        if let Some(constant) = self.constant(right)? {
            let comparands = self.comparands(constant)?;
            // The most common comparisons get loops of their own.
            let (enough, dialect) = (comparands.deciding_bytes(), self.dialect());
            return match (comparands.only(), &left.items, how) {
                (Some(Item::String(wanted)), Items::Nodes(_), Comparison::Equal) => {
                    self.each_row(&left, enough, |_, value| Ok(value.text()? == &**wanted))
                }
                (Some(only), ..) => {
                    self.each_row(&left, enough, |_, value| value.compares(how, only, dialect))
                }
                _ => self.each_row(&left, enough, |_, value| self.meets(value, how, comparands)),
            };
        }
        if let Op::PerDocument(id, inner) = right {
            return self.each_row(&left, None, |row, value| {
                let constant = self.per_document(*id, inner, focus, row)?;
                self.meets(value, how, self.comparands(&constant)?)
            });
        }
        let right = self.atomized(self.on_rows(right, focus, &non_empty(&left), true)?)?;
        self.each_row(&left, None, |row, value| {
            any(right.values(row), |other| {
                self.guard.check()?;
                value.compares(how, other, self.dialect())
            })
        })
    }

    /// Whether any value of each row passes. A node's value is only read if it can still matter,
    /// and no further than a byte beyond `enough` if that is given.
    #[inline]
    fn each_row(
        &self,
        column: &Column<'a>,
        enough: Option<usize>,
        mut passes: impl FnMut(usize, &Item<'_>) -> Result<bool>,
    ) -> Result<Vec<bool>> {
        let (nodes, mut ahead) = (
            column.items.nodes().unwrap_or_default(),
            ReadAhead::default(),
        );
        let mut truths = vec![false; column.rows()];
        for (row, places) in column.ranges().enumerate() {
            for place in places {
                self.guard.check()?;
                truths[row] = match &column.items {
                    Items::Nodes(_) => {
                        self.read_ahead(&mut ahead, nodes, place);
                        let (table, pre) = (self.table(nodes[place]), nodes[place].pre());
                        match enough.and_then(|enough| table.start_of_value(pre, enough)) {
                            Some(start) => passes(row, &Item::Untyped(start.into()))?,
                            None => passes(row, &self.value(nodes[place])?)?,
                        }
                    }
                    Items::Values(values) => match &values[place] {
                        Item::Node(node) => passes(row, &self.value(*node)?)?,
                        value => passes(row, value)?,
                    },
                };
                if truths[row] {
                    break;
                }
            }
        }
        Ok(truths)
    }

    fn comparands<'c>(&self, constant: &'c Constant) -> Result<&'c Comparands> {
        constant.comparands(|| {
            let value = |place: usize| match constant.items.get(place) {
                Item::Node(node) => self.value(node),
                value => self.guard.check().map(|()| value),
            };
            self.prepare((0..constant.items.len()).map(value))
        })
    }

    fn prepare<'v>(
        &self,
        values: impl ExactSizeIterator<Item = Result<Item<'v>>> + Clone,
    ) -> Result<Comparands> {
        let all = |holds: fn(&Item<'_>) -> bool| {
            values.clone().all(|value| value.as_ref().is_ok_and(holds))
        };
        let is_double = |value: &Item<'_>| match value {
            Item::Integer(number) => number.unsigned_abs() < 1 << 53,
            Item::Double(number) => !number.is_nan(),
            _ => false,
        };
        let hold = |bytes: usize| match bytes > NEGLIGIBLE_BYTES {
            true => self.shared.hold(bytes),
            false => Ok(()),
        };
        let is_many = values.len() > FEW;
        if is_many && all(is_double) {
            hold(values.len() * size_of::<f64>())?;
            let mut numbers: Vec<f64> =
                values.map(|value| value?.double()).collect::<Result<_>>()?;
            numbers.sort_unstable_by(f64::total_cmp);
            return Ok(Comparands::Numbers(numbers));
        }
        let is_untyped = is_many && all(|value| matches!(value, Item::Untyped(_)));
        if is_untyped || is_many && all(|value| matches!(value, Item::String(_))) {
            let (mut set, mut bytes) = (crate::hashing::HashSet::<Box<[u8]>>::default(), 0);
            for value in values {
                let text = value?.string()?;
                if !set.contains(&*text) {
                    bytes += text.len() + 3 * size_of::<Box<[u8]>>();
                    set.insert(text.into());
                }
                if bytes > HELD_AT_ONCE {
                    self.shared.hold(std::mem::take(&mut bytes))?;
                }
            }
            let extremes =
                [set.iter().min(), set.iter().max()].map(|text| text.cloned().unwrap_or_default());
            hold(bytes + extremes[0].len() + extremes[1].len())?;
            return Ok(Comparands::Strings {
                set,
                extremes,
                is_untyped,
            });
        }
        let (mut few, mut bytes) = (Vec::new(), 0);
        for value in values {
            let value = value?;
            bytes += value.owned_bytes();
            if bytes > HELD_AT_ONCE {
                self.shared.hold(std::mem::take(&mut bytes))?;
            }
            few.push(value.into_owned());
        }
        hold(bytes).map(|()| Comparands::Few(few))
    }

    #[inline]
    fn meets(&self, value: &Item<'_>, how: Comparison, comparands: &Comparands) -> Result<bool> {
        let compares = |other: &Item<'_>| {
            self.guard.check()?;
            value.compares(how, other, self.dialect())
        };
        match (comparands, value) {
            (Comparands::Few(values), _) => any(values, compares),
            (
                Comparands::Numbers(numbers),
                Item::Untyped(_) | Item::Double(_) | Item::Integer(_),
            ) => {
                let number = value.double()?;
                let nearest = numbers
                    .partition_point(|&other| other < number)
                    .min(numbers.len() - 1);
                any([0, nearest, numbers.len() - 1], |place| {
                    compares(&Item::Double(numbers[place]))
                })
            }
            (Comparands::Numbers(_), _) => {
                Err(Abort::Inexact("a decimal is compared with many numbers"))
            }
            (Comparands::Strings { set, .. }, Item::Untyped(text) | Item::String(text))
                if how == Comparison::Equal =>
            {
                Ok(set.contains(&**text))
            }
            (Comparands::Strings { extremes, .. }, Item::Untyped(_) | Item::String(_)) => {
                any(extremes, |text| compares(&Item::String((&**text).into())))
            }
            (
                Comparands::Strings {
                    set,
                    is_untyped: true,
                    ..
                },
                _,
            ) => {
                // The set has no order, so any value that is no number counts as an error.
                let mut each = set
                    .iter()
                    .map(|text| compares(&Item::Untyped((&**text).into())));
                each.try_fold(false, |any, holds| Ok(any | holds?))
            }
            (Comparands::Strings { .. }, _) => Err(WRONG_TYPE),
        }
    }

    pub(super) fn binary(
        &self,
        operator: Operator,
        left: &'a Op,
        right: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let left = self.evaluate(left, focus)?;
        let right = self.on_rows(right, focus, &non_empty(&left), true)?;
        if let Operator::Is | Operator::Precedes | Operator::Follows = operator {
            return Column::from_rows(left.rows(), |row, out| {
                let both = at_most_one_node(&left, row)?.zip(at_most_one_node(&right, row)?);
                out.extend(both.map(|(left, right)| {
                    Item::Boolean(match operator {
                        Operator::Is => left == right,
                        Operator::Precedes => left < right,
                        _ => left > right,
                    })
                }));
                Ok(())
            });
        }
        let (left, right) = (self.atomized(left)?, self.atomized(right)?);
        self.rows(left.rows(), |row, out| {
            let Some((left, right)) = at_most_one(&left, row)?.zip(at_most_one(&right, row)?)
            else {
                return Ok(());
            };
            out.push(match operator {
                // A value comparison reads an untyped value as a string.
                Operator::Value(_) if left.text().is_ok() != right.text().is_ok() => {
                    return Err(WRONG_TYPE);
                }
                Operator::Value(how) => Item::Boolean(left.compares(how, right, self.dialect())?),
                _ => numbers::arithmetic(operator, &left.numeric()?, &right.numeric()?)?,
            });
            Ok(())
        })
    }

    fn index(&self, id: StreamId) -> Result<&'a Index> {
        match self.shared.global(id)? {
            Gathered::Index(index) => Ok(index),
            _ => Err(WRONG_TYPE),
        }
    }

    pub(super) fn look_up(
        &self,
        index: StreamId,
        keys: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let keys = self.atomize(keys, focus)?;
        let found = Column::from_node_rows(keys.rows(), |row, out| {
            for key in keys.values(row) {
                out.extend(self.index(index)?.get(key.text()?).into_iter().flatten());
                nodes_fit(out.len()).and(self.guard.check())?;
            }
            Ok(())
        });
        found?.in_document_order()
    }

    pub(super) fn by_id(
        &self,
        index: StreamId,
        keys: &'a Op,
        node: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let (keys, nodes) = (self.atomize(keys, focus)?, self.evaluate(node, focus)?);
        let found = Column::from_node_rows(keys.rows(), |row, out| {
            let document = self.document(at_most_one_node(&nodes, row)?.ok_or(WRONG_TYPE)?);
            let end = document.with(self.table(document).end(document.pre()));
            for key in keys.values(row) {
                let text = key.text()?;
                for id in strings::words(text).map(|word| &text[word]) {
                    let all = self.index(index)?.get(id).map_or(&[][..], |nodes| nodes);
                    let own = &all[all.partition_point(|&node| node < document)..];
                    let own = &own[..own.partition_point(|&node| node < end)];
                    let is_usual =
                        own.first() == own.last() && id.len() <= MAX_ID_BYTES && is_name(id);
                    if !own.is_empty() && !is_usual {
                        return Err(Abort::Inexact(
                            "the releases of BaseX differ on an id that is repeated or is no name",
                        ));
                    }
                    out.extend(own.first());
                    nodes_fit(out.len())?;
                }
                self.guard.check()?;
            }
            Ok(())
        });
        found?.in_document_order()
    }
}

fn is_name(id: &[u8]) -> bool {
    str::from_utf8(id).is_ok_and(|id| crate::xpath::leading_ncname(id) == id)
}

//! The functions on sequences of any items, and those that call a function.

use std::ops::Range;

use super::Kernel::{self, Batch, Value, Values};
use super::{Arguments, boolean};
use crate::native::evaluate::Evaluator;
use crate::native::fault::{Fault, fault};
use crate::native::values::{Column, Item, Items, fits};
use crate::native::{Abort, Dialect, Result};
use crate::xpath::ast::Comparison;
use crate::xpath::functions::Builtin;

const ERRORS_URI: &[u8] = b"http://www.w3.org/2005/xqt-errors";

pub(super) fn kernel(function: Builtin) -> Option<Kernel> {
    Some(match function {
        Builtin::Reverse => Batch(|_, _, columns| {
            columns[0].rearranged(columns[0].rows(), |row| columns[0].range(row).rev())
        }),
        Builtin::IndexOf => Values(|call, out| {
            for (position, value) in (1..).zip(call.all(0)) {
                out.extend(
                    are_equal(value, call.one(1)?, call.dialect())?
                        .then_some(Item::Integer(position)),
                );
            }
            Ok(())
        }),
        Builtin::DeepEqual => Value(|call| {
            let [one, other] = [0, 1].map(|index| call.all(index).iter().map(Item::borrowed));
            boolean(are_deep_equal(call.evaluator, one, other)?)
        }),
        Builtin::FoldLeft => {
            Values(|call, out| fold(call, call.all(0).iter(), |all, next| vec![all, next], out))
        }
        Builtin::FoldRight => Values(|call, out| {
            fold(
                call,
                call.all(0).iter().rev(),
                |all, next| vec![next, all],
                out,
            )
        }),
        Builtin::Error => Value(error),
        _ => return None,
    })
}

/// The positions that a start, and perhaps a length, stand for.
pub fn positions(start: &Item<'_>, length: Option<&Item<'_>>) -> Result<Range<i64>> {
    let rounded = |number: &Item<'_>| match number.double()? {
        // BaseX computes with integers, which a huge number or an endless start overflows.
        own if own.is_finite() && own.abs() >= 1e9 => {
            Err(Abort::Inexact("a position is very large"))
        }
        own => Ok((own + 0.5).floor()),
    };
    let start = rounded(start)?;
    let end = length.map_or(Ok(f64::INFINITY), |length| {
        rounded(length).map(|own| start + own)
    })?;
    Ok(if start < end {
        start.max(0.0) as i64..end.max(0.0) as i64
    } else {
        0..0
    })
}

/// Values that cannot be compared are not equal.
pub fn are_equal(one: &Item<'_>, other: &Item<'_>, dialect: Dialect) -> Result<bool> {
    Ok(one.family() == other.family()
        && one.compares_as_value(Comparison::Equal, other, dialect)?)
}

fn are_deep_equal<'i>(
    evaluator: &Evaluator<'_>,
    ours: impl ExactSizeIterator<Item = Item<'i>>,
    theirs: impl ExactSizeIterator<Item = Item<'i>>,
) -> Result<bool> {
    let sequences = |one: &Items<'_>, other: &Items<'_>| {
        are_deep_equal(
            evaluator,
            Vec::from_iter(one.iter()).into_iter(),
            Vec::from_iter(other.iter()).into_iter(),
        )
    };
    let (dialect, is_as_long) = (evaluator.dialect(), ours.len() == theirs.len());
    let are_same = |one: &Item<'_>, other: &Item<'_>| match (one, other) {
        (Item::Function(_), _) | (_, Item::Function(_)) => Err(Abort::Inexact(
            "the releases of BaseX differ on comparing functions",
        )),
        (Item::Made(_), _) | (_, Item::Made(_)) => Err(Abort::Inexact(
            "a node of analyze-string is compared deeply",
        )),
        (Item::Node(one), Item::Node(other)) => {
            super::nodes::are_deep_equal(evaluator, *one, *other)
        }
        (Item::Array(one), Item::Array(other)) if one.members.len() == other.members.len() => {
            (one.members.iter().zip(&other.members))
                .try_fold(true, |all, (one, other)| Ok(all && sequences(one, other)?))
        }
        (Item::Map(one), Item::Map(other)) if one.size() == other.size() => one
            .in_order_of_entry()
            .into_iter()
            .try_fold(true, |all, (key, value)| match other.get(key, dialect)? {
                Some(other) if all => sequences(value, other),
                _ => Ok(false),
            }),
        _ if one.atomic_type().is_none() || other.atomic_type().is_none() => Ok(false),
        _ => Ok(one.is_nan() && other.is_nan() || are_equal(one, other, dialect)?),
    };
    ours.zip(theirs).try_fold(is_as_long, |all, (one, other)| {
        evaluator.guard.check()?;
        Ok(all && are_same(&one, &other)?)
    })
}

fn fold<'c, 'a: 'c>(
    call: &Arguments<'c, 'a>,
    items: impl Iterator<Item = &'c Item<'a>>,
    arranged: fn(Column<'a>, Column<'a>) -> Vec<Column<'a>>,
    out: &mut Vec<Item<'a>>,
) -> Result<()> {
    let mut all = Column::one_row(Items::of(call.all(1).to_vec()));
    for item in items {
        let next = Column::one_row(Items::of(vec![item.clone()]));
        all = call.evaluator.apply(call.all(2), arranged(all, next))?;
    }
    out.extend(all.items.into_values());
    fits(size_of_val(&out[..]))
}

fn error<'a>(call: &Arguments<'_, 'a>) -> super::Value<'a> {
    let message = if call.count() > 1 {
        call.str(1)?
    } else {
        "the query has called `error`"
    };
    let code = match call.optional(0).and_then(Item::name_parts) {
        None => return Err(fault("FOER0000", message)),
        Some([ERRORS_URI, _, local] | [_, [], local]) => local.to_vec(),
        Some([_, prefix, local]) => [prefix, b":", local].concat(),
    };
    let (code, message) = (
        String::from_utf8_lossy(&code).into_owned().into(),
        message.to_owned(),
    );
    Err(Abort::Error(Box::new(Fault {
        code,
        message,
        at: None,
    })))
}

//! The kernels of the operators that no function stands for.

use super::Kernel::{self, Batch, Value, Values};
use super::containers::{append, look_up};
use super::{Arguments, Detail, boolean};
use crate::native::fault::fault;
use crate::native::tuples::{Rearranged, Rearranger};
use crate::native::values::atomic::numbers::transform;
use crate::native::values::atomic::{Decimal, cast};
use crate::native::values::{Accumulator, Array, Column, Item, Items, MAX_COLUMN_BYTES, Map, fits};
use crate::native::{Abort, Result};

pub const NEGATE: Kernel =
    Value(|call| call.on_first(|own| transform(own, |own| Ok(-own), Decimal::negated)));

pub const CAST: Kernel = Value(|call| call.on_first(|own| cast_to_target(call, own)));

/// The second argument says whether an empty first one will do.
pub const CASTABLE: Kernel = Value(|call| match call.all(0) {
    [] => Ok(call.optional(1).cloned()),
    [only] => match cast_to_target(call, only) {
        Err(Abort::Error(_)) => boolean(false),
        outcome => outcome.and_then(|_| boolean(true)),
    },
    _ => boolean(false),
});

pub const INSTANCE_OF: Kernel = Batch(|evaluator, call, columns| {
    let (Detail::Test(test), [items]) = (&call.detail, &columns[..]) else {
        return Err(Abort::Mistyped);
    };
    let matches = items.ranges().map(|range| {
        Item::Boolean(test.matches(range.map(|index| items.items.get(index)), evaluator))
    });
    let matches = Column::each(Items::Values(matches.collect()));
    evaluator.guard.check().map(|()| matches)
});

pub const RANGE: Kernel = Values(|call, out| {
    let [first, last] = [0, 1].map(|index| call.optional(index).and_then(Item::integer));
    let Some((first, last)) = first.zip(last).filter(|(first, last)| first <= last) else {
        return Ok(());
    };
    let count = usize::try_from(last.abs_diff(first))
        .unwrap_or(usize::MAX)
        .saturating_add(1)
        .min(number(call.detail)?);
    fits(
        count
            .saturating_add(out.len())
            .saturating_mul(size_of::<Item<'_>>()),
    )?;
    out.extend((first..=last).take(count).map(Item::Integer));
    Ok(())
});

pub const AGGREGATE: Kernel = Values(|call, out| {
    let Detail::Aggregate(aggregate) = call.detail else {
        return Err(Abort::Mistyped);
    };
    let mut accumulator = Accumulator::new(*aggregate, call.dialect());
    for value in call.all(0) {
        call.evaluator.guard.check()?;
        accumulator.add(value.clone())?;
        fits(accumulator.bytes.min(MAX_COLUMN_BYTES))?;
    }
    accumulator.finish().map(|result| out.extend(result))
});

pub const SQUARE_ARRAY: Kernel = Value(|call| {
    Array::of(
        (0..call.count())
            .map(|index| Items::owning(call.all(index)))
            .collect(),
    )
    .map(Some)
});

pub const CURLY_ARRAY: Kernel =
    Value(|call| Array::of(call.all(0).chunks(1).map(Items::owning).collect()).map(Some));

/// Keys and values take turns.
pub const MAP: Kernel = Value(|call| {
    let mut map = Map::default();
    for index in (0..call.count()).step_by(2) {
        let key = call.one(index)?;
        if !map.put(
            key.clone().into_owned(),
            Items::owning(call.all(index + 1)),
            call.dialect(),
        )? {
            return Err(fault(
                "XQDY0137",
                format!("the map has {} twice as a key", key.described()),
            ));
        }
    }
    Ok(Some(map.into_item()))
});

/// With no second argument, it is `?*`.
pub const LOOKUP: Kernel = Values(|call, out| {
    call.all(0).iter().try_for_each(|item| match item {
        Item::Map(_) | Item::Array(_) if call.count() > 1 => call
            .all(1)
            .iter()
            .try_for_each(|key| look_up(item, key, call.dialect(), out)),
        Item::Map(map) => map
            .entries(call.dialect())?
            .into_iter()
            .try_for_each(|(_, value)| append(value, out)),
        Item::Array(array) => array
            .members
            .iter()
            .try_for_each(|member| append(member, out)),
        _ => Err(item.is_not("a map or an array before `?`")),
    })
});

/// The first argument is the function.
pub const DYNAMIC_CALL: Kernel = Batch(|evaluator, _, mut columns| {
    let functions = columns.remove(0).items.into_values();
    evaluator.apply(&functions, columns)
});

/// The arguments are the fields.
pub const TUPLE: Kernel = Values(|call, out| {
    for field in (0..call.count()).map(|index| call.all(index)) {
        out.push(Item::Integer(field.len() as i64));
        out.extend_from_slice(field);
    }
    Ok(())
});

pub const BARRIER: Kernel = Values(|call, out| {
    let Detail::Barrier(index) = *call.detail else {
        return Err(Abort::Mistyped);
    };
    let (barrier, guard) = (
        &call.evaluator.shared.program.barriers[index],
        call.evaluator.guard,
    );
    let mut rearranger = Rearranger::new(barrier, call.dialect());
    rearranger.add(call.all(0), guard)?;
    match rearranger.finish(&mut guard.memory.nothing(), guard)? {
        Rearranged::InMemory(items) => {
            out.extend(items.into_values());
            Ok(())
        }
        Rearranged::Spilled(_) => Err(Abort::Mistyped),
    }
});

/// A field of what a barrier has passed on.
pub const FIELD: Kernel = Batch(|_, call, columns| {
    Column::from_rows_of(columns[0].rows(), |row| match columns[0].values(row) {
        [Item::Array(fields)] => {
            let items = &fields.members[number(&call.detail)?];
            items.check_none_failed().map(|()| items.clone())
        }
        _ => Err(Abort::Mistyped),
    })
});

fn number(detail: &Detail) -> Result<usize> {
    match detail {
        Detail::Number(number) => Ok(*number),
        _ => Err(Abort::Mistyped),
    }
}

fn cast_to_target<'a>(call: &Arguments<'_, 'a>, value: &Item<'a>) -> Result<Item<'a>> {
    match call.detail {
        Detail::Target(target) => cast(value.clone(), *target),
        _ => Err(Abort::Mistyped),
    }
}

//! The functions on maps, arrays and functions.

use super::Kernel::{self, Value, Values};
use super::{Arguments, boolean, integer};
use crate::native::fault::fault;
use crate::native::values::atomic::cast;
use crate::native::values::{Array, Column, Item, Items, Map, fits};
use crate::native::{Abort, Dialect, Result};
use crate::xpath::Atomic;
use crate::xpath::functions::Builtin;

type Members = Vec<Items<'static>>;

pub(super) fn kernel(function: Builtin) -> Option<Kernel> {
    Some(match function {
        Builtin::MapSize => Value(|call| integer(map(call.one(0)?)?.size())),
        Builtin::MapContains => Value(|call| {
            boolean(
                map(call.one(0)?)?
                    .get(call.one(1)?, call.dialect())?
                    .is_some(),
            )
        }),
        Builtin::MapGet | Builtin::ArrayGet => {
            Values(|call, out| look_up(call.one(0)?, call.one(1)?, call.dialect(), out))
        }
        Builtin::MapKeys => Values(|call, out| {
            let entries = map(call.one(0)?)?.entries(call.dialect())?;
            out.extend(entries.into_iter().map(|(key, _)| key.clone()));
            Ok(())
        }),
        Builtin::MapEntry => Value(|call| with_entry(Map::default(), call, 0)),
        Builtin::MapPut => Value(|call| with_entry(map(call.one(0)?)?.clone(), call, 1)),
        Builtin::MapRemove => Value(remove_keys),
        Builtin::MapMerge => Value(merge),
        Builtin::MapFind => Value(|call| {
            let mut found = Members::new();
            call.all(0)
                .iter()
                .try_for_each(|item| find(call, item, &mut found))?;
            Array::of(found).map(Some)
        }),
        Builtin::ArraySize => Value(|call| integer(array(call.one(0)?)?.members.len())),
        Builtin::ArrayHead => Values(|call, out| append(array(call.one(0)?)?.get(1)?, out)),
        Builtin::ArrayTail => Value(|call| {
            changed(call, |own, members| {
                own.index_of(1, 0).map(|first| drop(members.remove(first)))
            })
        }),
        Builtin::ArrayReverse => Value(|call| {
            changed(call, |_, members| {
                members.reverse();
                Ok(())
            })
        }),
        Builtin::ArrayAppend => Value(|call| {
            changed(call, |_, members| {
                members.push(Items::owning(call.all(1)));
                Ok(())
            })
        }),
        Builtin::ArrayPut => Value(|call| {
            changed(call, |own, members| {
                own.index_of(call.integer(1)?, 0)
                    .map(|index| members[index] = Items::owning(call.all(2)))
            })
        }),
        Builtin::ArrayInsertBefore => Value(|call| {
            changed(call, |own, members| {
                members.insert(
                    own.index_of(call.integer(1)?, 1)?,
                    Items::owning(call.all(2)),
                );
                Ok(())
            })
        }),
        Builtin::ArrayRemove => Value(|call| {
            changed(call, |own, members| {
                let mut keeps = vec![true; members.len()];
                for position in call.all(1).iter().filter_map(Item::integer) {
                    keeps[own.index_of(position, 0)?] = false;
                }
                let mut keeps = keeps.into_iter();
                members.retain(|_| keeps.next() == Some(true));
                Ok(())
            })
        }),
        Builtin::ArraySubarray => Value(subarray),
        Builtin::ArrayJoin => Value(|call| {
            let (mut members, mut bytes) = (Members::new(), 0);
            for item in call.all(0) {
                bytes += array(item)?.weight.bytes;
                fits(bytes.min(crate::native::values::MAX_COLUMN_BYTES))?;
                members.extend_from_slice(&array(item)?.members);
            }
            Array::of(members).map(Some)
        }),
        Builtin::ArrayFlatten => Values(|call, out| {
            call.all(0)
                .iter()
                .try_for_each(|item| flatten(call, item.clone(), out))
        }),
        Builtin::FunctionArity => Value(|call| integer(arity(call.one(0)?)?)),
        Builtin::Apply => Values(|call, out| {
            let (wanted, members) = (arity(call.one(0)?)?, &array(call.one(1)?)?.members);
            if wanted != members.len() {
                return Err(fault(
                    "FOAP0001",
                    format!(
                        "the function takes {wanted} arguments, and the array has {}",
                        members.len()
                    ),
                ));
            }
            let arguments = members.iter().cloned().map(Column::one_row).collect();
            out.extend(
                call.evaluator
                    .apply(call.all(0), arguments)?
                    .items
                    .into_values(),
            );
            Ok(())
        }),
        _ => return None,
    })
}

fn map<'i>(item: &'i Item<'_>) -> Result<&'i Map> {
    match item {
        Item::Map(map) => Ok(map),
        _ => Err(Abort::Mistyped),
    }
}

fn array<'i>(item: &'i Item<'_>) -> Result<&'i Array> {
    match item {
        Item::Array(array) => Ok(array),
        _ => Err(Abort::Mistyped),
    }
}

pub fn arity(item: &Item<'_>) -> Result<usize> {
    match item {
        Item::Function(function) => Ok(function.arity),
        Item::Map(_) | Item::Array(_) => Ok(1),
        _ => Err(item.is_not("a function")),
    }
}

pub(super) fn append(items: &Items<'static>, out: &mut Vec<Item<'_>>) -> Result<()> {
    fits(size_of_val(&out[..]) + items.len() * size_of::<Item<'_>>())?;
    out.extend((0..items.len()).map(|index| items.cloned(index)));
    Ok(())
}

/// Appends what a map has under a key, or an array at a position.
pub fn look_up(
    container: &Item<'_>,
    key: &Item<'_>,
    dialect: Dialect,
    out: &mut Vec<Item<'_>>,
) -> Result<()> {
    match (container, key) {
        (Item::Map(map), _) => map
            .get(key, dialect)?
            .map_or(Ok(()), |value| append(value, out)),
        (Item::Array(_), Item::Untyped(_)) => look_up(
            container,
            &cast(key.borrowed(), Atomic::Integer)?,
            dialect,
            out,
        ),
        (Item::Array(array), _) => append(
            array.get(
                key.integer()
                    .ok_or_else(|| key.is_not("a position in an array"))?,
            )?,
            out,
        ),
        _ => Err(container.is_not("a map or an array")),
    }
}

/// The key is the argument at `index`, and the value the next.
fn with_entry<'a>(mut map: Map, call: &Arguments<'_, 'a>, index: usize) -> super::Value<'a> {
    map.put(
        call.one(index)?.clone().into_owned(),
        Items::owning(call.all(index + 1)),
        call.dialect(),
    )?;
    Ok(Some(map.into_item()))
}

fn remove_keys<'a>(call: &Arguments<'_, 'a>) -> super::Value<'a> {
    let (mut removed, mut rest, dialect) = (Map::default(), Map::default(), call.dialect());
    for key in call.all(1) {
        removed.put(key.clone().into_owned(), Items::default(), dialect)?;
    }
    for (key, value) in map(call.one(0)?)?.in_order_of_entry() {
        if removed.get(key, dialect)?.is_none() {
            rest.put(key.clone(), value.clone(), dialect)?;
        }
    }
    Ok(Some(rest.into_item()))
}

fn merge<'a>(call: &Arguments<'_, 'a>) -> super::Value<'a> {
    let (mut all, dialect) = (Map::default(), call.dialect());
    let option = call
        .optional(1)
        .map(|options| map(options)?.get(&Item::of_string("duplicates"), dialect))
        .transpose()?
        .flatten();
    let rule = option
        .filter(|own| own.len() == 1)
        .map(|own| own.get(0).string())
        .transpose()?;
    let rule = if option.is_none() {
        b"use-first"
    } else {
        rule.as_deref().unwrap_or_default()
    };
    if !matches!(
        rule,
        b"use-first" | b"use-any" | b"use-last" | b"combine" | b"reject"
    ) {
        return Err(Abort::Inexact("map:merge has an unusual option"));
    }
    for item in call.all(0) {
        call.evaluator.guard.check()?;
        for (key, value) in map(item)?.in_order_of_entry() {
            match (all.get(key, dialect)?.is_some(), rule) {
                (false, _) | (_, b"use-last") => {
                    all.put(key.clone(), value.clone(), dialect)?;
                }
                (_, b"combine") => all.extend_value(key, value.clone(), dialect)?,
                (_, b"reject") => {
                    return Err(fault(
                        "FOJS0003",
                        format!("several maps have {} as a key", key.described()),
                    ));
                }
                _ => {}
            }
        }
    }
    Ok(Some(all.into_item()))
}

fn find(call: &Arguments<'_, '_>, item: &Item<'_>, found: &mut Members) -> Result<()> {
    call.evaluator.guard.check()?;
    let inside = |items: &Items<'_>, found: &mut Members| {
        items.iter().try_for_each(|item| find(call, &item, found))
    };
    match item {
        Item::Array(array) => array
            .members
            .iter()
            .try_for_each(|member| inside(member, found)),
        Item::Map(map) => {
            found.extend(map.get(call.one(1)?, call.dialect())?.cloned());
            fits(size_of_val(&found[..]))?;
            map.entries(call.dialect())?
                .into_iter()
                .try_for_each(|(_, value)| inside(value, found))
        }
        _ => Ok(()),
    }
}

fn changed<'a>(
    call: &Arguments<'_, 'a>,
    change: impl FnOnce(&Array, &mut Members) -> Result<()>,
) -> super::Value<'a> {
    let own = array(call.one(0)?)?;
    let mut members = own.members.clone();
    change(own, &mut members)?;
    Array::of(members).map(Some)
}

fn subarray<'a>(call: &Arguments<'_, 'a>) -> super::Value<'a> {
    let (own, start) = (array(call.one(0)?)?, call.integer(1)?);
    let first = own.index_of(start, 1)?;
    let end = match call.optional(2).and_then(Item::integer) {
        None => own.members.len(),
        Some(length @ ..0) => {
            return Err(fault(
                "FOAY0002",
                format!("the length {length} is negative"),
            ));
        }
        Some(length) => own.index_of(start.saturating_add(length), 1)?,
    };
    Array::of(own.members[first..end].to_vec()).map(Some)
}

fn flatten<'a>(call: &Arguments<'_, 'a>, item: Item<'a>, out: &mut Vec<Item<'a>>) -> Result<()> {
    call.evaluator
        .guard
        .check()
        .and_then(|()| fits(size_of_val(&out[..])))?;
    let Item::Array(array) = item else {
        out.push(item);
        return Ok(());
    };
    let mut items = array
        .members
        .iter()
        .flat_map(|member| (0..member.len()).map(|index| member.cloned(index)));
    items.try_for_each(|item| flatten(call, item, out))
}

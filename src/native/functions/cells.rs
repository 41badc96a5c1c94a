//! The kernel that makes a table's cells, in the form that `output/rows/cells.rs` reads.

use super::Kernel::{self, Batch};
use super::{Call, Detail};
use crate::image::NodeId;
use crate::native::evaluate::Evaluator;
use crate::native::values::{Column, Item, Items, fits, new_text};
use crate::native::{Abort, Result};
use crate::output::{Given, VALUE_END, escape_json, write_field};
use crate::statistics::NodeKind;
use crate::xpath::XSI_URI;
use crate::xpath::cell::{EXACT_INTEGERS, Form};

pub const CELL: Kernel = Batch(cells);

fn cells<'a>(
    evaluator: &Evaluator<'a>,
    call: &Call,
    mut columns: Vec<Column<'a>>,
) -> Result<Column<'a>> {
    let (&Detail::Cell(form), Some(mut items)) = (&call.detail, columns.pop()) else {
        return Err(Abort::Mistyped);
    };
    if let Items::Nodes(nodes) = &items.items {
        items = match form == Form::Nillable && nodes.iter().any(|&node| says_nil(evaluator, node))
        {
            true => Column {
                items: Items::Values(items.items.into_values()),
                ..items
            },
            false => evaluator.atomized(items)?,
        };
    }
    if !matches!(form, Form::Fields | Form::Json)
        && let Some(cells) = items.take_as_strings(Item::Cell)
    {
        return Ok(cells);
    }
    let mut values = Vec::new();
    evaluator.rows(items.rows(), |row, out| {
        let items = items.values(row);
        let length = |item: &Item<'_>| item.as_text().map_or(12, |text| text.len() + 4);
        let length = items.iter().map(length).sum();
        fits(length)?;
        let mut cell = new_text(length)?;
        match form {
            Form::Json => add_json(evaluator, items, &mut cell)?,
            _ => (items.iter())
                .try_for_each(|item| add(evaluator, form, item, &mut values, &mut cell))?,
        }
        out.push(Item::String(cell.into()));
        Ok(())
    })
}

/// `values` is room for what the item is atomized to.
#[inline]
fn add<'a>(
    evaluator: &Evaluator<'a>,
    form: Form,
    item: &Item<'a>,
    values: &mut Vec<Item<'a>>,
    cell: &mut Vec<u8>,
) -> Result<()> {
    match (form, item) {
        (Form::Fields, Item::Cell(text)) => write_field([text, &[VALUE_END]], cell),
        (Form::Fields, field) => write_field([field.text()?, &[]], cell),
        (Form::Maps | Form::Containers, Item::Map(_)) | (Form::Containers, Item::Array(_)) => {
            add_json(evaluator, std::slice::from_ref(item), cell)?;
        }
        (_, Item::Node(_) | Item::Made(_) | Item::Map(_) | Item::Array(_) | Item::Function(_)) => {
            evaluator.add_values(item.clone(), values)?;
            let is_nil = form == Form::Nillable
                && matches!(item, Item::Node(node) if says_nil(evaluator, *node));
            for value in values.drain(..) {
                match is_nil && value.text()?.is_empty() {
                    true => Given::Null.write(cell),
                    false => add_value(form, &value, cell)?,
                }
            }
        }
        (_, value) => add_value(form, value, cell)?,
    }
    fits(cell.len())
}

/// Appends an atomic value. A number for a column of its type never becomes text.
#[inline]
pub fn add_value(form: Form, value: &Item<'_>, cell: &mut Vec<u8>) -> Result<()> {
    match (form, value) {
        (Form::Integers, &Item::Integer(number)) => Given::Integer(number).write(cell),
        (Form::Integers, &Item::Double(number))
            if number.abs() <= EXACT_INTEGERS && number.fract() == 0.0 =>
        {
            Given::Integer(number as i64).write(cell);
        }
        (Form::Numbers, &Item::Double(number)) if !number.is_nan() => {
            Given::Number(number).write(cell)
        }
        (Form::Numbers, &Item::Integer(number)) => Given::Number(number as f64).write(cell),
        _ => Given::Text(&value.borrowed().string()?).write(cell),
    }
    Ok(())
}

fn says_nil(evaluator: &Evaluator<'_>, node: NodeId) -> bool {
    let table = evaluator.table(node);
    let inside = (node.pre() + 1..table.end(node.pre())).map(|pre| (pre, table.tag(pre)));
    let mut attributes = inside.take_while(|(_, tag)| tag.kind == NodeKind::Attribute);
    attributes.any(|(pre, tag)| {
        &*tag.uri == XSI_URI
            && tag.name.ends_with(":nil")
            && (table.value(pre, usize::MAX))
                .is_some_and(|own| matches!(own.trim_ascii(), b"true" | b"1"))
    })
}

fn add_json(evaluator: &Evaluator<'_>, items: &[Item<'_>], cell: &mut Vec<u8>) -> Result<()> {
    let mut text = Vec::new();
    json_of_all(evaluator, items.iter().map(Item::borrowed), &mut text)?;
    Given::Json(&text).write(cell);
    Ok(())
}

fn json_of_all<'i>(
    evaluator: &Evaluator<'_>,
    mut items: impl ExactSizeIterator<Item = Item<'i>>,
    out: &mut Vec<u8>,
) -> Result<()> {
    match items.len() {
        0 => out.extend(b"null"),
        1 => items.try_for_each(|only| json(evaluator, only, out))?,
        _ => json_list(*b"[]", items, out, |item, out| json(evaluator, item, out))?,
    }
    Ok(())
}

fn json_list<T>(
    [open, close]: [u8; 2],
    members: impl IntoIterator<Item = T>,
    out: &mut Vec<u8>,
    each: impl Fn(T, &mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    out.push(open);
    for (place, member) in members.into_iter().enumerate() {
        out.extend((place > 0).then_some(b','));
        each(member, out).and_then(|()| fits(out.len()))?;
    }
    out.push(close);
    Ok(())
}

fn json_string(text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    escape_json(text, out);
    out.push(b'"');
}

/// A map's keys are sorted, since the releases of BaseX keep them in different orders.
fn json(evaluator: &Evaluator<'_>, item: Item<'_>, out: &mut Vec<u8>) -> Result<()> {
    evaluator.guard.check()?;
    match item {
        Item::Map(map) => {
            let entries = map.in_order_of_entry().into_iter();
            let named = entries.map(|(key, value)| Ok((key.borrowed().string()?, value)));
            let mut entries: Vec<_> = named.collect::<Result<_>>()?;
            entries.sort_by(|(one, _), (other, _)| one.cmp(other));
            json_list(*b"{}", entries, out, |(key, value), out| {
                json_string(&key, out);
                out.push(b':');
                json_of_all(evaluator, value.iter(), out)
            })?;
        }
        Item::Array(array) => json_list(*b"[]", &array.members, out, |member, out| {
            json_of_all(evaluator, member.iter(), out)
        })?,
        Item::Boolean(_) | Item::Integer(_) | Item::Restricted(..) | Item::Decimal(_) => {
            out.extend_from_slice(&item.string()?);
        }
        Item::Double(_) | Item::Float(_) => match &*item.string()? {
            b"INF" => json_string(b"Infinity", out),
            b"-INF" => json_string(b"-Infinity", out),
            b"NaN" => json_string(b"NaN", out),
            digits => out.extend_from_slice(digits),
        },
        _ => {
            let mut values = Vec::new();
            evaluator.add_values(item.into_owned(), &mut values)?;
            for value in values {
                json_string(&value.string()?, out);
            }
        }
    }
    Ok(())
}

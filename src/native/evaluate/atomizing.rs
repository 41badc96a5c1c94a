//! From nodes to their values.

use super::locating::Locator;
use super::{Evaluator, Focus};
use crate::hashing::HashSet;
use crate::image::{NodeId, ReadAhead};
use crate::native::allowance::room_for;
use crate::native::fault::fault;
use crate::native::program::Op;
use crate::native::values::{Column, Item, Items, MAX_COLUMN_BYTES, SMALL_BYTES, Text, fits};
use crate::native::{Abort, Result};
use crate::table::text;

#[inline]
fn is_atomic(item: &Item<'_>) -> bool {
    !matches!(
        item,
        Item::Node(_) | Item::Made(_) | Item::Map(_) | Item::Array(_) | Item::Function(_)
    )
}

impl<'a> Evaluator<'a> {
    /// Replaces each node by its value.
    pub fn atomized(&self, column: Column<'a>) -> Result<Column<'a>> {
        let most = (column.items.len()).min(MAX_COLUMN_BYTES / size_of::<Item<'_>>());
        let (mut values, mut bytes) = (Vec::new(), 0);
        match column.items {
            Items::Nodes(nodes) => {
                values.reserve_exact(most);
                self.guard.check()?;
                let (locator, mut ahead) = (&mut *self.locator.borrow_mut(), ReadAhead::default());
                for (place, &node) in nodes.iter().enumerate() {
                    let value = match locator.coded(self, node) {
                        Some(coded) => Item::Untyped(coded.value().into()),
                        None => {
                            self.read_ahead(&mut ahead, &nodes, place);
                            self.uncoded_value(locator, node)?
                        }
                    };
                    bytes += value.bytes();
                    fits(bytes)?;
                    values.push(value);
                }
            }
            Items::Values(ref items) if !items.iter().all(is_atomic) => {
                return self.rows(column.rows(), |row, out| {
                    (column.values(row).iter())
                        .try_for_each(|item| self.add_values(item.clone(), out))
                });
            }
            Items::Values(items) => values = items,
        }
        let (ends, items) = (column.ends, Items::Values(values));
        Ok(Column { ends, items })
    }

    /// The same, but a value that the table has as a number is given as one, as an aggregate would cast it.
    pub fn as_numbers(&self, column: Column<'a>) -> Result<Column<'a>> {
        let numbers = column.items.nodes().ok().and_then(|nodes| {
            fits(nodes.len() * size_of::<Item<'_>>()).ok()?;
            let (locator, mut all) = (
                &mut *self.locator.borrow_mut(),
                Vec::with_capacity(nodes.len()),
            );
            for &node in nodes {
                all.push(Item::Double(
                    locator.coded(self, node)?.number(self.table(node))?,
                ));
            }
            Some(all)
        });
        match numbers.map(Items::Values) {
            Some(items) => Ok(Column { items, ..column }),
            None => self.atomized(column),
        }
    }

    /// Leaves out the nodes whose codes show that one in `seen` has had their value.
    pub fn drop_repeats(&self, column: &mut Column<'a>, seen: &mut HashSet<u64>) {
        if let (Items::Nodes(nodes), true) = (&column.items, self.takes_indexes) {
            let locator = &mut *self.locator.borrow_mut();
            let is_new = |&node: &NodeId| {
                locator
                    .coded(self, node)
                    .is_none_or(|own| seen.insert(own.id()))
            };
            column.retain(&Vec::from_iter(nodes.iter().map(is_new)));
        }
    }

    #[inline(always)]
    pub(super) fn uncoded_value(
        &self,
        locator: &mut Locator<'a>,
        node: NodeId,
    ) -> Result<Item<'a>> {
        match locator.long_value(self, node) {
            Some(text) => self.guard.check().map(|()| Item::Untyped(text.into())),
            None => self.value(node),
        }
    }

    /// Appends what an item is atomized to.
    pub fn add_values(&self, item: Item<'a>, out: &mut Vec<Item<'a>>) -> Result<()> {
        match item {
            Item::Node(node) => out.push(self.value(node)?),
            Item::Made(node) => out.push(Item::Untyped(node.value())),
            Item::Array(array) => {
                for member in &array.members {
                    self.guard.check()?;
                    (0..member.len())
                        .try_for_each(|index| self.add_values(member.cloned(index), out))?;
                }
            }
            Item::Map(_) | Item::Function(_) => {
                return Err(fault(
                    "FOTY0013",
                    format!("{} has no atomic value", item.described()),
                ));
            }
            value => out.push(value),
        }
        let last = out.last().map_or(0, Item::bytes);
        fits(size_of_val(&out[..]) + last)
    }

    pub(super) fn atomize(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Column<'a>> {
        self.atomized(self.evaluate(op, focus)?)
    }

    #[inline(always)]
    pub(super) fn read_ahead(&self, ahead: &mut ReadAhead, nodes: &[NodeId], next: usize) {
        let fetch_entry = |node: NodeId| self.table(node).prefetch(node.pre());
        ahead.reach(|node| &self.table(node).image, nodes, next, fetch_entry);
    }

    #[inline(always)]
    pub fn value(&self, node: NodeId) -> Result<Item<'a>> {
        self.guard.check()?;
        let table = self.table(node);
        let text = match table.value(node.pre(), SMALL_BYTES) {
            Some(text) => text,
            None => self.long_value(node)?,
        };
        Ok(if table.is_typed(node.pre()) {
            Item::String(text)
        } else {
            Item::Untyped(text)
        })
    }

    #[cold]
    fn long_value(&self, node: NodeId) -> Result<Text<'a>> {
        let table = self.table(node);
        let (markup, tag) = (table.image.markup(node.pre()), table.tag(node.pre()));
        if markup.len() > MAX_COLUMN_BYTES {
            return Err(Abort::TooLarge);
        }
        match text::plain_value(tag.kind, tag.name.len(), markup) {
            Some(plain) => Ok(plain.into()),
            None => room_for(markup.len()).map(|()| text::value(tag.kind, markup)),
        }
    }
}

//! From nodes to their values.

use super::{Evaluator, Focus};
use crate::image::{NodeId, ReadAhead};
use crate::native::allowance::room_for;
use crate::native::program::Op;
use crate::native::values::{Column, Item, Items, MAX_COLUMN_BYTES, SMALL_BYTES, Text, fits};
use crate::native::{Abort, Result};
use crate::table::text;

impl<'a> Evaluator<'a> {
    /// Replaces each node by its value.
    pub fn atomized(&self, column: Column<'a>) -> Result<Column<'a>> {
        let most = (column.items.len()).min(MAX_COLUMN_BYTES / size_of::<Item<'_>>());
        let (mut values, mut bytes) = (Vec::new(), 0);
        match column.items {
            Items::Nodes(nodes) => {
                values.reserve_exact(most);
                let mut ahead = ReadAhead::default();
                for (place, &node) in nodes.iter().enumerate() {
                    self.read_ahead(&mut ahead, &nodes, place);
                    let value = self.value(node)?;
                    bytes += value.bytes();
                    fits(bytes)?;
                    values.push(value);
                }
            }
            Items::Values(items) if items.iter().any(|item| matches!(item, Item::Node(_))) => {
                values.reserve_exact(most);
                for item in items {
                    let value = if let Item::Node(node) = item {
                        self.value(node)?
                    } else {
                        item
                    };
                    bytes += value.bytes();
                    fits(bytes)?;
                    values.push(value);
                }
            }
            Items::Values(items) => values = items,
        }
        let (ends, items) = (column.ends, Items::Values(values));
        Ok(Column { ends, items })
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
    pub(super) fn value(&self, node: NodeId) -> Result<Item<'a>> {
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

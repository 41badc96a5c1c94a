//! A sequence of items. Stored nodes are held by their ids alone.

use std::ops::Range;

use super::{Item, MAX_COLUMN_NODES, fits, nodes_fit};
use crate::image::NodeId;
use crate::native::allowance::room_for;
use crate::native::{Abort, Result};

#[derive(Clone)]
pub enum Items<'a> {
    Nodes(Vec<NodeId>),
    /// These can be nodes too.
    Values(Vec<Item<'a>>),
}

impl Default for Items<'_> {
    fn default() -> Self {
        Self::Nodes(Vec::new())
    }
}

impl<'a> Items<'a> {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Nodes(nodes) => nodes.len(),
            Self::Values(values) => values.len(),
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Nodes(nodes) => size_of_val(&nodes[..]),
            Self::Values(values) => values.iter().map(Item::bytes).sum(),
        }
    }

    /// Text that is borrowed from the image costs nothing, so a column can be far too large to copy.
    pub fn check_copy_fits(&self) -> Result<()> {
        match self {
            Self::Nodes(_) => Ok(()),
            Self::Values(values) => {
                let bytes = values.iter().map(Item::owned_bytes).sum();
                fits(bytes).and_then(|()| room_for(bytes))
            }
        }
    }

    /// Raises the error that one of them stands for.
    pub fn check_none_failed(&self) -> Result<()> {
        let Self::Values(values) = self else {
            return Ok(());
        };
        values.iter().try_for_each(|item| match item {
            Item::Failed(fault) => Err(Abort::Error(Box::new((**fault).clone()))),
            _ => Ok(()),
        })
    }

    #[inline]
    pub fn get(&self, index: usize) -> Item<'_> {
        match self {
            Self::Nodes(nodes) => Item::Node(nodes[index]),
            Self::Values(values) => values[index].borrowed(),
        }
    }

    pub fn nodes(&self) -> Result<&[NodeId]> {
        match self {
            Self::Nodes(nodes) => Ok(nodes),
            Self::Values(values) if values.is_empty() => Ok(&[]),
            Self::Values(_) => Err(Abort::Mistyped),
        }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Item<'_>> + ExactSizeIterator + Clone {
        (0..self.len()).map(|index| self.get(index))
    }

    /// A copy of an item, which does not borrow from these.
    #[inline]
    pub fn cloned(&self, index: usize) -> Item<'a> {
        match self {
            Self::Nodes(nodes) => Item::Node(nodes[index]),
            Self::Values(values) => values[index].clone(),
        }
    }

    /// They are held as nodes if all are stored ones.
    pub fn of(values: Vec<Item<'a>>) -> Self {
        let node = |item: &Item<'_>| match item {
            Item::Node(node) => Some(*node),
            _ => None,
        };
        match values.iter().map(node).collect() {
            Some(nodes) => Self::Nodes(nodes),
            None => Self::Values(values),
        }
    }

    pub fn owning(values: &[Item<'_>]) -> Items<'static> {
        Items::of(
            values
                .iter()
                .map(|item| item.clone().into_owned())
                .collect(),
        )
    }

    pub fn into_nodes(self) -> Result<Vec<NodeId>> {
        match self {
            Self::Nodes(nodes) => Ok(nodes),
            values => values.nodes().map(<[NodeId]>::to_vec),
        }
    }

    pub fn into_values(self) -> Vec<Item<'a>> {
        match self {
            Self::Nodes(nodes) => nodes.into_iter().map(Item::Node).collect(),
            Self::Values(values) => values,
        }
    }

    pub fn into_part(self, range: Range<usize>) -> Self {
        match self {
            Self::Nodes(nodes) => Self::Nodes(nodes[range].to_vec()),
            Self::Values(mut values) => Self::Values(values.drain(range).collect()),
        }
    }

    pub fn into_owned(self) -> Items<'static> {
        match self {
            Self::Nodes(nodes) => Items::Nodes(nodes),
            Self::Values(values) => {
                Items::Values(values.into_iter().map(Item::into_owned).collect())
            }
        }
    }

    pub fn append(&mut self, more: Self) {
        match (&mut *self, more) {
            (_, more) if more.len() == 0 => {}
            (Self::Nodes(nodes), more) if nodes.is_empty() => *self = more,
            (Self::Nodes(nodes), Self::Nodes(more)) => nodes.extend(more),
            (_, more) => {
                let mut values = std::mem::take(self).into_values();
                values.extend(more.into_values());
                *self = Self::Values(values);
            }
        }
    }

    /// The items at these places, each of which may be named many times.
    pub fn picked(&self, places: impl Iterator<Item = usize>) -> Result<Self> {
        match self {
            Self::Nodes(nodes) => {
                let places = places.take(MAX_COLUMN_NODES + 1);
                let picked: Vec<NodeId> = places.map(|place| nodes[place]).collect();
                nodes_fit(picked.len()).map(|()| Self::Nodes(picked))
            }
            Self::Values(values) => {
                let mut bytes = 0;
                let pick = |place: usize| {
                    bytes += values[place].bytes();
                    fits(bytes).map(|()| values[place].clone())
                };
                places.map(pick).collect::<Result<_>>().map(Self::Values)
            }
        }
    }
}

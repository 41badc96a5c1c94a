//! Sequences of items, one for each row of a batch.

use std::ops::Range;

use super::{Item, Items, Text};
use crate::image::NodeId;
use crate::native::allowance::room_for;
use crate::native::{Abort, Result};

/// No column takes more memory than this.
pub const MAX_COLUMN_BYTES: usize = 16 << 20;
/// A node counts towards that as its PRE value does.
const NODE_BYTES: usize = size_of::<u32>();
pub const MAX_COLUMN_NODES: usize = MAX_COLUMN_BYTES / NODE_BYTES;
/// Up to this size, a value or a column is only counted once its operator has ended.
pub const SMALL_BYTES: usize = 64 << 10;

#[derive(Clone, Default)]
pub struct Column<'a> {
    /// Each row's items end here, and begin where those of the row before end.
    pub ends: Vec<u32>,
    pub items: Items<'a>,
}

/// Checks a column or a value that has grown to this size.
#[inline]
pub fn fits(bytes: usize) -> Result<()> {
    match bytes {
        ..=SMALL_BYTES => Ok(()),
        _ if bytes <= MAX_COLUMN_BYTES => room_for(0),
        _ => Err(Abort::BatchTooLarge),
    }
}

#[inline]
pub fn nodes_fit(count: usize) -> Result<()> {
    fits(count * NODE_BYTES)
}

/// An empty text with room for so many bytes.
#[inline]
pub fn new_text(bytes: usize) -> Result<Vec<u8>> {
    room_for(bytes).map(|()| Vec::with_capacity(bytes))
}

impl<'a> Column<'a> {
    /// One item a row.
    pub fn each(items: Items<'a>) -> Self {
        let ends = (1..=items.len() as u32).collect();
        Self { ends, items }
    }

    /// One row with all the items.
    pub fn one_row(items: Items<'a>) -> Self {
        let ends = vec![items.len() as u32];
        Self { ends, items }
    }

    /// The same column, held as nodes if it has only stored ones.
    pub fn narrowed(self) -> Self {
        match self.items {
            Items::Values(values) => Self {
                ends: self.ends,
                items: Items::of(values),
            },
            Items::Nodes(_) => self,
        }
    }

    /// The same column, whose rows [`Self::values`] gives.
    pub fn widened(self) -> Result<Self> {
        fits(
            self.items.len()
                * size_of::<Item<'_>>()
                * usize::from(matches!(self.items, Items::Nodes(_))),
        )?;
        Ok(Self {
            ends: self.ends,
            items: Items::Values(self.items.into_values()),
        })
    }

    /// If no row has more than one text, this takes them out as one item a row. A row with none gets the
    /// empty string.
    #[inline]
    pub fn take_as_strings(&mut self, make: impl Fn(Text<'a>) -> Item<'a>) -> Option<Self> {
        let are_single = self.ranges().all(|range| range.len() <= 1);
        let Items::Values(values) = &mut self.items else {
            return None;
        };
        let is_text = |value: &Item<'_>| matches!(value, Item::Untyped(_) | Item::String(_));
        (are_single && values.iter().all(is_text)).then_some(())?;
        let (mut strings, mut start) = (Vec::with_capacity(self.ends.len()), 0);
        strings.extend(self.ends.iter().map(|&end| {
            let own = std::mem::replace(&mut start, end as usize)..end as usize;
            match &mut values[own] {
                [Item::Untyped(text) | Item::String(text)] => make(std::mem::take(text)),
                _ => Item::String(Text::Borrowed(b"")),
            }
        }));
        Some(Self::each(Items::Values(strings)))
    }

    /// Makes the rows in turn. Each appends its values.
    #[inline]
    pub fn from_rows(
        rows: usize,
        mut row: impl FnMut(usize, &mut Vec<Item<'a>>) -> Result<()>,
    ) -> Result<Self> {
        let (mut ends, mut values, mut bytes) =
            (Vec::with_capacity(rows), Vec::with_capacity(rows), 0);
        for index in 0..rows {
            let start = values.len();
            row(index, &mut values)?;
            bytes += values[start..].iter().map(Item::bytes).sum::<usize>();
            fits(bytes)?;
            ends.push(values.len() as u32);
        }
        let items = Items::Values(values);
        Ok(Self { ends, items })
    }

    /// The same, for rows of nodes.
    #[inline]
    pub fn from_node_rows(
        rows: usize,
        mut row: impl FnMut(usize, &mut Vec<NodeId>) -> Result<()>,
    ) -> Result<Self> {
        let (mut ends, mut nodes) = (Vec::with_capacity(rows), Vec::with_capacity(rows));
        for index in 0..rows {
            row(index, &mut nodes)?;
            nodes_fit(nodes.len())?;
            ends.push(nodes.len() as u32);
        }
        let items = Items::Nodes(nodes);
        Ok(Self { ends, items })
    }

    /// The same, for rows that each come as a whole.
    pub fn from_rows_of(rows: usize, row: impl FnMut(usize) -> Result<Items<'a>>) -> Result<Self> {
        let (mut column, mut bytes) = (Self::default(), 0);
        for items in (0..rows).map(row) {
            column.append(Self::one_row(items?), &mut bytes);
            fits(bytes)?;
        }
        Ok(column)
    }

    /// Each row has the items of that row in each of the columns.
    pub fn interleaved(columns: Vec<Self>, rows: usize) -> Result<Self> {
        if let Ok(lists) = columns
            .iter()
            .map(|column| column.items.nodes())
            .collect::<Result<Vec<_>>>()
        {
            return Self::from_node_rows(rows, |row, nodes| {
                columns
                    .iter()
                    .zip(&lists)
                    .for_each(|(column, own)| nodes.extend(&own[column.range(row)]));
                Ok(())
            });
        }
        let has_one_each = |column: &Self| column.ends.iter().copied().eq(1..=rows as u32);
        if columns.iter().all(has_one_each) {
            fits(columns.iter().map(|column| column.items.bytes()).sum())?;
            let width = columns.len();
            let each = columns
                .into_iter()
                .map(|own| own.items.into_values().into_iter());
            let (mut sources, mut values) =
                (Vec::from_iter(each), Vec::with_capacity(rows * width));
            for _ in 0..rows {
                values.extend(sources.iter_mut().filter_map(Iterator::next));
            }
            let (ends, items) = (
                (1..=rows).map(|row| (row * width) as u32),
                Items::Values(values),
            );
            return Ok(Self {
                ends: ends.collect(),
                items,
            });
        }
        let source = |column: Self| (column.ends, 0, column.items.into_values().into_iter());
        let mut sources: Vec<_> = columns.into_iter().map(source).collect();
        Self::from_rows(rows, |row, values| {
            for (ends, taken, items) in &mut sources {
                values
                    .extend(items.take((ends[row] - std::mem::replace(taken, ends[row])) as usize));
            }
            Ok(())
        })
    }

    pub fn rows(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn range(&self, row: usize) -> Range<usize> {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        start as usize..self.ends[row] as usize
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + Clone {
        (0..self.rows()).map(|row| self.range(row))
    }

    /// The row's items, once the column is atomized.
    #[inline]
    pub fn values(&self, row: usize) -> &[Item<'a>] {
        match &self.items {
            Items::Values(values) => &values[self.range(row)],
            Items::Nodes(_) => &[],
        }
    }

    /// A copy of a row, which can outlive the job.
    pub fn owned_row(&self, row: usize) -> Items<'static> {
        match &self.items {
            Items::Nodes(nodes) => Items::Nodes(nodes[self.range(row)].to_vec()),
            Items::Values(values) => Items::owning(&values[self.range(row)]),
        }
    }

    /// The row of each item.
    pub fn owners(&self) -> Vec<u32> {
        let mut owners = Vec::with_capacity(self.items.len());
        (0..)
            .zip(&self.ends)
            .for_each(|(row, &end)| owners.resize(end as usize, row));
        owners
    }

    /// New rows, each made of the places that `places` gives for it.
    pub fn rearranged<P: Iterator<Item = usize>>(
        &self,
        rows: usize,
        places: impl Fn(usize) -> P,
    ) -> Result<Self> {
        let items = self.items.picked((0..rows).flat_map(&places))?;
        let mut end = 0;
        let ends = (0..rows).map(|row| {
            end += places(row).count() as u32;
            end
        });
        let ends = ends.collect();
        Ok(Self { ends, items })
    }

    /// `bytes` is the size of the column so far.
    pub fn append(&mut self, more: Self, bytes: &mut usize) {
        let before = self.items.len() as u32;
        *bytes += match &more.items {
            Items::Nodes(nodes) => nodes.len() * NODE_BYTES,
            values => values.bytes(),
        };
        self.ends.extend(more.ends.iter().map(|end| before + end));
        self.items.append(more.items);
    }

    /// Joins the rows that belong to the items of one row of `outer`.
    pub fn regrouped(self, outer: &[u32]) -> Self {
        let end = |&rows: &u32| {
            rows.checked_sub(1)
                .map_or(0, |last| self.ends[last as usize])
        };
        Self {
            ends: outer.iter().map(end).collect(),
            items: self.items,
        }
    }

    pub fn retain(&mut self, keeps: &[bool]) {
        let (mut start, mut kept) = (0, 0);
        for end in &mut self.ends {
            kept += keeps[start..*end as usize]
                .iter()
                .map(|&keep| u32::from(keep))
                .sum::<u32>();
            (start, *end) = (*end as usize, kept);
        }
        let mut keeps = keeps.iter();
        match &mut self.items {
            Items::Nodes(nodes) => nodes.retain(|_| keeps.next() == Some(&true)),
            Items::Values(values) => values.retain(|_| keeps.next() == Some(&true)),
        }
    }

    /// Puts each row's nodes in document order, each once.
    pub fn in_document_order(self) -> Result<Self> {
        let nodes = self.items.nodes()?;
        if self
            .ranges()
            .all(|range| nodes[range].is_sorted_by(|a, b| a < b))
        {
            return Ok(self);
        }
        let mut own = Vec::new();
        Self::from_node_rows(self.rows(), |row, all| {
            own.extend_from_slice(&nodes[self.range(row)]);
            own.sort_unstable();
            own.dedup();
            all.append(&mut own);
            Ok(())
        })
    }
}

//! The rows that an operator is evaluated for.

use std::borrow::Cow;
use std::ops::Range;
use std::rc::Rc;

use crate::image::NodeId;
use crate::native::Result;
use crate::native::allowance::room_for;
use crate::native::values::{Column, Items};

#[derive(Clone)]
pub struct Focus<'a> {
    /// Each row has one context item.
    pub items: Items<'a>,
    /// Each row has its position and the size of its sequence, unless nothing asks for them.
    pub places: Vec<[u32; 2]>,
    pub variables: Vec<Rc<Column<'a>>>,
}

impl<'a> Focus<'a> {
    pub fn in_segment(segment: usize, pres: &[u32]) -> Self {
        Self::of(pres.iter().map(|&pre| NodeId::new(segment, pre)).collect())
    }

    pub fn of(nodes: Vec<NodeId>) -> Self {
        Self {
            items: Items::Nodes(nodes),
            places: Vec::new(),
            variables: Vec::new(),
        }
    }

    pub fn rows(&self) -> usize {
        self.items.len()
    }

    /// The rows are in ascending order.
    pub fn selected(&self, rows: &[u32]) -> Result<Cow<'_, Self>> {
        match rows.len() == self.rows() {
            true => Ok(Cow::Borrowed(self)),
            false => self.picked(rows).map(Cow::Owned),
        }
    }

    fn picked(&self, rows: &[u32]) -> Result<Self> {
        let places = rows.iter().filter_map(|&row| self.places.get(row as usize));
        Ok(Self {
            items: self.items.picked(rows.iter().map(|&row| row as usize))?,
            places: places.copied().collect(),
            variables: self.variables_of(rows)?,
        })
    }

    fn variables_of(&self, rows: &[u32]) -> Result<Vec<Rc<Column<'a>>>> {
        let picked = |variable: &Rc<Column<'a>>| {
            let picked = variable.rearranged(rows.len(), |row| variable.range(rows[row] as usize));
            room_for(0).and(picked.map(Rc::new))
        };
        self.variables.iter().map(picked).collect()
    }

    pub fn binding(&self, value: Column<'a>) -> Self {
        let mut focus = self.clone();
        focus.variables.push(value.into());
        focus
    }

    /// A row for each of these items of the column, with the item as a new variable.
    pub fn looping(
        &self,
        column: &Column<'a>,
        owners: &[u32],
        batch: Range<usize>,
    ) -> Result<Self> {
        let mut focus = self.picked(&owners[batch.clone()])?;
        focus
            .variables
            .push(Column::each(column.items.picked(batch)?).into());
        Ok(focus)
    }

    /// A row for each of these items of the column, with the item as its context.
    pub fn inside(
        &self,
        column: &Column<'a>,
        owners: &[u32],
        batch: Range<usize>,
        is_reverse: Option<bool>,
    ) -> Result<Self> {
        let place = |item: usize| {
            let own = column.range(owners[item] as usize);
            let position = if is_reverse? {
                own.end - item
            } else {
                item + 1 - own.start
            };
            Some([position as u32, own.len() as u32])
        };
        Ok(Self {
            items: match &column.items {
                Items::Nodes(nodes) => Items::Nodes(nodes[batch.clone()].to_vec()),
                values => values.picked(batch.clone())?,
            },
            places: is_reverse.map_or_else(Vec::new, |_| batch.clone().filter_map(place).collect()),
            variables: self.variables_of(owners.get(batch).unwrap_or_default())?,
        })
    }
}

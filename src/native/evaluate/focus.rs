//! The rows that an operator is evaluated for.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use crate::hashing::HashMap;
use crate::image::NodeId;
use crate::native::Result;
use crate::native::values::{Column, Constant, Item, Items};

/// The size of a sequence whose items are still being made.
pub const UNKNOWN_SIZE: u32 = 0;

#[derive(Clone)]
pub struct Focus<'a> {
    /// Each row has one context item.
    pub items: Items<'a>,
    /// Each row has its position and the size of its sequence, unless nothing asks for them.
    pub places: Vec<[u32; 2]>,
    pub variables: Vec<Variable<'a>>,
}

/// The rows of an inner loop refer to those that the variable was bound in, so no value is copied.
#[derive(Clone)]
pub struct Variable<'a> {
    pub bound: Rc<Bound<'a>>,
    /// With none, the rows are the same.
    rows: Option<Rc<[u32]>>,
}

pub struct Bound<'a> {
    pub column: Column<'a>,
    has_failures: bool,
    /// Each operator that depends on this variable has an entry for each row.
    pub derived: RefCell<HashMap<usize, Vec<Derived>>>,
}

/// A value is only kept once several rows have asked for it.
#[derive(Clone)]
pub enum Derived {
    Asked(usize),
    Kept(Arc<Constant>),
}

impl<'a> Variable<'a> {
    pub fn new(column: Column<'a>) -> Self {
        let has_failures = matches!(&column.items, Items::Values(values) if values.iter().any(|item| matches!(item, Item::Failed(_))));
        let derived = RefCell::default();
        Self {
            bound: Rc::new(Bound {
                column,
                has_failures,
                derived,
            }),
            rows: None,
        }
    }

    /// The row that it was bound in.
    #[inline]
    pub fn row(&self, row: usize) -> usize {
        self.rows.as_ref().map_or(row, |rows| rows[row] as usize)
    }

    pub fn picked(&self, rows: &[u32]) -> Self {
        let rows = Some(
            rows.iter()
                .map(|&row| self.row(row as usize) as u32)
                .collect(),
        );
        Self {
            bound: self.bound.clone(),
            rows,
        }
    }

    pub fn read(&self) -> Result<Column<'a>> {
        let own = &self.bound.column;
        let column = match &self.rows {
            None => own.clone(),
            Some(rows) => own.rearranged(rows.len(), |row| own.range(rows[row] as usize))?,
        };
        if !self.bound.has_failures {
            return Ok(column);
        }
        column.items.check_none_failed()?;
        Ok(column.narrowed())
    }
}

impl<'a> Focus<'a> {
    pub fn in_segment(segment: usize, pres: &[u32]) -> Self {
        Self::of(pres.iter().map(|&pre| NodeId::new(segment, pre)).collect())
    }

    pub fn of(nodes: Vec<NodeId>) -> Self {
        Self::on(Items::Nodes(nodes))
    }

    pub fn on(items: Items<'a>) -> Self {
        Self {
            items,
            places: Vec::new(),
            variables: Vec::new(),
        }
    }

    /// For an operator that does not look at its context.
    pub fn absent(rows: usize) -> Self {
        Self::of(vec![NodeId::default(); rows])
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

    pub fn only(&self, row: usize) -> Result<Self> {
        self.picked(&[row as u32])
    }

    pub fn picked(&self, rows: &[u32]) -> Result<Self> {
        let places = rows.iter().filter_map(|&row| self.places.get(row as usize));
        Ok(Self {
            items: self.items.picked(rows.iter().map(|&row| row as usize))?,
            places: places.copied().collect(),
            variables: self.variables_of(rows),
        })
    }

    fn variables_of(&self, rows: &[u32]) -> Vec<Variable<'a>> {
        self.variables
            .iter()
            .map(|variable| variable.picked(rows))
            .collect()
    }

    pub fn binding(&self, value: Column<'a>) -> Self {
        let mut focus = self.clone();
        focus.variables.push(Variable::new(value));
        focus
    }

    /// Its one row, with another context.
    pub fn with_item(&self, item: Item<'a>, position: u32) -> Self {
        Self {
            items: Items::of(vec![item]),
            places: vec![[position, UNKNOWN_SIZE]],
            variables: self.variables.clone(),
        }
    }

    /// A row for each of these items of the column, with the item as a new variable.
    pub fn looping(
        &self,
        column: &Column<'a>,
        owners: &[u32],
        batch: Range<usize>,
    ) -> Result<Self> {
        let mut focus = self.picked(&owners[batch.clone()])?;
        (focus.variables).push(Variable::new(Column::each(column.items.picked(batch)?)));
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
            variables: self.variables_of(owners.get(batch).unwrap_or_default()),
        })
    }
}

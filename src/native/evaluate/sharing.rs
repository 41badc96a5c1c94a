//! Sequences that many rows share. Each is evaluated once and *held*, so that a row can look into it
//! without a copy. This is what keeps joins, positions and counts in them linear.

use std::ops::{Deref, Range};
use std::sync::Arc;

use super::focus::Derived;
use super::{Evaluator, Focus};
use crate::hashing::HashMap;
use crate::image::NodeId;
use crate::native::program::{Op, Part, Scope, Sharing};
use crate::native::values::{Column, Constant, Item, Items, fits};
use crate::native::{Abort, Result, functions};

/// Below a node with fewer inside, evaluating each row anew is as fast.
const SMALL_NODES: u32 = 256;
/// So it is for a variable that no more rows have asked about.
const FEW_ROWS: usize = 8;
/// A job forgets what it holds once that takes this much.
const MAX_RECENT_BYTES: usize = 4 << 20;
const ENTRY_BYTES: usize = 512;

enum Held<'a> {
    Lasting(&'a Constant),
    Own(Arc<Constant>),
}

/// What a job holds for nodes that too few ranges overlap for the query to keep it.
#[derive(Default)]
pub struct Recent {
    values: HashMap<(usize, NodeId), Arc<Constant>>,
    bytes: usize,
}

/// An operator's sequence for each row.
pub struct Sequences<'a> {
    /// These ranges of rows ascend.
    held: Vec<(Range<usize>, Held<'a>)>,
    /// It has nothing for the rows that are held, and no rows at all if all are.
    plain: Column<'a>,
}

impl Deref for Held<'_> {
    type Target = Constant;

    fn deref(&self) -> &Constant {
        match self {
            Self::Lasting(constant) => constant,
            Self::Own(constant) => constant,
        }
    }
}

impl<'a> Sequences<'a> {
    #[inline]
    fn holder(&self, row: usize) -> Option<&Held<'a>> {
        let (rows, held) = self
            .held
            .get(self.held.partition_point(|(rows, _)| rows.end <= row))?;
        rows.contains(&row).then_some(held)
    }

    #[inline]
    pub fn held(&self, row: usize) -> Option<&Constant> {
        self.holder(row).map(|held| &**held)
    }

    pub fn length(&self, row: usize) -> usize {
        self.held(row)
            .map_or_else(|| self.plain.range(row).len(), |held| held.items.len())
    }

    /// Gives the rows that are not held, and takes their place.
    pub fn change_plain(
        &mut self,
        change: impl FnOnce(Column<'a>) -> Result<Column<'a>>,
    ) -> Result<()> {
        change(std::mem::take(&mut self.plain)).map(|changed| self.plain = changed)
    }

    pub fn nodes(&self, row: usize) -> Result<&[NodeId]> {
        match self.held(row) {
            Some(held) => held.items.nodes(),
            None => Ok(&self.plain.items.nodes()?[self.plain.range(row)]),
        }
    }

    pub fn plain_values(&self, row: usize) -> &[Item<'a>] {
        self.plain.values(row)
    }

    /// Makes a column of the items at the indexes that `choose` appends for each row.
    pub fn select(
        &self,
        rows: usize,
        mut choose: impl FnMut(usize, &mut Vec<u32>) -> Result<()>,
    ) -> Result<Column<'a>> {
        let (mut column, mut indexes, mut bytes) = (Column::default(), Vec::new(), 0);
        for row in 0..rows {
            indexes.clear();
            choose(row, &mut indexes)?;
            let held = self.holder(row);
            let (items, start): (&Items<'a>, usize) = match held {
                Some(held) => (&held.items, 0),
                None => (&self.plain.items, self.plain.range(row).start),
            };
            let places = indexes.iter().map(|&index| start + index as usize);
            match (&mut column.items, items, held) {
                (Items::Nodes(all), Items::Nodes(nodes), _) => {
                    bytes += size_of_val(&indexes[..]);
                    all.extend(places.map(|place| nodes[place]));
                }
                (all, ..) => {
                    let mut values = std::mem::take(all).into_values();
                    for place in places {
                        let item = match held {
                            Some(Held::Lasting(constant)) => constant.items.get(place),
                            _ => items.cloned(place),
                        };
                        bytes += item.bytes();
                        fits(bytes).map(|()| values.push(item))?;
                    }
                    *all = if values.is_empty() {
                        Items::default()
                    } else {
                        Items::Values(values)
                    };
                }
            }
            fits(bytes)?;
            column.ends.push(column.items.len() as u32);
        }
        Ok(column)
    }
}

/// The ranges of consecutive rows that have one key.
fn runs<K: PartialEq>(
    rows: usize,
    key: impl Fn(usize) -> K,
) -> impl Iterator<Item = (Range<usize>, K)> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let (start, own) = (next, (next < rows).then(|| key(next))?);
        next = (start + 1..rows)
            .find(|&row| key(row) != own)
            .unwrap_or(rows);
        Some((start..next, own))
    })
}

impl<'a> Evaluator<'a> {
    /// The value of an operator that is the same for every row of every batch.
    pub(super) fn constant(&self, op: &'a Op) -> Result<Option<&'a Constant>> {
        match op {
            Op::Constant(constant) => Ok(Some(constant)),
            Op::Global(id) => self.shared.items(*id).map(Some),
            Op::Shared(sharing) => {
                let Scope::Query(place) = sharing.scope else {
                    return Ok(None);
                };
                let slot = &self.shared.once[place];
                if slot.get().is_none() {
                    let items = self.owned(&sharing.inner, &Focus::absent(1))?;
                    self.shared.hold_if_large(items.bytes())?;
                    let _ = slot.set(Constant::new(items));
                }
                Ok(slot.get())
            }
            _ => Ok(None),
        }
    }

    fn owned(&self, op: &'a Op, one_row: &Focus<'a>) -> Result<Items<'static>> {
        let items = self.evaluate(op, one_row)?.narrowed().items;
        items.check_copy_fits().map(|()| items.into_owned())
    }

    pub(super) fn sequences(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Sequences<'a>> {
        self.sequences_where(op, focus, None)
    }

    /// If `is_needed` is given, the other rows may get nothing.
    pub(super) fn sequences_where(
        &self,
        op: &'a Op,
        focus: &Focus<'a>,
        is_needed: Option<Vec<bool>>,
    ) -> Result<Sequences<'a>> {
        let rows = focus.rows();
        let needs = |rows: &Range<usize>| {
            is_needed
                .as_ref()
                .is_none_or(|own| own[rows.clone()].contains(&true))
        };
        let (mut held, mut plain) = (Vec::new(), op);
        if let Some(constant) = self.constant(op)? {
            held.push((0..rows, Held::Lasting(constant)));
        } else if let Op::Shared(sharing) = op {
            plain = match &sharing.scope {
                Scope::Anchor { plain, .. } => plain,
                _ => &sharing.inner,
            };
            self.hold(sharing, focus, &needs, &mut held)?;
        }
        if held.iter().map(|(rows, _)| rows.len()).sum::<usize>() == rows {
            return Ok(Sequences {
                held,
                plain: Column::default(),
            });
        }
        // What depends only on its context was compiled with no variable around it, and numbers its own anew.
        let is_apart =
            matches!(op, Op::Shared(own) if matches!(own.scope, Scope::Context | Scope::Document));
        let bare = is_apart.then(|| Focus::on(focus.items.clone()));
        let focus = bare.as_ref().unwrap_or(focus);
        let plain = match (is_needed, held.is_empty()) {
            (None, true) => self.evaluate(plain, focus)?,
            (is_needed, _) => {
                let mut is_plain = is_needed.unwrap_or_else(|| vec![true; rows]);
                held.iter()
                    .for_each(|(rows, _)| is_plain[rows.clone()].fill(false));
                self.on_rows(plain, focus, &is_plain, true)?
            }
        };
        Ok(Sequences { held, plain })
    }

    fn hold(
        &self,
        sharing: &'a Sharing,
        focus: &Focus<'a>,
        needs: &dyn Fn(&Range<usize>) -> bool,
        held: &mut Vec<(Range<usize>, Held<'a>)>,
    ) -> Result<()> {
        let anchors;
        let nodes = match &sharing.scope {
            Scope::Binding(slot) => {
                return self.hold_by_binding(sharing, *slot, focus, needs, held);
            }
            Scope::Anchor { anchor, .. } => {
                let column = self.evaluate(anchor, focus)?;
                let nodes = column.items.nodes()?;
                anchors = Vec::from_iter(
                    column
                        .ranges()
                        .map(|range| (range.len() == 1).then(|| nodes[range.start])),
                );
                &anchors
            }
            Scope::Document => {
                let mut last = NodeId::default()..NodeId::default();
                anchors = Vec::from_iter(focus.items.nodes()?.iter().map(|node| {
                    if !last.contains(node) {
                        let document = self.document(*node);
                        last = document..node.with(self.table(document).end(document.pre()));
                    }
                    Some(last.start)
                }));
                &anchors
            }
            Scope::Context | Scope::Query(_) => {
                anchors = Vec::from_iter(focus.items.nodes()?.iter().copied().map(Some));
                &anchors
            }
        };
        let is_document = matches!(sharing.scope, Scope::Document);
        for (rows, node) in runs(nodes.len(), |row| nodes[row]) {
            let is_worth_it = |node: &NodeId| {
                is_document || self.table(*node).end(node.pre()) - node.pre() >= SMALL_NODES
            };
            let Some(node) = node.filter(|node| is_worth_it(node) && needs(&rows)) else {
                continue;
            };
            match self.on_node(sharing, node) {
                // The rows by themselves may not meet the error.
                Err(Abort::Error(_)) if !is_document => {}
                value => held.push((rows, Held::Own(value?))),
            }
        }
        Ok(())
    }

    fn on_node(&self, sharing: &'a Sharing, node: NodeId) -> Result<Arc<Constant>> {
        if let Some(known) = self.recent.borrow().values.get(&(sharing.id, node)) {
            return Ok(known.clone());
        }
        let make = || self.owned(&sharing.inner, &Focus::of(vec![node]));
        let (value, bytes) = match self.table(node).is_large(node.pre()) {
            true => (
                self.shared
                    .remembered(sharing.id, node, || make().map(Constant::new))?,
                0,
            ),
            false => make()
                .map(|items| (items.bytes(), items))
                .map(|(bytes, items)| (Arc::new(Constant::passing(items)), bytes))?,
        };
        let mut recent = self.recent.borrow_mut();
        if recent.bytes > MAX_RECENT_BYTES {
            *recent = Recent::default();
        }
        // Its comparands or its index take several times as much as its nodes.
        recent.bytes += 8 * bytes + ENTRY_BYTES;
        recent.values.insert((sharing.id, node), value.clone());
        Ok(value)
    }

    fn hold_by_binding(
        &self,
        sharing: &'a Sharing,
        slot: usize,
        focus: &Focus<'a>,
        needs: &dyn Fn(&Range<usize>) -> bool,
        held: &mut Vec<(Range<usize>, Held<'a>)>,
    ) -> Result<()> {
        let (variable, id) = (&focus.variables[slot], sharing.id);
        let bound = &variable.bound;
        // No evaluation of the operator leads to itself, so its entries can be taken out meanwhile.
        let known = bound.derived.borrow_mut().remove(&id);
        let mut entries = known.unwrap_or_else(|| vec![Derived::Asked(0); bound.column.rows()]);
        let outcome = runs(focus.rows(), |row| variable.row(row))
            .filter(|(rows, _)| needs(rows))
            .try_for_each(|(rows, own)| {
                if let Derived::Asked(count) = &mut entries[own] {
                    *count += rows.len();
                    if *count > FEW_ROWS {
                        entries[own] = match self.owned(&sharing.inner, &focus.only(rows.start)?) {
                            Err(Abort::Error(_)) => Derived::Asked(0),
                            items => Derived::Kept(Constant::passing(items?).into()),
                        };
                    }
                }
                if let Derived::Kept(value) = &entries[own] {
                    held.push((rows, Held::Own(value.clone())));
                }
                Ok(())
            });
        bound.derived.borrow_mut().insert(id, entries);
        outcome
    }

    /// The whole column of an operator that may be shared.
    pub(super) fn spelled_out(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Column<'a>> {
        let sequences = self.sequences(op, focus)?;
        match &sequences.held[..] {
            [] => Ok(sequences.plain),
            [
                (
                    _,
                    Held::Lasting(Constant {
                        items: Items::Values(values),
                        ..
                    }),
                ),
            ] if values.len() == 1 => Ok(Column::each(Items::Values(vec![
                values[0].borrowed();
                focus.rows()
            ]))),
            _ => sequences.select(focus.rows(), |row, indexes| {
                indexes.extend(0..sequences.length(row) as u32);
                Ok(())
            }),
        }
    }

    pub(super) fn count(&self, op: &'a Op, focus: &Focus<'a>) -> Result<Column<'a>> {
        let sequences = self.sequences(op, focus)?;
        let counts = (0..focus.rows()).map(|row| Item::Integer(sequences.length(row) as i64));
        Ok(Column::each(Items::Values(counts.collect())))
    }

    pub(super) fn part(&self, part: &'a Part, focus: &Focus<'a>) -> Result<Column<'a>> {
        let sequences = match part.items {
            Op::Constant(_) | Op::Global(_) | Op::Shared(_) => {
                self.sequences(&part.items, focus)?
            }
            _ => Sequences {
                held: Vec::new(),
                plain: self.first_items(&part.items, focus, part.most)?,
            },
        };
        let has_items = Vec::from_iter(
            (0..focus.rows()).map(|row| !part.is_predicate || sequences.length(row) > 0),
        );
        let bounds = part
            .bounds
            .iter()
            .map(|bound| self.on_rows(bound, focus, &has_items, true)?.widened());
        let bounds = bounds.collect::<Result<Vec<_>>>()?;
        let chosen = sequences.select(focus.rows(), |row, indexes| {
            let (start, length) = (
                bounds[0].values(row),
                bounds.get(1).and_then(|own| own.values(row).first()),
            );
            let positions = match start {
                [] => 0..0,
                [start] if !part.is_predicate => functions::positions(start, length)?,
                [position] if position.is_number() => match position.double()? {
                    position if position.fract() == 0.0 => {
                        position as i64..(position as i64).saturating_add(1)
                    }
                    _ => 0..0,
                },
                _ => {
                    0..if super::truth(&bounds[0], row)? {
                        i64::MAX
                    } else {
                        0
                    }
                }
            };
            let index = |position: i64| {
                position
                    .saturating_sub(1)
                    .clamp(0, sequences.length(row) as i64) as u32
            };
            indexes.extend(index(positions.start)..index(positions.end));
            Ok(())
        });
        chosen.map_err(|abort| abort.at(part.at))
    }
}

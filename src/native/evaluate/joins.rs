//! Joins and `id()`, by the table's dictionaries or by an index that the query builds for itself.

use std::ops::Range;
use std::sync::Arc;

use super::batches::in_batches;
use super::navigation::ordered;
use super::sharing::Sequences;
use super::{Evaluator, Focus};
use crate::image::NodeId;
use crate::native::allowance::room_for;
use crate::native::functions::are_equal;
use crate::native::program::{Indexed, Join, JoinSource, Matches, Op, Values};
use crate::native::values::{Column, Constant, Index, Item, Items, nodes_fit, strings};
use crate::native::{Abort, Result};
use crate::table::{Block, TagSet};
use crate::xpath::ast::Axis;

/// Each block comes with the number of its segment.
type Blocks<'a> = Vec<(usize, Block<'a>)>;

/// BaseX's index, which its `id()` uses, has no longer value.
const MAX_ID_BYTES: usize = 96;
/// A shorter sequence gets no index.
const FEW_ITEMS: usize = 8;

/// The row's sequence, if it is worth an index.
fn long<'s>(sequences: &'s Sequences<'_>, row: usize) -> Option<&'s Constant> {
    (sequences.held(row)).filter(|held| held.items.len() > FEW_ITEMS)
}

impl<'a> Evaluator<'a> {
    pub(super) fn join(&self, join: &'a Join, focus: &Focus<'a>) -> Result<Column<'a>> {
        let (items, key) = match &join.source {
            JoinSource::Keyed { items, key } => (items, key),
            JoinSource::Indexed(indexed) => {
                let probes = self.atomize(&join.probe, focus)?;
                if let Some(found) = self.in_dictionaries(indexed, &probes)? {
                    return Ok(found);
                }
                let ((nodes, index), mut places) = (self.shared.index(indexed.global)?, Vec::new());
                return Column::from_node_rows(focus.rows(), |row, out| {
                    places.clear();
                    self.probe(index, probes.values(row), &mut places)?;
                    out.extend(places.iter().map(|&place| nodes[place as usize]));
                    Ok(())
                });
            }
        };
        let mut sequences = self.sequences(items, focus)?;
        if let Matches::Positions(most) = join.gives {
            sequences.change_plain(Column::widened)?;
            return self.positions(join, key, &sequences, most, focus);
        }
        let is_long = Vec::from_iter((0..focus.rows()).map(|row| long(&sequences, row).is_some()));
        let probes = self.atomized(self.on_rows(&join.probe, focus, &is_long, true)?)?;
        let mut last = None;
        sequences.select(focus.rows(), |row, places| {
            let index = long(&sequences, row).map(|held| self.index(join, key, held, &mut last));
            let (index, values) = (index.transpose()?, probes.values(row));
            let Matches::OnAxis(axis, most) = join.gives else {
                return self.matching_places(index, sequences.length(row), values, places);
            };
            let (nodes, context) = (sequences.nodes(row)?, focus.items.nodes()?[row]);
            let (range, end) = (self.within(axis, context, nodes), |node| self.end_of(node));
            let is_on_axis = |place: &u32| {
                range.contains(place)
                    && (axis != Axis::Preceding || end(nodes[*place as usize]) <= context)
            };
            let texts = values.iter().map(Item::as_text);
            match index.filter(|own| own.has_only_texts() && texts.clone().all(|t| t.is_some())) {
                Some(index) => {
                    for all in texts.flatten().map(|text| index.with_text(text)) {
                        let later = all[all.partition_point(|&place| place < range.start)..].iter();
                        let own = later.copied().take_while(|&place| place < range.end);
                        places.extend(own.filter(is_on_axis).take(most));
                        nodes_fit(places.len()).and(self.guard.check())?;
                    }
                    *places = ordered(std::mem::take(places));
                }
                None => {
                    self.matching_places(index, nodes.len(), values, places)?;
                    places.retain(is_on_axis);
                }
            }
            Ok(())
        })
    }

    /// The blocks to look so many texts up in, unless the query's own index would now be faster.
    fn blocks_for<'i>(
        &self,
        indexed: &'i Indexed,
        texts: usize,
    ) -> Option<(Blocks<'a>, &'i Values, &'i TagSet)> {
        let (owners, values) = indexed
            .stored
            .as_ref()
            .filter(|_| !self.shared.has(indexed.global))?;
        let blocks = self.blocks_of(values)?;
        let probes = self
            .shared
            .count_probes(indexed.global, texts * blocks.len().saturating_sub(1));
        let entries = self.shared.collection.schema.count(&values.tags);
        (probes as u64 <= entries).then_some((blocks, values, owners))
    }

    fn in_dictionaries(
        &self,
        indexed: &Indexed,
        probes: &Column<'a>,
    ) -> Result<Option<Column<'a>>> {
        let are_texts = || probes.items.iter().all(|value| value.as_text().is_some());
        let found = self
            .blocks_for(indexed, probes.items.len())
            .filter(|_| are_texts());
        let Some((blocks, values, owners)) = found else {
            return Ok(None);
        };
        let (everywhere, mut is_whole) =
            (NodeId::default()..NodeId::new(self.tables.len(), 0), true);
        let found = Column::from_node_rows(probes.rows(), |row, out| {
            for value in probes.values(row) {
                is_whole = is_whole
                    && self.find_exactly(
                        (&blocks, values, owners),
                        value.text()?,
                        &everywhere,
                        out,
                    )?;
            }
            Ok(())
        });
        is_whole.then(|| found?.in_document_order()).transpose()
    }

    fn end_of(&self, node: NodeId) -> NodeId {
        node.with(self.table(node).end(node.pre()))
    }

    /// The places of those of the nodes that come before the context, or after its subtree.
    fn within(&self, axis: Axis, context: NodeId, nodes: &[NodeId]) -> Range<u32> {
        let before = |bound: NodeId| nodes.partition_point(|&node| node < bound) as u32;
        match axis.is_reverse() {
            true => 0..before(context),
            false => before(self.end_of(context))..nodes.len() as u32,
        }
    }

    fn positions(
        &self,
        join: &'a Join,
        key: &'a Op,
        sequences: &Sequences<'a>,
        most: usize,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let (probes, mut last, mut places) = (self.atomize(&join.probe, focus)?, None, Vec::new());
        self.rows(focus.rows(), |row, out| {
            let index = long(sequences, row).map(|held| self.index(join, key, held, &mut last));
            let (index, sought) = (index.transpose()?, probes.values(row));
            places.clear();
            match index
                .filter(|own| own.has_only_texts())
                .zip(sought[0].as_text())
            {
                Some((index, text)) => places.extend(index.with_text(text).iter().take(most)),
                None => self.matching_places(index, sequences.length(row), sought, &mut places)?,
            }
            for &place in &places {
                let value = match sequences.held(row) {
                    Some(held) => held.items.get(place as usize),
                    None => sequences.plain_values(row)[place as usize].borrowed(),
                };
                if are_equal(&value, &sought[0], self.dialect())? {
                    out.push(Item::Integer(i64::from(place) + 1));
                }
            }
            Ok(())
        })
    }

    /// `last` saves the next row with the same sequence a lock.
    fn index<'l>(
        &self,
        join: &Join,
        key: &'a Op,
        held: &Constant,
        last: &'l mut Option<(*const Constant, Arc<Index>)>,
    ) -> Result<&'l Index> {
        last.take_if(|(known, _)| !std::ptr::eq(*known, held));
        let (_, index) = match last {
            Some(known) => known,
            none => none.insert((held, held.index(join.id, || self.index_of(held, key))?)),
        };
        Ok(index)
    }

    /// With no index, all of so many items are candidates.
    fn matching_places(
        &self,
        index: Option<&Index>,
        items: usize,
        values: &[Item<'_>],
        places: &mut Vec<u32>,
    ) -> Result<()> {
        match index {
            Some(index) => self.probe(index, values, places)?,
            None => places.extend(0..items as u32),
        }
        Ok(())
    }

    /// Gives the places in order, and each once.
    fn probe(&self, index: &Index, values: &[Item<'_>], places: &mut Vec<u32>) -> Result<()> {
        for value in values {
            index.find(value, self.dialect(), places)?;
            nodes_fit(places.len()).and(self.guard.check())?;
        }
        *places = ordered(std::mem::take(places));
        Ok(())
    }

    fn index_of(&self, sequence: &Constant, key: &'a Op) -> Result<Index> {
        let mut index = Index::default();
        in_batches(sequence.items.len(), |batch| {
            let items: Items<'a> = sequence.items.picked(batch)?;
            let keys = self.atomize(key, &Focus::on(items))?;
            room_for(0)?;
            (0..keys.rows()).for_each(|row| index.add(keys.values(row), self.dialect()));
            Ok(())
        })?;
        if !sequence.is_passing {
            self.shared.hold_if_large(index.bytes())?;
        }
        Ok(index)
    }

    pub(super) fn by_id(
        &self,
        indexed: &Indexed,
        keys: &'a Op,
        node: &'a Op,
        focus: &Focus<'a>,
    ) -> Result<Column<'a>> {
        let (keys, contexts) = (self.evaluate(keys, focus)?, self.evaluate(node, focus)?);
        let (stored, mut own) = (self.blocks_for(indexed, keys.items.len()), Vec::new());
        let found = Column::from_node_rows(keys.rows(), |row, out| {
            let document = self.document(contexts.items.nodes()?[row]);
            let within = document..self.end_of(document);
            for key in keys.values(row) {
                let text = key.text()?;
                for id in strings::words(text).map(|word| &text[word]) {
                    own.clear();
                    let is_found = match &stored {
                        Some((blocks, values, owners)) => {
                            self.find_exactly((blocks, values, owners), id, &within, &mut own)?
                        }
                        None => false,
                    };
                    if !is_found {
                        let (nodes, index) = self.shared.index(indexed.global)?;
                        let (all, node) =
                            (index.with_text(id), |&place: &u32| nodes[place as usize]);
                        let later = &all[all.partition_point(|place| node(place) < within.start)..];
                        own.clear();
                        own.extend(
                            later
                                .iter()
                                .map(node)
                                .take_while(|node| within.contains(node))
                                .take(2),
                        );
                    }
                    own.dedup();
                    let is_usual = own.len() == 1 && id.len() <= MAX_ID_BYTES && is_name(id);
                    if !own.is_empty() && !is_usual {
                        return Err(Abort::Inexact(
                            "the releases of BaseX differ on an id that is repeated or is no name",
                        ));
                    }
                    out.extend(own.first());
                    nodes_fit(out.len())?;
                }
                self.guard.check()?;
            }
            Ok(())
        });
        found?.in_document_order()
    }
}

fn is_name(id: &[u8]) -> bool {
    str::from_utf8(id).is_ok_and(|id| crate::xpath::leading_ncname(id) == id)
}

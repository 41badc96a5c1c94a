//! Finds nodes' values in the table's indexes. Nodes mostly come in order, so each path has a cursor,
//! and the next node is found with no look at its entry or its markup.

use std::ops::Range;

use super::Evaluator;
use super::navigation::seek;
use crate::hashing::HashMap;
use crate::image::NodeId;
use crate::statistics::NodeKind;
use crate::table::{Block, Dictionary, Flat, Reader, TagId};

/// An element with no more nodes than this is read from the image as fast as from a flat text.
const FEW_NODES: u32 = 3;
/// Reads of this many nodes are told to the table at once.
const NOTABLE_NODES: usize = 512;

#[derive(Clone, Copy)]
pub struct Coded<'a> {
    pub dictionary: &'a Dictionary,
    pub code: u16,
}

#[derive(Clone, Copy, Default)]
struct Cursor<'a> {
    segment: usize,
    block: Block<'a>,
    dictionary: Option<&'a Dictionary>,
    at: usize,
    /// The table has not yet been told of these reads.
    reads: usize,
}

#[derive(Default)]
pub struct Locator<'a> {
    current: Cursor<'a>,
    key: Option<(usize, TagId)>,
    others: HashMap<(usize, TagId), Cursor<'a>>,
    flat: Option<(usize, &'a Flat)>,
    flat_reads: usize,
}

impl<'a> Coded<'a> {
    #[inline(always)]
    pub fn value(self) -> &'a [u8] {
        self.dictionary.value(self.code)
    }

    #[inline(always)]
    pub fn number(self, table: &Reader<'_>) -> Option<f64> {
        let number = self.dictionary.numbers(table)?.of_codes[usize::from(self.code)];
        (!number.is_nan()).then_some(number)
    }

    /// Nodes with the same id have the same value. None is below 65,536.
    #[inline(always)]
    pub fn id(self) -> u64 {
        self.dictionary.serial << u16::BITS | u64::from(self.code)
    }
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    fn advance(&mut self, pre: u32) -> Option<Coded<'a>> {
        let (dictionary, nodes) = (self.dictionary?, self.block.nodes);
        if nodes.get(self.at + 1) == Some(&pre) {
            self.at += 1;
        } else if nodes[self.at] != pre {
            self.at = seek(nodes, self.at, pre).min(nodes.len() - 1);
            (nodes[self.at] == pre).then_some(())?;
        }
        let code = dictionary.codes[self.at];
        Some(Coded { dictionary, code })
    }

    fn covers(&self, pre: u32) -> bool {
        let nodes = self.block.nodes;
        nodes.first().is_some_and(|&first| first <= pre) && Some(&pre) <= nodes.last()
    }
}

impl<'a> Locator<'a> {
    #[inline(always)]
    pub fn coded(&mut self, evaluator: &Evaluator<'a>, node: NodeId) -> Option<Coded<'a>> {
        if self.current.segment == node.segment()
            && let Some(coded) = self.current.advance(node.pre())
        {
            return Some(coded);
        }
        match evaluator.takes_indexes {
            true => self.switch(evaluator, node),
            false => None,
        }
    }

    #[inline(never)]
    fn switch(&mut self, evaluator: &Evaluator<'a>, node: NodeId) -> Option<Coded<'a>> {
        let (table, pre) = (evaluator.table(node), node.pre());
        let key = (node.segment(), table.own_tag_id(pre));
        if self.key != Some(key) {
            table.tag(pre).is_listed().then_some(())?;
            (self.others).extend(self.key.replace(key).map(|last| (last, self.current)));
            self.current = self.others.get(&key).copied().unwrap_or_default();
        }
        let cursor = &mut self.current;
        if !cursor.covers(pre) {
            let block = table.block_of(pre);
            *cursor = Cursor {
                segment: node.segment(),
                dictionary: table.dictionary(&block, 0),
                block,
                ..Cursor::default()
            };
        }
        if cursor.dictionary.is_none() {
            cursor.reads += 1;
            (cursor.reads >= cursor.block.notable_reads()).then_some(())?;
            cursor.dictionary =
                Some(table.dictionary(&cursor.block, std::mem::take(&mut cursor.reads))?);
        }
        if cursor.block.nodes[cursor.at] > pre {
            cursor.at = cursor.block.nodes[..cursor.at].partition_point(|&other| other < pre);
        }
        cursor.advance(pre)
    }

    /// Whether the node for which [`Self::coded`] has last given nothing may yet get a dictionary.
    fn awaits_dictionary(&self, evaluator: &Evaluator<'a>, node: NodeId) -> bool {
        self.key == Some((node.segment(), evaluator.table(node).own_tag_id(node.pre())))
            && self.current.block.takes_dictionary()
            && !self.current.block.is_indexed()
    }

    /// A flat text, and where the node's value is in that.
    #[inline]
    pub fn in_flat(
        &mut self,
        evaluator: &Evaluator<'a>,
        node: NodeId,
    ) -> Option<(&'a [u8], Range<usize>)> {
        let (table, pre) = (evaluator.table(node), node.pre());
        let has_texts = || {
            let kind = table.tag(pre).kind;
            matches!(
                kind,
                NodeKind::Element | NodeKind::Text | NodeKind::Document
            )
        };
        (evaluator.takes_indexes && has_texts() && !table.is_large(pre)).then_some(())?;
        let subtree = pre..table.end(pre);
        let is_known = |&(segment, flat): &(usize, &Flat)| {
            segment == node.segment() && flat.nodes.contains(&pre)
        };
        let flat = match self.flat.filter(is_known) {
            Some((_, flat)) => flat,
            None => {
                if !self.awaits_dictionary(evaluator, node) {
                    self.flat_reads += subtree.len();
                }
                let is_notable =
                    self.flat_reads >= NOTABLE_NODES.min(table.schema.nodes as usize / 8);
                let reads = if is_notable {
                    std::mem::take(&mut self.flat_reads)
                } else {
                    0
                };
                self.flat
                    .insert((node.segment(), table.flat(pre, reads)?))
                    .1
            }
        };
        Some((&flat.text, flat.range(subtree)?))
    }

    /// Prepares for [`Self::in_flat`].
    #[inline]
    pub fn prefetch(&self, evaluator: &Evaluator<'a>, node: NodeId) {
        evaluator.table(node).prefetch(node.pre());
        (self.flat.iter()).for_each(|(_, flat)| flat.prefetch(node.pre()));
    }

    /// The value of an element that has others inside, if a flat text has it.
    #[inline]
    pub fn long_value(&mut self, evaluator: &Evaluator<'a>, node: NodeId) -> Option<&'a [u8]> {
        let is_long = || evaluator.table(node).end(node.pre()) - node.pre() > FEW_NODES;
        (evaluator.takes_indexes && is_long()).then_some(())?;
        let (text, range) = self.in_flat(evaluator, node)?;
        Some(&text[range])
    }
}

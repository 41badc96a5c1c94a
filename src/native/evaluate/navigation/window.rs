//! The part of a segment that one range sees, and the nodes in it that fingerprints let pass.

use std::ops::Range;

use super::pipeline::ordered;
use crate::image::NodeId;
use crate::native::program::Key;
use crate::table::{NO_FINGERPRINT, Reader, TagId};

/// A range, and the ancestors of its first node, if they are wanted.
pub struct Window<'w> {
    pub segment: usize,
    pub table: &'w Reader<'w>,
    pub range: &'w Range<u32>,
    pub above: &'w [u32],
}

impl Window<'_> {
    pub fn id(&self, pre: u32) -> NodeId {
        NodeId::new(self.segment, pre)
    }

    pub fn has(&self, node: u32) -> bool {
        self.range.contains(&node) || self.above.binary_search(&node).is_ok()
    }

    /// Appends its share of nodes that are in document order.
    pub fn share(&self, nodes: &[NodeId], out: &mut Vec<u32>) {
        let is_among = |&&pre: &&u32| nodes.binary_search(&self.id(pre)).is_ok();
        out.extend(self.above.iter().filter(is_among));
        let own = places(nodes, &(self.id(self.range.start)..self.id(self.range.end)));
        out.extend(nodes[own].iter().map(|node| node.pre()));
    }

    pub fn documents(&self) -> Vec<u32> {
        let (all, live) = (self.table.documents(), self.table.live);
        let around = self.above.first().filter(|&&document| live.has(document));
        let mut documents = Vec::from_iter(around.copied());
        for run in live.within(self.range) {
            documents.extend_from_slice(&all[places(all, &run)]);
        }
        documents
    }

    /// The nodes of the range that can meet the rarest of the keys, judging by fingerprints.
    pub fn candidates(&self, keys: &[Key]) -> Option<Vec<u32>> {
        let range = self.range;
        let key = match keys {
            [only] => only,
            _ => keys
                .iter()
                .min_by_key(|key| self.count_matches(key, range))?,
        };
        let values = self.matches(key, range);
        let owner =
            |&value: &u32| (0..key.levels).try_fold(value, |node, _| self.table.parent(node));
        let mut owners: Vec<u32> = values.iter().filter_map(owner).collect();
        // The value of a node that reaches beyond the range may lie beyond it too.
        owners.extend(self.table.ancestors(range.end - 1).chain([range.end - 1]));
        owners.retain(|owner| range.contains(owner));
        Some(ordered(owners))
    }

    /// The key's nodes in the range, with their fingerprints, for each of its tags and strings.
    fn key_lists<'k>(
        &'k self,
        key: &'k Key,
        range: &'k Range<u32>,
    ) -> impl Iterator<Item = (&'k [u32], &'k [u16], u16)> {
        key.tags.ones().flat_map(move |tag| {
            let (nodes, fingerprints) = (
                self.table.list(tag as TagId),
                self.table.fingerprints(tag as TagId),
            );
            let own = places(nodes, range);
            let (nodes, fingerprints) = (&nodes[own.clone()], &fingerprints[own]);
            key.fingerprints
                .iter()
                .map(move |&wanted| (nodes, fingerprints, wanted))
        })
    }

    fn count_matches(&self, key: &Key, range: &Range<u32>) -> u32 {
        let count = |(_, fingerprints, wanted): (&[u32], &[u16], u16)| -> u32 {
            fingerprints
                .iter()
                .map(|&found| u32::from(may_match(found, wanted)))
                .sum()
        };
        self.key_lists(key, range).map(count).sum()
    }

    fn matches(&self, key: &Key, range: &Range<u32>) -> Vec<u32> {
        const WIDTH: usize = 32;
        let mut matches = Vec::new();
        for (nodes, fingerprints, wanted) in self.key_lists(key, range) {
            for (nodes, fingerprints) in nodes.chunks(WIDTH).zip(fingerprints.chunks(WIDTH)) {
                // With no early exit, the compiler compares a whole chunk at once.
                if fingerprints
                    .iter()
                    .fold(false, |any, &found| any | may_match(found, wanted))
                {
                    let each = nodes.iter().zip(fingerprints);
                    matches.extend(
                        each.filter(|(_, found)| may_match(**found, wanted))
                            .map(|(node, _)| node),
                    );
                }
            }
        }
        matches
    }
}

pub fn places<T: Copy + Ord>(nodes: &[T], range: &Range<T>) -> Range<usize> {
    let start = nodes.partition_point(|&node| node < range.start);
    start..start + nodes[start..].partition_point(|&node| node < range.end)
}

#[inline]
fn may_match(fingerprint: u16, wanted: u16) -> bool {
    (fingerprint == wanted) | (fingerprint == NO_FINGERPRINT)
}

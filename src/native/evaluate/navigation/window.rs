//! The part of a segment that one range sees.

use std::ops::Range;

use crate::image::NodeId;
use crate::table::Reader;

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

    /// Those of the nodes, which are in order, that lie in the range.
    pub fn own<'n>(&self, nodes: &'n [u32]) -> &'n [u32] {
        &nodes[places(nodes, self.range)]
    }

    /// The nodes, with those of their ancestors that lie in the range.
    pub fn with_ancestors(&self, nodes: &[u32]) -> Vec<u32> {
        let (mut all, mut start) = (Vec::new(), self.range.start);
        for &node in nodes {
            // An earlier ancestor is one of the node before, too.
            let before = all.len();
            all.extend(
                self.table
                    .ancestors(node)
                    .take_while(|&above| above >= start),
            );
            all[before..].reverse();
            all.push(node);
            start = node + 1;
        }
        all
    }
}

pub fn places<T: Copy + Ord>(nodes: &[T], range: &Range<T>) -> Range<usize> {
    let start = nodes.partition_point(|&node| node < range.start);
    start..start + nodes[start..].partition_point(|&node| node < range.end)
}

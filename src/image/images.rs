//! The images of a database's segments, one after the other.
//!
//! A node has its segment and a PRE value of its own there. In BaseX's copy, which has only the live
//! documents, its PRE value is its rank among all live nodes.

use std::sync::Arc;

use super::{Image, Live, Reader};

/// This many nodes are compared with BaseX's, at most.
const SAMPLES: usize = 1000;

/// A node of any segment. Ids are in document order.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
)]
pub struct NodeId(u64);

impl NodeId {
    #[inline(always)]
    pub fn new(segment: usize, pre: u32) -> Self {
        Self((segment as u64) << u32::BITS | u64::from(pre))
    }

    #[inline(always)]
    pub fn segment(self) -> usize {
        (self.0 >> u32::BITS) as usize
    }

    #[inline(always)]
    pub fn pre(self) -> u32 {
        self.0 as u32
    }

    /// Another node of the same segment.
    #[inline(always)]
    pub fn with(self, pre: u32) -> Self {
        Self::new(self.segment(), pre)
    }
}

#[derive(Default)]
pub struct Images {
    pub segments: Vec<(Arc<Image>, Arc<Live>)>,
    /// Each segment's live nodes end at this rank.
    ends: Vec<u64>,
}

impl Images {
    pub fn new(segments: Vec<(Arc<Image>, Arc<Live>)>) -> Self {
        let mut end = 0;
        let ends = segments.iter().map(|(_, live)| {
            end += u64::from(live.nodes());
            end
        });
        let ends = ends.collect();
        Self { segments, ends }
    }

    /// For one image, of which nothing has been removed.
    pub fn of(image: Arc<Image>) -> Self {
        let live = Live::new(image.identity().nodes as u32, []);
        Self::new(vec![(image, live.into())])
    }

    /// The number of live nodes.
    pub fn nodes(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    pub fn size_bytes(&self) -> u64 {
        self.each().map(Image::size_bytes).sum()
    }

    pub fn is_unchanged(&self) -> bool {
        self.each().all(Image::is_unchanged)
    }

    pub fn readers(&self) -> Vec<Reader<'_>> {
        self.each().map(Image::reader).collect()
    }

    fn each(&self) -> impl Iterator<Item = &Image> {
        self.segments.iter().map(|(image, _)| &**image)
    }

    #[inline]
    fn start(&self, segment: usize) -> u64 {
        segment.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    /// A live node's PRE value in BaseX's copy.
    #[inline]
    pub fn pre_in_copy(&self, node: NodeId) -> u32 {
        let rank = self.segments[node.segment()].1.rank(node.pre());
        (self.start(node.segment()) + u64::from(rank.unwrap_or_default())) as u32
    }

    /// The node that has this PRE value in BaseX's copy.
    #[inline]
    pub fn node_in_copy(&self, pre: u32) -> Option<NodeId> {
        let segment = self.ends.partition_point(|&end| end <= pre.into());
        let (_, live) = self.segments.get(segment)?;
        let rank = u64::from(pre) - self.start(segment);
        Some(NodeId::new(segment, live.at_rank(rank as u32)))
    }

    /// Picks live nodes to compare with BaseX's, in document order.
    pub fn samples(&self) -> Vec<NodeId> {
        let mut samples = Vec::new();
        for (segment, (image, live)) in self.segments.iter().enumerate() {
            let own = image.samples().into_iter().filter(|&pre| live.has(pre));
            samples.extend(own.map(|pre| NodeId::new(segment, pre)));
        }
        let stride = samples.len().div_ceil(SAMPLES + 1).max(1);
        samples.into_iter().step_by(stride).collect()
    }
}

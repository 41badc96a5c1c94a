//! Fetches nodes into the cache before they are read. Each takes two loads, of which the second
//! depends on the first, and without this the processor would wait for one after another.

use super::{NodeId, Reader};
use crate::mapping::prefetch;

/// A node's text is fetched this many nodes early, and its place in the index twice as early.
const DISTANCE: usize = 16;
const LINE_BYTES: usize = 64;
/// In a longer text, the processor's own prefetcher takes over.
const MAX_LINES: usize = 6;

/// Serves one list of nodes, which is read from its start, perhaps with gaps.
#[derive(Default)]
pub struct ReadAhead {
    places: usize,
    texts: usize,
}

impl ReadAhead {
    /// The node at `next` is about to be read. `also` may fetch more of each node that comes up.
    #[inline(always)]
    pub fn reach<'r>(
        &mut self,
        image_of: impl Fn(NodeId) -> &'r Reader<'r>,
        nodes: &[NodeId],
        next: usize,
        also: impl Fn(NodeId),
    ) {
        (self.places, self.texts) = (self.places.max(next), self.texts.max(next));
        while self.places < nodes.len().min(next + 2 * DISTANCE) {
            let node = nodes[self.places];
            image_of(node).index.prefetch(node.pre());
            also(node);
            self.places += 1;
        }
        while self.texts < nodes.len().min(next + DISTANCE) {
            let node = nodes[self.texts];
            let text = image_of(node).markup(node.pre());
            let start = &text[..text.len().min(MAX_LINES * LINE_BYTES)];
            start.chunks(LINE_BYTES).for_each(|line| prefetch(&line[0]));
            start.last().into_iter().for_each(prefetch);
            self.texts += 1;
        }
    }
}

//! Fetches nodes into the cache before they are read. Each takes two loads, of which the second
//! depends on the first, and without this the processor would wait for one after another.

use super::Reader;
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
    pub fn reach(&mut self, image: &Reader<'_>, nodes: &[u32], next: usize, also: impl Fn(u32)) {
        (self.places, self.texts) = (self.places.max(next), self.texts.max(next));
        while self.places < nodes.len().min(next + 2 * DISTANCE) {
            image.index.prefetch(nodes[self.places]);
            also(nodes[self.places]);
            self.places += 1;
        }
        while self.texts < nodes.len().min(next + DISTANCE) {
            let text = image.markup(nodes[self.texts]);
            let start = &text[..text.len().min(MAX_LINES * LINE_BYTES)];
            start.chunks(LINE_BYTES).for_each(|line| prefetch(&line[0]));
            start.last().into_iter().for_each(prefetch);
            self.texts += 1;
        }
    }
}

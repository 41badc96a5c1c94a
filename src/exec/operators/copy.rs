//! Writes nodes by copying their bytes from the image.

use super::nodes::NodeStream;
use super::{Executor, items};
use crate::error::{Code, Error, Result};
use crate::image::{Images, NodeId, ReadAhead};
use crate::output::{LARGE_ITEM_BYTES, Sink, Writer};
use crate::plan::tree::Returns;

/// This much is copied at a time, so that it is still in the core's cache when it is sent.
const CHUNK_BYTES: usize = LARGE_ITEM_BYTES;
/// When the image cannot give a node, this many nodes from there on are searched for more such.
const LEFT_TO_BASEX: usize = 4096;

/// A place in a batch of nodes.
struct Cursor {
    nodes: Vec<NodeId>,
    node: usize,
    /// This many bytes of that node's text have been written.
    offset: usize,
}

impl Executor<'_> {
    pub(super) async fn copy(&self, mut nodes: NodeStream, sink: &mut Sink) -> Result<()> {
        let version = &self.dispatcher.version;
        let lost = || Error::new(Code::BackendError, "the image's file has changed");
        let images = version.images().ok_or_else(lost)?;
        while !sink.writer.is_full()
            && let Some(pres) = nodes.next().await?
        {
            let (node, offset) = (0, 0);
            let nodes: Option<_> = pres.iter().map(|&pre| images.node_in_copy(pre)).collect();
            let unknown = || Error::new(Code::BackendError, "BaseX gave a node that no image has");
            let nodes = nodes.ok_or_else(unknown)?;
            let mut cursor = Cursor {
                nodes,
                node,
                offset,
            };
            while cursor.node < pres.len() && !sink.writer.is_full() {
                // The copy may wait for the disk. It works on a clone of the writer, which is
                // discarded if the image has changed.
                let (source, mut writer) = (images.clone(), sink.writer.clone());
                let copy = move || {
                    let missing = source
                        .is_unchanged()
                        .then(|| cursor.copy(&source, &mut writer))?;
                    source.is_unchanged().then_some((cursor, writer, missing))
                };
                let Some((advanced, writer, missing)) = tokio::task::spawn_blocking(copy).await?
                else {
                    version.discard_images(&images);
                    return Err(lost());
                };
                (self.dispatcher.record).add_image_items(writer.rows() - sink.writer.rows());
                (cursor, sink.writer) = (advanced, writer);
                sink.flush().await?;
                if missing > 0 {
                    let (mut stage, left) = (self.stage(), &pres[cursor.node..][..missing]);
                    self.push_serializing(&mut stage, left, &Returns::Items(None, None));
                    items::write(stage, false, sink).await?;
                    cursor.node += missing;
                }
            }
        }
        Ok(())
    }
}

impl Cursor {
    /// Fills one chunk. Gives how many of the next nodes BaseX must write.
    fn copy(&mut self, images: &Images, writer: &mut Writer) -> usize {
        let (readers, mut ahead) = (images.readers(), ReadAhead::default());
        let image_of = |id: NodeId| &readers[id.segment()];
        let read = |id: &NodeId| image_of(*id).node(id.pre());
        let full = writer.buffered() + CHUNK_BYTES;
        let sample = self.nodes[self.node..].iter().take(8).filter_map(read);
        let longest = sample
            .map(|node| node.pieces[0].len() + node.pieces[2].len())
            .max();
        let expected = (longest.unwrap_or(0) + 64) * (self.nodes.len() - self.node);
        writer.reserve(expected.min(CHUNK_BYTES + CHUNK_BYTES / 4));
        while let Some(id) = self
            .nodes
            .get(self.node)
            .filter(|_| writer.buffered() < full && !writer.is_full())
        {
            ahead.reach(image_of, &self.nodes, self.node, |_| {});
            let Some(node) = read(id) else {
                let later = &self.nodes[self.node..self.nodes.len().min(self.node + LEFT_TO_BASEX)];
                return later
                    .iter()
                    .rposition(|id| read(id).is_none())
                    .map_or(1, |last| last + 1);
            };
            if let Some(reached) = writer.item_from(node.kind, &node.pieces, self.offset) {
                self.offset = reached;
                return 0;
            }
            (self.node, self.offset) = (self.node + 1, 0);
        }
        0
    }
}

//! The operators whose items BaseX serializes.

use bytes::Bytes;

use super::Executor;
use crate::basex::ItemDecoder;
use crate::error::Result;
use crate::exec::schedule::{Stage, StageOutput};
use crate::exec::tasks::{Dispatcher, Task};
use crate::output::Sink;
use crate::plan::tree::{Node, Returns};

/// These are the least and the most nodes that a task serializes.
const NODES_PER_TASK: (usize, usize) = (64, 8192);

/// Writes the items of tasks whose outputs are in order.
pub async fn write(mut stage: Stage<Dispatcher>, to_the_end: bool, sink: &mut Sink) -> Result<()> {
    let mut decoder = ItemDecoder::default();
    while (to_the_end || !sink.writer.is_full())
        && let Some(output) = stage.next().await?
    {
        if let StageOutput::Bytes(bytes) = output {
            decode(&mut decoder, bytes, sink).await?;
        }
    }
    Ok(())
}

async fn decode(decoder: &mut ItemDecoder, bytes: Bytes, sink: &mut Sink) -> Result<()> {
    sink.writer.reserve(bytes.len() + bytes.len() / 8);
    sink.writer.extend(decoder.events(&bytes));
    // The wait for a reader can be long.
    drop(bytes);
    sink.flush().await
}

impl Executor<'_> {
    /// Has the workers serialize nodes while more are still being found.
    pub(super) async fn serialize(
        &self,
        input: &Node,
        returns: &Returns,
        sink: &mut Sink,
    ) -> Result<()> {
        let (mut stage, mut decoder) = (self.stage(), ItemDecoder::default());
        let (mut nodes, mut finding) = (self.nodes(input).await?, true);
        while !sink.writer.is_full() {
            tokio::select! {
                biased;
                batch = nodes.next(), if finding && stage.has_room() => match batch? {
                    Some(batch) => self.push_serializing(&mut stage, &batch, returns),
                    None => finding = false,
                },
                output = stage.next(), if stage.has_output() => {
                    if let Some(StageOutput::Bytes(bytes)) = output? {
                        decode(&mut decoder, bytes, sink).await?;
                    }
                }
                else => break,
            }
        }
        Ok(())
    }

    pub(super) fn push_serializing(
        &self,
        stage: &mut Stage<Dispatcher>,
        pres: &[u32],
        returns: &Returns,
    ) {
        let share = pres.len().div_ceil(self.dispatcher.lanes);
        for pres in pres.chunks(share.clamp(NODES_PER_TASK.0, NODES_PER_TASK.1)) {
            stage.push(Task::serializing(pres, returns));
        }
    }
}

//! From the outputs of tasks to the sink.

use std::sync::Arc;

use super::hits::Hits;
use super::pres::Pres;
use super::stage::{Output, Stage};
use super::task::Needs;
use super::xquery::{Nodes, Returns};
use super::{Run, Sink};
use crate::error::Result;
use crate::plan::Merge;
use crate::telemetry::Phase;
use crate::xpath::ast::Expr;

/// Nodes in one task that serializes them.
const RENDER_NODES: (usize, usize) = (64, 8192);

/// For tasks that give serialized items, already in order.
pub async fn items(mut stage: Stage, sink: &mut Sink) -> Result<()> {
    while !sink.writer.is_full()
        && let Some(output) = stage.next().await?
    {
        if let Output::Bytes(framed) = output {
            sink.write_framed(&framed).await?;
        }
    }
    Ok(())
}

/// For one task that applies the limit itself, and so ends, with its checks, right after it.
pub async fn to_the_end(mut stage: Stage, sink: &mut Sink) -> Result<()> {
    while let Some(Output::Bytes(framed)) = stage.next().await? {
        sink.write_framed(&framed).await?;
    }
    Ok(())
}

/// Has the workers serialize nodes, or `tail` on each of them, while more are still being found.
pub async fn nodes(
    run: &Arc<Run>,
    mut pres: Pres,
    tail: Option<&Expr>,
    sink: &mut Sink,
) -> Result<()> {
    let mut stage = Stage::empty(run);
    let mut finding = true;
    while !sink.writer.is_full() {
        tokio::select! {
            biased;
            batch = pres.next(), if finding && stage.has_room() => match batch? {
                Some(batch) => push_render_tasks(run, &mut stage, &batch, tail),
                None => finding = false,
            },
            output = stage.next(), if stage.has_output() => {
                if let Some(Output::Bytes(framed)) = output? {
                    sink.write_framed(&framed).await?;
                }
            }
            else => break,
        }
    }
    Ok(())
}

pub fn push_render_tasks(run: &Run, stage: &mut Stage, pres: &[u32], tail: Option<&Expr>) {
    let share = pres.len().div_ceil(run.lanes);
    for pres in pres.chunks(share.clamp(RENDER_NODES.0, RENDER_NODES.1)) {
        let nodes = match pres.is_sorted_by(|a, b| a < b) {
            true => Nodes::hits(Needs::Sent(Hits::of(pres)), Arc::new([]), Merge::Concat),
            false => Nodes::Listed(Hits::of(pres)),
        };
        let (tail, limit) = (tail.cloned(), run.request.cell_limit());
        stage.push(run.task(Phase::Render, &nodes, Returns::Items { tail, limit }));
    }
}

//! The operator that runs a program of the native engine.

use super::native_host::Run;
use super::{Executor, items};
use crate::error::{Code, Error, Result};
use crate::exec::Engines;
use crate::exec::schedule::{NodeList, NodeListBuilder};
use crate::native::{Abort, Goal, UNWRITABLE, Yield};
use crate::output::Sink;
use crate::plan::tree::{Native, Returns};

impl Executor<'_> {
    async fn native_run(&self, native: &Native, is_prefix: bool) -> Result<Run> {
        let collection = self.dispatcher.version.collection();
        let collection = collection
            .ok_or_else(|| Error::new(Code::BackendError, "the table's file has changed"))?;
        // The table never changes, so one check makes the answer that of the current version.
        self.dispatcher.check_version().await?;
        Run::new(
            self.pool,
            &self.dispatcher,
            native.program.clone(),
            collection,
            is_prefix,
        )
    }

    pub(super) async fn native_items(&self, native: &Native, sink: &mut Sink) -> Result<()> {
        let run = self.native_run(native, false).await?;
        let wanted = |sink: &Sink| usize::try_from(sink.writer.rows_wanted()).unwrap_or(usize::MAX);
        for &stream in &native.program.answer {
            let mut jobs = run
                .evaluation
                .jobs(stream, Goal::Write(sink.writer.fork(0)));
            while !sink.writer.is_full()
                && let Some(done) = jobs.next(wanted(sink)).await?
            {
                let Yield::Bytes(part, left_to_basex) = done.output else {
                    return Err(Error::internal("carry out the plan", "a job wrote nothing"));
                };
                self.dispatcher.record.add_image_items(done.copied as u64);
                sink.append(part).await?;
                if sink.must_pause() || !left_to_basex.is_empty() {
                    jobs.set_aside(|bytes| self.storage.reserve_memory(bytes));
                    sink.pause().await?;
                }
                if !left_to_basex.is_empty() && !sink.writer.is_full() {
                    if !self.dispatcher.version.has_copy()
                        || self.dispatcher.request.engines == Engines::Native
                    {
                        return Err(UNWRITABLE.into_error());
                    }
                    let (mut stage, pres) = (self.stage(), run.pres_in_copy(&left_to_basex));
                    self.push_serializing(&mut stage, &pres, &Returns::Items(None, None));
                    items::write(stage, false, sink).await?;
                }
            }
        }
        let partitions = run.evaluation.jobs_started().max(1);
        self.dispatcher
            .record
            .amend_plan(|plan| plan.partitions = partitions);
        Ok(())
    }

    pub(super) async fn native_nodes(&self, native: &Native) -> Result<NodeList> {
        let (run, mut list) = (
            self.native_run(native, true).await?,
            NodeListBuilder::default(),
        );
        for &stream in &native.program.answer {
            let mut jobs = run.evaluation.jobs(stream, Goal::Items);
            while let Some(done) = jobs.next(usize::MAX).await? {
                let nodes = done.output.into_nodes().map_err(Abort::into_error)?;
                list.extend(&run.pres_in_copy(&nodes), &self.storage)
                    .await?;
            }
        }
        list.finish().await
    }
}

//! Runs a stream's jobs one after another, on the calling thread.

use std::time::Duration;

use super::{Abort, Done, Gatherer, Goal, Job, Result, Shared, StreamId};

/// No other query waits for the thread, so this only keeps a slow answer flowing.
const JOB_TIME: Duration = Duration::from_millis(100);

pub struct Sequence<'a> {
    shared: &'a Shared,
    goal: Goal,
    next: Option<Job>,
}

impl<'a> Sequence<'a> {
    pub fn new(shared: &'a Shared, stream: StreamId, goal: Goal) -> Self {
        let job = Job {
            stream,
            range: shared.program.span_of(stream, &shared.collection.schema),
            unwritten: None,
        };
        Self {
            shared,
            goal,
            next: Some(job),
        }
    }

    /// Gives the next job's result. If it is written, it has at most `wanted` rows.
    pub fn next(&mut self, wanted: usize) -> Result<Option<Done>> {
        while let Some(job) = self.next.as_ref().filter(|_| wanted > 0) {
            match job.run(self.shared, &self.goal, wanted, JOB_TIME) {
                Ok(mut done) => {
                    self.next = done.rest.take();
                    return Ok(Some(done));
                }
                Err(Abort::Needs(global)) => self.gather(global)?,
                Err(abort) => return Err(abort),
            }
        }
        Ok(None)
    }

    fn gather(&self, global: StreamId) -> Result<()> {
        let mut gatherer = Gatherer::new(self.shared, global);
        let mut jobs = Self::new(self.shared, global, Goal::Gather);
        while let Some(done) = jobs.next(gatherer.wanted())? {
            gatherer.add(self.shared, done.output)?;
        }
        gatherer.finish(self.shared)
    }
}

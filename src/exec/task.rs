//! One query on one session. If the connection is lost, it goes on elsewhere from the same byte.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Run;
use super::failure::{Failure, Sent};
use super::guard::Guard;
use super::hits::Hits;
use super::replay::Passed;
use super::sets::PartitionSet;
use super::spool::Writer;
use super::xquery::INPUT_VARIABLE;
use crate::backend::Lease;
use crate::basex::{self, Framing, Query};
use crate::error::{Code, Error, Result};
use crate::telemetry::Phase;
use crate::xpath::XQuery;

/// Bounded, because the query itself may be what ends its worker.
pub const ATTEMPTS: u32 = 3;
/// Lets the supervisor notice a dead worker, so that the next attempt avoids it.
const RETRY_PAUSE: Duration = Duration::from_millis(20);

pub struct Task {
    pub phase: Phase,
    pub xquery: XQuery,
    /// The offset in its text at which the declarations end.
    pub body_start: usize,
    pub fits_any_version: bool,
    pub marker: String,
    pub framing: Framing,
    pub needs: Needs,
}

/// Where a task's PRE values come from, if not from its text.
#[derive(Clone, Default)]
pub enum Needs {
    #[default]
    Nothing,
    Sent(Hits),
    /// One partition of a set.
    Stored(Arc<PartitionSet>, usize),
}

impl Task {
    pub async fn run(&self, run: &Run, lane: usize, output: &mut Writer) -> Result<()> {
        let mut passed = Passed::default();
        let (mut attempts, mut suspect) = (0, None);
        let failure = loop {
            let mut lease = run.lease(suspect).await?;
            match self
                .attempt(run, lane, &mut lease, &mut passed, output)
                .await
            {
                Ok(()) => {
                    drop(lease);
                    return output.finish().await;
                }
                Err(Failure::Final(error)) => break error,
                Err(Failure::Overtaken) => run.is_long.store(true, Relaxed),
                Err(Failure::Misplaced) => run.record.add_retry(),
                Err(Failure::Passing(cause)) => {
                    // The rest of its machine may be gone too, and not yet known to be.
                    suspect = Some(lease.server().site);
                    attempts += 1;
                    run.record.add_retry();
                    let worker = &lease.server().name;
                    tracing::warn!(query_id = run.record.id, worker, cause, "task was lost");
                    if attempts == ATTEMPTS || passed.length > 0 && !run.repeatable {
                        break gave_up(attempts, &cause);
                    }
                }
            }
            drop(lease);
            tokio::time::sleep(RETRY_PAUSE * attempts).await;
        };
        // Items before an error are still items.
        output.flush().await?;
        Err(failure)
    }

    /// Any version of the reference is the database, but a replica that has changed is not.
    fn takes_any(&self, is_reference: bool) -> bool {
        self.fits_any_version && is_reference
    }

    /// For a copy with this stamp.
    pub fn guard(&self, run: &Run, stamp: Option<&str>, is_reference: bool) -> Guard {
        let takes_any = self.takes_any(is_reference);
        stamp.map_or_else(Guard::default, |stamp| {
            Guard::new(run, (!takes_any).then_some(stamp), &self.marker)
        })
    }

    pub fn text(&self, guard: &Guard) -> String {
        let (declarations, body) = self.xquery.text().split_at(self.body_start);
        [declarations, &guard.before, body, &guard.after].concat()
    }

    async fn attempt(
        &self,
        run: &Run,
        lane: usize,
        lease: &mut Lease,
        passed: &mut Passed,
        output: &mut Writer,
    ) -> std::result::Result<(), Failure> {
        let server = lease.server().clone();
        let mut timer = run.record.time(self.phase);
        timer.runs_on(&server.name, lane);
        let is_reference = run.version.reference() == Some(server.site);
        let guard = self.guard(run, lease.stamp.as_deref(), is_reference);
        // An earlier attempt may still be being stopped by its own marker.
        let marker = run.new_marker();
        let mut text = self.text(&guard).replace(&self.marker, &marker);
        let (mut binding, mut stored_set) = (None, None);
        match &self.needs {
            Needs::Nothing => {}
            Needs::Sent(hits) => binding = Some((INPUT_VARIABLE, hits.text())),
            Needs::Stored(set, _) => {
                let name = stored_set.insert(set.store_on(&server).await?);
                text = text.replacen(&set.name, name, 1);
            }
        }
        let query = Query {
            text: &text,
            context: run.version.context(),
            binding,
            framing: self.framing,
        };
        let sent = Sent {
            run,
            site: server.site,
            xquery: &self.xquery,
            guard: &guard,
            marker: &marker,
            stored_set: stored_set.as_deref(),
        };
        let failed = |error: basex::Error| sent.failure(error);
        lease.expect_marker(&marker);
        let stamp = (lease.stamp.clone()).filter(|_| !self.takes_any(is_reference));
        let (session, turn) = lease.session_and_turn();
        let mut reply = turn.working(session.query(query)).await?.map_err(failed)?;
        let mut replay = passed.replay();
        while let Some(mut chunk) = turn.working(reply.chunk()).await?.map_err(failed)? {
            timer.items = reply.items();
            let ending = match reply.take_error().map(failed) {
                None => Ok(()),
                Some(Failure::Final(error)) if error.code != Code::DatabaseChanged => {
                    Err(Failure::Final(error))
                }
                // This chunk ends a result that another attempt will go on with, or is of no version.
                Some(other) => return Err(other),
            };
            replay.skip(&mut chunk)?;
            if !chunk.is_empty() {
                match &stamp {
                    Some(_) if reply.has_ended() => run.unchecked.remove(&self.marker),
                    Some(stamp) => run.unchecked.add(&self.marker, server.site, stamp),
                    None => {}
                }
                passed.add(&chunk);
                turn.writing(output.write(chunk)).await?;
            }
            ending?;
        }
        Ok(replay.finish()?)
    }
}

fn gave_up(attempts: u32, cause: &str) -> Error {
    let detail = format!(
        "the query lost its BaseX session in each of {attempts} attempts ({cause}). \
         If it needs much memory, raise worker_heap_mb."
    );
    Error::new(Code::BackendUnavailable, detail)
}

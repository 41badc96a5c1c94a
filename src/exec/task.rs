//! One query on one session. If the connection is lost, it goes on elsewhere from the same byte.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::{Buf, Bytes};
use xxhash_rust::xxh3::Xxh3Default;

use super::Run;
use super::hits::Hits;
use super::sets::PartitionSet;
use super::spool::Writer;
use super::xquery::{CHANGED_CODE, INPUT_VARIABLE};
use crate::backend::{Expired, Lease};
use crate::basex::{self, Fault, Framing, Query};
use crate::error::{Code, Error, Result};
use crate::telemetry::Phase;
use crate::xpath::XQuery;

/// Bounded, because the query itself may be what ends its worker.
const ATTEMPTS: u32 = 3;
/// Lets the supervisor notice a dead worker, so that the next attempt avoids it.
const RETRY_PAUSE: Duration = Duration::from_millis(20);

pub struct Task {
    pub phase: Phase,
    pub xquery: XQuery,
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

enum Failure {
    Passing(String),
    Final(Error),
    /// Its express turn ran out.
    Overtaken,
}

impl From<Expired> for Failure {
    fn from(_: Expired) -> Self {
        Self::Overtaken
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error.code {
            Code::BackendUnavailable => Self::Passing(error.detail),
            _ => Self::Final(error),
        }
    }
}

impl Task {
    pub async fn run(&self, run: &Run, lane: usize, output: &mut Writer) -> Result<()> {
        let mut passed = Passed::default();
        let mut attempts = 0;
        let failure = loop {
            let mut lease = run.lease().await?;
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
                Err(Failure::Passing(cause)) => {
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
        let binding = match &self.needs {
            Needs::Nothing => None,
            Needs::Sent(hits) => Some((INPUT_VARIABLE, hits.text())),
            Needs::Stored(set, _) => set.store_on(&server).await.map(|()| None)?,
        };
        // An earlier attempt may still be being stopped by its own marker.
        let marker = run.new_marker();
        let text = self.xquery.text().replacen(&self.marker, &marker, 1);
        let query = Query {
            text: &text,
            context: run.version.context(),
            binding,
            framing: self.framing,
        };
        let failed = |error: basex::Error| match (error, &self.needs) {
            (basex::Error::Refused(fault), Needs::Stored(set, _)) if set.is_missed_by(&fault) => {
                Failure::Passing(fault.message)
            }
            (basex::Error::Refused(fault), _) => Failure::Final(self.explain(fault, run)),
            (other, _) => Failure::Passing(other.to_string()),
        };
        lease.expect_marker(&marker);
        let (session, turn) = lease.session_and_turn();
        let mut reply = turn.working(session.query(query)).await?.map_err(failed)?;
        let mut replay = passed.replay();
        while let Some(mut chunk) = turn.working(reply.chunk()).await?.map_err(failed)? {
            timer.items = reply.items();
            replay.skip(&mut chunk)?;
            if !chunk.is_empty() {
                passed.add(&chunk);
                turn.writing(output.write(chunk)).await?;
            }
        }
        Ok(replay.finish()?)
    }

    fn explain(&self, fault: Fault, run: &Run) -> Error {
        let name = &run.version.info.name;
        if fault.is_missing_database() {
            return Error::no_database(name);
        }
        let message = fault.message.replace(&run.version.stored_name, name);
        match fault.code {
            Some(code) if code == CHANGED_CODE => Error::new(
                Code::DatabaseChanged,
                format!("database '{name}' was updated while the query ran; send it again"),
            ),
            Some(code) => Error {
                xpath_code: Some(code.into()),
                at: fault.column.and_then(|column| self.xquery.locate(column)),
                ..Error::new(Code::XpathError, message)
            },
            None if message.contains("Stack Overflow") => Error {
                xpath_code: Some("XPDY0130".into()),
                ..Error::new(
                    Code::XpathError,
                    "the query recurses too deeply for BaseX's stack",
                )
            },
            None => Error::new(Code::BackendError, format!("BaseX failed: {message}")),
        }
    }
}

fn gave_up(attempts: u32, cause: &str) -> Error {
    let detail = format!(
        "the query lost its BaseX session in each of {attempts} attempts ({cause}). \
         If it needs much memory, raise worker_heap_mb."
    );
    Error::new(Code::BackendUnavailable, detail)
}

/// The output that earlier attempts have handed on.
#[derive(Default)]
struct Passed {
    length: u64,
    hash: Xxh3Default,
}

/// Drops that output from a new attempt, and makes sure that it was the same.
struct Replay {
    left: u64,
    hash: Xxh3Default,
    expected: u64,
}

impl Passed {
    fn add(&mut self, bytes: &[u8]) {
        self.length += bytes.len() as u64;
        self.hash.update(bytes);
    }

    fn replay(&self) -> Replay {
        Replay {
            left: self.length,
            hash: Xxh3Default::new(),
            expected: self.hash.digest(),
        }
    }
}

impl Replay {
    fn skip(&mut self, chunk: &mut Bytes) -> Result<()> {
        if self.left == 0 {
            return Ok(());
        }
        let known = self.left.min(chunk.len() as u64) as usize;
        self.hash.update(&chunk[..known]);
        chunk.advance(known);
        self.left -= known as u64;
        if self.left == 0 {
            self.finish()
        } else {
            Ok(())
        }
    }

    fn finish(&self) -> Result<()> {
        if self.left == 0 && self.hash.digest() == self.expected {
            return Ok(());
        }
        let detail = "the connection to BaseX was lost, and a second run began differently";
        Err(Error::new(Code::DatabaseChanged, detail))
    }
}

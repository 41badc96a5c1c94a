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
use crate::backend::{Expired, Lease, Site};
use crate::basex::{self, Fault, Framing, Query};
use crate::catalog::Home;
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

enum Failure {
    Passing(String),
    Final(Error),
    /// Its express turn ran out.
    Overtaken,
    /// Its replica has changed, and another has not.
    Misplaced,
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

    /// What must come before its body on a copy with this stamp. Any version of the reference is
    /// the database, but a replica that has changed is not.
    pub fn check(&self, run: &Run, stamp: Option<&str>, is_reference: bool) -> String {
        let stamp = stamp.filter(|_| !(self.fits_any_version && is_reference));
        stamp.map_or_else(String::new, |stamp| run.version_check(stamp, &self.marker))
    }

    pub fn text(&self, check: &str) -> String {
        let (declarations, body) = self.xquery.text().split_at(self.body_start);
        [declarations, check, body].concat()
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
        let check = self.check(run, lease.stamp.as_deref(), is_reference);
        // An earlier attempt may still be being stopped by its own marker.
        let marker = run.new_marker();
        let mut text = self.text(&check).replace(&self.marker, &marker);
        let (mut binding, mut stored_set) = (None, None);
        match &self.needs {
            Needs::Nothing => {}
            Needs::Sent(hits) => binding = Some((INPUT_VARIABLE, hits.text())),
            Needs::Stored(set, _) => {
                text = text.replacen(
                    &set.name,
                    stored_set.insert(set.store_on(&server).await?),
                    1,
                );
            }
        }
        let query = Query {
            text: &text,
            context: run.version.context(),
            binding,
            framing: self.framing,
        };
        let failed = |error: basex::Error| {
            let basex::Error::Refused(fault) = error else {
                return Failure::Passing(error.to_string());
            };
            // A client's `error()` can have any code and text, but always has a code, and cannot
            // know these names.
            let is_missing = fault.is_missing_database();
            let is_changed = fault.code.as_deref() == Some(CHANGED_CODE) && fault.message == marker;
            if is_missing && (stored_set.as_ref()).is_some_and(|set| fault.message.contains(set)) {
                Failure::Passing(fault.message)
            } else if is_missing && fault.code.is_none() || is_changed {
                copy_is_lost(run, server.site, fault)
            } else {
                Failure::Final(self.explain(fault, &check, run))
            }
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

    fn explain(&self, fault: Fault, check: &str, run: &Run) -> Error {
        let name = &run.version.info.name;
        let message = fault.message.replace(&run.version.stored_name, name);
        match fault.code {
            Some(code) => Error {
                xpath_code: Some(code.into()),
                at: (fault
                    .column
                    .and_then(|column| column.checked_sub(check.chars().count())))
                .and_then(|column| self.xquery.locate(column)),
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

/// What follows when a copy of the database is gone, or is no longer the one that was proved.
fn copy_is_lost(run: &Run, site: Site, fault: Fault) -> Failure {
    let (version, is_missing) = (&run.version, fault.is_missing_database());
    let name = &version.info.name;
    let is_other = |other: Site| other != site && version.copies.serves(other);
    let has_others = run.engine.backend.least_busy(is_other).is_ok();
    let changed = Failure::Final(Error::new(
        Code::DatabaseChanged,
        format!("database '{name}' was updated while the query ran; send it again"),
    ));
    let is_reference = version.reference() == Some(site);
    let failure = match version.home {
        Home::Stock(_) if is_reference && !is_missing => return changed,
        Home::Stock(_) if has_others => Failure::Misplaced,
        Home::Stock(_) if !is_reference => changed,
        Home::Workers => Failure::Passing(fault.message),
        _ => return Failure::Final(Error::no_database(name)),
    };
    version.copies.doubt(site);
    failure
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

//! Drives one run of a program: it starts the jobs, and gathers the globals that they need.
//!
//! [`jobs`] shares a stream out, and gives the results in order. The jobs take [`turns`] on a
//! [`Pool`] of threads, or run on the calling thread if their [`Host`] has none.

mod jobs;
mod turns;

use std::future::{Ready, ready};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Either};
use tokio::task::JoinError;
use tokio_util::task::AbortOnDropHandle;

use super::gather::Gatherer;
use super::job::{FEWEST_ITEMS, Job};
use super::{Abort, Done, Goal, Shared, StreamId};
use crate::budget::Budget;
use crate::error::{Error, Result};
use jobs::Jobs;
use turns::Turns;

const JOB_TIME: Duration = Duration::from_millis(10);
/// A stream that may skip most of its range first gets one job of this length for all of it.
const TRIAL_TIME: Duration = Duration::from_micros(400);
/// A job of this length is shorter than handing it to another thread and back.
const QUICK_TIME: Duration = Duration::from_micros(200);
/// A step of gathering that adds no more items than these is as short.
const FEW_ITEMS: usize = 2048;
/// The same holds for writing so many items of a global.
const FEW_ANSWERS: u64 = 64;
/// A stream's first job on a pool is to look at about this many nodes.
const FIRST_JOB_WORK: f64 = 65_536.0;
/// Or it takes at most this many items of a global.
const FIRST_JOB_ITEMS: u64 = 2048;

pub type Outcome = std::result::Result<Done, Abort>;
/// A job on the calling thread has ended by the time that it is started.
type Running = Either<
    AbortOnDropHandle<Result<Outcome>>,
    Ready<std::result::Result<Result<Outcome>, JoinError>>,
>;

/// The threads that several evaluations share.
pub struct Pool {
    turns: Arc<Turns>,
    /// Results that are not yet due draw on this.
    buffers: Arc<Budget>,
    /// The last bounded job was quick, so its pages were in memory. The next then runs on the calling
    /// thread, and otherwise on another, where it may wait for the disk.
    is_warm: AtomicBool,
}

/// What the service, a scan and a test each decide for themselves.
pub trait Host: Send + Sync {
    fn error(&self, abort: Abort) -> Error {
        abort.into_error()
    }

    fn pool(&self) -> Option<&Pool> {
        None
    }

    /// Each stream is cut into this many ranges, whatever they cost.
    fn partitions(&self) -> Option<usize> {
        None
    }

    /// Runs the job with this number, on the thread that it has been given.
    fn run(&self, _number: usize, job: &dyn Fn() -> Outcome) -> Result<Outcome> {
        Ok(job())
    }
}

#[derive(Clone)]
pub struct Evaluation {
    pub shared: Arc<Shared>,
    host: Arc<dyn Host>,
    started: Arc<AtomicUsize>,
}

impl Pool {
    pub fn new(threads: usize, buffers: Arc<Budget>) -> Self {
        let turns = Turns::new(threads);
        let is_warm = AtomicBool::new(false);
        Self {
            turns,
            buffers,
            is_warm,
        }
    }
}

impl Evaluation {
    pub fn new(shared: Shared, host: Arc<dyn Host>) -> Self {
        Self {
            shared: shared.into(),
            host,
            started: Arc::default(),
        }
    }

    pub fn jobs(&self, stream: StreamId, goal: Goal) -> Jobs<'_> {
        Jobs::new(self, goal, stream)
    }

    async fn span_of(&self, stream: StreamId) -> Result<Range<u64>> {
        if let Some(source) = self.shared.program.source_of(stream) {
            self.gather(source).await?;
        }
        self.shared
            .span_of(stream)
            .map_err(|abort| self.host.error(abort))
    }

    /// How many positions a stream's first job takes, and whether all its jobs take that many.
    fn first_length(&self, stream: StreamId, range: &Range<u64>) -> (u64, bool) {
        let (program, positions) = (&self.shared.program, range.end - range.start);
        match (self.host.partitions()).or(self.host.pool().is_none().then_some(1)) {
            Some(count) => (positions.div_ceil(count as u64).max(1), true),
            None if program.source_of(stream).is_some() => (
                (positions / (4 * self.threads() as u64)).clamp(FEWEST_ITEMS, FIRST_JOB_ITEMS),
                false,
            ),
            None => {
                let ranges = (program.work_of(stream) / FIRST_JOB_WORK).max(1.0);
                ((positions as f64 / ranges).ceil().max(1.0) as u64, false)
            }
        }
    }

    pub fn jobs_started(&self) -> usize {
        self.started.load(Relaxed)
    }

    fn threads(&self) -> usize {
        self.host.pool().map_or(1, |pool| pool.turns.threads)
    }

    fn gather(&self, global: StreamId) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            if self.shared.has(global) {
                return Ok(());
            }
            let mut gatherer = Gatherer::new(&self.shared, global);
            let mut jobs = self.jobs(global, Goal::Gather);
            while gatherer.wanted() > 0
                && let Some(done) = jobs.next(gatherer.wanted()).await?
            {
                let is_short = gatherer.is_small(Some(&done), FEW_ITEMS, &self.shared.guard.memory);
                let add =
                    move |shared: &Shared| gatherer.add(shared, done.output).map(|()| gatherer);
                gatherer = self.beside(is_short, add).await?;
            }
            let is_short = gatherer.is_small(None, FEW_ITEMS, &self.shared.guard.memory);
            self.beside(is_short, move |shared| gatherer.finish(shared))
                .await
        })
    }

    /// Runs a step of gathering off the runtime, unless it is short.
    async fn beside<T: Send + 'static>(
        &self,
        is_short: bool,
        step: impl FnOnce(&Shared) -> std::result::Result<T, Abort> + Send + 'static,
    ) -> Result<T> {
        let shared = self.shared.clone();
        let outcome = match self.host.pool() {
            Some(_) if !is_short => tokio::task::spawn_blocking(move || step(&shared)).await?,
            _ => step(&shared),
        };
        outcome.map_err(|abort| self.host.error(abort))
    }

    /// Whether the stream's first job is to try all of its range.
    fn has_trial(&self, stream: StreamId) -> bool {
        let can_skip = self.shared.program.streams[stream].nodes.can_skip();
        can_skip && self.host.pool().is_some() && self.host.partitions().is_none()
    }

    fn start(&self, job: Job, goal: Goal, wanted: usize, is_trial: bool) -> Running {
        let (Self { shared, host, .. }, number) =
            (self.clone(), self.started.fetch_add(1, Relaxed));
        let is_short = is_trial
            || shared
                .span_of(job.stream)
                .is_ok_and(|all| all.end - all.start <= FEW_ANSWERS);
        let is_bounded = is_short
            && job.unwritten.is_none()
            && shared.program.streams[job.stream].is_bounded(&shared.collection.schema);
        // A lookup does not wait behind scans.
        let is_lookup =
            is_trial || is_bounded || number == 0 && shared.program.work() < FIRST_JOB_WORK;
        let time = if is_trial { TRIAL_TIME } else { JOB_TIME };
        let run = move || {
            let started = Instant::now();
            let outcome = host.run(number, &|| job.run(&shared, &goal, wanted, time));
            if let Some(pool) = host.pool().filter(|_| is_bounded) {
                pool.is_warm.store(started.elapsed() < QUICK_TIME, Relaxed);
            }
            outcome
        };
        let pool = self.host.pool();
        Either::Left(AbortOnDropHandle::new(
            match pool.filter(|own| !(is_bounded && own.is_warm.load(Relaxed))) {
                None => return Either::Right(ready(Ok(run()))),
                Some(_) if is_lookup => tokio::task::spawn_blocking(run),
                Some(pool) => tokio::spawn(pool.turns.run(run).map(Result::flatten)),
            },
        ))
    }
}

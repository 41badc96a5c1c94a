//! One run of a native program: it starts and times the jobs, and gathers the globals that they need.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

use super::native_jobs::Jobs;
use crate::budget::Budget;
use crate::error::{Code, Error, Result};
use crate::exec::schedule::Turns;
use crate::exec::tasks::Dispatcher;
use crate::image::NodeId;
use crate::native::{Abort, Done, Gatherer, Goal, Guard, Job, Program, Shared, StreamId};
use crate::table::Collection;
use crate::telemetry::Phase;

const JOB_TIME: Duration = Duration::from_millis(10);
/// A stream's first job is to look at about this many nodes.
const FIRST_JOB_WORK: f64 = 65_536.0;
/// The jobs after this many have no span of their own.
const TIMED_JOBS: usize = 256;

/// What all queries on the native engine share.
pub struct NativePool {
    turns: Arc<Turns>,
    memory: Arc<Budget>,
    /// Results that are not yet due draw on this.
    buffers: Arc<Budget>,
}

impl NativePool {
    pub fn new(memory_bytes: usize, buffers: Arc<Budget>) -> Arc<Self> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Arc::new(Self {
            turns: Turns::new(threads),
            memory: Budget::new(memory_bytes, None),
            buffers,
        })
    }

    pub fn guard(&self) -> Arc<Guard> {
        Guard::new(self.memory.clone())
    }
}

/// One run of a program. Dropping it stops the jobs that are under way.
pub struct Evaluation(Arc<Context>);

struct Context {
    shared: Shared,
    guard: Arc<Guard>,
    pool: Arc<NativePool>,
    dispatcher: Arc<Dispatcher>,
    is_prefix: bool,
    started: AtomicUsize,
    /// Each of the query's lanes is busy or not.
    lanes: Mutex<Vec<bool>>,
}

pub type Outcome = std::result::Result<Done, Abort>;

pub fn error(abort: Abort) -> Error {
    let detail = match abort {
        Abort::Error(cause) => {
            let detail = format!("the native engine met an error: {cause}");
            return Error::new(Code::XpathError, detail);
        }
        Abort::Inexact(cause) => cause,
        Abort::TooLarge | Abort::BatchTooLarge | Abort::NoMemory => {
            "the query needs more than a batch or native_bytes can hold"
        }
        Abort::Needs(_) | Abort::Stopped => "the native engine was stopped",
    };
    Error::new(Code::BackendError, detail)
}

impl Evaluation {
    pub fn new(
        pool: &Arc<NativePool>,
        dispatcher: &Arc<Dispatcher>,
        program: Arc<Program>,
        collection: Arc<Collection>,
        is_prefix: bool,
    ) -> Result<Self> {
        let guard = pool.guard();
        Ok(Self(Arc::new(Context {
            shared: Shared::new(program, collection, guard.clone()).map_err(error)?,
            guard,
            pool: pool.clone(),
            dispatcher: dispatcher.clone(),
            is_prefix,
            started: AtomicUsize::new(0),
            lanes: Mutex::default(),
        })))
    }

    pub fn jobs(&self, stream: StreamId, goal: Goal) -> Jobs<'_> {
        let Shared {
            program,
            collection,
            ..
        } = &self.0.shared;
        let range = program.span_of(stream, &collection.schema);
        let partitions = self.0.dispatcher.request.partitions;
        let ranges = partitions.map_or(program.work_of(stream) / FIRST_JOB_WORK, |count| {
            count as f64
        });
        let length = ((range.end - range.start) as f64 / ranges.max(1.0)).ceil() as u64;
        Jobs::new(self, goal, stream, range, length, partitions.is_some())
    }

    pub fn pres_in_copy(&self, nodes: &[NodeId]) -> Vec<u32> {
        let images = &self.0.shared.collection.images;
        nodes.iter().map(|&node| images.pre_in_copy(node)).collect()
    }

    pub fn threads(&self) -> usize {
        self.0.pool.turns.threads
    }

    pub fn buffers(&self) -> &Arc<Budget> {
        &self.0.pool.buffers
    }

    pub fn has_gathered(&self, global: StreamId) -> bool {
        self.0.shared.has(global)
    }

    pub fn jobs_started(&self) -> usize {
        self.0.started.load(Relaxed)
    }

    pub fn gather(&self, global: StreamId) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            if self.has_gathered(global) {
                return Ok(());
            }
            let mut gatherer = Gatherer::new(&self.0.shared, global);
            let mut jobs = self.jobs(global, Goal::Gather);
            while gatherer.wanted() > 0
                && let Some(done) = jobs.next(gatherer.wanted()).await?
            {
                gatherer = self
                    .beside(move |shared| gatherer.add(shared, done.output).map(|()| gatherer))
                    .await?;
            }
            self.beside(move |shared| gatherer.finish(shared)).await
        })
    }

    /// Runs a step of gathering off the runtime, as a large one can take long.
    async fn beside<T: Send + 'static>(
        &self,
        step: impl FnOnce(&Shared) -> std::result::Result<T, Abort> + Send + 'static,
    ) -> Result<T> {
        let context = self.0.clone();
        let outcome = tokio::task::spawn_blocking(move || step(&context.shared)).await?;
        outcome.map_err(error)
    }

    pub fn start(&self, job: Job, goal: Goal, wanted: usize) -> AbortOnDropHandle<Result<Outcome>> {
        let (context, number) = (self.0.clone(), self.0.started.fetch_add(1, Relaxed));
        // A lookup does not wait behind scans.
        let is_lookup = number == 0 && context.shared.program.work() < FIRST_JOB_WORK;
        let run = move || context.run(&job, &goal, wanted, number);
        AbortOnDropHandle::new(match is_lookup {
            true => tokio::task::spawn_blocking(run),
            false => tokio::spawn(self.0.pool.turns.run(run).map(Result::flatten)),
        })
    }
}

impl Drop for Evaluation {
    fn drop(&mut self) {
        self.0.guard.stop();
        // The phase's time reaches to the end of its last timer.
        if self.jobs_started() > TIMED_JOBS && !self.0.is_prefix {
            drop(self.0.dispatcher.record.time(Phase::Render));
        }
    }
}

impl Context {
    fn run(&self, job: &Job, goal: &Goal, wanted: usize, number: usize) -> Result<Outcome> {
        self.check_files()?;
        let phase = if self.is_prefix {
            Phase::Prefix
        } else {
            Phase::Suffix { partition: number }
        };
        let mut timer = (number < TIMED_JOBS).then(|| self.dispatcher.record.time(phase));
        let lane = self.take_lane();
        let outcome = job.run(&self.shared, goal, wanted, JOB_TIME);
        if let Some(timer) = &mut timer {
            timer.runs_on("native", lane);
            timer.items = outcome.as_ref().map_or(0, |done| done.items as u64);
        }
        drop(timer);
        self.lanes.lock()[lane] = false;
        self.check_files().map(|()| outcome)
    }

    fn take_lane(&self) -> usize {
        let mut lanes = self.lanes.lock();
        let lane = lanes
            .iter()
            .position(|is_busy| !is_busy)
            .unwrap_or(lanes.len());
        let count = lanes.len().max(lane + 1);
        lanes.resize(count, false);
        lanes[lane] = true;
        lane
    }

    fn check_files(&self) -> Result<()> {
        if self.shared.collection.is_unchanged() {
            return Ok(());
        }
        self.dispatcher
            .version
            .discard_images(&self.shared.collection.images);
        Err(Error::new(
            Code::BackendError,
            "the file of the table or the image has changed",
        ))
    }
}

//! Shares a stream's range out as short jobs, runs a few at a time, and gives their results in order.
//!
//! Jobs are short and wait in one queue for a thread, so queries take turns. A job runs ahead of the
//! reader only by a few places, which bounds the memory of what is not yet due.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio_util::task::AbortOnDropHandle;

use crate::budget::Budget;
use crate::error::{Code, Error, Result};
use crate::exec::tasks::Dispatcher;
use crate::native::{Abort, Done, Gatherer, Goal, Job, Program, Shared, StreamId};
use crate::table::Table;
use crate::telemetry::Phase;

const JOB_TIME: Duration = Duration::from_millis(10);
/// One batch can take long. A job that is still running after this gives up its turn.
const OVERTIME: Duration = Duration::from_millis(50);
/// A stream's first job is to look at about this many nodes.
const FIRST_JOB_WORK: f64 = 65_536.0;
/// The jobs after this many have no span of their own.
const TIMED_JOBS: usize = 256;

/// What all queries on the native engine share.
pub struct NativePool {
    threads: usize,
    turns: Arc<Semaphore>,
    /// This bounds the jobs that run on without a turn.
    overtime: Semaphore,
    memory: Arc<Budget>,
}

impl NativePool {
    pub fn new(memory_bytes: usize) -> Arc<Self> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Arc::new(Self {
            threads,
            turns: Arc::new(Semaphore::new(threads)),
            overtime: Semaphore::new(4 * threads),
            memory: Budget::new(memory_bytes, None),
        })
    }
}

/// One run of a program. Dropping it stops the jobs that are under way.
pub struct Evaluation(Arc<Context>);

struct Context {
    shared: Shared,
    pool: Arc<NativePool>,
    dispatcher: Arc<Dispatcher>,
    is_prefix: bool,
    started: AtomicUsize,
    /// Each of the query's lanes is busy or not.
    lanes: Mutex<Vec<bool>>,
}

type Outcome = std::result::Result<Done, Abort>;

struct Slot {
    job: Job,
    /// The job has been started, and was told that this many items are wanted.
    running: Option<(AbortOnDropHandle<Result<Outcome>>, usize)>,
}

pub struct Jobs<'a> {
    evaluation: &'a Evaluation,
    goal: Goal,
    slots: VecDeque<Slot>,
    /// A job that starts takes at most this many PRE values.
    length: u32,
    has_fixed_length: bool,
    /// This many of the first slots run.
    ahead: usize,
}

impl Evaluation {
    pub fn new(
        pool: &Arc<NativePool>,
        dispatcher: &Arc<Dispatcher>,
        program: Arc<Program>,
        table: Arc<Table>,
        is_prefix: bool,
    ) -> Self {
        Self(Arc::new(Context {
            shared: Shared::new(program, table, pool.memory.clone()),
            pool: pool.clone(),
            dispatcher: dispatcher.clone(),
            is_prefix,
            started: AtomicUsize::new(0),
            lanes: Mutex::default(),
        }))
    }

    pub fn jobs(&self, stream: StreamId, goal: Goal) -> Jobs<'_> {
        let Shared { program, table, .. } = &self.0.shared;
        let range = program.span_of(stream, &table.schema);
        let partitions = self.0.dispatcher.request.partitions;
        let ranges = partitions.map_or(program.work_of(stream) / FIRST_JOB_WORK, |count| {
            count as f64
        });
        let length = (range.len() as f64 / ranges.max(1.0)).ceil() as u32;
        let job = Job {
            stream,
            range,
            unwritten: None,
        };
        Jobs {
            evaluation: self,
            goal,
            slots: [Slot { job, running: None }].into(),
            length: length.max(1),
            has_fixed_length: partitions.is_some(),
            ahead: 1,
        }
    }

    pub fn jobs_started(&self) -> usize {
        self.0.started.load(Relaxed)
    }

    fn gather(&self, global: StreamId) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            if self.0.shared.has(global) {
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
        outcome.map_err(|abort| self.error(&abort))
    }

    pub fn error(&self, abort: &Abort) -> Error {
        let detail = match abort {
            Abort::Error(cause) => {
                return Error::new(
                    Code::XpathError,
                    format!("the native engine met an error: {cause}"),
                );
            }
            Abort::Inexact(cause) => (*cause).to_owned(),
            Abort::TooLarge | Abort::BatchTooLarge => {
                "the query needs more than a batch or native_bytes can hold".to_owned()
            }
            Abort::Needs(_) | Abort::Stopped => "the native engine was stopped".to_owned(),
        };
        Error::new(Code::BackendError, detail)
    }

    fn start(&self, job: Job, goal: Goal, wanted: usize) -> AbortOnDropHandle<Result<Outcome>> {
        let (context, number) = (self.0.clone(), self.0.started.fetch_add(1, Relaxed));
        // A lookup does not wait behind scans.
        let is_lookup = number == 0 && context.shared.program.work() < FIRST_JOB_WORK;
        AbortOnDropHandle::new(tokio::spawn(async move {
            let turn = match is_lookup {
                true => None,
                false => context.pool.turns.clone().acquire_owned().await.ok(),
            };
            let pool = context.pool.clone();
            let mut running =
                tokio::task::spawn_blocking(move || context.run(&job, &goal, wanted, number));
            let overtime = async {
                tokio::time::sleep(OVERTIME).await;
                pool.overtime.acquire().await
            };
            tokio::select! {
                biased;
                outcome = &mut running => outcome?,
                _permit = overtime => {
                    drop(turn);
                    running.await?
                }
            }
        }))
    }
}

impl Drop for Evaluation {
    fn drop(&mut self) {
        self.0.shared.stop();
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
        if self.shared.table.is_unchanged() {
            return Ok(());
        }
        self.dispatcher
            .version
            .discard_image(&self.shared.table.image);
        Err(Error::new(
            Code::BackendError,
            "the file of the table or the image has changed",
        ))
    }
}

impl Jobs<'_> {
    /// Gives the next job's result. If it is written, it has at most `wanted` rows.
    pub async fn next(&mut self, wanted: usize) -> Result<Option<Done>> {
        let most_ahead = 2 * self.evaluation.0.pool.threads;
        // If only some items are wanted, the first job runs alone, since it may find them all.
        if u32::try_from(wanted).is_err() {
            self.ahead = most_ahead;
        }
        loop {
            self.start_more(wanted);
            let Some(Slot {
                job,
                running: Some((running, allowed)),
            }) = self.slots.pop_front()
            else {
                return Ok(None);
            };
            match running.await?? {
                // The job ran ahead, and wrote past what the limit has left by now.
                Ok(done)
                    if matches!(self.goal, Goal::Write(_))
                        && allowed > wanted
                        && done.items >= wanted => {}
                Ok(mut done) => {
                    if let Some(job) = done.rest.take() {
                        self.slots.push_front(Slot { job, running: None });
                    }
                    if !self.has_fixed_length {
                        self.length = done.good_length;
                    }
                    self.ahead = (2 * self.ahead).min(most_ahead);
                    return Ok(Some(done));
                }
                Err(Abort::Needs(global)) => self.evaluation.gather(global).await?,
                Err(abort) => return Err(self.evaluation.error(&abort)),
            }
            self.slots.push_front(Slot { job, running: None });
        }
    }

    fn start_more(&mut self, wanted: usize) {
        // What a job leaves pushes others back, whose results are then held for longer.
        let mut held = self
            .slots
            .iter()
            .filter(|slot| slot.running.is_some())
            .count();
        let mut place = 0;
        while place < self.ahead.min(self.slots.len()) && (place == 0 || held < 2 * self.ahead) {
            let slot = &mut self.slots[place];
            place += 1;
            if slot.running.is_some() {
                continue;
            }
            let Job { stream, range, .. } = &mut slot.job;
            let end = range.end.min(range.start.saturating_add(self.length));
            let later = Job {
                stream: *stream,
                range: end..std::mem::replace(&mut range.end, end),
                unwritten: None,
            };
            slot.running = Some((
                self.evaluation
                    .start(slot.job.clone(), self.goal.clone(), wanted),
                wanted,
            ));
            held += 1;
            if !later.range.is_empty() {
                self.slots.insert(
                    place,
                    Slot {
                        job: later,
                        running: None,
                    },
                );
            }
        }
    }
}

//! Runs tasks a few at a time, in order, and gives their outputs in that order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::spool::{self, Next, Storage};
use crate::error::{Error, Result};

/// This many tasks per lane may be ahead of the reader.
const LOOKAHEAD: usize = 16;

/// A first task runs alone for this long if it may well give all that is needed.
const HEAD_START: Duration = Duration::from_millis(10);

/// What carries out a stage's tasks.
pub trait Runner: Send + Sync + 'static {
    type Task: Send;

    /// Gives how many tasks may run at once just now.
    fn lanes(&self) -> usize;

    fn run(
        &self,
        task: Self::Task,
        lane: usize,
        output: &mut spool::Writer,
    ) -> impl Future<Output = Result<()>> + Send;
}

pub enum StageOutput {
    Bytes(Bytes),
    TaskEnd,
}

/// Dropping a stage stops its tasks.
pub struct Stage<R: Runner> {
    shared: Arc<Shared<R>>,
    storage: Arc<Storage>,
    lookahead: usize,
    upcoming: VecDeque<R::Task>,
    outputs: VecDeque<spool::Reader>,
    /// Until this time, or until the first task ends, no other task starts.
    alone_until: Option<Instant>,
    _stop: DropGuard,
}

struct Shared<R: Runner> {
    runner: Arc<R>,
    stop: CancellationToken,
    state: Mutex<State<R::Task>>,
}

struct State<T> {
    waiting: VecDeque<(T, spool::Writer)>,
    lanes: usize,
    idle_lanes: Vec<usize>,
    failure: Option<Error>,
}

impl<R: Runner> Stage<R> {
    pub fn new(runner: Arc<R>, storage: Arc<Storage>) -> Self {
        let (stop, lanes) = (CancellationToken::new(), runner.lanes());
        let state = State {
            waiting: VecDeque::new(),
            lanes,
            idle_lanes: (0..lanes).rev().collect(),
            failure: None,
        };
        Self {
            _stop: stop.clone().drop_guard(),
            shared: Arc::new(Shared {
                runner,
                stop,
                state: Mutex::new(state),
            }),
            storage,
            lookahead: LOOKAHEAD * lanes,
            upcoming: VecDeque::new(),
            outputs: VecDeque::new(),
            alone_until: None,
        }
    }

    /// A head start spares a short answer the cost of starting other tasks and stopping them again.
    pub fn with_tasks(mut self, tasks: VecDeque<R::Task>, has_head_start: bool) -> Self {
        self.upcoming = tasks;
        if has_head_start && let Some(first) = self.upcoming.pop_front() {
            self.push(first);
            self.alone_until = Some(Instant::now() + HEAD_START);
        }
        self
    }

    pub fn has_room(&self) -> bool {
        self.outputs.len() < self.lookahead
    }

    pub fn has_output(&self) -> bool {
        !self.outputs.is_empty()
    }

    pub fn push(&mut self, task: R::Task) {
        let (writer, reader) = self.storage.spool();
        self.outputs.push_back(reader);
        let mut state = self.shared.state.lock();
        if state.failure.is_some() {
            return;
        }
        state.waiting.push_back((task, writer));
        if let Some(lane) = state.idle_lanes.pop() {
            self.shared.open(lane);
        }
    }

    /// Dropping the future loses nothing.
    pub async fn next(&mut self) -> Result<Option<StageOutput>> {
        if let Some(deadline) = self.alone_until.filter(|_| self.has_output())
            && let Ok(output) = timeout_at(deadline, self.next_output()).await
        {
            return output;
        }
        self.alone_until = None;
        while self.has_room()
            && let Some(task) = self.upcoming.pop_front()
        {
            self.push(task);
        }
        self.next_output().await
    }

    async fn next_output(&mut self) -> Result<Option<StageOutput>> {
        let Some(first) = self.outputs.front_mut() else {
            return Ok(None);
        };
        match first.next().await? {
            Next::Bytes(bytes) => Ok(Some(StageOutput::Bytes(bytes))),
            Next::End => {
                self.outputs.pop_front();
                Ok(Some(StageOutput::TaskEnd))
            }
            Next::Abandoned => Err((self.shared.state.lock().failure.clone())
                .unwrap_or_else(|| Error::internal("finish a task", "it ended unexpectedly"))),
        }
    }
}

impl<R: Runner> Shared<R> {
    fn open(self: &Arc<Self>, lane: usize) {
        let stop = self.stop.clone();
        tokio::spawn(stop.run_until_cancelled_owned(self.clone().work(lane)));
    }

    /// Gives lanes to replicas that have joined.
    fn widen(self: &Arc<Self>) {
        let mut state = self.state.lock();
        if !state.waiting.is_empty() {
            let lanes = self.runner.lanes();
            (state.lanes..lanes).for_each(|lane| self.open(lane));
            state.lanes = state.lanes.max(lanes);
        }
    }

    async fn work(self: Arc<Self>, lane: usize) {
        while let Some((task, mut output)) = self.take(lane) {
            if let Err(error) = self.runner.run(task, lane, &mut output).await {
                let mut state = self.state.lock();
                state.failure.get_or_insert(error);
                state.waiting.clear();
                self.stop.cancel();
                return;
            }
            self.widen();
        }
    }

    fn take(&self, lane: usize) -> Option<(R::Task, spool::Writer)> {
        let mut state = self.state.lock();
        let next = state.waiting.pop_front();
        if next.is_none() {
            state.idle_lanes.push(lane);
        }
        next
    }
}

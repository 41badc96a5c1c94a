//! Runs tasks a few at a time, in order, and gives their outputs in that order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::Run;
use super::spool::{self, Next};
use super::task::Task;
use crate::error::{Error, Result};

/// How many tasks per lane may be ahead of the reader.
const LOOKAHEAD: usize = 16;

/// How long a first task runs alone if it may well give all that is needed.
const HEAD_START: Duration = Duration::from_millis(10);

pub type Tasks = Box<dyn Iterator<Item = Task> + Send>;

pub enum Output {
    Bytes(Bytes),
    TaskEnd,
}

/// Dropping it stops its tasks.
pub struct Stage {
    shared: Arc<Shared>,
    upcoming: Tasks,
    outputs: VecDeque<spool::Reader>,
    /// Until then, or until the first task ends, no other starts.
    alone_until: Option<Instant>,
    _stop: DropGuard,
}

struct Shared {
    run: Arc<Run>,
    stop: CancellationToken,
    state: Mutex<State>,
}

struct State {
    waiting: VecDeque<(Task, spool::Writer)>,
    lanes: usize,
    idle_lanes: Vec<usize>,
    failure: Option<Error>,
}

impl Stage {
    pub fn new(run: &Arc<Run>, upcoming: Tasks) -> Self {
        let stop = CancellationToken::new();
        let state = State {
            waiting: VecDeque::new(),
            lanes: run.lanes,
            idle_lanes: (0..run.lanes).rev().collect(),
            failure: None,
        };
        Self {
            _stop: stop.clone().drop_guard(),
            shared: Arc::new(Shared {
                run: run.clone(),
                stop,
                state: Mutex::new(state),
            }),
            upcoming,
            outputs: VecDeque::new(),
            alone_until: None,
        }
    }

    pub fn of(run: &Arc<Run>, task: Task) -> Self {
        Self::new(run, Box::new(std::iter::once(task)))
    }

    pub fn empty(run: &Arc<Run>) -> Self {
        Self::new(run, Box::new(std::iter::empty()))
    }

    /// Spares a short answer the cost of starting other tasks and stopping them again.
    pub fn with_head_start(mut self) -> Self {
        if let Some(first) = self.upcoming.next() {
            self.push(first);
            self.alone_until = Some(Instant::now() + HEAD_START);
        }
        self
    }

    pub fn has_room(&self) -> bool {
        self.outputs.len() < LOOKAHEAD * self.shared.run.lanes
    }

    pub fn has_output(&self) -> bool {
        !self.outputs.is_empty()
    }

    pub fn push(&mut self, task: Task) {
        let (writer, reader) = self.shared.run.storage.spool();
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

    /// Loses nothing if it is dropped before it returns.
    pub async fn next(&mut self) -> Result<Option<Output>> {
        if let Some(deadline) = self.alone_until.filter(|_| self.has_output())
            && let Ok(output) = timeout_at(deadline, self.next_output()).await
        {
            return output;
        }
        self.alone_until = None;
        while self.has_room()
            && let Some(task) = self.upcoming.next()
        {
            self.push(task);
        }
        self.next_output().await
    }

    async fn next_output(&mut self) -> Result<Option<Output>> {
        let Some(first) = self.outputs.front_mut() else {
            return Ok(None);
        };
        match first.next().await? {
            Next::Bytes(bytes) => Ok(Some(Output::Bytes(bytes))),
            Next::End => {
                self.outputs.pop_front();
                Ok(Some(Output::TaskEnd))
            }
            Next::Abandoned => Err((self.shared.state.lock().failure.clone())
                .unwrap_or_else(|| Error::internal("finish a task", "it ended unexpectedly"))),
        }
    }
}

impl Shared {
    fn open(self: &Arc<Self>, lane: usize) {
        let stop = self.stop.clone();
        tokio::spawn(stop.run_until_cancelled_owned(self.clone().work(lane)));
    }

    /// Gives lanes to replicas that have joined.
    fn widen(self: &Arc<Self>) {
        let mut state = self.state.lock();
        if !state.waiting.is_empty() {
            let lanes = self.run.engine.backend.lanes(&self.run.copies);
            (state.lanes..lanes).for_each(|lane| self.open(lane));
            state.lanes = state.lanes.max(lanes);
        }
    }

    async fn work(self: Arc<Self>, lane: usize) {
        while let Some((task, mut output)) = self.take(lane) {
            if let Err(error) = task.run(&self.run, lane, &mut output).await {
                let mut state = self.state.lock();
                state.failure.get_or_insert(error);
                state.waiting.clear();
                self.stop.cancel();
                return;
            }
            self.widen();
        }
    }

    fn take(&self, lane: usize) -> Option<(Task, spool::Writer)> {
        let mut state = self.state.lock();
        let next = state.waiting.pop_front();
        if next.is_none() {
            state.idle_lanes.push(lane);
        }
        next
    }
}

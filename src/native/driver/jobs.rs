//! Shares a stream's range out as short jobs, runs a few at a time, and gives their results in order.
//!
//! Jobs are short and wait in one queue for a thread, so queries take turns. Whenever any job ends
//! another starts, so a slow one leaves no core idle. Only a few results may wait for the reader,
//! and those that are not yet due draw on the budget that all queries share.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::ops::Range;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::Either;

use super::{Evaluation, Outcome, Running};
use crate::budget::Reservation;
use crate::error::{Error, Result};
use crate::native::job::{Job, is_limited};
use crate::native::{Abort, Done, Goal, StreamId};
use crate::output::BUFFER_BYTES;

/// A thread finds its next job queued when it ends one.
const RUNNING_PER_THREAD: usize = 2;
/// This many jobs may run, or hold a result that the reader has not taken.
const HELD_PER_THREAD: usize = 4;
/// The last jobs of a stream shrink to the usual length over this.
const TAIL_DIVISOR: u64 = 4;

struct Slot {
    job: Job,
    state: State,
    /// The job was told that this many items are wanted.
    allowed: usize,
    /// A job that is due when it starts needs none.
    memory: Option<Reservation>,
}

enum State {
    Waiting,
    Running(Box<Running>),
    Ended(Box<Result<Outcome>>),
}

pub struct Jobs<'a> {
    evaluation: &'a Evaluation,
    goal: Goal,
    /// The stream is here until its range is known, which can take a global.
    unplanned: Option<StreamId>,
    slots: VecDeque<Slot>,
    /// A job that starts takes at most this many positions.
    length: u64,
    has_fixed_length: bool,
    /// The first job has all of the range and little time, and has not ended.
    is_on_trial: bool,
    /// This many jobs are queued or run at once.
    ahead: usize,
    /// The stream's range ends here.
    end: u64,
    /// A job that is not due reserves this much: a chunk if it writes, or more if results were larger.
    expected_bytes: usize,
    /// Results were dropped for a slow reader, so jobs get ahead only step by step.
    is_wary: bool,
}

impl Slot {
    fn waiting(job: Job) -> Self {
        Self {
            job,
            state: State::Waiting,
            allowed: 0,
            memory: None,
        }
    }

    fn of_range(stream: StreamId, range: Range<u64>) -> Self {
        Self::waiting(Job {
            stream,
            range,
            unwritten: None,
        })
    }
}

impl<'a> Jobs<'a> {
    pub(super) fn new(evaluation: &'a Evaluation, goal: Goal, stream: StreamId) -> Self {
        Self {
            evaluation,
            expected_bytes: match goal {
                Goal::Write(_) => BUFFER_BYTES,
                _ => 0,
            },
            goal,
            unplanned: Some(stream),
            end: 0,
            is_wary: false,
            slots: VecDeque::new(),
            length: 1,
            has_fixed_length: false,
            is_on_trial: evaluation.has_trial(stream),
            ahead: 1,
        }
    }

    /// Gives the next job's result. If it is written, it has at most `wanted` rows.
    pub async fn next(&mut self, wanted: usize) -> Result<Option<Done>> {
        if let Some(stream) = self.unplanned.take() {
            let range = self.evaluation.span_of(stream).await?;
            (self.length, self.has_fixed_length) = self.evaluation.first_length(stream, &range);
            (self.end, self.slots) = (range.end, [Slot::of_range(stream, range)].into());
        }
        let pool = self.evaluation.host.pool();
        let most_ahead = pool.map_or(1, |pool| RUNNING_PER_THREAD * pool.turns.threads);
        // If only some items are wanted, the first job runs alone, since it may find them all.
        if !is_limited(wanted) && !self.is_wary {
            self.ahead = most_ahead;
        }
        loop {
            self.start_more(wanted);
            poll_fn(|context| self.poll_first(context, wanted)).await;
            let Some(Slot {
                job,
                state: State::Ended(outcome),
                allowed,
                ..
            }) = self.slots.pop_front()
            else {
                return Ok(None);
            };
            match (*outcome)? {
                // The job ran ahead, and wrote past what the limit has left by now.
                Ok(done)
                    if matches!(self.goal, Goal::Write(_))
                        && allowed > wanted
                        && done.items >= wanted => {}
                Ok(mut done) => {
                    if let Some(rest) = done.rest.take() {
                        self.slots.push_front(Slot::waiting(rest));
                    }
                    self.ahead = (2 * self.ahead).min(most_ahead);
                    return Ok(Some(done));
                }
                Err(Abort::Error(_)) if allowed > wanted && is_limited(wanted) => {}
                Err(Abort::Needs(global)) => self.evaluation.gather(global).await?,
                Err(abort) => return Err(self.evaluation.host.error(abort)),
            }
            self.slots.push_front(Slot::waiting(job));
        }
    }

    /// The same as `next`, for a host with no pool.
    pub fn next_on_this_thread(&mut self, wanted: usize) -> Result<Option<Done>> {
        let waits = || Err(Error::internal("run a job", "it waits for another thread"));
        self.next(wanted).now_or_never().unwrap_or_else(waits)
    }

    /// Prepares for a wait that may be long. The results ahead stay as far as `reserve` has memory
    /// for them. The others are dropped, to be made again.
    pub fn set_aside(&mut self, reserve: impl Fn(usize) -> Option<Reservation>) {
        let expected_bytes = self.expected_bytes;
        let stays = |slot: &mut Slot| {
            let bytes = match &slot.state {
                State::Waiting => return true,
                State::Running(_) => expected_bytes,
                State::Ended(outcome) => match &**outcome {
                    Ok(Ok(done)) => done.bytes,
                    _ => 0,
                },
            };
            slot.memory = None;
            slot.memory = reserve(bytes);
            slot.memory.is_some()
        };
        let staying = self.slots.iter_mut().map(stays).position(|stays| !stays);
        if let Some(first) = staying.and_then(|staying| self.slots.drain(staying..).next()) {
            self.slots.push_back(Slot::waiting(Job {
                range: first.job.range.start..self.end,
                ..first.job
            }));
            (self.ahead, self.is_wary) = (1, true);
        }
    }

    /// Keeps jobs running until the first has ended, or there is none.
    fn poll_first(&mut self, context: &mut Context<'_>, wanted: usize) -> Poll<()> {
        loop {
            let mut place = 0;
            while place < self.slots.len() {
                self.poll_slot(place, context);
                place += 1;
            }
            if (self.slots.front()).is_none_or(|first| matches!(first.state, State::Ended(_))) {
                return Poll::Ready(());
            } else if !self.start_more(wanted) {
                return Poll::Pending;
            }
        }
    }

    fn poll_slot(&mut self, place: usize, context: &mut Context<'_>) {
        let (slot, mut rest) = (&mut self.slots[place], None);
        if let State::Running(running) = &mut slot.state
            && let Poll::Ready(joined) = running.poll_unpin(context)
        {
            let mut outcome = joined.unwrap_or_else(|crash| Err(crash.into()));
            if let Ok(Ok(done)) = &mut outcome {
                if !std::mem::take(&mut self.is_on_trial) && !self.has_fixed_length {
                    self.length = done.good_length(self.length);
                }
                self.expected_bytes = self.expected_bytes.max(done.bytes.min(2 * BUFFER_BYTES));
                if let Some(memory) = &mut slot.memory {
                    // The result exists either way. If the budget lacks room, no more jobs get ahead.
                    let _ = memory.resize(done.bytes);
                }
                // Under a limit the job may have to run again, and then leaves another rest.
                rest = done.rest.take_if(|_| !is_limited(slot.allowed));
            }
            slot.state = State::Ended(Box::new(outcome));
        }
        if let State::Ended(outcome) = &slot.state
            && let Ok(Err(Abort::Needs(global))) = **outcome
            && self.evaluation.shared.has(global)
        {
            slot.state = State::Waiting;
        }
        if let Some(rest) = rest {
            self.slots.insert(place + 1, Slot::waiting(rest));
        }
    }

    /// Gives whether it has started any.
    fn start_more(&mut self, wanted: usize) -> bool {
        let (mut running, mut held) = (0, 0);
        for Slot { state, .. } in &self.slots {
            if let State::Running(job) = state {
                running += usize::from(matches!(&**job, Either::Left(job) if !job.is_finished()));
            }
            held += usize::from(!matches!(state, State::Waiting));
        }
        let threads = self.evaluation.threads();
        let (mut place, mut started) = (0, 0);
        while place < self.slots.len() {
            // What a job has left is soon due, so later results must not crowd it out.
            let most_held = (HELD_PER_THREAD + usize::from(place < self.ahead)) * threads;
            // The first job is due, so it starts however many others are held.
            if place > 0 && (running + started >= self.ahead || held + started >= most_held) {
                break;
            }
            if let State::Waiting = self.slots[place].state {
                if place > 0 {
                    let pool = self.evaluation.host.pool();
                    let Some(memory) =
                        pool.and_then(|own| own.buffers.reserve(self.expected_bytes))
                    else {
                        break;
                    };
                    self.slots[place].memory = Some(memory);
                }
                self.start(place, wanted);
                started += 1;
            }
            place += 1;
        }
        started > 0
    }

    fn start(&mut self, place: usize, wanted: usize) {
        let is_last = place + 1 == self.slots.len();
        let slot = &mut self.slots[place];
        let Job { stream, range, .. } = &mut slot.job;
        let mut length = self.length;
        // The last jobs are shorter, so that the threads end together.
        if self.is_on_trial {
            length = u64::MAX;
        } else if is_last && !self.has_fixed_length && self.evaluation.jobs_started() >= self.ahead
        {
            let share = (range.end - range.start) / (2 * self.evaluation.threads() as u64);
            length = share.clamp(length.div_ceil(TAIL_DIVISOR), length);
        }
        let end = range.end.min(range.start.saturating_add(length));
        let later = Slot::of_range(*stream, end..std::mem::replace(&mut range.end, end));
        let running = (self.evaluation).start(
            slot.job.clone(),
            self.goal.clone(),
            wanted,
            self.is_on_trial,
        );
        (slot.state, slot.allowed) = (State::Running(running.into()), wanted);
        if !later.job.range.is_empty() {
            self.slots.insert(place + 1, later);
        }
    }
}

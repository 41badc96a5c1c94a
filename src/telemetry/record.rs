//! The measurements of one query. A phase's span and its timing begin and end together.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use tracing::field::Empty;
use tracing::{Span, debug_span};

use super::summary::{Outcome, State, Summary, TaskReport};
use crate::error::{Code, Error};
use crate::plan::PlanReport;

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Queue,
    Plan,
    Prefix,
    Store,
    /// One partition's task, or the whole query.
    Suffix {
        partition: usize,
    },
    /// A task that turns merged PRE values into items.
    Render,
    Response,
}

pub struct Record {
    pub id: String,
    pub cancel: CancellationToken,
    started: Instant,
    measured: Mutex<Measured>,
}

struct Measured {
    /// Taken at the end, since the record outlives the request.
    request: Span,
    summary: Summary,
    outcome: Outcome,
    first_task_ms: Option<f64>,
    lane_busy_ms: Vec<f64>,
}

/// A running phase, which ends when dropped.
pub struct Timer<'a> {
    record: &'a Record,
    phase: Phase,
    started: Instant,
    span: Span,
    worker: Option<(String, usize)>,
    pub items: u64,
}

fn millis(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

impl Record {
    pub fn start() -> Arc<Self> {
        let id = format!("{:016x}", rand::random::<u64>());
        let request = debug_span!(
            "request",
            query_id = id,
            database = Empty,
            items = Empty,
            bytes = Empty
        );
        Arc::new(Self {
            cancel: CancellationToken::new(),
            started: Instant::now(),
            measured: Mutex::new(Measured {
                request,
                summary: Summary {
                    id: id.clone(),
                    ..Summary::default()
                },
                outcome: Outcome::default(),
                first_task_ms: None,
                lane_busy_ms: Vec::new(),
            }),
            id,
        })
    }

    pub fn time(&self, phase: Phase) -> Timer<'_> {
        Timer {
            record: self,
            phase,
            started: Instant::now(),
            span: self.span(phase),
            worker: None,
            items: 0,
        }
    }

    pub fn span(&self, phase: Phase) -> Span {
        let request = self.measured.lock().request.clone();
        macro_rules! child {
            ($name:literal $(, $field:ident)*) => {
                debug_span!(parent: &request, $name, query_id = self.id, $($field,)* worker = Empty, items = Empty)
            };
        }
        match phase {
            Phase::Queue => child!("queue"),
            Phase::Plan => child!("plan"),
            Phase::Prefix => child!("prefix"),
            Phase::Store => child!("store"),
            Phase::Suffix { partition } => child!("suffix", partition),
            Phase::Render => child!("render"),
            Phase::Response => child!("response"),
        }
    }

    pub fn set_database(&self, name: &str) {
        let mut measured = self.measured.lock();
        measured.request.record("database", name);
        measured.summary.database = name.to_owned();
    }

    /// Empty if the request was refused before it was known.
    pub fn database(&self) -> String {
        self.measured.lock().summary.database.clone()
    }

    pub fn set_plan(&self, plan: Arc<PlanReport>) {
        self.measured.lock().summary.plan = Some(plan);
    }

    pub fn amend_plan(&self, amend: impl FnOnce(&mut PlanReport)) {
        if let Some(plan) = &mut self.measured.lock().summary.plan {
            amend(Arc::make_mut(plan));
        }
    }

    pub fn set_output(&self, items: u64, bytes: u64) {
        let summary = &mut self.measured.lock().summary;
        (summary.items, summary.bytes) = (items, bytes);
    }

    pub fn add_image_items(&self, items: u64) {
        self.measured.lock().summary.image_items += items;
    }

    pub fn set_hints(&self, hints: Vec<String>) {
        self.measured.lock().summary.hints = hints;
    }

    pub fn hints(&self) -> Vec<String> {
        self.measured.lock().summary.hints.clone()
    }

    pub fn mark_first_byte(&self) {
        self.measured.lock().summary.timings_ms.first_byte = millis(self.started.elapsed());
    }

    /// Only the first call counts.
    pub fn finish(&self, error: Option<&Error>) {
        let mut measured = self.measured.lock();
        if measured.outcome.state != State::Running {
            return;
        }
        let state = match error {
            None => State::Done,
            Some(error) if error.code == Code::Cancelled => State::Cancelled,
            Some(_) => State::Failed,
        };
        measured.outcome = Outcome {
            state,
            error: error.cloned(),
        };
        let request = std::mem::replace(&mut measured.request, Span::none());
        let summary = &mut measured.summary;
        summary.timings_ms.total = millis(self.started.elapsed());
        request.record("items", summary.items);
        request.record("bytes", summary.bytes);
        tracing::info!(
            query_id = self.id,
            database = summary.database,
            mode = summary.plan.as_ref().map(|plan| plan.mode.name()),
            items = summary.items,
            bytes = summary.bytes,
            ms = summary.timings_ms.total,
            error = error.map(|error| error.detail.as_str()),
            "query"
        );
    }

    pub fn report(&self) -> (Summary, Outcome) {
        let measured = self.measured.lock();
        let mut summary = measured.summary.clone();
        if measured.outcome.state == State::Running {
            summary.timings_ms.total = millis(self.started.elapsed());
        }
        summary.tasks.sort_by_key(|task| task.partition);
        let longest = measured.lane_busy_ms.iter().copied().fold(0.0, f64::max);
        let balance = measured.lane_busy_ms.iter().sum::<f64>() / longest;
        summary.load_balance = match longest > 0.0 {
            true => (balance * 100.0).round() / 100.0,
            false => 1.0,
        };
        (summary, measured.outcome.clone())
    }
}

impl Timer<'_> {
    /// A lane runs one task of its query after another, like one session in the paper.
    pub fn runs_on(&mut self, worker: &str, lane: usize) {
        self.span.record("worker", worker);
        self.worker = Some((worker.to_owned(), lane));
    }
}

impl Drop for Timer<'_> {
    fn drop(&mut self) {
        self.span.record("items", self.items);
        let start_ms = millis(self.started - self.record.started);
        let duration_ms = millis(self.started.elapsed());
        let measured = &mut *self.record.measured.lock();
        let timings = &mut measured.summary.timings_ms;
        match self.phase {
            Phase::Queue => timings.queue += duration_ms,
            Phase::Plan => timings.plan += duration_ms,
            Phase::Prefix => timings.prefix += duration_ms,
            Phase::Store => timings.store += duration_ms,
            Phase::Response => {}
            Phase::Suffix { .. } | Phase::Render => {
                let first = measured
                    .first_task_ms
                    .map_or(start_ms, |ms| ms.min(start_ms));
                measured.first_task_ms = Some(first);
                timings.suffix = ((start_ms + duration_ms - first) * 1000.0).round() / 1000.0;
                let Some((worker, lane)) = self.worker.take() else {
                    return;
                };
                let lanes = &mut measured.lane_busy_ms;
                lanes.resize(lanes.len().max(lane + 1), 0.0);
                lanes[lane] += duration_ms;
                if let Phase::Suffix { partition } = self.phase {
                    measured.summary.tasks.push(TaskReport {
                        partition,
                        worker,
                        start_ms,
                        duration_ms,
                        items: self.items,
                    });
                }
            }
        }
    }
}

//! A phase of a query. Its span and its timing begin and end together.

use std::time::Instant;

use tracing::field::Empty;
use tracing::{Span, debug_span};

use super::summary::{Step, TaskReport};
use super::{Record, millis};

const MAX_STEPS: usize = 1024;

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

impl Phase {
    fn name(self) -> &'static str {
        match self {
            Self::Queue => "queue",
            Self::Plan => "plan",
            Self::Prefix => "prefix",
            Self::Store => "store",
            Self::Suffix { .. } => "suffix",
            Self::Render => "render",
            Self::Response => "response",
        }
    }

    fn partition(self) -> Option<usize> {
        match self {
            Self::Suffix { partition } => Some(partition),
            _ => None,
        }
    }
}

/// A running phase, which ends when dropped.
pub struct Timer<'a> {
    record: &'a Record,
    phase: Phase,
    started: Instant,
    span: Span,
    /// The phase's index in the timeline. The index is past the end if the timeline was full.
    step: usize,
    worker: Option<(String, usize)>,
    pub items: u64,
}

/// The timers of one phase that run at once, whose time counts once.
#[derive(Default)]
pub(super) struct Overlap {
    running: usize,
    counted_until_ms: f64,
}

impl Overlap {
    fn begin(&mut self, now_ms: f64) {
        if self.running == 0 {
            self.counted_until_ms = self.counted_until_ms.max(now_ms);
        }
        self.running += 1;
    }

    /// Adds the time that has not been counted yet.
    fn end(&mut self, now_ms: f64, total_ms: &mut f64) {
        self.running -= 1;
        let more = (now_ms - self.counted_until_ms).max(0.0);
        self.counted_until_ms += more;
        *total_ms = ((*total_ms + more) * 1000.0).round() / 1000.0;
    }
}

impl Record {
    pub fn time(&self, phase: Phase) -> Timer<'_> {
        let (started, span) = (Instant::now(), self.span(phase));
        let (measured, start_ms) = (&mut *self.measured.lock(), millis(started - self.started));
        match phase {
            Phase::Prefix => measured.prefix.begin(start_ms),
            Phase::Store => measured.store.begin(start_ms),
            _ => {}
        }
        let timeline = &mut measured.timeline;
        let step = timeline.len();
        if step < MAX_STEPS {
            timeline.push(Step {
                phase: phase.name(),
                partition: phase.partition(),
                start_ms,
                running: true,
                ..Step::default()
            });
        }
        Timer {
            record: self,
            phase,
            started,
            span,
            step,
            worker: None,
            items: 0,
        }
    }

    pub fn span(&self, phase: Phase) -> Span {
        let request = self.measured.lock().request.clone();
        // Once the request's span has ended, a child span would begin a trace of its own.
        if request.is_disabled() {
            return request;
        }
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
}

impl Timer<'_> {
    /// Records the phase's worker and lane. A lane runs one task of its query after another, like
    /// one session in the paper.
    pub fn runs_on(&mut self, worker: &str, lane: usize) {
        self.span.record("worker", worker);
        self.worker = Some((worker.to_owned(), lane));
        if let Some(step) = self.record.measured.lock().timeline.get_mut(self.step) {
            (step.worker, step.lane) = self.worker.clone().unzip();
        }
    }
}

impl Drop for Timer<'_> {
    fn drop(&mut self) {
        self.span.record("items", self.items);
        let start_ms = millis(self.started - self.record.started);
        let duration_ms = millis(self.started.elapsed());
        let measured = &mut *self.record.measured.lock();
        if let Some(step) = measured.timeline.get_mut(self.step) {
            (step.duration_ms, step.items, step.running) = (duration_ms, self.items, false);
        }
        let timings = &mut measured.summary.timings_ms;
        match self.phase {
            Phase::Queue => timings.queue += duration_ms,
            Phase::Plan => timings.plan += duration_ms,
            Phase::Prefix => measured
                .prefix
                .end(start_ms + duration_ms, &mut timings.prefix),
            Phase::Store => measured
                .store
                .end(start_ms + duration_ms, &mut timings.store),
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

//! What is known about one query, from its arrival until the history forgets it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use serde_json::Value;
use tokio_util::sync::CancellationToken;
use tracing::field::Empty;
use tracing::{Span, debug_span};

use super::summary::{
    Brief, Ended, Fallback, FallbackReport, Outcome, State, Step, Summary, Timings,
};
use super::timer::Overlap;
use super::{TraceParent, millis};
use crate::error::{Code, Error};
use crate::plan::PlanReport;

const BRIEF_CHARS: usize = 300;
const LOGGED_CHARS: usize = 2000;

pub struct Record {
    pub id: String,
    pub cancel: CancellationToken,
    /// The time of arrival, counted from 1970.
    pub started_at_ms: u64,
    pub(super) started: Instant,
    pub(super) measured: Mutex<Measured>,
}

pub(super) struct Measured {
    /// The span is taken out when the query ends, since the record outlives the request.
    pub request: Span,
    pub summary: Summary,
    pub first_task_ms: Option<f64>,
    pub prefix: Overlap,
    pub store: Overlap,
    pub lane_busy_ms: Vec<f64>,
    pub timeline: Vec<Step>,
    outcome: Outcome,
    fields: Option<Value>,
    has_database: bool,
    retries: u64,
}

impl Record {
    pub fn start(parent: &TraceParent<'_>) -> Arc<Self> {
        let record = Self::untraced();
        let request = debug_span!(
            "request",
            query_id = record.id,
            database = Empty,
            mode = Empty,
            items = Empty,
            bytes = Empty,
            otel.kind = "server",
            otel.status_description = Empty,
        );
        parent.adopt(&request);
        record.measured.lock().request = request;
        record
    }

    pub fn untraced() -> Arc<Self> {
        let id = format!("{:016x}", rand::random::<u64>());
        Arc::new(Self {
            cancel: CancellationToken::new(),
            started_at_ms: super::unix_time().as_millis() as u64,
            started: Instant::now(),
            measured: Mutex::new(Measured {
                request: Span::none(),
                summary: Summary {
                    id: id.clone(),
                    ..Summary::default()
                },
                first_task_ms: None,
                prefix: Overlap::default(),
                store: Overlap::default(),
                lane_busy_ms: Vec::new(),
                timeline: Vec::new(),
                outcome: Outcome::default(),
                fields: None,
                has_database: false,
                retries: 0,
            }),
            id,
        })
    }

    pub fn set_fields(&self, fields: Option<Value>) {
        self.measured.lock().fields = fields;
    }

    pub fn fields(&self) -> Option<Value> {
        self.measured.lock().fields.clone()
    }

    /// Notes that the query's database exists. Only such a database gets metrics of its own.
    pub fn confirm_database(&self) {
        self.measured.lock().has_database = true;
    }

    pub fn set_version(&self, etag: String) {
        self.measured.lock().summary.version = Some(etag);
    }

    pub fn add_retry(&self) {
        self.measured.lock().retries += 1;
    }

    pub fn add_fallback(&self, reason: Fallback, error: &Error) {
        let fallback = FallbackReport {
            reason,
            detail: error.detail.chars().take(LOGGED_CHARS).collect(),
            xpath_code: error.xpath_code.clone().map(String::from),
        };
        let (reason, detail) = (super::label(reason), &fallback.detail);
        tracing::warn!(query_id = self.id, reason, detail, "query fell back");
        self.measured.lock().summary.fallbacks.push(fallback);
    }

    pub fn set_database(&self, name: &str) {
        let mut measured = self.measured.lock();
        measured.request.record("database", name);
        measured.summary.database = name.to_owned();
    }

    /// The database's name, which is empty if the request was refused before the name was known.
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

    pub fn set_advice(&self, hints: Vec<String>) {
        self.measured.lock().summary.hints = hints;
    }

    pub fn set_nulled(&self, nulled: BTreeMap<String, u64>) {
        self.measured.lock().summary.nulled = nulled;
    }

    pub fn advice(&self) -> Vec<String> {
        self.measured.lock().summary.hints.clone()
    }

    pub fn mark_first_byte(&self) {
        self.measured.lock().summary.timings_ms.first_byte = millis(self.started.elapsed());
    }

    /// Records how the query ended. Only the first call counts.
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
        let mode = summary.plan.as_ref().map(|plan| super::label(plan.mode));
        let detail = error.map(|error| error.detail.as_str());
        request.record("mode", &mode);
        request.record(
            "otel.status_description",
            detail.filter(|_| state == State::Failed),
        );
        request.record("items", summary.items);
        request.record("bytes", summary.bytes);
        tracing::info!(
            query_id = self.id,
            database = summary.database,
            mode,
            items = summary.items,
            bytes = summary.bytes,
            ms = summary.timings_ms.total,
            error = detail,
            "query"
        );
    }

    pub fn state(&self) -> State {
        self.measured.lock().outcome.state
    }

    pub fn timings(&self) -> Timings {
        self.timings_of(&self.measured.lock())
    }

    fn timings_of(&self, measured: &Measured) -> Timings {
        let mut timings = measured.summary.timings_ms.clone();
        if measured.outcome.state == State::Running {
            timings.total = millis(self.started.elapsed());
        }
        timings
    }

    pub fn report(&self) -> (Summary, Outcome) {
        let measured = self.measured.lock();
        let mut summary = measured.summary.clone();
        summary.timings_ms = self.timings_of(&measured);
        summary.tasks.sort_by_key(|task| task.partition);
        summary.load_balance = measured.load_balance();
        (summary, measured.outcome.clone())
    }

    pub fn timeline(&self) -> Vec<Step> {
        let mut timeline = self.measured.lock().timeline.clone();
        for step in timeline.iter_mut().filter(|step| step.running) {
            step.duration_ms = millis(self.started.elapsed()) - step.start_ms;
        }
        timeline
    }

    pub fn brief(&self) -> Brief {
        let measured = self.measured.lock();
        Brief {
            id: self.id.clone(),
            database: measured.summary.database.clone(),
            state: measured.outcome.state,
            text: measured.text(BRIEF_CHARS),
            mode: measured.summary.plan.as_ref().map(|plan| plan.mode),
            engine: measured.summary.plan.as_ref().map(|plan| plan.engine),
            hinted: (measured.summary.plan.as_ref()).is_some_and(|plan| plan.hint.is_some()),
            items: measured.summary.items,
            total_ms: self.timings_of(&measured).total,
            started_at_ms: self.started_at_ms,
            error: measured.outcome.error.as_ref().map(|error| error.code),
        }
    }

    pub(super) fn ended(&self) -> Ended {
        let measured = self.measured.lock();
        let summary = &measured.summary;
        Ended {
            database: measured.has_database.then(|| summary.database.clone()),
            mode: summary.plan.as_ref().map(|plan| plan.mode),
            state: measured.outcome.state,
            error: measured.outcome.error.as_ref().map(|error| error.code),
            items: summary.items,
            bytes: summary.bytes,
            retries: measured.retries,
            fallbacks: summary.fallbacks.clone(),
            timings: summary.timings_ms.clone(),
            load_balance: measured.load_balance(),
        }
    }

    pub(super) fn log_as_slow(&self) {
        let measured = self.measured.lock();
        let (summary, timings) = (&measured.summary, &measured.summary.timings_ms);
        tracing::warn!(
            query_id = self.id,
            database = summary.database,
            xpath = measured.text(LOGGED_CHARS),
            reason = summary.plan.as_ref().map(|plan| plan.reason.as_str()),
            ms = timings.total,
            queue_ms = timings.queue,
            prefix_ms = timings.prefix,
            store_ms = timings.store,
            suffix_ms = timings.suffix,
            load_balance = measured.load_balance(),
            "slow query"
        );
    }
}

impl Measured {
    fn load_balance(&self) -> f64 {
        let longest = self.lane_busy_ms.iter().copied().fold(0.0, f64::max);
        let balance = self.lane_busy_ms.iter().sum::<f64>() / longest;
        match longest > 0.0 {
            true => (balance * 100.0).round() / 100.0,
            false => 1.0,
        }
    }

    fn text(&self, most_chars: usize) -> String {
        let field = |name: &str| self.fields.as_ref()?[name].as_str();
        let pieces: [&str; 4] = match (field("prefix"), field("suffix")) {
            (Some(prefix), Some(suffix)) => ["(", prefix, ")/", suffix],
            _ => [field("xpath").unwrap_or_default(), "", "", ""],
        };
        pieces
            .into_iter()
            .flat_map(str::chars)
            .take(most_chars)
            .collect()
    }
}

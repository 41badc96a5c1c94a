//! The counters and histograms that queries and loads add to as they end.

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{Histogram, HistogramOpts, HistogramVec, IntCounterVec, Opts, Registry, Result};

use super::summary::{Ended, Fallback};
use crate::error::Code;
use crate::plan::Mode;

const SECONDS: [f64; 18] = [
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0,
    60.0, 300.0, 3600.0,
];
const BALANCES: [f64; 16] = [
    1.0, 1.25, 1.5, 1.75, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 24.0, 32.0, 64.0, 128.0, 256.0,
];

pub struct Metrics {
    pub(super) registry: Registry,
    queries: IntCounterVec,
    items: IntCounterVec,
    bytes: IntCounterVec,
    retries: IntCounterVec,
    fallbacks: IntCounterVec,
    total: HistogramVec,
    first_byte: HistogramVec,
    phases: HistogramVec,
    balance: Histogram,
    loads: IntCounterVec,
    load_time: Histogram,
}

pub(super) fn register<C: Collector + Clone + 'static>(
    registry: &Registry,
    made: Result<C>,
) -> Result<C> {
    made.and_then(|metric| registry.register(Box::new(metric.clone())).map(|()| metric))
}

impl Metrics {
    pub(super) fn new() -> Result<Self> {
        let registry = Registry::new();
        let counter = |name: &str, help: &str, labels: &[&str]| {
            register(&registry, IntCounterVec::new(Opts::new(name, help), labels))
        };
        let histogram = |name: &str, help: &str, buckets: &[f64]| {
            let options = HistogramOpts::new(name, help).buckets(buckets.to_vec());
            register(&registry, Histogram::with_opts(options))
        };
        let times = |name: &str, help: &str, label: &str| {
            let options = HistogramOpts::new(name, help).buckets(SECONDS.to_vec());
            register(&registry, HistogramVec::new(options, &[label]))
        };
        let metrics = Self {
            queries: counter(
                "pathfork_queries_total",
                "Queries that have ended.",
                &["database", "mode", "outcome"],
            )?,
            items: counter(
                "pathfork_items_sent_total",
                "Items in answers.",
                &["database"],
            )?,
            bytes: counter(
                "pathfork_bytes_sent_total",
                "Bytes of answers.",
                &["database"],
            )?,
            retries: counter(
                "pathfork_task_retries_total",
                "Tasks that lost their session.",
                &["database"],
            )?,
            fallbacks: counter(
                "pathfork_fallbacks_total",
                "Plans that were given up for a simpler one.",
                &["reason"],
            )?,
            total: times(
                "pathfork_query_duration_seconds",
                "From a request to the end of its answer.",
                "database",
            )?,
            first_byte: times(
                "pathfork_first_byte_seconds",
                "From a request to the start of its answer.",
                "database",
            )?,
            phases: times(
                "pathfork_phase_duration_seconds",
                "The time of each phase that a query had.",
                "phase",
            )?,
            balance: histogram(
                "pathfork_load_balance",
                "A split query's busy time over that of its busiest lane.",
                &BALANCES,
            )?,
            loads: counter(
                "pathfork_loads_total",
                "Loads that have ended.",
                &["outcome"],
            )?,
            load_time: histogram(
                "pathfork_load_duration_seconds",
                "The time of successful loads.",
                &SECONDS[7..],
            )?,
            registry: registry.clone(),
        };
        // A series that begins at zero shows its first event as a rise.
        for outcome in ["done", "cancelled", "rejected", "failed"] {
            metrics.loads.with_label_values(&[outcome]);
        }
        for fallback in Fallback::ALL {
            metrics
                .fallbacks
                .with_label_values(&[super::label(fallback)]);
        }
        Ok(metrics)
    }

    pub(super) fn add_query(&self, database: &str, ended: &Ended) {
        let (timings, mode) = (&ended.timings, super::label(ended.mode));
        self.queries
            .with_label_values(&[database, &mode, outcome(ended.error)])
            .inc();
        let label = [database];
        self.items.with_label_values(&label).inc_by(ended.items);
        self.bytes.with_label_values(&label).inc_by(ended.bytes);
        self.retries.with_label_values(&label).inc_by(ended.retries);
        for fallback in ended.fallbacks.iter().map(|report| report.reason) {
            self.fallbacks
                .with_label_values(&[super::label(fallback)])
                .inc();
        }
        self.total
            .with_label_values(&label)
            .observe(timings.total / 1e3);
        if timings.first_byte > 0.0 {
            self.first_byte
                .with_label_values(&label)
                .observe(timings.first_byte / 1e3);
        }
        for (phase, millis) in timings.phases() {
            self.phases
                .with_label_values(&[phase])
                .observe(millis / 1e3);
        }
        if ended.error.is_none() && ended.mode.is_some_and(|mode| mode != Mode::Whole) {
            self.balance.observe(ended.load_balance);
        }
    }

    pub fn add_load(&self, took: Duration, error: Option<Code>) {
        let outcome = match outcome(error) {
            known @ ("done" | "cancelled" | "rejected") => known,
            _ => "failed",
        };
        self.loads.with_label_values(&[outcome]).inc();
        if error.is_none() {
            self.load_time.observe(took.as_secs_f64());
        }
    }
}

/// `rejected` is the client's fault, and `failed` the service's or BaseX's.
fn outcome(error: Option<Code>) -> &'static str {
    match error {
        None => "done",
        Some(Code::Cancelled) => "cancelled",
        Some(Code::Timeout) => "timeout",
        Some(Code::Overloaded) => "overloaded",
        Some(
            Code::Internal
            | Code::BackendError
            | Code::BackendUnavailable
            | Code::DatabaseChanged
            | Code::AnswerDiverged
            | Code::DiskFull,
        ) => "failed",
        Some(_) => "rejected",
    }
}

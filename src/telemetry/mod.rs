//! What the service tells about itself: logs, spans, metrics, and its recent queries.
//!
//! Each query has a `Record` (`record.rs`), whose phases `timer.rs` measures and whose report to
//! clients `summary.rs` defines. `history.rs` keeps the running and recent records. When a query
//! ends, the `Monitor` counts it in `activity.rs` for the dashboard and in `metrics.rs` for
//! Prometheus. `exposition.rs` prints those metrics with the present state from `state.rs`,
//! and with the use of the machine from `usage.rs`.
//! `logging.rs` sets up the log, and exports spans through `otlp.rs` and `collector.rs`.

mod activity;
mod collector;
mod exposition;
mod history;
mod logging;
mod metrics;
mod otlp;
mod record;
mod state;
mod summary;
mod timer;
mod usage;

use std::time::{Duration, Instant};

use crate::config::Config;
pub use activity::{Activity, Overview};
pub use exposition::{ProcessState, exposition};
pub use history::History;
pub use logging::start_logging;
pub use metrics::Metrics;
pub use otlp::TraceParent;
pub use record::Record;
pub use state::{Buffers, CachedPlans, PartitionSets, ServiceState};
pub use summary::{Brief, Fallback, State, Step, Summary};
pub use timer::Phase;
pub use usage::{Meters, Usage};

pub struct Monitor {
    pub started: Instant,
    pub history: History,
    pub metrics: Metrics,
    pub activity: Activity,
    pub meters: Meters,
    slow_after: Option<Duration>,
}

impl Monitor {
    pub fn new(config: &Config) -> prometheus::Result<Self> {
        Ok(Self {
            started: Instant::now(),
            history: History::new(config.history),
            metrics: Metrics::new()?,
            activity: Activity::default(),
            meters: Meters::new(config),
            slow_after: Some(Duration::from_millis(config.slow_query_ms))
                .filter(|threshold| !threshold.is_zero()),
        })
    }

    /// Takes note of a finished query.
    pub fn count(&self, record: &Record) {
        let ended = record.ended();
        let label = self.activity.add(&ended);
        self.metrics.add_query(&label, &ended);
        if self
            .slow_after
            .is_some_and(|slow| ended.timings.total >= millis(slow))
        {
            record.log_as_slow();
        }
        self.history.end(&record.id);
    }
}

/// The name that a variant has in JSON, for logs and labels.
fn label(variant: impl serde::Serialize) -> String {
    let name = serde_json::to_value(variant).unwrap_or_default();
    name.as_str().unwrap_or("none").to_owned()
}

fn millis(duration: Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}

fn unix_time() -> Duration {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default()
}

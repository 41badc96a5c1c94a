//! Each database's queries, second by second. Databases are counted apart because a token may see
//! only some of them.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use hdrhistogram::Histogram;
use parking_lot::Mutex;
use serde::Serialize;
use utoipa::ToSchema;

use super::State;
use super::summary::Ended;

const SERIES_SECONDS: u64 = 120;
const LATENCY_SECONDS: u64 = 60;
/// This limit bounds memory and the metrics' labels. Further databases count as `OTHER`.
const MAX_DATABASES: usize = 64;
/// Neither of these two labels can be a database's name.
const OTHER: &str = "(other)";
const UNKNOWN: &str = "(none)";

#[derive(Default)]
pub struct Activity(Mutex<HashMap<Arc<str>, OfDatabase>>);

struct OfDatabase {
    label: Arc<str>,
    totals: Totals,
    seconds: VecDeque<Second>,
}

/// Since the start.
#[derive(Clone, Copy, Default, Serialize, ToSchema)]
pub struct Totals {
    pub running: u64,
    done: u64,
    failed: u64,
    cancelled: u64,
    items: u64,
    bytes: u64,
    /// Tasks that ran again after losing their session.
    retries: u64,
}

struct Second {
    at: u64,
    totals: Totals,
    micros: Histogram<u32>,
}

#[derive(Serialize, ToSchema)]
pub struct Overview {
    pub queries: Totals,
    /// Of the last minute. Null if it had no query.
    latency_ms: Option<Percentiles>,
    /// The last 120 whole seconds, oldest first. A query counts when it ends.
    series: Vec<Point>,
}

#[derive(Serialize, ToSchema)]
struct Point {
    /// Since 1970.
    at_ms: u64,
    queries: u64,
    errors: u64,
    items: u64,
    bytes: u64,
    latency_ms: Option<Percentiles>,
}

/// Within 4%.
#[derive(Serialize, ToSchema)]
struct Percentiles {
    p50: f64,
    p95: f64,
    p99: f64,
}

impl Totals {
    fn of(ended: &Ended) -> Self {
        Self {
            running: 0,
            done: (ended.state == State::Done).into(),
            failed: (ended.state == State::Failed).into(),
            cancelled: (ended.state == State::Cancelled).into(),
            items: ended.items,
            bytes: ended.bytes,
            retries: ended.retries,
        }
    }

    fn add(&mut self, other: &Self) {
        self.done += other.done;
        self.failed += other.failed;
        self.cancelled += other.cancelled;
        self.items += other.items;
        self.bytes += other.bytes;
        self.retries += other.retries;
    }
}

impl Second {
    fn new(at: u64) -> Self {
        Self {
            at,
            totals: Totals::default(),
            micros: Histogram::new(1).expect("one digit is a valid precision"),
        }
    }

    fn add(&mut self, other: &Self) {
        self.totals.add(&other.totals);
        // The histogram grows as needed, so this cannot fail.
        let _ = self.micros.add(&other.micros);
    }

    fn percentiles(&self) -> Option<Percentiles> {
        let micros = &self.micros;
        let at =
            |share: f64| micros.median_equivalent(micros.value_at_quantile(share)) as f64 / 1e3;
        (!micros.is_empty()).then(|| Percentiles {
            p50: at(0.5),
            p95: at(0.95),
            p99: at(0.99),
        })
    }

    fn point(&self) -> Point {
        let Totals {
            done,
            failed,
            cancelled,
            items,
            bytes,
            ..
        } = self.totals;
        Point {
            at_ms: self.at * 1000,
            queries: done + failed + cancelled,
            errors: failed,
            items,
            bytes,
            latency_ms: self.percentiles(),
        }
    }
}

impl Activity {
    /// Counts a finished query, and gives the label under which it was counted.
    pub(super) fn add(&self, ended: &Ended) -> Arc<str> {
        let mut databases = self.0.lock();
        let label = match ended.database.as_deref() {
            None => UNKNOWN,
            Some(name) if databases.len() < MAX_DATABASES || databases.contains_key(name) => name,
            Some(_) => OTHER,
        };
        let database = databases
            .entry(label.into())
            .or_insert_with_key(|label| OfDatabase {
                label: label.clone(),
                totals: Totals::default(),
                seconds: VecDeque::new(),
            });
        let (now, totals) = (super::unix_time().as_secs(), Totals::of(ended));
        database.totals.add(&totals);
        if database
            .seconds
            .front()
            .is_none_or(|second| second.at != now)
        {
            database.seconds.truncate(SERIES_SECONDS as usize);
            database.seconds.push_front(Second::new(now));
        }
        let second = &mut database.seconds[0];
        second.totals.add(&totals);
        let _ = second.micros.record((ended.timings.total * 1e3) as u64);
        database.label.clone()
    }

    pub fn overview(&self, is_visible: impl Fn(&str) -> bool) -> Overview {
        let now = super::unix_time().as_secs();
        let first = now.saturating_sub(SERIES_SECONDS);
        let mut series: Vec<Second> = (first..now).map(Second::new).collect();
        let (mut queries, mut minute) = (Totals::default(), Second::new(now));
        for database in self.0.lock().values().filter(|of| is_visible(&of.label)) {
            queries.add(&database.totals);
            for second in database.seconds.iter().filter(|second| second.at >= first) {
                if let Some(sum) = series.get_mut((second.at - first) as usize) {
                    sum.add(second);
                }
                if second.at + LATENCY_SECONDS >= now {
                    minute.add(second);
                }
            }
        }
        Overview {
            queries,
            latency_ms: minute.percentiles(),
            series: series.iter().map(Second::point).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_bounded_and_percentiles_are_close() {
        let activity = Activity::default();
        let labels: std::collections::HashSet<_> = (1..=1000)
            .map(|n| {
                let mut ended = Ended {
                    database: Some(format!("db{n}")),
                    ..Ended::default()
                };
                ended.timings.total = n as f64;
                activity.add(&ended)
            })
            .collect();
        assert_eq!(labels.len(), MAX_DATABASES + 1);
        let Percentiles { p50, p95, p99 } = activity.overview(|_| true).latency_ms.unwrap();
        for (found, exact) in [(p50, 500.0), (p95, 950.0), (p99, 990.0)] {
            assert!((found / exact - 1.0).abs() < 0.04, "{found} for {exact}");
        }
    }
}

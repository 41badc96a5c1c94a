//! A query's summary, and the report that `--timings` makes of it.

use std::collections::BTreeMap;

use indicatif::DecimalBytes;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::explanation::plan_rows;
use crate::cli::client::{Problem, counted};

const TIMELINE_WIDTH: usize = 32;

/// A query that failed early has no plan or timings, so every field may be missing.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Summary {
    pub state: String,
    pub error: Option<Problem>,
    pub hints: Vec<String>,
    pub nulled: BTreeMap<String, u64>,
    items: u64,
    bytes: u64,
    plan: Option<Map<String, Value>>,
    timings_ms: Option<Map<String, Value>>,
    tasks: Vec<Task>,
    load_balance: Option<f64>,
}

#[derive(Deserialize)]
struct Task {
    worker: String,
    start_ms: f64,
    duration_ms: f64,
    items: u64,
}

impl Task {
    fn end_ms(&self) -> f64 {
        self.start_ms + self.duration_ms
    }
}

impl Summary {
    pub fn report(&self) -> String {
        let mut lines = Vec::new();
        for (title, rows) in [
            ("Plan", self.plan.iter().flat_map(plan_rows).collect()),
            ("Phases", self.phase_rows()),
            ("Workers", self.worker_rows()),
        ] {
            if !rows.is_empty() {
                lines.push(title.to_owned());
                lines.extend(rows.iter().map(|row| format!("  {row}")));
            }
        }
        let mut result = format!(
            "{}, {}",
            counted(self.items, "item"),
            DecimalBytes(self.bytes)
        );
        if let Some(balance) = self.load_balance {
            result.push_str(&format!(", load balance {balance:.2}"));
        }
        lines.push(result);
        lines.join("\n")
    }

    fn phase_rows(&self) -> Vec<String> {
        let row = |(name, ms): (&String, &Value)| {
            Some(format!(
                "{:<11} {:>8.1} ms",
                name.replace('_', " "),
                ms.as_f64()?
            ))
        };
        self.timings_ms.iter().flatten().filter_map(row).collect()
    }

    fn worker_rows(&self) -> Vec<String> {
        let mut workers: BTreeMap<&str, Vec<&Task>> = BTreeMap::new();
        for task in &self.tasks {
            workers.entry(&task.worker).or_default().push(task);
        }
        let width = workers.keys().map(|name| name.len()).max().unwrap_or(0);
        let end_ms = self.tasks.iter().map(Task::end_ms).fold(0.0, f64::max);
        let row = |(name, tasks): (&str, Vec<&Task>)| {
            let busy_ms: f64 = tasks.iter().map(|task| task.duration_ms).sum();
            let items = tasks
                .iter()
                .map(|task| task.items)
                .fold(0, u64::saturating_add);
            format!(
                "{name:<width$} |{}| {busy_ms:.1} ms busy, {}, {}",
                timeline(&tasks, end_ms),
                counted(tasks.len() as u64, "task"),
                counted(items, "item"),
            )
        };
        workers.into_iter().map(row).collect()
    }
}

/// Marks when a worker was busy, from the start of the query to the end of its last task.
fn timeline(tasks: &[&Task], end_ms: f64) -> String {
    let cell_ms = end_ms / TIMELINE_WIDTH as f64;
    let cell = |index: usize| {
        let from = index as f64 * cell_ms;
        let overlaps = |task: &&Task| task.start_ms < from + cell_ms && task.end_ms() > from;
        if tasks.iter().any(overlaps) { '#' } else { ' ' }
    };
    (0..TIMELINE_WIDTH).map(cell).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_report_groups_tasks_by_worker() {
        let task = |worker, start| json!({"worker": worker, "start_ms": start, "duration_ms": 8, "items": 400});
        let summary = json!({
            "items": 1200, "bytes": 1500, "load_balance": 1.5,
            "plan": {"mode": "data", "partitions": 3, "merge": null},
            "timings_ms": {"first_byte": 16, "total": 32.04},
            "tasks": [task("b", 8), task("a", 8), task("b", 24)],
        });
        let expected = "\
Plan
  mode         data
  partitions   3
Phases
  first byte      16.0 ms
  total           32.0 ms
Workers
  a |        ########                | 8.0 ms busy, 1 task, 400 items
  b |        ########        ########| 16.0 ms busy, 2 tasks, 800 items
1,200 items, 1.50 kB, load balance 1.50";
        assert_eq!(Summary::deserialize(summary).unwrap().report(), expected);
    }
}

//! The paper's breakdown: the phases of a split by the number of workers.

use std::collections::HashMap;
use std::path::Path;

use serde_json::json;

use crate::client::{Client, Request, Summary};
use crate::measure;
use crate::options::Options;
use crate::queries::{Query, Split};
use crate::report::{self, Spread};
use crate::{Answers, Result, about};

/// The splits that the paper breaks down, and ours of a query that is all evaluation.
const DEFAULT_SPLITS: [&str; 9] = [
    "XM1a", "XM3c", "XM4c", "XM5b", "XM6b", "DB1a", "DB2a", "DB3a", "E6a",
];

const CAPTION: &str = "Milliseconds, from the service's own summaries: the median, with the range \
    in brackets. With t the time that each worker spends on suffixes, load balance is Σt / max t, \
    and increase of work is Σt divided by Σt with one worker. The planner chooses the number of \
    partitions.";

const HEADINGS: [&str; 10] = [
    "Split",
    "Strategy",
    "Workers",
    "Runs",
    "Prefix",
    "Store",
    "Suffix",
    "Suffix speed-up",
    "Load balance",
    "Increase of work",
];

#[derive(Clone, Copy)]
struct Cost {
    suffix_ms: f64,
    work_ms: f64,
}

pub fn includes(split: &Split, options: &Options) -> bool {
    !options.only.is_empty() || DEFAULT_SPLITS.contains(&split.key)
}

pub fn print(
    queries: &[Query],
    options: &Options,
    data_dir: &Path,
    cores: usize,
    answers: &mut Answers,
) -> Result<()> {
    report::begin_table("Phases by number of workers", CAPTION, &HEADINGS);
    let splits = queries
        .iter()
        .flat_map(|query| query.splits.iter().map(move |split| (query, split)))
        .filter(|(_, split)| includes(split, options));
    let mut costs_with_one_worker = HashMap::new();
    for workers in 1..=cores {
        let client = Client::start_service(data_dir, workers)?;
        for (query, split) in splits.clone() {
            for strategy in &options.strategies {
                let request = client.query(
                    query.shape,
                    &[
                        &split.fields(),
                        &json!({"strategy": strategy, "as_written": true}),
                    ],
                );
                let summaries =
                    summaries(&request, query, options.runs, answers).map_err(about(split.key))?;
                let phase = |name| Spread::of(summaries.iter().map(|run| run.phase_ms(name)));
                let cost = Cost {
                    suffix_ms: phase("suffix").median,
                    work_ms: Spread::of(summaries.iter().map(Summary::work_ms)).median,
                };
                let alone = *costs_with_one_worker
                    .entry((split.key, strategy))
                    .or_insert(cost);
                // A query with no tasks has no balance.
                let balance = Spread::of(
                    summaries
                        .iter()
                        .map(|run| run.load_balance.unwrap_or(f64::NAN)),
                );
                report::row(&[
                    split.key.to_owned(),
                    strategy.clone(),
                    workers.to_string(),
                    summaries.len().to_string(),
                    phase("prefix").to_string(),
                    phase("store").to_string(),
                    phase("suffix").to_string(),
                    format!("{:.2}×", alone.suffix_ms / cost.suffix_ms),
                    format!("{:.2}", balance.median),
                    format!("{:.2}", cost.work_ms / alone.work_ms),
                ]);
            }
        }
        client.stop_service();
    }
    Ok(())
}

fn summaries(
    request: &Request,
    query: &Query,
    runs: u32,
    answers: &mut Answers,
) -> Result<Vec<Summary>> {
    let (answer, first_run) = measure::warm_up(request, answers.get(query.key).copied())?;
    answers.insert(query.key, answer);
    (0..measure::affordable_runs(runs, first_run))
        .map(|_| measure::timed_run(request, answer).and_then(|_| request.summary()))
        .collect()
}

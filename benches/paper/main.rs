//! The paper's experiments, on pathfork beside stock BaseX.
//!
//! Tables go to standard output in Markdown, and progress to standard error.
//! `cargo bench --bench paper -- --help` lists the options.

use std::collections::HashMap;
use std::error::Error;
use std::process::ExitCode;
use std::thread;

use clap::Parser;

use client::Client;
use columns::Column;
use dataset::{Dataset, Shape};
use fingerprint::Fingerprint;
use options::{Options, Table};
use peers::Baseline;
use queries::Query;
use tables::{
    breakdown, frames, loads, lookup, memory, polling, ratios, replicas, scaling, scans, splits,
};

mod chart;
mod client;
mod columns;
mod csv;
mod dataset;
mod fingerprint;
mod header;
mod measure;
mod options;
mod peers;
mod procfs;
mod queries;
#[allow(dead_code, reason = "the benchmark of the store uses the rest")]
mod repeat;
mod report;
#[path = "../../tests/support/mod.rs"]
mod support;
mod tables;

type BoxError = Box<dyn Error + Send + Sync>;
type Result<T> = std::result::Result<T, BoxError>;

/// The answer that each query has given so far, by key.
type Answers = HashMap<&'static str, Fingerprint>;

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {}", with_causes(&*error));
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<()> {
    let wants = |table| options.tables.contains(&table);
    let cores = thread::available_parallelism()?.get();
    let work_dir = match &options.work_dir {
        Some(folder) => std::path::absolute(folder)?,
        None => support::process::scratch_dir(),
    };
    let data_dir = work_dir.join("service");
    let columns = columns::select(&options.columns);
    let queries = runnable_queries(options, &columns)?;
    let datasets = Shape::ALL
        .into_iter()
        .filter(|&shape| queries.iter().any(|query| query.shape == shape))
        .map(|shape| Dataset::prepare(shape, options, &work_dir))
        .collect::<Result<Vec<_>>>()?;

    let mut stock = Baseline::start(&work_dir.join("stock"));
    let client = Client::start_service(&data_dir, cores)?;
    header::print(cores, &stock.version()?, &datasets)?;
    let needs_stock = [
        Table::Splits,
        Table::Frames,
        Table::Lookup,
        Table::HintedLookup,
        Table::Replicas,
    ]
    .into_iter()
    .any(wants);
    loads::prepare(&datasets, &client, needs_stock.then_some(&mut stock))?;

    let mut answers = Answers::new();
    if wants(Table::Splits) {
        let table = splits::Table {
            stock: &stock,
            work_dir: &work_dir,
            client: &client,
            columns: &columns,
            runs: options.runs,
            warm_ups: options.warm_ups,
        };
        let rows = table.print(&datasets, &queries, &mut answers)?;
        ratios::print(&rows);
        if let Some(file) = &options.chart {
            std::fs::write(file, chart::draw(&splits::chart_rows(&rows), cores)?)?;
        }
    }
    if wants(Table::Frames) {
        frames::print(&queries, &stock, &client, options.runs)?;
    }
    if wants(Table::Lookup) {
        lookup::print(&stock, &client, options.runs)?;
    }
    if wants(Table::HintedLookup) {
        lookup::print_hinted(&stock, &client, options.runs)?;
    }
    if wants(Table::Polling) {
        polling::print(&client, options.runs)?;
    }
    if wants(Table::Replicas) {
        replicas::print(&datasets, &queries, &stock, options.runs)?;
    }
    if wants(Table::Scaling) {
        let xmark = (options.xmark.as_deref()).ok_or("the table scaling needs --xmark")?;
        scaling::print(xmark, options.repeat, &queries, &client, options.runs)?;
    }
    drop(stock);
    client.stop_service();
    if wants(Table::Scan) {
        scans::print(
            &datasets,
            &queries,
            options.pubmed.as_deref(),
            &work_dir,
            options.runs,
        )?;
    }
    if wants(Table::Breakdown) {
        breakdown::print(&queries, options, &data_dir, cores, &mut answers)?;
    }
    if wants(Table::Memory) {
        memory::print(datasets[0].shape, &data_dir, cores)?;
    }
    Ok(())
}

/// The selected queries that have data and a place in one of the tables. There is at least one.
fn runnable_queries(options: &Options, columns: &[Column]) -> Result<Vec<Query>> {
    let is_given = |shape: Shape| shape.given_file(options).is_some();
    let generates = !Shape::ALL.into_iter().any(is_given);
    let mut queries = queries::select(&options.only)?;
    queries.retain(|query| generates && query.shape.has_generator() || is_given(query.shape));
    let first_key = queries.first().map(|query| query.key);
    queries.retain(|query| {
        options.tables.iter().any(|table| match table {
            Table::Splits => splits::has_cells(query, columns),
            Table::Breakdown => query
                .splits
                .iter()
                .any(|split| breakdown::includes(split, options)),
            Table::Replicas => true,
            Table::Frames => !query.columns.is_empty(),
            Table::Scan => query.is_headline() || query.shape == Shape::Pubmed,
            Table::Lookup | Table::Polling | Table::Scaling => query.shape == Shape::Xmark,
            Table::HintedLookup => query.shape == Shape::Pubmed,
            // It has its own query, and takes only the choice of data from here.
            Table::Memory => Some(query.key) == first_key,
        })
    });
    if queries.is_empty() {
        return Err("nothing to run: the selected queries have no file, or no split and no column that does without".into());
    }
    Ok(queries)
}

/// Says in an error what was being run.
fn about(subject: &str) -> impl Fn(BoxError) -> BoxError {
    move |error| format!("{subject}: {}", with_causes(&*error)).into()
}

fn with_causes(error: &dyn Error) -> String {
    match error.source() {
        Some(cause) => format!("{error}: {}", with_causes(cause)),
        None => error.to_string(),
    }
}

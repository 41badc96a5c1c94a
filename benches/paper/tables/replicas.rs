//! One replica against two, each pinned to a core, and a model of many.

use std::time::Instant;

use serde_json::json;

use crate::client::Client;
use crate::dataset::Dataset;
use crate::measure::{self, Contender};
use crate::peers::Baseline;
use crate::queries::Query;
use crate::report::{self, Spread, megabytes};
use crate::support::process::scratch_dir;
use crate::support::replicas::{WORKER_PASSWORD, Worker, lasting_port};
use crate::support::service::Service;
use crate::{Result, about};

const CAPTION: &str = "Each replica is a `pathfork worker` with one process, pinned to a core of \
    its own, and is reached over loopback. The coordinators and the client are not pinned, so with \
    one replica they have a core to spare, and with two they do not. Milliseconds with no hint and \
    the image: the median, with the range in brackets. The columns take turns, and each gave stock \
    BaseX's bytes.";
const MODEL_CAPTION: &str = "The first three figures are measured with one replica, in \
    milliseconds, with 1 ms added to the serial part for round trips. The speed-ups over stock \
    BaseX are computed, not measured, from a time of serial + the largest \
    of parallel / cores, the coordinator's CPU time, and the answer's time on a 10 Gbit/s link.";
const MODELLED_CORES: [f64; 4] = [2.0, 12.0, 48.0, 200.0];
/// Assumed, for the request and for a task.
const ROUND_TRIPS_MS: f64 = 1.0;
const LINK_BYTES_PER_MS: f64 = 10e9 / 8.0 / 1e3;

struct Costs {
    stock: f64,
    serial: f64,
    parallel: f64,
    coordinator: f64,
    link: f64,
}

pub fn print(datasets: &[Dataset], queries: &[Query], stock: &Baseline, runs: u32) -> Result<()> {
    let workers = ["0", "1"].map(|core| {
        let address = format!("127.0.0.1:{}", lasting_port());
        Worker::start(&["taskset", "-c", core], &scratch_dir(), &address, 1)
    });
    let two = coordinate(&workers)?;
    let mut caption = CAPTION.to_owned();
    for dataset in datasets {
        let started = Instant::now();
        dataset.send_to(&two.service)?;
        let (name, seconds) = (dataset.shape.name(), started.elapsed().as_secs());
        caption += &format!(" Loading `{name}` on both took {seconds} s.");
    }
    let one = coordinate(&workers[..1])?;
    for dataset in datasets {
        let name = dataset.shape.name();
        one.service.await_replicas(name, &["serving"]);
    }
    one.service.await_images();

    let headings = [
        "Query",
        "Answer, MB",
        "Stock BaseX",
        "One replica",
        "Two",
        "One over two",
    ];
    report::begin_table("Replicas", &caption, &headings);
    let mut costs = Vec::new();
    for query in queries {
        costs.push(print_row(query, stock, [&one, &two], runs).map_err(about(query.key))?);
    }
    let headings = [
        "Query",
        "Serial",
        "Parallel",
        "Coordinator",
        "Link",
        "2 cores",
        "12",
        "48",
        "200",
    ];
    report::begin_table("A model of larger machines", MODEL_CAPTION, &headings);
    for (query, costs) in queries.iter().zip(costs) {
        let measured = [costs.serial, costs.parallel, costs.coordinator, costs.link];
        let floor = costs.coordinator.max(costs.link);
        let speedup = |cores: f64| costs.stock / (costs.serial + floor.max(costs.parallel / cores));
        let mut cells = vec![query.key.to_owned()];
        cells.extend(measured.map(|ms| format!("{ms:.1}")));
        cells.extend(MODELLED_CORES.map(|cores| format!("{:.1}×", speedup(cores))));
        report::row(&cells);
    }
    Ok(())
}

fn coordinate(workers: &[Worker]) -> Result<Client> {
    let args: Vec<&str> = workers.iter().flat_map(|w| ["--backend", &w.url]).collect();
    Client::of(Service::start(&scratch_dir(), &args, &[WORKER_PASSWORD]))
}

fn print_row(query: &Query, stock: &Baseline, clients: [&Client; 2], runs: u32) -> Result<Costs> {
    let fields = [&query.fields(), &json!({"image": true})];
    let [one, two] = clients.map(|client| client.query(query.shape, &fields));
    let stock = stock.query(query.shape, &query.for_basex())?;
    let contenders: [&dyn Contender; 3] = [&stock, &one, &two];
    let (expected, first_run) = measure::warm_up(&stock, None)?;
    for contender in &contenders[1..] {
        measure::warm_up(*contender, Some(expected))?;
    }
    let runs = measure::affordable_runs(runs, first_run);
    let mut totals: [Vec<f64>; 3] = Default::default();
    let (mut serial, mut parallel, cpu_before) = (Vec::new(), Vec::new(), clients[0].cpu_ms()?);
    for _ in 0..runs {
        for (totals, contender) in totals.iter_mut().zip(contenders) {
            totals.push(measure::timed_run(contender, expected)?.total.as_secs_f64() * 1e3);
        }
        let summary = one.summary()?;
        let phases = ["queue", "plan", "prefix", "store", "suffix"].map(|p| summary.phase_ms(p));
        serial.push(phases.iter().sum::<f64>() - summary.work_ms() + ROUND_TRIPS_MS);
        parallel.push(summary.work_ms());
    }
    let coordinator = (clients[0].cpu_ms()? - cpu_before) / f64::from(runs);
    let [stock, one, two] = totals.map(Spread::of);
    report::row(&[
        query.key.to_owned(),
        megabytes(expected.bytes),
        stock.to_string(),
        one.to_string(),
        two.to_string(),
        format!("**{:.2}×**", one.median / two.median),
    ]);
    Ok(Costs {
        stock: stock.median,
        serial: Spread::of(serial).median,
        parallel: Spread::of(parallel).median,
        coordinator,
        link: expected.bytes as f64 / LINK_BYTES_PER_MS,
    })
}

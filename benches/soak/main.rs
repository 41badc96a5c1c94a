//! Runs the service under load and faults, and checks every answer against stock BaseX's.
//!
//! The report goes to standard output in Markdown. The exit status says whether all was well.

use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

use clap::Parser;

use clients::{Tally, Workload};
use documents::Notes;
use support::basex::Stock;
use support::endings::{Ending, Stage};
use support::process::{scratch_dir, signal};
use support::service::Service;
use usage::Usage;

mod clients;
mod documents;
#[path = "../paper/procfs.rs"]
mod procfs;
#[path = "../../tests/support/mod.rs"]
mod support;
mod usage;

const KILL_EVERY: Duration = Duration::from_secs(20);
const RELOAD_EVERY: Duration = Duration::from_secs(60);
const CHANGE_EVERY: Duration = Duration::from_secs(10);
const SAMPLE_EVERY: Duration = Duration::from_secs(2);
const STOP_BOUND: Duration = Duration::from_secs(1);

#[derive(Parser)]
struct Options {
    #[arg(long, default_value_t = 600)]
    seconds: u64,
    #[arg(long, default_value_t = 32)]
    clients: u64,
    /// Passed by `cargo bench`.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let stage = Stage::new(Stock::start(&scratch_dir(), &[]));
    let stops_in_time = report_stops(&stage);
    let workload = Workload::new(&stage.stock);
    drop(stage);

    // With a heap that it can fill, a JVM's size shows a leak and not its collector's ease.
    let env = [("PATHFORK_WORKER_HEAP_MB", "512")];
    let data_dir = scratch_dir();
    let service = Service::start(&data_dir, &["--workers", "2"], &env);
    assert!(workload.reload(&service), "the first load failed");
    let spared: u32 = service.workers()[0];
    let end = Instant::now() + Duration::from_secs(options.seconds);

    let notes = &Notes::new();
    let (tally, kills, reloads, changes, samples) = thread::scope(|scope| {
        let (service, workload) = (&service, &workload);
        let clients: Vec<_> = (0..options.clients)
            .map(|seed| scope.spawn(move || workload.ask_until(end, service, seed)))
            .collect();
        // One worker lives through the run, or its memory would tell nothing.
        let kill = move || {
            let victim = service.workers().into_iter().find(|&pid| pid != spared);
            victim.inspect(|&pid| signal(pid, "KILL")).is_some()
        };
        let kills = scope.spawn(move || repeat(end, KILL_EVERY, kill));
        let reload = move || notes.around(|| workload.reload(service));
        let reloads = scope.spawn(move || repeat(end, RELOAD_EVERY, reload));
        let changes = scope.spawn(move || repeat(end, CHANGE_EVERY, || notes.change(service)));
        let samples = repeat(end, SAMPLE_EVERY, || Usage::of(service, spared, &data_dir));
        let tallies = clients.into_iter().map(|client| client.join().unwrap());
        let tally: Tally = tallies.fold(Tally::default(), Tally::plus);
        (
            tally,
            kills.join().unwrap(),
            reloads.join().unwrap(),
            changes.join().unwrap(),
            samples,
        )
    });

    let done = |attempts: &[bool]| attempts.iter().filter(|&&done| done).count();
    println!(
        "{} s, {} clients, {} workers killed, {} of {} reloads done, \
         {} of {} upserts and removals found as acknowledged\n",
        options.seconds,
        options.clients,
        done(&kills),
        done(&reloads),
        reloads.len(),
        done(&changes),
        changes.len()
    );
    let verdicts = [
        stops_in_time,
        !changes.contains(&false),
        tally.report(),
        usage::report(&samples),
    ];
    ExitCode::from(u8::from(verdicts.contains(&false)))
}

fn repeat<T>(end: Instant, period: Duration, mut act: impl FnMut() -> T) -> Vec<T> {
    let start = Instant::now();
    let moments = (1..).map(|count| start + period * count);
    moments
        .take_while(|&moment| moment.max(Instant::now()) < end)
        .map(|moment| {
            thread::sleep(moment.saturating_duration_since(Instant::now()));
            act()
        })
        .collect()
}

fn report_stops(stage: &Stage) -> bool {
    stage.end_a_query(Ending::Cancel);
    println!("| Ending | Until BaseX is idle, slowest of 10 |\n|---|--:|");
    let slowest = Ending::ALL.map(|ending| {
        let times = (0..10).map(|_| stage.end_a_query(ending));
        let slowest = times.max().unwrap_or_default();
        println!("| {ending:?} | {} ms |", slowest.as_millis());
        slowest
    });
    println!();
    slowest.iter().all(|&time| time < STOP_BOUND)
}

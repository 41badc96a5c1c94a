//! The memory table: what the service holds while it streams a whole document.

use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::client::Client;
use crate::dataset::Shape;
use crate::fingerprint::{Fingerprint, Fingerprinter};
use crate::measure::{self, Contender};
use crate::{Result, about, procfs, report};

const STALL: Duration = Duration::from_secs(10);
const SAMPLE_INTERVAL: Duration = Duration::from_millis(10);

const HEADINGS: [&str; 6] = [
    "Plan",
    "Reader",
    "Streamed, MB",
    "Seconds",
    "Memory before, MB",
    "Peak memory, MB",
];

pub fn print(shape: Shape, data_dir: &Path, cores: usize) -> Result<()> {
    let records = match shape {
        Shape::Xmark => "/site/*/*",
        Shape::Dblp | Shape::Pubmed => "/*/*",
    };
    let caption = format!(
        "`RssAnon` of the service's own process, without its BaseX workers, read every \
         {SAMPLE_INTERVAL:?} while it streams `{records}`. The stalled reader waits {STALL:?} \
         after the first bytes, then reads to the end. Each row has a newly started service."
    );
    report::begin_table("Memory while streaming", &caption, &HEADINGS);
    let plans = [
        ("split", json!({"prefix": records, "suffix": "."})),
        (
            "split, with the image",
            json!({"prefix": records, "suffix": ".", "image": true}),
        ),
        (
            "native",
            json!({"xpath": records, "image": true, "engine": "auto"}),
        ),
    ];
    let mut first_answer = None;
    for (plan, fields) in &plans {
        for (reader, stall) in [("fast", Duration::ZERO), ("stalled", STALL)] {
            let client = Client::start_service(data_dir, cores)?;
            let pid = client.service.pid();
            let before = anonymous_bytes(pid).ok_or("the memory table needs Linux's /proc")?;
            let started = Instant::now();
            let (answer, peak) =
                with_peak_memory(pid, || read(&client.query(shape, &[fields]), stall));
            let answer = answer
                .and_then(|answer| {
                    measure::require_same(answer, *first_answer.get_or_insert(answer))
                        .map(|()| answer)
                })
                .map_err(about(&format!("{plan}, {reader} reader")))?;
            report::row(&[
                (*plan).to_owned(),
                reader.to_owned(),
                report::megabytes(answer.bytes),
                format!("{:.1}", started.elapsed().as_secs_f64()),
                report::megabytes(before),
                report::megabytes(peak.max(before)),
            ]);
            client.stop_service();
        }
    }
    Ok(())
}

fn read(request: &dyn Contender, stall: Duration) -> Result<Fingerprint> {
    let mut stall = Some(stall);
    let mut fingerprinter = Fingerprinter::default();
    request.stream(&mut |chunk| {
        fingerprinter.push(chunk);
        if let Some(stall) = stall.take() {
            thread::sleep(stall);
        }
    })?;
    request.check_plan()?;
    Ok(fingerprinter.finish())
}

fn with_peak_memory<T>(pid: u32, work: impl FnOnce() -> T) -> (T, u64) {
    let (working, done) = mpsc::channel::<()>();
    let sampler = thread::spawn(move || {
        let mut peak = 0;
        loop {
            let is_last = done.recv_timeout(SAMPLE_INTERVAL) != Err(RecvTimeoutError::Timeout);
            peak = peak.max(anonymous_bytes(pid).unwrap_or(0));
            if is_last {
                return peak;
            }
        }
    });
    let outcome = work();
    drop(working);
    (outcome, sampler.join().expect("the sampler does not panic"))
}

fn anonymous_bytes(pid: u32) -> Option<u64> {
    procfs::bytes(&format!("/proc/{pid}/status"), "RssAnon")
}

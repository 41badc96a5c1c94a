//! Loads of many records, and changes of one of them.

use std::io::{self, BufWriter, Write};
use std::process::Stdio;
use std::thread;
use std::time::Duration;

use crate::report::{self, Spread, megabytes};
use crate::support::process::scratch_dir;
use crate::support::service::{Service, pathfork};
use crate::{procfs, seconds};

const RUNS: u64 = 31;
const FLAGS: &str = "upsert=true&record=/set/r&key=@id";
const CAPTION: &str = "Generated records of about a kilobyte come through a pipe, with `--record`, \
    `--key` and `--basex never`. The heap is the service's `RssAnon`, read every 10 ms. A change \
    is the median of 31, spread over the database.";
const HEADINGS: [&str; 7] = [
    "Input, MB",
    "Documents",
    "Segments",
    "Load, s",
    "Peak heap, MB",
    "Removing one, ms",
    "Upserting one, ms",
];

fn record(id: u64) -> String {
    let author = |place: u64| {
        format!(
            "<by n='{place}'><name>Author {}</name></by>",
            (id * 31 + place) % 99_991
        )
    };
    let (authors, text) = (
        String::from_iter((0..8).map(author)),
        format!("word{} ", id % 977).repeat(75),
    );
    format!("<r id='{id}'><title>Record {id}</title>{authors}<text>{text}</text></r>\n")
}

/// Gives the number of records.
fn write_records(out: impl Write, bytes: u64) -> io::Result<u64> {
    let (mut out, mut written, mut count) = (BufWriter::with_capacity(1 << 20, out), 0, 0);
    out.write_all(b"<set>")?;
    while written < bytes {
        let record = record(count);
        out.write_all(record.as_bytes())?;
        (written, count) = (written + record.len() as u64, count + 1);
    }
    out.write_all(b"</set>").and_then(|()| out.flush())?;
    Ok(count)
}

pub fn print(least_megabytes: u64) {
    report::begin_table("Records", CAPTION, &HEADINGS);
    for bytes in [1, 10].map(|times| times * least_megabytes * 1_000_000) {
        let service = Service::start(&scratch_dir(), &["--basex", "never"], &[]);
        let (mut load, mut peak, mut count) = (pathfork(), 0, 0);
        load.args([
            "load",
            "records",
            "-",
            "--record=/set/r",
            "--key=@id",
            "--url",
            &service.url,
        ]);
        let loading = seconds(|| {
            let mut load = load
                .stdin(Stdio::piped())
                .stdout(io::stderr())
                .spawn()
                .unwrap();
            let input = load.stdin.take().unwrap();
            let writing = thread::spawn(move || write_records(input, bytes));
            while load.try_wait().unwrap().is_none() {
                let status = format!("/proc/{}/status", service.pid());
                peak = peak.max(procfs::bytes(&status, "RssAnon").unwrap());
                thread::sleep(Duration::from_millis(10));
            }
            assert!(load.wait().unwrap().success());
            count = writing.join().unwrap().unwrap();
        });
        let described = service.get("/v1/databases/records").json();
        assert_eq!(described["documents"], count);
        // The tables are written out in the background, and a change would wait for the disk behind them.
        std::process::Command::new("sync").status().unwrap();
        let median_ms = |change: &dyn Fn(u64)| {
            let times = (0..RUNS).map(|run| seconds(|| change(count / RUNS * run)) * 1e3);
            format!("{:.1}", Spread::of(times))
        };
        let removing = median_ms(&|id| {
            drop(
                service
                    .delete(&format!("/v1/databases/records/documents/{id}"))
                    .expect(204),
            )
        });
        let upserting = median_ms(&|id| {
            let file = format!("<set>{}</set>", record(id + 1));
            service.put(&format!("records?{FLAGS}"), file).expect(200);
        });
        report::row(&[
            megabytes(bytes),
            count.to_string(),
            described["segments"].to_string(),
            format!("{loading:.1}"),
            megabytes(peak),
            removing,
            upserting,
        ]);
        service.delete("/v1/databases/records").expect(204);
        service.stop();
    }
}

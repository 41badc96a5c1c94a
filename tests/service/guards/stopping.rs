//! Work on one long value ends with its query.

use std::process::Stdio;
use std::thread;
use std::time::{Duration, Instant};

use serde_json::json;

use super::{MB, file_with, service_with, ticks};
use crate::support::process::{Process, eventually};
use crate::support::scan::{self, NO_JAVA};
use crate::support::service::Service;

/// This is far more than stopping takes, and far less than any of the work would.
const STOP_TIME: Duration = Duration::from_secs(4);
const QUADRATIC: &str = "count(/r/tokenize(a, 'a.*b|a'))";

#[track_caller]
pub fn assert_comes_to_rest(service: &Service, after: &str) {
    let started = Instant::now();
    loop {
        let before = ticks(service);
        thread::sleep(Duration::from_millis(150));
        if ticks(service) <= before + 1 {
            return;
        }
        assert!(started.elapsed() < STOP_TIME, "still busy after {after}");
    }
}

fn document() -> String {
    let bit = |n: usize| ["a", "b"][(n * n / 7).count_ones() as usize % 2];
    let noise: String = (0..2 * MB).map(bit).collect();
    let (letters, blanks, many) = ("a".repeat(MB), " ".repeat(MB), "<i/>".repeat(30_000));
    format!("<r><a>{letters}</a><n>{noise}</n><s>{blanks}1</s>{many}</r>")
}

#[test]
fn a_time_out_stops_each_kind_of_work_on_long_values() {
    let service = service_with(&document(), &[]);
    let each = |value: &str| format!("let $v := string(/r/a) return /r ! {value}");
    for xpath in [
        QUADRATIC.to_owned(),
        "/r/replace(a, 'a.*b|a', 'c')".to_owned(),
        "/r/replace(a, '(a).*b|a', '$1')".to_owned(),
        // One search, in which the automaton meets a new state at each byte.
        "/r/matches(n, '[ab]*a[ab]{2000}[^ab]')".to_owned(),
        each("sum(i ! string-length($v))"),
        each("count(distinct-values(for $i in i return $v))"),
        "/r/sum(for $i in i return s)".to_owned(),
        "/r/((for $i in i return s) = 2)".to_owned(),
    ] {
        let fields = json!({"database": "db", "xpath": xpath, "timeout_ms": 300});
        let summary = service.summary(service.query(fields).id());
        assert_eq!(summary["plan"]["engine"], "native", "{summary}");
        assert_comes_to_rest(&service, &xpath);
    }

    let fields = json!({"database": "db", "xpath": QUADRATIC});
    for is_cancelled in [true, false] {
        let (connection, before) = (service.send_query(&fields), ticks(&service));
        let id = service.await_running(1).remove(0);
        eventually("it works", || (ticks(&service) > before + 10).then_some(()));
        let _open = is_cancelled.then_some(connection);
        if is_cancelled {
            service.delete(&format!("/v1/queries/{id}"));
        }
        assert_eq!(service.summary(&id)["state"], "cancelled");
        assert_comes_to_rest(&service, "a cancel or a hang-up");
    }
}

#[test]
fn translate_takes_linear_time() {
    let (text, from) = ("a".repeat(200_000), "é".repeat(200_000));
    let files = file_with(&format!("<r><a>{text}z</a><b>{from}az</b></r>"));
    let fields = json!({"xpath": "/r/translate(a, b, concat(b, 'x')) = concat(/r/a, '')"});
    let started = Instant::now();
    assert_eq!(scan::without_basex(&fields, &files).stdout, b"true\n");
    assert!(started.elapsed() < 2 * STOP_TIME);
}

#[test]
fn a_scan_stops_inside_a_long_value_when_its_reader_leaves() {
    let files = file_with(&format!("<r><a>{}</a></r>", "a".repeat(MB)));
    let mut command = scan::command(&json!({"xpath": QUADRATIC}), &files);
    let mut scan = Process::spawn(command.envs([NO_JAVA]).stdout(Stdio::piped()));
    let reader = scan.take_stdout();
    thread::sleep(Duration::from_secs(1));
    assert!(scan.try_wait().is_none());
    drop(reader);
    let left = Instant::now();
    let status = eventually("the scan ends", || {
        assert!(left.elapsed() < STOP_TIME);
        scan.try_wait()
    });
    assert!(status.success());
}

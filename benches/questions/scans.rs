//! What a column with each row's file adds to a scan.

use std::process::Stdio;

use crate::corpus::Corpus;
use crate::milliseconds;
use crate::report::{self, Spread};
use crate::support::service::pathfork;

const RUNS: usize = 5;
const CAPTION: &str = "A row is a child of a root element, and has its name and its number of children. The two \
    scans take turns, and a time is the median of 5 runs.";

pub fn print(corpora: &[Corpus]) {
    report::begin_table(
        "A row's file",
        CAPTION,
        &["Data", "Scan, ms", "With `base-uri()`, over that"],
    );
    for corpus in corpora {
        let time = |more: &[&str]| {
            let mut scan = pathfork();
            scan.args([
                "scan",
                "/*/*",
                "--col=name=name()",
                "--col=children=count(*)",
                "--engine=native",
                "--quiet",
            ]);
            scan.args(more).arg(&corpus.folder).stdout(Stdio::null());
            milliseconds(|| assert!(scan.status().unwrap().success()))
        };
        let times =
            Vec::from_iter((0..RUNS).map(|_| [time(&[]), time(&["--col=file=base-uri()"])]));
        let [plain, named] =
            [0, 1].map(|side| Spread::of(times.iter().map(|pair| pair[side])).median);
        report::row(&[
            corpus.name.clone(),
            format!("{plain:.0}"),
            format!("{:.2}", named / plain),
        ]);
    }
}

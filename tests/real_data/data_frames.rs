//! MEDLINE's records as pandas, Polars and DuckDB read them. `scripts/setup --tools` installs those.

use std::process::Command;

use crate::support::pages;
use crate::support::process::{self, scratch_dir};
use crate::support::service::binary;
use crate::{SERVERS, command, shared};

const MEDLINE: &str = "medline16n0902.xml.gz";

#[test]
fn every_reader_gets_the_records_from_every_format() {
    command(&["load", "frames", MEDLINE]).unwrap();
    let project = env!("CARGO_MANIFEST_DIR");
    let mut check = Command::new(format!("{project}/scripts/python-tool"));
    check.arg("python");
    check.arg(format!("{project}/tests/real_data/data_frames.py"));
    check.args([&SERVERS.1.url, "frames"]);
    check.arg(shared("data").join(MEDLINE));
    let output = process::run(check.current_dir(scratch_dir()).env("no_proxy", "*"), b"");
    let [out, said] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    assert_eq!(out, "24 tables of 604 rows\n", "{said}");
    assert!(output.status.success(), "{said}");
}

#[test]
fn the_manual_leads_from_the_file_to_a_data_frame() {
    let folder = scratch_dir();
    std::fs::copy(shared("data").join(MEDLINE), folder.join(MEDLINE)).unwrap();
    let languages = pages::run_examples("docs/data-frames.md", &SERVERS.1, &folder);
    assert_eq!(languages, ["sh", "python"]);
}

#[test]
fn the_inferred_tables_of_three_corpora_have_every_value() {
    let (project, folder) = (env!("CARGO_MANIFEST_DIR"), scratch_dir());
    let mut check = Command::new(format!("{project}/scripts/python-tool"));
    check.arg("python");
    check.arg(format!("{project}/tests/real_data/inferred_tables.py"));
    check.arg(binary()).arg(shared("data/corpora"));
    let output = process::run(check.current_dir(folder), b"");
    let [out, said] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    assert!(output.status.success(), "{said}");
    let names = Vec::from_iter(out.lines().filter_map(|line| line.split(':').next()));
    assert_eq!(names, ["pubmed", "elife", "mame"], "{out}");
}

//! Every case runs as a scan of its documents' files.
//!
//! A scan that needs BaseX or reads a large file takes seconds, so only some of those run, unless
//! `PATHFORK_TEST_ALL_SCANS` is set.

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::Output;

use super::native::without_hint;
use crate::fixture::{self, STOCK};
use crate::support::oracle::{self, Expected, difference};
use crate::support::{process, scan};

const ONE_IN: usize = 25;
const LARGE_BYTES: u64 = 1 << 20;

fn fault_of(expected: &Expected, output: &Output) -> Option<String> {
    match expected {
        Expected::Items { raw, .. } if output.status.success() => difference(raw, &output.stdout),
        Expected::Error { code, .. }
            if !output.status.success() && scan::said(output).contains(code) =>
        {
            None
        }
        _ => Some(format!("expected {expected:?}; got {output:?}")),
    }
}

#[test]
fn every_case_gives_the_same_answer_in_a_scan() {
    let one_in = std::env::var("PATHFORK_TEST_ALL_SCANS").map_or(ONE_IN, |_| 1);
    let (mut session, cases, mut faults) = (STOCK.session(), super::all(), Vec::new());
    let (mut files, mut handed_over): (HashMap<String, Vec<PathBuf>>, usize) = Default::default();
    for (index, case) in cases.iter().enumerate() {
        let (fields, database) = (
            without_hint(&case.fields),
            case.fields["database"].as_str().unwrap(),
        );
        let mut variables = fields["variables"].as_object().into_iter().flatten();
        // A flag gives only strings, and a scan has a name of its own for its database.
        if variables.any(|(_, value)| !value.is_string())
            || fields["xpath"].as_str().unwrap().contains("db:")
        {
            continue;
        }
        let files = (files.entry(fixture::database(database).to_owned()))
            .or_insert_with(|| fixture::files_of(&fixture::documents(database)));
        if files[0].metadata().unwrap().len() > LARGE_BYTES && !index.is_multiple_of(one_in) {
            continue;
        }
        let mut output = scan::without_basex(&fields, files);
        if scan::needs_basex(&output) && case.engine.as_deref() != Some("native") {
            handed_over += 1;
            if !handed_over.is_multiple_of(one_in) {
                continue;
            }
            output = process::run(
                scan::command(&fields, files).env("PATHFORK_WORKERS", "1"),
                b"",
            );
        }
        let fault = fault_of(&case.expected(&mut session), &output);
        faults.extend(fault.map(|fault| format!("{}: {fault}", case.place)));
    }
    println!("{handed_over} of {} cases need BaseX", cases.len());
    oracle::assert_no_faults(&faults);
    assert!(handed_over < cases.len() / 2);
}

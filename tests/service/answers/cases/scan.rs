//! The cases that a scan hands over to BaseX. `tests/cases.rs` has the others.
//!
//! Each starts a JVM, so only some run, unless `PATHFORK_TEST_ALL_SCANS` or `PATHFORK_TEST_CASE` is
//! set.

use super::saved::expected;
use crate::fixture::{self, STOCK};
use crate::support::oracle::{Expected, difference};
use crate::support::{cases, process, scan};

const ONE_IN: usize = 25;

#[test]
fn a_scan_that_hands_over_gives_the_same_answer() {
    let runs_all = ["PATHFORK_TEST_ALL_SCANS", "PATHFORK_TEST_CASE"].map(std::env::var_os);
    let one_in = if runs_all == [None, None] { ONE_IN } else { 1 };
    let (mut session, mut handed_over) = (STOCK.session(), 0_usize);
    cases::check_each(|case| {
        if matches!(case.engine_of_scan(), None | Some("native" | "none")) {
            return Ok(());
        }
        handed_over += 1;
        if !handed_over.is_multiple_of(one_in) {
            return Ok(());
        }
        let files = fixture::files_of(&fixture::documents(case.database()));
        let mut command = scan::command(&case.without_hint(), &files);
        let output = process::run(command.env("PATHFORK_WORKERS", "1"), b"");
        match (expected(case, &mut session)?, output.status.success()) {
            (Expected::Items { raw, .. }, true) => {
                difference(&raw, &output.stdout).map_or(Ok(()), Err)
            }
            (Expected::Error { code, .. }, false) if scan::said(&output).contains(&code) => Ok(()),
            (expected, _) => Err(format!("expected {expected:?}; got {output:?}")),
        }
    });
}

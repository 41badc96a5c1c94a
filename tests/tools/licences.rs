//! `scripts/check-licences`, which `make lint` runs on the real dependencies, and `deploy/notices`.

use std::os::unix::fs::symlink;
use std::process::Command;

use serde_json::json;

use crate::support::process::{run, scratch_dir};
use crate::{in_project, output_of, python_tool};

#[test]
fn exactly_the_expressions_that_the_allow_list_cannot_meet_are_refused() {
    let cases = [
        (Some("MIT"), true),
        (Some("MIT OR GPL-3.0-only"), true),
        (Some("Unlicense/MIT"), true),
        (Some("Apache-2.0 WITH LLVM-exception"), true),
        (Some("MIT OR ISC AND GPL-3.0-only"), true),
        (Some("(MIT OR ISC) AND GPL-3.0-only"), false),
        (Some("MIT AND GPL-3.0-only"), false),
        (Some("MIT WITH Unknown-exception"), false),
        (Some("MIT-advertising"), false),
        (Some("(MIT"), false),
        (None, false),
    ];
    let crates = cases.map(|(licence, _)| json!({"name": "c", "version": "1", "license": licence}));
    let output = run(
        python_tool("python").arg(in_project("scripts/check-licences")),
        json!({"packages": crates}).to_string().as_bytes(),
    );
    let refused = cases.iter().filter(|(_, allowed)| !allowed);
    let expected: String = refused
        .map(|(licence, _)| format!("c 1: {}\n", licence.unwrap_or("no SPDX licence")))
        .collect();
    assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
    assert!(!output.status.success());
}

#[test]
fn the_notices_need_no_gnu_find() {
    let (tools, path) = (scratch_dir(), std::env::var("PATH").unwrap());
    symlink("/bin/false", tools.join("find")).unwrap();
    let mut command = Command::new(in_project("deploy/notices"));
    let notices = output_of(
        command.env("PATH", format!("{}:{path}", tools.display())),
        "",
    );
    let files_of = |name: &str| -> Vec<&str> {
        let mut crates = notices.split("\n==== ");
        let own = crates.find(|text| text.starts_with(&format!("{name} v")));
        (own.unwrap()
            .lines()
            .filter_map(|line| line.strip_prefix("---- ")))
        .collect()
    };
    assert_eq!(files_of("serde"), ["LICENSE-APACHE", "LICENSE-MIT"]);
    let bundled = files_of("liblzma-sys");
    assert!(bundled.contains(&"xz/COPYING"), "{bundled:?}");
    assert!(!bundled.iter().any(|file| file.contains("GPL")));
}

//! One large file is read on several threads, and gives what one thread gives.

use std::fs;
use std::path::Path;
use std::process::Output;

use super::records;
use crate::cli::stdout;
use crate::store::{ask, start_without_java};
use crate::support::process::{self, scratch_dir};
use crate::support::scan::NO_JAVA;
use crate::support::service::pathfork;

/// It has two sections, a long comment that holds records, and `fault` near its end.
fn document(fault: &str) -> String {
    let [first, hidden, second, third] =
        [0..160_000, 0..60_000, 160_000..220_000, 220_000..380_000].map(records);
    format!(
        "<!DOCTYPE d [<!ENTITY e 'é'>]><d xmlns:p='u'><s>{first}<!--{hidden}-->{second}</s>\n\
         <s k='2'>{third}<r><p:v>&e;</p:v>{fault}</r>{hidden}</s></d>"
    )
}

fn scan(file: &Path, cores: &str, arguments: &[&str]) -> Output {
    let mut command = pathfork();
    command.arg("scan").args(arguments).arg(file);
    process::run(command.envs([NO_JAVA, ("PATHFORK_WORKERS", cores)]), b"")
}

#[test]
fn a_scan_has_the_bytes_and_the_errors_of_one_thread() {
    let file = scratch_dir().join("a.xml");
    fs::write(&file, document("")).unwrap();
    for arguments in [
        &["//r[k = 3]/v"][..],
        &["/d/s[@k]"],
        &[
            "//*:v[. = 'é']",
            "--col=file=base-uri()",
            "--col=name=name()",
        ],
        &["//v[not(node())] | //comment()[contains(., 'récord 59999')]"],
        &["//r/@n", "--offset=300000", "--limit=2"],
    ] {
        let [one, several] = ["1", "3"].map(|cores| scan(&file, cores, arguments));
        assert!(!one.stdout.is_empty() && one == several, "{arguments:?}");
    }
    for fault in ["</v>", "<q:v/>", "&f;", "\u{1}"] {
        fs::write(&file, document(fault)).unwrap();
        let [one, several] = ["1", "3"].map(|cores| scan(&file, cores, &["count(//r)"]).stderr);
        let message = String::from_utf8(several).unwrap();
        assert!(
            message.contains("line 440002,") && message.as_bytes() == one,
            "{message}"
        );
    }
}

#[test]
fn a_load_keeps_every_node_and_every_record() {
    let (service, file) = (
        start_without_java(&scratch_dir(), &[]),
        scratch_dir().join("a.xml"),
    );
    let text = document("");
    fs::write(&file, &text).unwrap();
    let parts = [("a.xml", text.as_bytes())];
    service.put_all("whole", &parts).expect(201);
    assert!(ask(&service, "whole", "/") == stdout(scan(&file, "1", &["/"])));
    service
        .put_all("records?record=//r[k=3]", &parts)
        .expect(201);
    assert!(ask(&service, "records", "/r") == stdout(scan(&file, "1", &["//r[k = 3]"])));
}

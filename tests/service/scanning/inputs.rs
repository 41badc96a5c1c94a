//! A scan takes the files that a load takes, in the same order.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use crate::cli::{client, complaint, stdout};
use crate::support::process::{self, scratch_dir};
use crate::support::scan::NO_JAVA;
use crate::support::service::pathfork;

const DTD: &str = "<!ENTITY u 'ü'><!ATTLIST b k CDATA 'default'>";

fn scan(folder: &Path, paths: &[&str], input: &[u8]) -> Output {
    let mut command = pathfork();
    command.args(["scan", "//b"]).args(paths);
    process::run(command.current_dir(folder).envs([NO_JAVA]), input)
}

fn shell(folder: &Path, script: &str) {
    let mut command = Command::new("sh");
    stdout(process::run(
        command.args(["-ec", script]).current_dir(folder),
        b"",
    ));
}

#[test]
fn folders_archives_pipes_and_dtds() {
    let folder = scratch_dir();
    for inner in ["plain", "packed", "bare"] {
        fs::create_dir(folder.join(inner)).unwrap();
        for name in ["2", "1"] {
            let document = format!("<!DOCTYPE a SYSTEM 'a.dtd'><a><b>{inner} {name} &u;</b></a>");
            fs::write(folder.join(format!("{inner}/{name}.xml")), document).unwrap();
        }
    }
    for file in ["plain/a.dtd", "packed/a.dtd", "given.txt"] {
        fs::write(folder.join(file), DTD).unwrap();
    }
    shell(
        &folder,
        "gzip plain/1.xml; tar czf packed.tgz packed/2.xml packed/1.xml packed/a.dtd; \
         tar cf dtd.tar packed/a.dtd",
    );
    let stdin = b"<a><b>stdin</b></a>";
    for paths in [
        &["plain"][..],
        &["plain/2.xml", "-", "plain/1.xml.gz"],
        &["plain", "packed.tgz"],
        &["bare", "dtd.tar"],
        &["bare", "--dtd=given.txt"],
    ] {
        let mut load = pathfork();
        load.args(["load", "scan_inputs", "--url", &crate::fixture::SERVICE.url]);
        stdout(process::run(load.args(paths).current_dir(&folder), stdin));
        let expected = stdout(client(&["query", "scan_inputs", "//b"], b""));
        assert!(
            expected.contains("k=\"default\">") && expected.contains(" 2 ü<"),
            "{expected}"
        );
        assert_eq!(stdout(scan(&folder, paths, stdin)), expected, "{paths:?}");
    }

    shell(
        &folder,
        "head -c 40 plain/1.xml.gz > cut.xml.gz; tar cf none.tar given.txt",
    );
    for (path, cause) in [
        ("bare", "a.dtd"),
        ("cut.xml.gz", "cut short or damaged"),
        ("none.tar", "no document"),
        ("missing.xml", "cannot read missing.xml"),
    ] {
        let message = complaint(scan(&folder, &[path], b""));
        assert!(message.contains(cause), "{path}: {message}");
    }
}

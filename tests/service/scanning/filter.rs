//! A scan as a Unix filter, and its hand-over to BaseX.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::thread;

use serde_json::{Value, json};

use super::records;
use crate::cli::{complaint, stdout};
use crate::support::process::{self, Process, eventually, scratch_dir};
use crate::support::scan::{self, NO_JAVA};

fn from_stdin(fields: &Value) -> Command {
    scan::command(fields, &["-".into()])
}

/// Starts the command on a document that never ends.
fn on_endless_input(mut command: Command) -> Process {
    let (reader, mut writer) = std::io::pipe().unwrap();
    let process = Process::spawn(command.stdin(reader).stdout(Stdio::piped()));
    thread::spawn(move || {
        let more = records(100..1000);
        let _ = write!(writer, "<all>{}", records(0..100));
        while writer.write_all(more.as_bytes()).is_ok() {}
    });
    process
}

#[test]
fn a_limit_or_a_known_result_ends_it() {
    for (fields, expected) in [
        (
            json!({"xpath": "//r[k = 7]/@n", "limit": 2}),
            "n=\"7\"\nn=\"17\"\n",
        ),
        (json!({"xpath": "(//v)[1]"}), "<v>récord 0</v>\n"),
        (json!({"xpath": "exists(/all/r[@n = 900])"}), "true\n"),
    ] {
        let (mut process, mut printed) = (on_endless_input(from_stdin(&fields)), String::new());
        assert!(process.wait().success());
        process.take_stdout().read_to_string(&mut printed).unwrap();
        assert_eq!(printed, expected);
    }
}

#[test]
fn a_closed_pipe_ends_it_even_if_nothing_more_is_found() {
    for xpath in ["//v", "//r[@n = 0]/v"] {
        let (mut process, mut line) = (
            on_endless_input(from_stdin(&json!({"xpath": xpath}))),
            String::new(),
        );
        BufReader::new(process.take_stdout())
            .read_line(&mut line)
            .unwrap();
        assert_eq!(line, "<v>récord 0</v>\n");
        assert!(process.wait().success());
    }
}

#[test]
fn a_cut_answer_fails_and_says_so() {
    let cut = format!("<all>{}<r>", records(0..100));
    let run = |command: &mut Command| process::run(command, cut.as_bytes());
    let output = run(&mut from_stdin(
        &json!({"xpath": "//v", "format": "ndjson"}),
    ));
    let printed = String::from_utf8(output.stdout.clone()).unwrap();
    let last: Value = serde_json::from_str(printed.lines().last().unwrap()).unwrap();
    assert_eq!(last["error"]["code"], "malformed_xml");
    let message = complaint(output);
    assert!(
        message.contains("incomplete") && message.contains("stdin.xml: line 101"),
        "{message}"
    );

    let mut waiting = crate::support::service::pathfork();
    let output = run(waiting.args(["scan", "--wait", "//v", "-"]));
    assert!(output.stdout.is_empty() && !output.status.success());
    assert_eq!(stdout(process::run(&mut waiting, b"<v/>")), "<v/>\n");
}

#[test]
fn errors_name_the_place_the_construct_and_what_to_install() {
    let run = |xpath: &str| {
        process::run(
            from_stdin(&json!({"xpath": xpath})).envs([NO_JAVA]),
            b"<a xmlns='u:a'/>",
        )
    };
    assert!(complaint(run("/a/]")).contains("    /a/]\n       ^"));
    let message = complaint(run("parse-json(/*)"));
    assert!(
        message.contains("parse-json#1") && message.contains("Install Java"),
        "{message}"
    );
    assert!(scan::said(&run("/a")).contains("--ns =u:a"));

    let mut bare = from_stdin(&json!({"xpath": "count(/a)"}));
    bare.env_clear().envs([
        ("PATHFORK_BASEX_JAR", "/nonexistent"),
        ("TMPDIR", "/nonexistent"),
    ]);
    assert_eq!(stdout(process::run(&mut bare, b"<a/>")), "1\n");
}

#[test]
fn basex_goes_on_from_where_the_native_engine_gives_up() {
    let (temporary, document) = (
        scratch_dir(),
        format!("<all>{}<r><k>5e-324</k></r></all>", records(0..3000)),
    );
    let mut command = from_stdin(&json!({"xpath": "//r/number(k)"}));
    let output = process::run(command.env("TMPDIR", &temporary), document.as_bytes());
    assert!(scan::said(&output).contains("into BaseX"), "{output:?}");
    let printed = stdout(output);
    let expected: String = (0..3000).map(|n| format!("{}\n", n % 10)).collect();
    let last = printed.strip_prefix(&expected).unwrap();
    assert_eq!(last.trim_end().parse(), Ok(5e-324));
    assert_eq!(fs::read_dir(temporary).unwrap().count(), 0);
}

#[test]
fn a_kill_leaves_no_file_and_no_worker() {
    let (temporary, mut command) = (
        scratch_dir(),
        from_stdin(&json!({"xpath": "//k/parse-json(.)"})),
    );
    command
        .env("TMPDIR", &temporary)
        .env("PATHFORK_WORKERS", "1");
    let process = on_endless_input(command);
    eventually("the load has begun", || {
        let home = fs::read_dir(&temporary).ok()?.next()?.ok()?.path();
        let mut stored = fs::read_dir(home.join("segments")).ok()?.flatten();
        stored.any(|entry| entry.path().is_dir()).then_some(())
    });
    let workers = process::java_descendants(process.pid());
    assert_eq!(workers.len(), 1);
    drop(process);
    process::await_end(&workers);
    eventually("the folder is gone", || {
        (fs::read_dir(&temporary).unwrap().count() == 0).then_some(())
    });
}

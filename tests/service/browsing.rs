//! The commands `list`, `describe`, `drop` and `status`, and every command's help.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::cli::{client, complaint, stdout};
use crate::fixture::SERVICE;
use crate::support::process::{self, free_port};
use crate::support::service::pathfork;

fn json_of(args: &[&str]) -> Value {
    serde_json::from_str(&stdout(client(&[args, &["--json"]].concat(), b""))).unwrap()
}

#[test]
fn a_database_is_listed_described_and_dropped() {
    let odd = "a\u{9b}2J\u{202e}\nb";
    let first = format!("<r k='1'><a>{odd}</a><a/><n xmlns='u:n'><m/></n></r>");
    let documents = [("one.xml", first.as_bytes()), ("two.xml", b"<r/>")];
    SERVICE.put_all("browsed", &documents).expect(201);

    let listed = stdout(client(&["list"], b""));
    let row = listed.lines().find(|line| line.starts_with("browsed "));
    let cells: Vec<&str> = row.unwrap().split_whitespace().take(3).collect();
    assert_eq!(cells, ["browsed", "2", "10"]);
    let databases = json_of(&["list"])["databases"].take();
    assert!((databases.as_array().unwrap().iter()).any(|entry| entry["name"] == "browsed"));

    let described = stdout(client(&["describe", "browsed"], b""));
    let (heading, rest) = described.split_once('\n').unwrap();
    assert!(heading.starts_with("browsed: 2 documents, 10 nodes"));
    let expected = r"
PREFIX     NAMESPACE
(default)  u:n

PATH       COUNT  SAMPLE
r              2
  @k           1  1
  a            2  a\u{9b}2J\u{202e}\nb
  n {u:n}      1
    m          1

DOCUMENT  NODES
one.xml       8
two.xml       2
";
    assert_eq!(rest, expected);
    let text = stdout(client(&["describe", "browsed", "--json"], b""));
    assert!(text.is_ascii(), "{text}");
    let described: Value = serde_json::from_str(&text).unwrap();
    assert_eq!(described["paths"][2]["sample"], odd);
    assert_eq!(described["complete"], true);
    let second = json!({"uri": "two.xml", "nodes": 2});
    assert_eq!(described["documents"][1], second);

    assert_eq!(json_of(&["drop", "browsed"])["dropped"], true);
    for command in ["drop", "describe"] {
        let absent = client(&[command, "browsed"], b"");
        assert!(absent.stdout.is_empty() && absent.status.code() == Some(1));
        assert!(complaint(absent).contains("database_not_found"));
        assert_eq!(client(&[command, ".."], b"").status.code(), Some(2));
    }
}

#[test]
fn describe_follows_the_pages_and_ends_quietly_on_a_closed_pipe() {
    let leaves: String = (0..10_500).map(|n| format!("<e{n}/>")).collect();
    SERVICE.put("paged", format!("<r>{leaves}</r>")).expect(201);
    let described = json_of(&["describe", "paged"]);
    assert_eq!(described["paths"].as_array().unwrap().len(), 10_501);
    assert_eq!(described["paths"][10_500]["path"], "/r/e10499");
    assert!(stdout(client(&["describe", "paged"], b"")).contains("\n  e10499 "));

    for args in [&["describe", "paged"][..], &["list"], &["status"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = pathfork();
        command.args(args).args(["--url", &SERVICE.url]);
        let output = (command.stdout(writer).stderr(Stdio::piped()).output()).unwrap();
        assert!(output.status.success() && output.stderr.is_empty());
    }
}

#[test]
fn status_tells_whether_a_service_answers() {
    let report = stdout(client(&["status"], b""));
    assert!(report.contains(": ready, up for ") && report.contains("WORKER"));
    assert_eq!(json_of(&["status"])["workers"].as_array().unwrap().len(), 2);
    let nowhere = format!("http://127.0.0.1:{}", free_port());
    assert!(complaint(client(&["status", "--url", &nowhere], b"")).contains("cannot reach"));
}

#[test]
fn the_help_of_each_command_has_an_example() {
    let help = |args: &[&str]| stdout(process::run(pathfork().args(args).arg("--help"), b""));
    let overview = help(&[]);
    let listed = overview.lines().skip_while(|line| *line != "Commands:");
    let names = (listed.skip(1)).map_while(|line| line.split_whitespace().next());
    let names: Vec<&str> = names.filter(|name| *name != "help").collect();
    assert!(names.len() > 10, "{overview}");
    for name in names {
        let text = help(&[name]);
        let example = text.split_once("\nExample").map(|(_, example)| example);
        assert!(
            example.is_some_and(|text| text.contains(&format!("pathfork {name}"))),
            "{name}"
        );
    }
}

//! Cut connections, and updates under a query.

mod stock_settings;

use std::io::{BufRead, BufReader, Read};
use std::thread;
use std::time::Duration;

use serde_json::json;

use crate::fixture::{STOCK, expected_raw, records, shop, start_stock};
use crate::relay::Relay;
use crate::support::basex::PASSWORD;
use crate::support::oracle::{difference, with};
use crate::support::process::{eventually, scratch_dir};
use crate::support::replicas::{laborious, numbered};
use crate::support::service::Service;

#[test]
fn a_connection_cut_after_any_number_of_bytes_changes_no_byte() {
    let relay = Relay::to(STOCK.port);
    let url = format!("basex://admin:{PASSWORD}@127.0.0.1:{}", relay.port);
    let service = Service::start(&scratch_dir(), &["--backend", &url], &[]);
    let short: Vec<usize> = (0..150).step_by(3).collect();
    let long: Vec<usize> = (1..6).map(|n| n * 17_389).collect();
    for (fields, cuts) in [
        (
            json!({"database": shop(), "xpath": "//name", "split": "none"}),
            &short,
        ),
        (
            json!({"database": shop(), "prefix": "//name", "suffix": "..", "partitions": 3}),
            &short,
        ),
        (
            json!({"database": records(), "xpath": "//r", "split": "none"}),
            &long,
        ),
        (
            json!({"database": records(), "prefix": "//r", "suffix": "text()", "strategy": "client"}),
            &long,
        ),
    ] {
        let (expected, fields) = (
            expected_raw(&fields),
            with(&fields, json!({"cache": false})),
        );
        service.query(fields.clone()).expect(200);
        for &cut in cuts {
            relay.cut_after(cut);
            let answer = service.query(fields.clone()).expect(200);
            assert!(relay.has_cut() && answer.complete, "{fields} after {cut}");
            assert_eq!(
                difference(&expected, &answer.body),
                None,
                "{fields} after {cut}"
            );
        }
    }
}

#[test]
fn a_server_is_not_given_up_for_one_cut_login() {
    let stock = start_stock();
    let relay = Relay::to(stock.port);
    let url = format!("basex://admin:{PASSWORD}@127.0.0.1:{}", relay.port);
    let service = Service::start(&scratch_dir(), &["--backend", &url], &[]);
    let mut owner = stock.session();
    for bytes in [0, 5, 60] {
        relay.cut_after(bytes);
        owner.kill_other_sessions();
        eventually("a login is cut", || relay.has_cut().then_some(()));
        thread::sleep(Duration::from_millis(300));
        service.get("/v1/databases").expect(200);
    }
    let logs = service.logs();
    assert!(!logs.contains("back end is down"), "{logs}");
}

#[test]
fn an_update_that_takes_no_lock_never_gives_an_answer_of_two_versions() {
    let stock = start_stock();
    let mut owner = stock.session();
    owner
        .create("torn", numbered("old", 60).as_bytes())
        .unwrap();
    let service = Service::start(&scratch_dir(), &["--backend", &stock.url()], &[]);
    let hint = with(&laborious("torn", 300_000), json!({"partitions": 1}));
    let whole = format!("/records/r ! {}", hint["suffix"].as_str().unwrap());
    let whole = json!({"database": "torn", "xpath": whole, "split": "none"});
    for (fields, before, after) in [(hint, "old", "new"), (whole, "new", "last")] {
        let answer = thread::scope(|scope| {
            let query = scope.spawn(|| service.query(fields));
            eventually("its task runs", || {
                let is_running = stock.running_tasks() > 0;
                thread::sleep(Duration::from_millis(200));
                (is_running || query.is_finished()).then_some(())
            });
            // BaseX 10 and 12 run this beside any reader.
            let update = format!("for $r in //r return replace value of node $r with '{after}'");
            owner.items(&update).unwrap();
            query.join().unwrap()
        });
        let text = answer.expect(200).text();
        let counts = [before, after].map(|word| text.matches(word).count());
        assert!(counts.iter().all(|&n| n == 0 || n == 60), "{text}");
        assert_eq!(text.lines().count(), 60);
    }
}

#[test]
fn a_limit_inside_a_task_never_gives_an_answer_of_two_versions() {
    let stock = start_stock();
    let mut owner = stock.session();
    owner.create("torn", numbered("old", 8).as_bytes()).unwrap();
    let service = Service::start(&scratch_dir(), &["--backend", &stock.url()], &[]);
    // The second task pauses before records 6 and 8, and reaches the limit inside record 7.
    let suffix = "self::r[let $n := xs:integer(@n) \
                  return every $i in 1 to (0, 0, 0, 0, 0, 30000000, 0, 2000000000)[$n] \
                  satisfies $i * $n > 0]\
                  /(let $r := . return (1 to 10000) ! (string($r) || '/' || .))";
    let fields = json!({"database": "torn", "prefix": "/records/r", "suffix": suffix,
        "partitions": 2, "limit": 65_000, "format": "ndjson"});
    let mut response = BufReader::new(service.open_query(&fields));
    let mut body = String::new();
    while !body.contains("old 5/") {
        let previous = std::mem::take(&mut body);
        assert!(response.read_line(&mut body).unwrap() > 0, "{previous}");
    }
    thread::scope(|scope| {
        // BaseX 9 makes this wait for the query.
        let update = "for $r in //r return replace value of node $r with 'new'";
        scope.spawn(|| owner.items(update).unwrap());
        response.read_to_string(&mut body).unwrap();
    });
    let last = body.lines().last().unwrap();
    if !last.contains(r#""code":"database_changed""#) {
        let counts = ["old", "new"].map(|word| body.matches(word).count());
        assert_eq!(counts, [25_000, 0], "{last}");
    }
}

#[test]
fn an_update_after_the_first_byte_fails_the_query_visibly() {
    let mut owner = STOCK.session();
    owner
        .create(
            "shifting",
            format!("<a>{}</a>", "<b>text</b>".repeat(400)).as_bytes(),
        )
        .unwrap();
    let service = Service::start(
        &scratch_dir(),
        &["--backend", &STOCK.url(), "--workers", "1"],
        &[],
    );
    // The reader stalls, so most of the tasks have not begun when the update comes.
    let suffix = "(let $text := string() return for $n in 1 to 20000 return $text || $n)";
    let fields = json!({"database": "shifting", "prefix": "/a/b", "suffix": suffix, "partitions": 400, "format": "ndjson"});
    let mut response = service.open_query(&fields);
    owner
        .items("insert node <b>new</b> as first into /a")
        .unwrap();
    let mut body = String::new();
    response.read_to_string(&mut body).unwrap();
    assert!(!body.contains("new"));
    assert!(
        body.lines()
            .last()
            .unwrap()
            .contains(r#""code":"database_changed""#)
    );
    let first = json!({"database": "shifting", "prefix": "/a/b", "suffix": "string()", "limit": 1});
    eventually("the update shows", || {
        (service.query(first.clone()).text() == "new\n").then_some(())
    });
}

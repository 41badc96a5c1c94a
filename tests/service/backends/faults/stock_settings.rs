//! Stock servers whose owners have changed `LANG` or `KEEPALIVE`.

use std::io::{BufRead, BufReader, Write};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::json;

use crate::fixture::{assert_detail_has, problem};
use crate::support::basex::Stock;
use crate::support::endings::ENDLESS;
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::Service;

const KEEPALIVE: Duration = Duration::from_secs(8);

fn start_with(option: &str, home: &std::path::Path) -> Stock {
    let option = format!("-Dorg.basex.{option}");
    let stock = Stock::start(home, &["-XX:TieredStopAtLevel=1", &option]);
    let mut owner = stock.session();
    owner.create("db", &b"<a><b>x</b></a>"[..]).unwrap();
    owner.command("CLOSE").unwrap();
    stock
}

#[test]
fn errors_are_understood_in_any_language() {
    // One puts the name first and has a colon in its words for the place. One ends with no stop.
    for language in ["Hungarian", "Russian"] {
        let home = scratch_dir();
        let stock = start_with(&format!("LANG={language}"), &home);
        let mut owner = stock.session();
        let words = owner.command("OPEN absent").unwrap_err();
        assert!(!words.is_ascii(), "it speaks English: {words}");
        let service = Service::start(&scratch_dir(), &["--backend", &stock.url()], &[]);
        let ask = |database, xpath| service.query(json!({"database": database, "xpath": xpath}));

        let failed = problem(ask("db", "1 + xs:integer(/a/b)"), 400);
        assert_eq!(failed["xpath_code"], "FORG0001", "{failed}");
        assert!(failed["position"].is_object(), "{failed}");
        assert!(!failed["detail"].as_str().unwrap().contains('\n'));

        problem(ask("absent", "/a"), 404);

        // A database that is there, but cannot be opened, is not missing.
        owner.command("COPY db torn").unwrap();
        std::fs::write(home.join("data/torn/upd.basex"), "").unwrap();
        assert_detail_has(&problem(ask("torn", "/a"), 502), "torn");

        // The service trusts what it has just seen, so here it is a task that finds it gone.
        ask("db", "/a").expect(200);
        eventually("it is dropped", || owner.command("DROP DB db").ok());
        problem(ask("db", "/a"), 404);
    }
}

#[test]
fn work_outlasts_keepalive_or_fails_by_its_name() {
    let stock = start_with(
        &format!("KEEPALIVE={}", KEEPALIVE.as_secs()),
        &scratch_dir(),
    );
    // A JVM's first query can take longer than that on a busy machine.
    let first = "XQUERY Q{java:java.lang.Thread}currentThread(), db:property('db', 'size')";
    stock.session().command(first).unwrap();
    let endless = json!({"database": "db", "prefix": "/a/b", "suffix": ENDLESS, "partitions": 1,
        "strategy": "server"});
    let env = [("PATHFORK_BACKEND_WRITABLE", "true")];
    let service = Service::start(&scratch_dir(), &["--backend", &stock.url()], &env);

    let document = format!("<a>{}</a>", "<b>text</b>".repeat(30_000));
    let (start, end) = document.split_at(document.len() - 4);
    let mut load = service.send_raw(&format!(
        "PUT /v1/databases/slow HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{start}",
        document.len()
    ));
    let query = service.send_query(&endless);
    let session_with = |database: &str| {
        let list = stock.session().command("SHOW SESSIONS").unwrap();
        let has_it = |line: &&str| line.contains(&format!("]: {database}"));
        list.lines().find(has_it).map(str::to_owned)
    };
    let keeper = eventually("the set is stored", || session_with("tmp_"));
    eventually("its task runs", || {
        (stock.running_tasks() > 0).then_some(())
    });
    let mut owner = stock.session();
    owner.create("own", &b"<a/>"[..]).unwrap();
    // BaseX looks for old sessions whenever a client connects.
    let until = Instant::now() + KEEPALIVE + Duration::from_secs(1);
    while Instant::now() < until {
        thread::sleep(Duration::from_millis(500));
        stock.session();
    }
    assert!(!service.logs().contains("lost"), "{}", service.logs());
    let sessions = stock.session().command("SHOW SESSIONS").unwrap();
    assert!(sessions.contains(&keeper), "no {keeper} in {sessions}");
    assert_eq!(session_with("own"), None, "the owner's rule must hold");
    drop(query);
    load.write_all(end.as_bytes()).unwrap();
    let status = BufReader::new(load).lines().next().unwrap().unwrap();
    assert_eq!(status, "HTTP/1.1 201 Created");

    let mut owner = stock.session();
    owner.command("CREATE USER guest secret").unwrap();
    owner.command("GRANT read TO guest").unwrap();
    let url = format!("basex://guest:secret@127.0.0.1:{}", stock.port);
    let service = Service::start(&scratch_dir(), &["--backend", &url], &[]);
    let _query = service.send_query(&json!({"database": "db", "xpath": format!("/a/{ENDLESS}")}));
    let line = eventually("the task is cut", || {
        thread::sleep(Duration::from_millis(500));
        stock.session();
        let logs = service.logs();
        let lost = logs.lines().find(|line| line.contains("task was lost"));
        lost.map(str::to_owned)
    });
    assert!(line.contains("KEEPALIVE"), "{line}");
}

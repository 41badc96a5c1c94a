//! The service in front of several stock servers.

use std::collections::BTreeSet;

use serde_json::json;

use crate::fixture::{problem, start_stock};
use crate::support::basex::Stock;
use crate::support::oracle::{self, Expected};
use crate::support::process::{eventually, scratch_dir};
use crate::support::replicas::{laborious, lasting_port, numbered};
use crate::support::service::{Answer, Service};

const RECORDS: usize = 600;

fn attach(servers: &[&Stock], env: &[(&str, &str)]) -> Service {
    let urls: Vec<_> = servers.iter().map(|server| server.url()).collect();
    let args: Vec<_> = urls.iter().flat_map(|url| ["--backend", url]).collect();
    let env = [env, &[("PATHFORK_WORKERS", "1")]].concat();
    Service::start(&scratch_dir(), &args, &env)
}

fn names(servers: &[&Stock]) -> BTreeSet<String> {
    let name = |server: &&Stock| format!("127.0.0.1:{}", server.port);
    servers.iter().map(name).collect()
}

fn create(server: &Stock, name: &str, document: &str) {
    let mut session = server.session();
    // BaseX refuses while the service is looking at it.
    eventually("it is created", || {
        session.create(name, document.as_bytes()).ok()
    });
    session.command("CLOSE").unwrap();
}

/// Changes the text of every record of the database `edited`.
fn update(server: &Stock, word: &str) {
    let mut owner = server.session();
    owner.command("OPEN edited").unwrap();
    let query = format!("for $r in //r return replace value of node $r with '{word}'");
    owner.items(&query).unwrap();
}

/// Demands the answer of `oracle` in each strategy, from exactly these servers.
#[track_caller]
fn assert_served(service: &Service, database: &str, oracle: &Stock, servers: &[&Stock]) {
    let fields = laborious(database, 100);
    let expected = Expected::of(&mut oracle.session(), &fields);
    for fields in oracle::partitioned(&fields, &[60]) {
        let workers = service.workers_behind(service.query(fields), &expected);
        assert_eq!(workers, names(servers));
    }
}

#[test]
fn only_a_copy_that_is_proved_the_same_takes_tasks() {
    let (first, second) = (start_stock(), start_stock());
    let document = numbered("same", RECORDS);
    for name in ["same", "text", "name", "unindexed", "alone"] {
        create(&first, name, &document);
    }
    create(&second, "same", &document);
    create(&second, "text", &document.replace("same 599", "sane 599"));
    create(&second, "name", &document.replace("n=\"599", "m=\"599"));
    let mut owner = second.session();
    owner.command("SET TEXTINDEX false").unwrap();
    owner.create("unindexed", document.as_bytes()).unwrap();
    create(&second, "later", &document);

    let service = attach(&[&first, &second], &[]);
    for (name, states, servers) in [
        ("same", ["serving", "serving"], &[&first, &second][..]),
        ("text", ["serving", "differs"], &[&first]),
        ("name", ["serving", "differs"], &[&first]),
        ("unindexed", ["serving", "differs"], &[&first]),
        ("alone", ["serving", "missing"], &[&first]),
        ("later", ["missing", "serving"], &[&second]),
    ] {
        let count = json!({"database": name, "xpath": "count(//r)"});
        service.query(count).expect(200);
        service.await_replicas(name, &states);
        assert_served(&service, name, servers[0], servers);
    }
    let differing = service.metric("pathfork_replicas{state=\"differs\"}");
    assert_eq!(differing, Some(3.0));

    // Without the reference, a copy that was proved stands in, and one that differs does not.
    drop(first);
    service.await_replicas("same", &["down", "serving"]);
    assert_served(&service, "same", &second, &[&second]);
    for _ in 0..2 {
        problem(service.query(laborious("text", 1)), 503);
        problem(service.get("/v1/databases/text"), 503);
    }
}

#[test]
fn a_replica_is_left_out_for_as_long_as_an_update_sets_it_apart() {
    let (first, second) = (start_stock(), start_stock());
    for server in [&first, &second] {
        create(server, "edited", &numbered("old", RECORDS));
    }
    let service = attach(&[&first, &second], &[]);
    service.await_replicas("edited", &["serving", "serving"]);

    // The very next tasks notice, whole queries among them.
    update(&second, "new");
    let whole = oracle::with(&laborious("edited", 2000), json!({"partitions": 1}));
    let whole =
        json!({"database": "edited", "xpath": oracle::whole_query(&whole), "split": "none"});
    let expected = Expected::of(&mut first.session(), &whole);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| service.workers_behind(service.query(whole.clone()), &expected));
        }
    });
    assert_served(&service, "edited", &first, &[&first]);
    service.await_replicas("edited", &["serving", "differs"]);

    update(&first, "new");
    service.await_replicas("edited", &["serving", "serving"]);
    assert_served(&service, "edited", &first, &[&first, &second]);

    update(&first, "newer");
    assert_served(&service, "edited", &first, &[&first]);
    service.await_replicas("edited", &["serving", "lags"]);
}

#[test]
fn tasks_leave_a_replica_that_is_updated_after_the_first_byte() {
    let (first, second) = (start_stock(), start_stock());
    for server in [&first, &second] {
        create(server, "edited", &numbered("old", RECORDS));
    }
    let service = attach(&[&first, &second], &[]);
    service.await_replicas("edited", &["serving", "serving"]);
    let expected = Expected::of(&mut first.session(), &laborious("edited", 1));

    let response = service.open_query(&laborious("edited", 80_000));
    update(&second, "new");
    service.workers_behind(Answer::read(response), &expected);
    eventually("a moved task is counted", || {
        let retries = service.metric("pathfork_task_retries_total{database=\"edited\"}");
        retries.filter(|&count| count > 0.0)
    });
}

#[test]
fn a_client_cannot_pass_its_error_off_as_a_lost_copy() {
    let stock = start_stock();
    create(&stock, "kept", "<a/>");
    let service = attach(&[&stock], &[]);
    for xpath in [
        "error(QName('urn:pathfork', 'changed'))",
        "error(QName('http://basex.org/modules/db', 'db:open'), 'kept was not found')",
    ] {
        let answer = service.query(json!({"database": "kept", "xpath": xpath}));
        assert_eq!(problem(answer, 400)["code"], "xpath_error");
    }
}

#[test]
fn a_load_reaches_every_writable_server_and_one_that_comes_back_empty() {
    let start = |port| Stock::start_on(port, &scratch_dir(), &[]);
    let (first, second) = (start(lasting_port()), start(lasting_port()));
    let service = attach(&[&first, &second], &[("PATHFORK_BACKEND_WRITABLE", "true")]);
    service.put("sent", numbered("old", RECORDS)).expect(201);
    service.put("sent", numbered("new", RECORDS)).expect(200);
    assert_eq!(service.replicas("sent"), ["serving", "serving"]);
    assert_served(&service, "sent", &second, &[&first, &second]);

    let port = first.port;
    drop(first);
    service.await_replicas("sent", &["down", "serving"]);
    problem(service.put("sent", "<a/>"), 503);
    problem(service.delete("/v1/databases/sent"), 503);
    let first = start(port);
    eventually("it has the database", || {
        first.session().command("OPEN sent").ok()
    });
    service.await_replicas("sent", &["serving", "serving"]);
    assert_served(&service, "sent", &first, &[&first, &second]);

    service.delete("/v1/databases/sent").expect(204);
    for server in [first, second] {
        assert_eq!(server.session().items("count(db:list())").unwrap(), [b"0"]);
    }
}

#[test]
fn a_drop_that_one_server_refuses_leaves_every_copy() {
    let (first, second) = (start_stock(), start_stock());
    for server in [&first, &second] {
        create(server, "both", "<a/>");
    }
    let service = attach(&[&first, &second], &[("PATHFORK_BACKEND_WRITABLE", "true")]);
    for server in [&first, &second] {
        let mut owner = server.session();
        owner.command("OPEN both").unwrap();
        problem(service.delete("/v1/databases/both"), 409);
        owner.command("CLOSE").unwrap();
        for server in [&first, &second] {
            assert_eq!(server.session().items("db:list()").unwrap(), [b"both"]);
        }
    }
}

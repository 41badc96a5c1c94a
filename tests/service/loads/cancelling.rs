//! Cancelling a change, and the log of changes. Each kind of back end goes through the same checks.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::Stdio;
use std::thread;
use std::time::Instant;

use reqwest::Method;
use serde_json::{Value, json};

use crate::fixture::{SERVICE, problem};
use crate::loads::databases::conditions::{HeldLoad, etag};
use crate::support::basex::Stock;
use crate::support::process::{self, Process, eventually, scratch_dir};
use crate::support::replicas::{WORKER_PASSWORD, Worker, lasting_port, numbered};
use crate::support::service::{Answer, Service, pathfork};

fn cancel(service: &Service, name: &str) -> Answer {
    service.delete(&format!("/v1/databases/{name}/load"))
}

/// The running load of this name. These figures come without a word from BaseX.
fn running(service: &Service, name: &str) -> Option<Value> {
    let stats = service.get("/v1/stats").json();
    let mut loads = stats["loads"].as_array().unwrap().iter();
    loads.find(|load| load["database"] == name).cloned()
}

fn await_upload(service: &Service, name: &str) {
    eventually("the upload is over", || {
        running(service, name).filter(|load| load["documents"] == 1)
    });
}

fn await_no_load(service: &Service, name: &str) {
    eventually("the load is over", || {
        running(service, name).is_none().then_some(())
    });
}

/// Sends a whole load while BaseX is paused, so that `meanwhile` is sure to come before the commit.
fn with_load_held<T>(
    (service, basex): (&Service, u32),
    target: &str,
    meanwhile: impl FnOnce(TcpStream) -> T,
) -> T {
    let name = target.split('?').next().unwrap();
    let mut socket = service.send_raw(&format!(
        "PUT /v1/databases/{target} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\
         Content-Length: {}\r\n\r\n<a>",
        target.len() + 7
    ));
    eventually("the load reads", || {
        running(service, name).filter(|load| load["received_bytes"] != 0)
    });
    process::signal(basex, "STOP");
    write!(socket, "{target}</a>").unwrap();
    await_upload(service, name);
    let outcome = meanwhile(socket);
    process::signal(basex, "CONT");
    outcome
}

#[track_caller]
fn await_line(service: &Service, name: &str, words: &[&str]) {
    let field = format!("database=\"{name}\"");
    let is_it = |line: &str| line.contains(&field) && words.iter().all(|word| line.contains(word));
    eventually(&format!("the log has {words:?}"), || {
        service.logs().lines().any(is_it).then_some(())
    });
}

fn assert_cancels(service: &Service, basex: u32, name: &str) {
    assert_eq!(
        problem(cancel(service, name), 404)["code"],
        "load_not_found"
    );
    let started = Instant::now();
    service.put(name, "<a>old</a>").expect(201);
    let (mut delay, old) = (started.elapsed() / 2, etag(service, name));
    let appending = format!("{name}?append=true");

    for target in [name, &appending] {
        let stalled = HeldLoad::begin(service, target, "", "new");
        cancel(service, name).expect(204);
        await_no_load(service, name);
        assert_eq!(stalled.finish(), 409);

        let socket = with_load_held((service, basex), target, |socket| {
            cancel(service, name).expect(204);
            socket
        });
        let answer = std::io::read_to_string(socket).unwrap();
        assert!(
            answer.contains(r#""status":409,"code":"cancelled""#),
            "{answer}"
        );
        assert_eq!(etag(service, name), old);
    }
    await_line(service, name, &["load cancelled"]);

    // The cancels close in on the moment of the commit, from both sides.
    for round in 0..8 {
        let before = etag(service, name);
        let target = if round < 4 { name } else { &appending };
        let load = HeldLoad::begin(service, target, "", &round.to_string());
        let (cancelled, loaded) = thread::scope(|scope| {
            let loaded = scope.spawn(|| load.finish());
            thread::sleep(delay);
            (cancel(service, name).status, loaded.join().unwrap())
        });
        let has_changed = etag(service, name) != before;
        delay = match (cancelled, loaded, has_changed) {
            (204, 409, false) => delay.mul_f32(1.5),
            (404, 200, true) => delay.mul_f32(0.6),
            other => panic!("the answers contradict one another: {other:?}"),
        };
    }
}

fn assert_logs_changes_whose_client_has_gone(service: &Service, basex: u32, name: &str) {
    for (parameters, outcome) in [("", "created"), ("?append=true", "appended")] {
        with_load_held((service, basex), &format!("{name}{parameters}"), drop);
        await_line(service, name, &["loaded", outcome]);
    }
    service.delete(&format!("/v1/databases/{name}")).expect(204);
    await_line(service, name, &["dropped"]);
}

/// `databases` is the folder of the BaseX process `basex`.
fn assert_changes_are_in_hand(service: &Service, basex: u32, databases: &Path) {
    assert_logs_changes_whose_client_has_gone(service, basex, "abandoned");
    assert_cancels(service, basex, "called-off");
    let cancelled = service.metric("pathfork_loads_total{outcome=\"cancelled\"}");
    assert!(cancelled >= Some(4.0), "{cancelled:?}");
    service.delete("/v1/databases/called-off").expect(204);
    // Workers keep a version that has served for a while, under a name with an @.
    let is_draft = |entry: fs::DirEntry| {
        entry.path().is_dir() && !entry.file_name().to_str().unwrap().contains(['@', '.'])
    };
    eventually("no draft is left", || {
        (!fs::read_dir(databases).unwrap().flatten().any(is_draft)).then_some(())
    });
}

#[test]
fn in_the_data_directory_and_on_a_bucket() {
    let bucket = format!("--bucket=file://{}", scratch_dir().display());
    for args in [&["--workers=1"][..], &["--workers=1", &bucket]] {
        let data_dir = scratch_dir();
        let service = Service::start(&data_dir, args, &[]);
        assert_changes_are_in_hand(&service, service.workers()[0], &data_dir.join("basex"));
    }
}

#[test]
fn on_a_stock_server() {
    let (home, writable) = (scratch_dir(), [("PATHFORK_BACKEND_WRITABLE", "true")]);
    let stock = Stock::start(&home, &["-XX:TieredStopAtLevel=1"]);
    let service = Service::start(&scratch_dir(), &["--backend", &stock.url()], &writable);
    assert_changes_are_in_hand(&service, stock.pid(), &home.join("data"));
}

#[test]
fn on_workers() {
    let (disk, address) = (scratch_dir(), format!("127.0.0.1:{}", lasting_port()));
    let worker = Worker::start(&[], &disk, &address, 1);
    let service = Service::start(
        &scratch_dir(),
        &["--backend", &worker.url],
        &[WORKER_PASSWORD],
    );
    assert_changes_are_in_hand(&service, worker.processes()[0], &disk.join("replicas"));
}

#[test]
fn a_cancel_with_an_id_spares_the_other_loads() {
    let begin = |id: &str| {
        let header = format!("Pathfork-Load-Id: {id}\r\n");
        HeldLoad::begin(&SERVICE, "one-of-two", &header, id)
    };
    let cancel = |id: &str| {
        let request = SERVICE.request(Method::DELETE, "/v1/databases/one-of-two/load");
        Answer::of(request.header("pathfork-load-id", id))
    };
    let (mine, theirs) = (begin("mine"), begin("theirs"));
    problem(cancel("other"), 404);
    cancel("mine").expect(204);
    assert_eq!((mine.finish(), theirs.finish()), (409, 201));
}

#[test]
fn only_a_token_that_manages_the_database_may_cancel() {
    let config = scratch_dir().join("pathfork.toml");
    let token = |secret: &str, right: &str, database: &str| {
        format!(
            "[[tokens]]\nsecret = '{secret}'\nrights = ['{right}']\ndatabases = ['{database}']\n"
        )
    };
    let tokens = [
        token("the-reader-s-secret", "query", "db"),
        token("a-stranger-s-secret", "manage", "other"),
        token("the-manager-s-secret", "manage", "db"),
    ];
    fs::write(&config, tokens.concat()).unwrap();
    let args = ["--workers", "1", "--config", config.to_str().unwrap()];
    let service = Service::start(&scratch_dir(), &args, &[]);
    let _load = service.send_raw(
        "PUT /v1/databases/db HTTP/1.1\r\nHost: localhost\r\n\
         Authorization: Bearer the-manager-s-secret\r\nContent-Length: 7\r\n\r\n<a>",
    );
    let status = |method: Method, path: &str, secret: &str| {
        Answer::of(service.request(method, path).bearer_auth(secret)).status
    };
    eventually("the load runs", || {
        (status(Method::GET, "/v1/databases/db", "the-reader-s-secret") == 200).then_some(())
    });
    for (secret, expected) in [
        ("wrong", 401),
        ("the-reader-s-secret", 403),
        ("a-stranger-s-secret", 403),
        ("the-manager-s-secret", 204),
    ] {
        assert_eq!(
            status(Method::DELETE, "/v1/databases/db/load", secret),
            expected
        );
    }
}

/// Starts `pathfork load`, and gives it with a way to read its standard error.
fn start_load(url: &str, name: &str, document: &str) -> (Process, impl Fn() -> String + use<>) {
    let [file, log] = ["in.xml", "stderr"].map(|name| scratch_dir().join(name));
    fs::write(&file, document).unwrap();
    let mut command = pathfork();
    command.args(["load", "--url", url, name]).arg(file);
    command
        .stdout(Stdio::null())
        .stderr(File::create(&log).unwrap());
    (Process::spawn(&mut command), move || {
        fs::read_to_string(&log).unwrap()
    })
}

#[test]
fn ctrl_c_cancels_a_load_whose_files_have_all_been_sent() {
    SERVICE.put("ctrl-c", "<a/>").expect(201);
    let old = etag(&SERVICE, "ctrl-c");
    let (mut load, said) = start_load(&SERVICE.url, "ctrl-c", &numbered("new", 100_000));
    await_upload(&SERVICE, "ctrl-c");
    process::signal(load.pid(), "INT");
    assert_eq!(load.wait().signal(), Some(libc::SIGINT));
    await_no_load(&SERVICE, "ctrl-c");
    assert_eq!(etag(&SERVICE, "ctrl-c"), old);
    assert_eq!(said(), "Cancelled in time: ctrl-c was not changed.\n");
}

/// No real service can be held between its commit and its answer, so this one is played.
#[test]
fn ctrl_c_says_when_it_was_too_late_or_not_heard() {
    for (code, is_answered, words) in [
        ("load_not_found", true, "too late to cancel"),
        (
            "route_not_found",
            false,
            "Not cancelled, so db may yet change",
        ),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let take_request = |ending: &str| {
            let (mut socket, _) = eventually("a request comes", || listener.accept().ok());
            let (mut request, mut byte) = (Vec::new(), [0]);
            while !request.ends_with(ending.as_bytes()) {
                socket.read_exact(&mut byte).unwrap();
                request.extend(byte);
            }
            move |status: u16, body: Value| {
                let length = body.to_string().len();
                let head = format!("Connection: close\r\nContent-Length: {length}");
                write!(socket, "HTTP/1.1 {status} -\r\n{head}\r\n\r\n{body}").unwrap();
            }
        };
        let (mut load, said) = start_load(&url, "db", "<a/>");
        let mut answer_load = take_request("\r\n0\r\n\r\n");
        process::signal(load.pid(), "INT");
        let mut answer_cancel = take_request("\r\n\r\n");
        if is_answered {
            answer_load(
                201,
                json!({"name": "db", "documents": 1, "nodes": 2, "size_bytes": 1}),
            );
        }
        answer_cancel(404, json!({"code": code, "detail": "no"}));
        assert_eq!(load.wait().success(), is_answered);
        assert!(said().contains(words), "{}", said());
    }
}

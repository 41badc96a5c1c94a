//! `pathfork worker`s on loopback, and services that coordinate them.

mod writing;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde_json::json;

use crate::fixture::{self, STOCK, assert_same, problem};
use crate::loads::databases::{children, listed};
use crate::support::oracle::{self, Expected};
use crate::support::process::{self, eventually, scratch_dir};
use crate::support::replicas::{WORKER_PASSWORD, Worker, laborious, lasting_port, numbered};
use crate::support::service::{Service, pathfork};

/// Where a worker runs, or will.
struct Machine {
    address: String,
    disk: PathBuf,
}

impl Machine {
    fn new() -> Self {
        Self {
            address: format!("127.0.0.1:{}", lasting_port()),
            disk: scratch_dir(),
        }
    }

    fn start(&self, processes: usize) -> Worker {
        Worker::start(&[], &self.disk, &self.address, processes)
    }

    fn folders(&self) -> Vec<PathBuf> {
        let mut entries = entries(&self.disk.join("replicas"));
        entries.retain(|path| path.is_dir());
        entries
    }

    fn files(&self, ending: &str) -> Vec<PathBuf> {
        let mut entries = entries(&self.disk.join("replicas"));
        entries.retain(|path| path.to_str().unwrap().ends_with(ending));
        entries
    }

    fn age(paths: Vec<PathBuf>) {
        for path in paths {
            let _ = File::open(path).and_then(|file| file.set_modified(SystemTime::UNIX_EPOCH));
        }
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap();
    entries.map(|entry| entry.unwrap().path()).collect()
}

fn coordinate(machines: &[&Machine]) -> Service {
    coordinate_with(machines, &[WORKER_PASSWORD])
}

fn coordinate_with(machines: &[&Machine], env: &[(&str, &str)]) -> Service {
    let url = |machine: &&Machine| format!("pathfork://{}", machine.address);
    let urls: Vec<_> = machines.iter().map(url).collect();
    let args: Vec<_> = urls.iter().flat_map(|url| ["--backend", url]).collect();
    Service::start(&scratch_dir(), &args, env)
}

#[test]
fn each_coordinator_has_the_native_engine_and_follows_a_reload() {
    let machine = Machine::new();
    let _worker = machine.start(1);
    let [loader, reader] = [(); 2].map(|()| coordinate_with(&[&machine], &[WORKER_PASSWORD]));
    let fields = json!({"database": "coordinated_native", "xpath": "//r[@n mod 7 = 0]"});
    for word in ["old", "new"] {
        let document = numbered(word, 50);
        STOCK
            .session()
            .create("coordinated_native", document.as_bytes())
            .unwrap();
        assert!(loader.put("coordinated_native", document).status < 300);
        let expected = Expected::of(&mut STOCK.session(), &fields);
        let natively = |service: &Service| {
            let answer = service.query(fields.clone());
            expected.compare(service, &answer, &json!({"engine": "native"}))
        };
        natively(&loader).unwrap();
        eventually("the other one has its table", || natively(&reader).ok());
    }
}

#[test]
fn coordinators_share_the_workers_and_their_databases() {
    let (a, b) = (Machine::new(), Machine::new());
    let _workers = (a.start(2), b.start(1));
    let (one, other) = (coordinate(&[&a, &b]), coordinate(&[&b, &a]));

    // Its files are several pieces long.
    let document = numbered(&"shared ".repeat(1000), 1300);
    STOCK
        .session()
        .create("shared", document.as_bytes())
        .unwrap();
    let loaded = one.put("shared", document).expect(201).json();
    assert!(loaded["image_bytes"].is_u64(), "{loaded}");
    assert_eq!(one.replicas("shared"), ["serving", "serving"]);
    other.get("/v1/databases/shared").expect(200);
    other.await_replicas("shared", &["serving", "serving"]);
    let fields = laborious("shared", 100);
    let expected = Expected::of(&mut STOCK.session(), &fields);
    std::thread::scope(|scope| {
        for service in [&one, &other] {
            scope.spawn(|| {
                for fields in oracle::partitioned(&fields, &[60, 60]) {
                    let workers = service.workers_behind(service.query(fields), &expected);
                    assert_eq!(workers.len(), 3, "{workers:?}");
                }
            });
        }
    });

    let shop = fixture::documents("shop").remove(0).1;
    one.put_all(fixture::shop(), &[("shop.xml", &shop)])
        .expect(201);
    for xpath in ["//item/name", "base-uri(/)", "count(//@*)"] {
        assert_same(
            &other,
            &json!({"database": "shop", "xpath": xpath}),
            &json!({}),
        );
    }

    problem(other.put("shared", "<a>"), 400);
    other.put("shared", "<a><b/></a>").expect(200);
    eventually("the other one has it", || {
        (one.get("/v1/databases/shared").json()["nodes"] == 3).then_some(())
    });
    assert_eq!(children(&one, "shared"), "<b/>\n");
    one.delete("/v1/databases/shop").expect(204);
    problem(other.delete("/v1/databases/shop"), 404);
    eventually("what was replaced or dropped is gone", || {
        Machine::age([a.files(""), b.files("")].concat());
        (a.folders().len() == 1 && b.folders().len() == 1).then_some(())
    });
    assert_eq!(children(&other, "shared"), "<b/>\n");
}

#[test]
fn a_worker_catches_up_on_what_it_missed_and_never_serves_it_stale() {
    let (a, b) = (Machine::new(), Machine::new());
    let service = coordinate(&[&a, &b]);
    problem(service.get("/readyz"), 503);
    problem(service.query(laborious("kept", 1)), 503);
    let (first, second) = (a.start(1), b.start(1));
    eventually("a worker is found", || {
        (service.get("/readyz").status == 200).then_some(())
    });
    for name in ["kept", "dropped"] {
        service.put(name, "<a>old</a>").expect(201);
        service.await_replicas(name, &["serving", "serving"]);
    }

    second.kill();
    service.await_replicas("kept", &["serving", "down"]);
    service.put("kept", "<a>new</a>").expect(200);
    service.delete("/v1/databases/dropped").expect(204);
    first.kill();
    let second = b.start(1);
    service.await_replicas("kept", &["down", "lags"]);
    problem(service.query(laborious("kept", 1)), 503);
    eventually("the worker is told what it lacks", || {
        let fresh = coordinate(&[&b]);
        let status = |name| fresh.query(laborious(name, 1)).status;
        ((status("kept"), status("dropped")) == (503, 404)).then_some(())
    });

    let first = a.start(1);
    service.await_replicas("kept", &["serving", "serving"]);
    first.kill();
    assert_eq!(children(&service, "kept"), "new\n");
    assert_eq!(listed(&service).len(), 1);

    // A copy that was damaged while its worker was down is replaced.
    for folder in a.folders() {
        fs::write(folder.join("txt.basex"), b"\x03bad").unwrap();
    }
    service.await_replicas("kept", &["down", "serving"]);
    let _first = a.start(1);
    service.await_replicas("kept", &["serving", "serving"]);
    second.kill();
    assert_eq!(children(&coordinate(&[&a]), "kept"), "new\n");
}

#[test]
fn workers_join_and_leave_during_a_query() {
    let (a, b) = (Machine::new(), Machine::new());
    let first = a.start(1);
    let service = coordinate(&[&a, &b]);
    let document = numbered("moving", 600);
    STOCK
        .session()
        .create("moving", document.as_bytes())
        .unwrap();
    service.put("moving", document).expect(201);
    let expected = Expected::of(&mut STOCK.session(), &laborious("moving", 1));

    // A held worker stands for a query of any length.
    std::thread::scope(|scope| {
        let query = scope.spawn(|| service.query(laborious("moving", 60_000)));
        service.await_busy(&a.address);
        let held = first.processes()[0];
        process::signal(held, "STOP");
        let second = b.start(1);
        process::signal(held, "CONT");
        service.await_replicas("moving", &["serving", "serving"]);
        service.await_busy(&b.address);
        first.kill();
        let workers = service.workers_behind(query.join().unwrap(), &expected);
        assert!(workers.contains(&b.address), "{workers:?}");
        drop(second);
    });
}

#[test]
fn a_dropped_database_stays_for_as_long_as_any_coordinator_has_a_query_on_it() {
    let machine = Machine::new();
    let _worker = machine.start(1);
    let (one, other) = (coordinate(&[&machine]), coordinate(&[&machine]));
    one.put("held", numbered("held", 600)).expect(201);
    let query = one.send_query(&laborious("held", 2_000_000_000));
    one.await_busy(&machine.address);
    other.delete("/v1/databases/held").expect(204);
    let folder = machine.folders().remove(0);
    eventually("the folder is claimed", || {
        (folder.with_extension("used").exists()).then_some(())
    });
    eventually("the worker is tidied", || {
        Machine::age([machine.folders(), machine.files(".published")].concat());
        (machine.files(".published").len() == 1).then_some(())
    });
    assert!(folder.join("tbl.basex").exists());
    one.await_running(1);

    drop(query);
    eventually("the folder is gone", || {
        Machine::age(machine.files(""));
        (!folder.exists()).then_some(())
    });
}

#[test]
fn a_query_that_ignores_its_stop_costs_a_worker_its_process() {
    let machine = Machine::new();
    let worker = machine.start(1);
    let (service, first) = (coordinate(&[&machine]), worker.processes());
    let document = format!("<a>{}</a>", "a".repeat(200));
    service.put("db", document).expect(201);
    let backtracking = "matches(/a, '^(.*a){20}b')";
    let fields =
        json!({"database": "db", "xpath": backtracking, "engine": "basex", "timeout_ms": 2000});
    problem(service.query(fields), 504);
    process::await_end(&first);
    let length = json!({"database": "db", "xpath": "string-length(/a)", "engine": "basex"});
    eventually("the worker is back", || {
        (service.query(length.clone()).text() == "200\n").then_some(())
    });
}

#[test]
fn wrong_settings_are_named() {
    let machine = Machine::new();
    let worker = machine.start(1);
    let stock = STOCK.url();
    let not_a_worker = stock.replace("basex://admin", "pathfork://");
    let listen = ["worker", "--listen", &machine.address];
    for (args, password, expected) in [
        (&["worker"][..], "", "needs a password"),
        (&["worker", "--listen", "127.0.0.1:0"], "x", "port must be"),
        (&listen, "x", "cannot listen on"),
        (&["--backend", &worker.url], "x", "refused the password"),
        (&["--backend", &not_a_worker], "", "use basex://"),
        (
            &["--backend", &worker.url, "--backend", &stock],
            "",
            "all basex://",
        ),
    ] {
        let mut command = pathfork();
        if args[0] != "worker" {
            command.args(["serve", "--listen", "127.0.0.1:0"]);
        }
        command.args(args).arg("--data-dir").arg(scratch_dir());
        let output = process::run(command.env(WORKER_PASSWORD.0, password), b"");
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && said.contains(expected),
            "{args:?}: {said}"
        );
    }
}

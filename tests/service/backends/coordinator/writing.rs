//! What a coordinator has acknowledged is on the workers' disks, and stays there.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;
use std::thread;

use super::{Machine, coordinate, coordinate_with, entries};
use crate::fixture::problem;
use crate::loads::appending::{assert_appends_equal_one_load, assert_racing_appends_lose_nothing};
use crate::loads::databases::children;
use crate::loads::databases::conditions::{
    HeldLoad, assert_conditions_are_honoured, assert_one_load_wins, etag,
};
use crate::support::process::{eventually, scratch_dir, signal};
use crate::support::replicas::{WORKER_PASSWORD, Worker, numbered};
use crate::support::service::{Answer, Service};

/// Stops a coordinator while it makes the image of a load, and gives the load's answer.
fn load_with_pause(machine: &Machine, during: impl Fn()) -> (Service, Answer) {
    let (disk, url) = (scratch_dir(), format!("pathfork://{}", machine.address));
    let service = Service::start(&disk, &["--backend", &url], &[WORKER_PASSWORD]);
    service.await_images();
    // The image's file is there from the start, but one this small stays empty until BaseX is done.
    let has_text = |entry: &PathBuf| fs::metadata(entry).is_ok_and(|e| e.is_file() && e.len() > 0);
    let is_imaging = || entries(&disk.join("scratch")).iter().any(has_text);
    let answer = thread::scope(|scope| {
        // A pause that comes too late is tried again.
        let attempt = |_| {
            let load = scope.spawn(|| service.put("db", numbered("paused", 30_000)));
            while !is_imaging() && !load.is_finished() {
                thread::sleep(std::time::Duration::from_millis(1));
            }
            signal(service.pid(), "STOP");
            let was_in_time = is_imaging();
            if was_in_time {
                during();
            }
            signal(service.pid(), "CONT");
            Some(load.join().unwrap()).filter(|_| was_in_time)
        };
        (0..20).find_map(attempt).unwrap()
    });
    (service, answer)
}

#[test]
fn a_load_whose_files_were_removed_during_a_pause_is_refused() {
    let machine = Machine::new();
    let _worker = machine.start(1);
    let other = coordinate(&[&machine]);
    other.put("db", "<a>old</a>").expect(201);
    let (paused, answer) = load_with_pause(&machine, || {
        eventually("the other coordinator has tidied up", || {
            Machine::age(machine.files(""));
            (machine.folders().len() == 1).then_some(())
        });
    });
    let refusal = problem(answer, 503).to_string();
    assert!(!refusal.contains("tmp_"), "{refusal}");
    for service in [&paused, &other] {
        assert_eq!(etag(service, "db"), etag(&other, "db"));
        children(service, "db");
    }
    paused.put("db", "<a>new</a>").expect(200);
    assert_eq!(children(&paused, "db"), "new\n");
}

#[test]
fn the_load_that_ends_last_is_served() {
    let machine = Machine::new();
    let _worker = machine.start(1);
    let other = coordinate(&[&machine]);
    let (paused, answer) = load_with_pause(&machine, || {
        assert!(other.put("db", "<a>between</a>").status < 300);
    });
    let answer = answer.expect(200);
    eventually("both serve it", || {
        let nodes = |service: &Service| service.get("/v1/databases/db").json()["nodes"].clone();
        ([nodes(&paused), nodes(&other)] == [90_002, 90_002]).then_some(())
    });
    assert_eq!(etag(&other, "db"), answer.header("etag"));
}

#[test]
fn every_file_and_folder_of_a_load_is_synced() {
    let (machine, programs) = (Machine::new(), scratch_dir());
    let (sync, log) = (programs.join("sync"), programs.join("log"));
    let script = "#!/bin/sh\nls -di \"$@\" >> \"${0%/*}/log\"\nPATH=${PATH#*:} exec sync \"$@\"\n";
    fs::write(&sync, script).unwrap();
    fs::set_permissions(&sync, fs::Permissions::from_mode(0o755)).unwrap();
    let path = std::env::var("PATH").unwrap();
    let path = format!("PATH={}:{path}", programs.display());
    let _worker = Worker::start(&["env", &path], &machine.disk, &machine.address, 1);
    coordinate(&[&machine]).put("db", "<a>1</a>").expect(201);

    let log = fs::read_to_string(log).unwrap();
    let mut paths = [machine.folders(), machine.files(".published")].concat();
    paths.extend(entries(&paths[0]));
    paths.push(machine.disk.join("replicas"));
    for path in paths {
        let inode = path.metadata().unwrap().ino().to_string();
        let is_synced = log.split_whitespace().any(|word| word == inode);
        assert!(is_synced, "{} is not in {log}", path.display());
    }
}

#[test]
fn a_folder_gets_its_name_in_one_step() {
    let machine = Machine::new();
    let _worker = machine.start(1);
    let service = coordinate(&[&machine]);
    let held = HeldLoad::begin(&service, "db", "", &"<b/>".repeat(100_000));
    let draft = eventually("BaseX writes", || {
        let draft = machine.folders().pop()?;
        draft.join("tbl.basex").exists().then_some(draft)
    });
    // An open folder keeps its number from being used again.
    let draft = fs::File::open(draft).unwrap();
    assert_eq!(held.finish(), 201);
    let named = machine.folders()[0].metadata().unwrap();
    assert_eq!(named.ino(), draft.metadata().unwrap().ino());
}

#[test]
fn conditions_and_appends_hold_across_coordinators() {
    let (a, b) = (Machine::new(), Machine::new());
    let _workers = (a.start(2), b.start(1));
    let one = coordinate_with(&[&a, &b], &[WORKER_PASSWORD]);
    let other = coordinate(&[&b, &a]);
    assert_appends_equal_one_load(&one, "coordinated_appended");
    // The last append left the attributes' file as it was, so a worker took that from its own copy.
    assert_eq!(one.replicas("coordinated_appended"), ["serving"; 2]);
    assert!(!one.logs().contains("cannot copy"));
    assert_racing_appends_lose_nothing(&[&one, &other, &one, &other], "raced");
    assert_conditions_are_honoured(&one, "db");
    for name in ["first", "second", "third"] {
        assert_one_load_wins(&[&one, &other, &one, &other], name);
    }
    let loaded = one.put("db", "<a/>").expect(201);
    assert_eq!(etag(&coordinate(&[&b]), "db"), loaded.header("etag"));
}

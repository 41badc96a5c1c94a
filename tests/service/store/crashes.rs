//! SIGKILL and SIGTERM in the work that the service does by itself.

use std::fs;
use std::process::Stdio;
use std::thread;
use std::time::Duration;

use super::{
    SMALL_SEGMENTS, ask, await_copy, count_folders, entry, names, segment_folders,
    start_without_java,
};
use crate::loads::databases::conditions::etag;
use crate::support::process::{
    Process, await_end, eventually, java_descendants, scratch_dir, signal,
};
use crate::support::replicas::numbered;
use crate::support::service::{Service, pathfork};

fn kill(service: &Service) {
    let workers = service.workers();
    signal(service.pid(), "KILL");
    await_end(&[workers, vec![service.pid()]].concat());
}

#[test]
fn sigkill_at_any_moment_of_a_merge_loses_no_acknowledged_change() {
    let data_dir = scratch_dir();
    let start = || start_without_java(&data_dir, &[]);
    let (mut service, mut live, mut interrupted) = (start(), Vec::new(), 0);
    for round in 0..24 {
        let name = format!("{}.xml", round % 9);
        let rows = numbered(&round.to_string(), 10_000);
        assert!(
            service
                .put_all("db?upsert=true", &[(&name, rows.as_bytes())])
                .status
                < 300
        );
        live.retain(|(old, _)| *old != name);
        live.push((name, round));
        if round % 5 == 4 {
            let (name, _) = live.remove(1);
            service
                .delete(&format!("/v1/databases/db/documents/{name}"))
                .expect(204);
        }
        let tag = etag(&service, "db");
        kill(&service);
        let named = segment_folders(&data_dir, "db").len();
        interrupted += usize::from(count_folders(&data_dir.join("segments")) > named);

        service = start();
        assert_eq!(etag(&service, "db"), tag);
        assert_eq!(
            names(&service, "db"),
            Vec::from_iter(live.iter().map(|(name, _)| name.clone()))
        );
        let lasts = String::from_iter(live.iter().map(|(_, round)| format!("{round} 10000\n")));
        assert_eq!(ask(&service, "db", "/*/r[last()]/text()"), lasts);
    }
    assert!(interrupted > 0);
    eventually("nothing else is left", || {
        (count_folders(&data_dir.join("segments")) == segment_folders(&data_dir, "db").len())
            .then_some(())
    });
}

#[test]
fn a_stop_while_a_merge_is_committed_keeps_its_segment() {
    let data_dir = scratch_dir();
    let start = || start_without_java(&data_dir, &[]);
    let mut service = start();
    for round in 0..60 {
        // The fourth segment starts a merge.
        for (index, name) in ["a.xml", "b.xml", "c.xml", "d.xml"].into_iter().enumerate() {
            let target = format!("db?append={}", index > 0);
            assert!(service.put_all(&target, &[(name, b"<r/>")]).status < 300);
        }
        thread::sleep(Duration::from_micros(round * round * 5));
        assert!(service.stop().success());
        service = start();
        assert_eq!(ask(&service, "db", "count(/r)"), "4\n", "{round}");
    }
}

#[test]
fn sigkill_at_any_moment_of_a_copy_or_a_migration_loses_nothing() {
    let data_dir = scratch_dir();
    let start = || Service::start(&data_dir, &["--workers", "1"], &[SMALL_SEGMENTS]);
    let count = |folder: &str| count_folders(&data_dir.join(folder));
    let (service, rows) = (start(), numbered("row", 30_000));
    let documents = ["a.xml", "b.xml", "c.xml"].map(|name| (name, rows.as_bytes()));
    let loaded = service.put_all("db?basex=later", &documents).expect(201);
    while count("basex") == 0 {
        thread::yield_now();
    }
    kill(&service);
    let assert_whole = |service: &Service| {
        assert_eq!(etag(service, "db"), loaded.header("etag"));
        for service in service.on_each_engine() {
            assert_eq!(
                ask(&service, "db", "/*/r[last()]/text()"),
                "row 30000\n".repeat(3)
            );
        }
        await_copy(service, "db");
        eventually("the segments are in the catalog", || {
            entry(&data_dir, "db").get("segments").map(drop)
        });
        assert_eq!(
            (count("basex"), count("segments")),
            (1, segment_folders(&data_dir, "db").len())
        );
    };
    let service = start();
    assert_whole(&service);
    service.stop();

    // This leaves what the first format has: BaseX's folder, and an entry that names it.
    let mut old = entry(&data_dir, "db");
    let members = old.as_object_mut().unwrap();
    let [copy, label] = ["copy", "generation"]
        .map(|key| data_dir.join("basex").join(members[key].as_str().unwrap()));
    fs::rename(copy, label).unwrap();
    members.retain(|key, _| !["copy", "basex", "segments"].contains(&key.as_str()));
    fs::write(data_dir.join("catalog/db.json"), old.to_string()).unwrap();
    fs::write(data_dir.join("FORMAT"), "1\n").unwrap();
    fs::remove_dir_all(data_dir.join("segments")).unwrap();
    let mut serve = pathfork();
    serve
        .args(["serve", "--listen=127.0.0.1:0", "--workers=1", "--data-dir"])
        .arg(&data_dir)
        .envs([SMALL_SEGMENTS]);
    let migrating = Process::spawn(serve.stdout(Stdio::null()).stderr(Stdio::null()));
    eventually("the migration has begun", || {
        (count("segments") > 0).then_some(())
    });
    let workers = java_descendants(migrating.pid());
    drop(migrating);
    await_end(&workers);
    assert_whole(&start());
}

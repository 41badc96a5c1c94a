//! Loads and appends on a small disk of their own.

use std::fs;
use std::path::{Path, PathBuf};

use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::fixture::problem;
use crate::support::process::{eventually, scratch_dir};
use crate::support::replicas::{WORKER_PASSWORD, Worker, lasting_port, numbered};
use crate::support::service::Service;

const MIB: u64 = 1 << 20;

/// Runs `start` with a command that gives its process a small disk at the folder.
fn on_small_disk<T>(start: impl FnOnce(&[&str], &Path) -> T) -> (T, PathBuf) {
    let folder = scratch_dir();
    let mount = format!(
        "mount -t tmpfs -o size=48m tmpfs {} && exec \"$@\"",
        folder.display()
    );
    let wrapper = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        &mount,
        "sh",
    ];
    (start(&wrapper, &folder), folder)
}

/// A document of a few long texts, which BaseX cannot compress.
fn texts(mebibytes: u64) -> String {
    let mut dice = rand_chacha::ChaCha8Rng::seed_from_u64(mebibytes);
    let mut text = |_| {
        let letters = (0..MIB / 8).map(|_| dice.random_range('Ā'..='ſ'));
        format!("<t>{}</t>", String::from_iter(letters))
    };
    format!(
        "<texts>{}</texts>",
        String::from_iter((0..4 * mebibytes).map(&mut text))
    )
}

fn assert_survives_a_full_disk(
    service: &Service,
    workers: &[u32],
    folder: &Path,
    room_to_parse: u64,
) {
    let disk = PathBuf::from(format!("/proc/{}/root{}", workers[0], folder.display()));
    let free = || {
        let figures = rustix::fs::statvfs(&disk).unwrap();
        figures.f_bavail * figures.f_frsize
    };
    service.put("db", numbered("old", 30_000)).expect(201);
    let filler = disk.join("filler");

    for (target, document, room) in [
        ("db", numbered("new", 100_000), 4 * MIB),
        // There is no room for the copy of the database.
        ("db?append=true", "<a/>".to_owned(), MIB),
        ("db?append=true", numbered("new", 100_000), 8 * MIB),
        // There is room to parse the texts, and none to add them.
        ("db?append=true", texts(4), room_to_parse),
    ] {
        let _ = fs::remove_file(&filler);
        fs::write(&filler, vec![0; (free() - room) as usize]).unwrap();
        let refusal = problem(service.put(target, document), 507);
        assert_eq!(refusal["code"], "disk_full");
        eventually("the room is back", || {
            (free() > room - MIB / 4).then_some(())
        });
    }

    fs::remove_file(&filler).unwrap();
    service
        .put("db?append=true", "<records><r/></records>")
        .expect(200);
    for engine in ["auto", "basex"] {
        let fields = json!({"database": "db", "xpath": "count(//r)", "engine": engine});
        assert_eq!(service.query(fields).expect(200).text(), "30001\n");
    }
}

#[test]
fn a_full_data_directory_gives_507_and_gets_its_room_back() {
    let (service, folder) = on_small_disk(|wrapper, folder| {
        Service::start_under(wrapper, folder, &["--workers", "1"], &[])
    });
    assert_survives_a_full_disk(&service, &service.workers(), &folder, 16 * MIB);
}

#[test]
fn a_full_worker_gives_507_and_gets_its_room_back() {
    let address = format!("127.0.0.1:{}", lasting_port());
    let (worker, folder) =
        on_small_disk(|wrapper, folder| Worker::start(wrapper, folder, &address, 1));
    let service = Service::start(
        &scratch_dir(),
        &["--backend", &worker.url],
        &[WORKER_PASSWORD],
    );
    assert_survives_a_full_disk(&service, &worker.processes(), &folder, 9 * MIB);
}

//! The data directory, across restarts and versions.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::thread;

use reqwest::Method;
use serde_json::json;

use crate::backends::startup::refusal;
use crate::loads::appending::appending;
use crate::loads::databases::conditions::{etag, put_if};
use crate::loads::databases::{children, description, listed};
use crate::store::{count_folders, described};
use crate::support::process::{await_end, scratch_dir, signal};
use crate::support::service::Service;

#[test]
fn databases_survive_a_restart() {
    let data_dir = scratch_dir().join("not/there/yet");
    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    service.put("kept", "<a>first</a>").expect(201);
    let kept = service.put("kept", "<a>second</a>").expect(200);
    service.put("dropped", "<a/>").expect(201);
    service.delete("/v1/databases/dropped").expect(204);
    assert!(service.stop().success());

    let format = fs::read_to_string(data_dir.join("FORMAT")).unwrap();
    assert_eq!(format.trim(), "2");

    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    service.await_images();
    assert_eq!(listed(&service), [description(kept.json(), "replaced")]);
    assert_eq!(etag(&service, "kept"), kept.header("etag"));
    assert_eq!(children(&service, "kept"), "second\n");
}

/// Gives a new folder with the files of an archive in the project.
pub fn unpacked(archive: &str) -> PathBuf {
    let archive = fs::File::open(Path::new(env!("CARGO_MANIFEST_DIR")).join(archive)).unwrap();
    let folder = scratch_dir();
    (tar::Archive::new(flate2::read::GzDecoder::new(archive)).unpack(&folder)).unwrap();
    folder
}

/// Commit 511b181 wrote it with BaseX 9.7.2, for the databases `Shop` and `shop`.
#[test]
fn a_directory_of_the_first_release_opens_whole_and_takes_changes() {
    let data_dir = unpacked("tests/service/loads/storage/format-1.tar.gz");
    let start = || Service::start(&data_dir, &["--workers", "1"], &[]);
    let service = start();
    service.await_images();
    service.await_tables();
    assert_eq!(listed(&service).len(), 2);
    assert_eq!(children(&service, "Shop"), "upper\n");
    assert_eq!(
        etag(&service, "shop"),
        "\"0bd150e49dc413ad8ccf6aac981de0db\""
    );
    assert_eq!(described(&service, "shop")["segments"], 1);
    for image in [true, false] {
        let xpath = "//*:item[@id = 'b'], //*:item[text() = 'thé'], /* ! base-uri()";
        let fields = json!({"database": "shop", "xpath": xpath, "image": image});
        assert_eq!(
            service.query(fields).expect(200).text(),
            "<p:item xmlns:p=\"urn:p\" id=\"b\">café</p:item>\n<item id=\"a\">thé</item>\n\
             /shop/one.xml\n/shop/two.xml\n"
        );
    }

    let added = [(
        "three.xml",
        &b"<more><item id='b'>th\xC3\xA9</item></more>"[..],
    )];
    service.put_all(&appending("shop"), &added).expect(200);
    service.assert_wrote_own_files("shop");
    for engine in ["auto", "basex"] {
        let xpath = "//*:item[text() = 'thé']";
        let fields = json!({"database": "shop", "xpath": xpath, "engine": engine});
        assert_eq!(
            service.query(fields).expect(200).text(),
            "<item id=\"a\">thé</item>\n<item id=\"b\">thé</item>\n"
        );
    }

    let tag = etag(&service, "Shop");
    put_if(&service, "Shop", ("if-match", &tag), "new").expect(200);
    service.delete("/v1/databases/shop").expect(204);
    assert!(service.stop().success());
    let service = start();
    assert_eq!(listed(&service).len(), 1);
    assert_eq!(children(&service, "Shop"), "new\n");
}

#[test]
fn names_that_differ_in_case_share_no_file_on_any_disk() {
    let data_dir = scratch_dir();
    let start = || Service::start(&data_dir, &["--workers", "1"], &[]);
    let service = start();
    for name in ["Shop", "shop", "SHOP"] {
        service.put(name, "<a>old</a>").expect(201);
    }
    assert!(service.stop().success());
    let service = start();
    service.delete("/v1/databases/Shop").expect(204);
    for name in ["shop", "SHOP"] {
        service.put(name, format!("<a>{name}</a>")).expect(200);
    }
    assert!(service.stop().success());

    let service = start();
    assert_eq!(listed(&service).len(), 2);
    for name in ["shop", "SHOP"] {
        assert_eq!(children(&service, name), format!("{name}\n"));
    }
    for folder in ["catalog", "derived"] {
        let files = fs::read_dir(data_dir.join(folder)).unwrap();
        let folded = files.map(|file| file.unwrap().file_name().to_ascii_lowercase());
        assert_eq!(folded.collect::<BTreeSet<_>>().len(), 2, "{folder}");
    }
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let data_dir = scratch_dir();
    let file = data_dir.join("FORMAT");
    fs::write(&file, "947\n").unwrap();
    let message = refusal(&[("--data-dir", data_dir.to_str().unwrap())], &[]);
    assert!(message.contains("947"), "{message}");
    assert_eq!(fs::read_to_string(file).unwrap(), "947\n");
}

#[test]
fn two_services_cannot_share_a_directory() {
    let data_dir = scratch_dir();
    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    let message = refusal(&[("--data-dir", data_dir.to_str().unwrap())], &[]);
    assert!(message.contains("another pathfork"), "{message}");
    service.put("unharmed", "<a/>").expect(201);
}

#[test]
fn sigkill_at_any_moment_of_a_load_leaves_the_old_or_the_new_database_whole() {
    let data_dir = scratch_dir();
    let count = |folder: &str| count_folders(&data_dir.join(folder));
    let entry = || fs::read(data_dir.join("catalog/db.json")).unwrap();
    let items = |round: usize| format!("<b>{round}</b>\n").repeat(60_000);
    let start = || Service::start(&data_dir, &["--workers", "1"], &[]);
    let mut service = start();
    service
        .put("db", format!("<a>{}</a>", items(0)))
        .expect(201);
    let mut stored = items(0);

    let moments = ["reading", "written", "created", "derived", "swapped"];
    let loads = moments.map(|moment| (false, moment)).into_iter();
    let appends = ["twinned", "swapped"].map(|moment| (true, moment));
    for (round, (appends, moment)) in (1..).zip(loads.chain(appends)) {
        let (workers, old_entry) = (service.workers(), entry());
        let has_come = || match moment {
            "written" => count("segments") > 1,
            "created" => count("basex") > 1,
            "twinned" => count("basex") > 2,
            "derived" => count("derived") > 1,
            "swapped" => entry() != old_entry,
            phase => service.get("/v1/databases/db").json()["loading"]["phase"] == phase,
        };
        let load = service.request(Method::PUT, &format!("/v1/databases/db?append={appends}"));
        let load = load.body(format!("<a>{}</a>", items(round)));
        let load = thread::spawn(|| load.send().is_ok_and(|answer| answer.status() == 200));
        while !has_come() && !load.is_finished() {
            thread::yield_now();
        }
        signal(service.pid(), "KILL");
        let was_confirmed = load.join().unwrap();
        await_end(&[workers, vec![service.pid()]].concat());

        if was_confirmed || entry() != old_entry {
            stored.truncate(if appends { stored.len() } else { 0 });
            stored += &items(round);
        }
        service = start();
        for image in [true, false] {
            let answer = service.query(json!({"database": "db", "xpath": "/a/b", "image": image}));
            assert!(answer.expect(200).text() == stored, "killed when {moment}");
        }
        assert_eq!((count("basex"), count("derived")), (1, 1), "{moment}");
        assert_eq!(described(&service, "db")["segments"], count("segments"));
        assert!(moment != "swapped" || stored.ends_with(&items(round)));
    }
}

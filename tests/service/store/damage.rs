//! A damaged file never gives a wrong answer.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde_json::json;

use super::{SMALL_SEGMENTS, ask, entry, names, segment_folders, start_without_java};
use crate::fixture::{assert_detail_has, parts, problem};
use crate::loads::databases::conditions::etag;
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::Service;

const NAMES: [&str; 3] = ["a.xml", "b ü.xml", "c.xml"];

fn load(service: &Service, text: &str) {
    let rows = format!("<r xmlns:z='u:z' xmlns:y='u:y' n='1'>{text}</r>").repeat(200);
    let documents = NAMES.map(|name| {
        (
            name.to_owned(),
            format!("<d xmlns:x='u:x' of='{name}'>{rows}</d>"),
        )
    });
    assert!(service.put_all("db", &parts(&documents)).status < 300);
}

fn open(file: &Path) -> fs::File {
    fs::File::options().write(true).open(file).unwrap()
}

pub fn overwrite(file: &Path) {
    open(file).write_all_at(b"XXXX", 20).unwrap();
}

#[test]
fn a_damaged_segment_is_made_again_from_the_copy_and_a_damaged_copy_from_the_segments() {
    let data_dir = scratch_dir();
    let start = || Service::start(&data_dir, &["--workers", "1"], &[SMALL_SEGMENTS]);
    let file = |name: &str| segment_folders(&data_dir, "db")[1].join(name);
    let mut service = start();
    load(&service, "stale");
    let stale = ["image", "table"].map(|name| fs::read(file(name)).unwrap());
    load(&service, "fresh");
    let (tag, expected) = (
        etag(&service, "db"),
        ask(&service, "db", "/, //r[. = 'fresh']"),
    );

    let copy = || {
        data_dir
            .join("basex")
            .join(entry(&data_dir, "db")["copy"].as_str().unwrap())
    };
    let harms: [(&dyn Fn(), bool); 10] = [
        (&|| overwrite(&file("image")), false),
        (&|| open(&file("image")).set_len(100).unwrap(), false),
        (&|| fs::write(file("image"), &stale[0]).unwrap(), false),
        (&|| overwrite(&file("table")), false),
        (&|| open(&file("table")).set_len(100).unwrap(), false),
        (&|| fs::write(file("table"), &stale[1]).unwrap(), false),
        (&|| overwrite(&file("documents")), false),
        (&|| fs::write(file("image"), &stale[0]).unwrap(), true),
        (&|| fs::remove_dir_all(file("")).unwrap(), true),
        (&|| fs::remove_dir_all(copy()).unwrap(), true),
    ];
    for (round, (harm, while_stopped)) in harms.into_iter().enumerate() {
        if while_stopped {
            service.stop();
            harm();
            service = start();
        } else {
            harm();
        }
        eventually("the segments serve again", || {
            let answer = service.query(json!({"database": "db", "xpath": "/, //r[. = 'fresh']"}));
            let answer = answer.expect(200);
            assert!(answer.text() == expected, "harm {round}");
            let summary = service.summary(answer.id());
            (summary["plan"]["engine"] == "native" && summary["fallbacks"][0].is_null())
                .then_some(())
        });
        assert!(ask(&service.on_basex(), "db", "/, //r[. = 'fresh']") == expected);
        assert_eq!(
            (etag(&service, "db"), names(&service, "db")),
            (tag.clone(), NAMES.map(String::from).into())
        );
    }
}

#[test]
fn with_no_copy_the_error_names_the_documents_that_are_lost() {
    let data_dir = scratch_dir();
    let service = start_without_java(&data_dir, &[SMALL_SEGMENTS]);
    load(&service, "text");
    let folder = &segment_folders(&data_dir, "db")[1];
    overwrite(&folder.join("table"));
    assert_eq!(ask(&service, "db", "count(//r[. = 'text'])"), "600\n");

    let sound = fs::read(folder.join("image")).unwrap();
    overwrite(&folder.join("image"));
    let assert_refused = |service: &Service| {
        let query = service.query(json!({"database": "db", "xpath": "//r"}));
        for answer in [query, service.put("db?append=true", "<a/>")] {
            let refusal = problem(answer, 500);
            assert_eq!(refusal["code"], "damaged_segment");
            assert_detail_has(&refusal, "hold: b ü.xml.");
        }
    };
    assert_refused(&service);
    service.stop();
    let service = start_without_java(&data_dir, &[]);
    assert_refused(&service);
    fs::write(folder.join("image"), sound).unwrap();
    eventually("the restored file serves", || {
        let answer = service.query(json!({"database": "db", "xpath": "count(//r)"}));
        (answer.text() == "600\n").then_some(())
    });
}

//! Which files a load takes, what it finds for them, and what it reports. Each set of files is read
//! as a folder and as an archive, by a load and by a scan.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Output;

use serde_json::{Value, json};

use super::packed::{archive, compress};
use crate::cli::{client, complaint, stdout};
use crate::fixture::{SERVICE, assert_detail_has, problem};
use crate::support::process::{self, scratch_dir};
use crate::support::scan::{NO_JAVA, said};
use crate::support::service::{Service, pathfork};

type Files<'a> = &'a [(&'a str, &'a [u8])];

fn folder_of(files: Files) -> PathBuf {
    let folder = scratch_dir();
    for (name, bytes) in files {
        fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
        fs::write(folder.join(name), bytes).unwrap();
    }
    folder
}

fn run_in(folder: &Path, args: &[&str]) -> Output {
    let mut command = pathfork();
    let command = command.args(args).env("PATHFORK_URL", &SERVICE.url);
    process::run(command.current_dir(folder).envs([NO_JAVA]), b"")
}

fn ask(database: &str, xpath: &str) -> String {
    stdout(client(&["query", database, xpath], b""))
}

fn report_of(database: &str) -> Value {
    SERVICE.get(&format!("/v1/databases/{database}")).json()["report"].clone()
}

fn counts(report: &Value) -> Value {
    let findings = report.as_array().into_iter().flatten();
    Value::from_iter(
        findings.map(|found| (found["kind"].as_str().unwrap(), found["count"].clone())),
    )
}

/// Asserts the string values of the roots, and the count of each kind. Gives the archive's report.
#[track_caller]
fn assert_reads(database: &str, files: Files, flags: &[&str], values: &str, kinds: Value) -> Value {
    let (folder, zip) = (folder_of(files), scratch_dir().join("all.zip"));
    fs::write(&zip, archive("zip", files)).unwrap();
    for path in [".", zip.to_str().unwrap()] {
        let loaded = run_in(&folder, &[&["load", database, path], flags].concat());
        let scanned = run_in(&folder, &[&["scan", "/*/string()", path], flags].concat());
        let (report, told) = (report_of(database), [said(&loaded), said(&scanned)]);
        stdout(loaded);
        assert_eq!(stdout(scanned).replace('\n', " ").trim(), values, "{path}");
        assert_eq!(
            ask(database, "/*/string()").replace('\n', " ").trim(),
            values
        );
        assert_eq!(counts(&report), kinds, "{path}: {report}");
        for title in report
            .as_array()
            .into_iter()
            .flatten()
            .map(|found| &found["title"])
        {
            assert!(
                told.iter()
                    .all(|text| text.contains(title.as_str().unwrap())),
                "{told:?}"
            );
        }
    }
    report_of(database)
}

#[test]
fn each_document_gets_the_dtd_that_it_names() {
    let naming =
        |identifier: &str| format!("<!DOCTYPE a SYSTEM '{identifier}'><a>&e;</a>").into_bytes();
    let files: Files = &[
        ("a/d.dtd", b"<!ENTITY e 'a'>"),
        ("a/doc.xml", &naming("d.dtd")),
        ("b/d.dtd", b"<!ENTITY e 'b'>"),
        ("b/doc.xml", &naming("d.dtd")),
        ("b/sibling.xml", &naming("../my%20dtds/d.dtd")),
        ("b/unusual.xml", &naming(r"..\my dtds\Rules.TXT")),
        ("my dtds/d.dtd", b"<!ENTITY % m SYSTEM '../a/d.dtd'>%m;"),
        ("my dtds/rules.txt", b"<!ENTITY e 'rules'>"),
    ];
    let folder = folder_of(files);
    assert_eq!(
        stdout(run_in(&folder, &["scan", "string(/a)", "b/sibling.xml"])),
        "a\n"
    );
    assert_reads("own_dtd", files, &[], "a b a rules", json!({}));

    let files: Files = &[
        ("a.dtd", b"<!ATTLIST a k CDATA 'default'>"),
        ("a.xml", b"<!DOCTYPE a SYSTEM 'a.dtd'><a>1</a>"),
        (
            "b.xml",
            b"<!DOCTYPE a SYSTEM 'http://example.invalid/b.dtd'><a>2</a>",
        ),
        ("c/c.xml", b"<!DOCTYPE a SYSTEM 'c.dtd'><a>3</a>"),
    ];
    assert_reads("own_dtd", files, &[], "1 2 3", json!({"absent_dtd": 2}));
    assert_eq!(ask("own_dtd", "/a[@k]/string()"), "1\n");
    let loaded = SERVICE
        .put_all("own_dtd", &[files[2], files[0], files[1]])
        .json();
    assert_eq!(counts(&loaded["report"]), json!({"absent_dtd": 1}));
    let loaded = SERVICE.put_all("own_dtd", &[files[2], files[0]]).json();
    assert_eq!(counts(&loaded["report"]), json!({"stand_in_dtd": 1}));
    assert_eq!(ask("own_dtd", "/a[@k]/string()"), "2\n");
}

#[test]
fn entities_are_read_from_the_load_and_from_nowhere_else() {
    let book =
        b"<!DOCTYPE a [<!ENTITY a SYSTEM 'a.xml'><!ENTITY t SYSTEM 'parts/t.txt'>]><a>&a;&t;</a>";
    let files: Files = &[
        ("a.xml", b"<c>1</c><c>2</c>"),
        ("book.xml", book),
        ("parts/t.txt", b"3"),
    ];
    assert_reads("entity_files", files, &[], "123", json!({"entity_file": 1}));
    for order in [[0, 1, 2], [1, 2, 0]] {
        let form = order.map(|index| (files[index].0.trim_start_matches("parts/"), files[index].1));
        SERVICE.put_all("entity_files", &form).expect(200);
        assert_eq!(ask("entity_files", "/*/string()"), "123\n");
    }

    let folder = folder_of(&[("private.txt", b"private"), ("in/beside.txt", b"private")]);
    symlink("../private.txt", folder.join("in/link.txt")).unwrap();
    symlink("../private.txt", folder.join("in/link.dtd")).unwrap();
    let absolute = folder.join("private.txt").display().to_string();
    for (identifier, named) in [
        ("../private.txt", "in"),
        ("link.txt", "in"),
        ("link.dtd", "in"),
        (&absolute, "."),
        ("beside.txt", "in/a.xml"),
    ] {
        let document = format!(
            "<!DOCTYPE a SYSTEM '{identifier}' [<!ENTITY e SYSTEM '{identifier}'>]><a>&e;</a>"
        );
        fs::write(folder.join("in/a.xml"), &document).unwrap();
        for command in [["load", "entity_files"], ["scan", "/a"]] {
            let message = complaint(run_in(&folder, &[command[0], command[1], named]));
            assert!(message.contains("was not sent"), "{identifier}: {message}");
        }
        assert_detail_has(
            &problem(SERVICE.put("entity_files", document), 400),
            "was not sent",
        );
    }
}

#[test]
fn the_best_files_are_taken_and_the_report_names_the_glob_for_the_others() {
    let track = compress("gzip", b"  <?xml version='1.0'?><t>tcx</t>");
    let inner = archive("tar", &[("x.xml", b"<x>tar</x>"), ("y.kml", b"<y>kml</y>")]);
    let mut files = vec![
        ("README.md", &b"<p>prose</p>"[..]),
        ("a/1.gpx", b"<g>gpx</g>"),
        ("a/2.tcx.gz", &track),
        ("a/3.tar", &inner),
        ("photo.jpg", b"\xFF\xD8\0\0"),
    ];
    assert_reads("chosen", &files, &[], "gpx tcx tar", json!({"left_out": 3}));
    assert_eq!(ask("chosen", "/x/base-uri()"), "/chosen/a/3.tar/x.xml\n");
    assert_reads(
        "chosen",
        &files,
        &["--include", "*.kml"],
        "kml",
        json!({"left_out": 5}),
    );

    files.push(("z.xml", b"<z>xml</z>"));
    let report = assert_reads("chosen", &files, &[], "xml", json!({"left_out": 5}));
    assert_eq!(
        report[0]["include"],
        json!(["*.gpx", "*.tcx", "*.tar", "*.xml"])
    );
    let flags = ["*.gpx", "*.tcx", "*.tar", "*.xml"].map(|glob| ["--include", glob]);
    assert_reads(
        "chosen",
        &files,
        flags.as_flattened(),
        "gpx tcx tar xml",
        json!({"left_out": 3}),
    );

    let zip = archive("zip", &files[..2]);
    assert_detail_has(
        &problem(SERVICE.put("chosen?include=*.osm", zip.clone()), 400),
        "*.gpx",
    );
    assert_detail_has(
        &problem(SERVICE.put("chosen?include=%5B", zip), 400),
        "include",
    );
}

#[test]
fn a_bad_file_is_left_out_wholly_on_request() {
    let late = format!("<a>{}</b>", "<b>x</b>".repeat(50_000));
    let cut = compress("gzip", b"<a>cut</a>");
    let files: Files = &[
        ("1.xml", late.as_bytes()),
        ("2.xml", b"<a>2</a>"),
        ("3.xml.gz", &cut[..cut.len() - 3]),
        ("4.xml", b"<a>4 & 5</a>"),
    ];
    let report = assert_reads(
        "skipping",
        files,
        &["--skip-bad"],
        "2",
        json!({"bad_file": 3}),
    );
    assert_eq!(report[0]["places"][1]["file"], "3.xml.gz");
    let kinds = json!({"bad_file": 2, "bare_ampersand": 1});
    assert_reads(
        "skipping",
        files,
        &["--skip-bad", "--repair"],
        "2 4 & 5",
        kinds,
    );
    let message = complaint(run_in(&folder_of(files), &["load", "skipping", "."]));
    assert!(message.contains("--skip-bad"), "{message}");

    let tar = archive("tar", &[files[1], files[0]]);
    let form = [("cut.tar", &tar[..4000]), files[1]];
    let loaded = SERVICE
        .put_all("skipping?skip_bad=true", &form)
        .expect(200)
        .json();
    assert_eq!(
        (
            &loaded["documents"],
            &loaded["report"][0]["places"][0]["file"]
        ),
        (&json!(1), &json!("cut.tar"))
    );
    let nothing = problem(SERVICE.put_all("skipping?skip_bad=true", &form[..1]), 400);
    assert_detail_has(&nothing, "no document is left");
    assert_eq!(ask("skipping", "string(/a)"), "2\n");
}

#[test]
fn joined_documents_and_wrong_labels() {
    let joined = "<?xml version='1.0' encoding='utf-16'?><a>é</a>\n".repeat(3);
    let (files, flags): (Files, _) = (
        &[("j.xml", joined.as_bytes())],
        ["--repair", "--encoding=utf8"],
    );
    let kinds = json!({"overruled_encoding": 3, "joined_document": 2});
    assert_reads("joined", files, &flags, "é é é", kinds);
    let uris = "/joined/j.xml\n/joined/j~2.xml\n/joined/j~3.xml\n";
    assert_eq!(ask("joined", "/*/base-uri()"), uris);
    SERVICE.assert_wrote_own_files("joined");
    SERVICE
        .put(
            "joined?append=true&repair=true",
            "<b/><?xml version='1.0'?><c/>",
        )
        .expect(200);
    assert_eq!(ask("joined", "string-join(/*/name())"), "aaabc\n");
    assert_detail_has(
        &problem(SERVICE.put("joined?encoding=runes", "<a/>"), 400),
        "runes",
    );
}

#[test]
fn each_document_has_a_valid_uri_of_its_own() {
    let odd = (' '..='~').filter(|c| !c.is_alphanumeric() && !"/\\".contains(*c));
    let names = odd
        .chain(['é', '\u{A0}', '\u{2028}'])
        .flat_map(|c| [format!("a{c}b.xml"), format!("{c}{c}1/c{c}.xml")]);
    let names = Vec::from_iter(
        names
            .filter(|name| !name.starts_with('.'))
            .chain(["%41.xml".into()]),
    );
    let zip = archive(
        "zip",
        &Vec::from_iter(names.iter().map(|name| (&**name, &b"<a/>"[..]))),
    );
    let loaded = SERVICE.put_all("uris", &[("1.zip", &zip), ("2.zip", &zip), ("2.zip", &zip)]);
    assert_eq!(loaded.expect(201).json()["documents"], 3 * names.len());
    let distinct = ask("uris", "count(distinct-values(/*/base-uri()))");
    assert_eq!(distinct, format!("{}\n", 3 * names.len()));
    let uris = ask("uris", "/*/base-uri()");
    for uri in [
        "a b.xml",
        "a#b.xml",
        "%41.xml",
        "a%5Bb.xml",
        "2.zip/a-b.xml",
        "a-b~2.xml",
    ] {
        assert!(uris.contains(&format!("/uris/{uri}\n")), "{uri}");
    }

    let folder = folder_of(&[("a/doc.xml", b"<a/>"), ("b/doc.xml", b"<b/>")]);
    stdout(run_in(&folder, &["load", "uris", "a", "b"]));
    assert_eq!(
        ask("uris", "/*/base-uri()"),
        "/uris/doc.xml\n/uris/b/doc.xml\n"
    );
}

#[test]
fn the_report_outlasts_a_restart_and_ends_with_its_version() {
    let data_dir = scratch_dir();
    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    let report = service
        .put("kept?repair=true", "<a>\n&</a>")
        .expect(201)
        .json()["report"]
        .clone();
    assert_eq!(
        report[0]["places"],
        json!([{"file": "kept.xml", "line": 2, "column": 1}])
    );
    service.stop();
    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    assert_eq!(service.get("/v1/databases/kept").json()["report"], report);
    let described = stdout(client(&["describe", "kept", "--url", &service.url], b""));
    assert!(
        described.contains("kept.xml, line 2, column 1"),
        "{described}"
    );
    assert!(service.put("kept", "<a/>").expect(200).json()["report"].is_null());
}

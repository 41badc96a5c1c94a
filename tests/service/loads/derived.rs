//! What a load writes by itself is what BaseX would give.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::fixture::{SERVICE, assert_detail_has, problem};
use crate::support::oracle::{difference, with};
use crate::support::process::{self, eventually, scratch_dir};
use crate::support::service::{Service, pathfork};

fn assert_image_is_basexs(database: &str) {
    let fields = json!({"database": database, "xpath": "/"});
    let [copied, serialized] = [true, false].map(|image| {
        SERVICE
            .query(with(&fields, json!({"image": image})))
            .expect(200)
    });
    assert_eq!(SERVICE.summary(copied.id())["image_items"], 1);
    assert_eq!(difference(&serialized.body, &copied.body), None);
}

#[test]
fn every_character_is_written_as_basex_writes_it() {
    let is_allowed =
        |c: &char| matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..='\u{10010}');
    let references: String = ('\0'..=char::MAX)
        .filter(is_allowed)
        .map(|c| format!("&#{};", u32::from(c)))
        .collect();
    let raw: String = ('\u{7F}'..'\u{2030}').collect();
    let document = format!(
        "<?a?><a k='{references}'>{references}<!--{raw}--><?b {raw} ?><c></c><![CDATA[]]></a><!---->"
    );
    SERVICE.put("every_character", document).expect(201);
    assert_image_is_basexs("every_character");
    SERVICE.assert_wrote_own_files("every_character");
}

#[test]
fn a_tag_of_any_length_is_stored_unless_a_declaration_comes_late_in_it() {
    let value = "x".repeat(17 << 20);
    SERVICE
        .put("long_tag", format!("<a xmlns='u:a' k='{value}'/>"))
        .expect(201);
    assert_image_is_basexs("long_tag");
    let late = SERVICE.put("long_tag", format!("<a k='{value}' xmlns='u:a'/>"));
    assert_detail_has(&problem(late, 413), "longer than 16 MiB");
}

fn statistics_file(data_dir: &Path) -> PathBuf {
    let mut folders = fs::read_dir(data_dir.join("derived")).unwrap();
    folders
        .next()
        .unwrap()
        .unwrap()
        .path()
        .join("statistics.json")
}

fn statistics(file: &Path) -> Option<Value> {
    let saved: Value = serde_json::from_slice(&fs::read(file).ok()?).ok()?;
    serde_json::from_str(saved["statistics"].as_str()?).ok()
}

#[test]
fn the_statistics_are_those_that_basex_gives() {
    let data_dir = scratch_dir();
    let start = || Service::start(&data_dir, &["--workers", "1"], &[]);
    let generated = process::run(
        pathfork().args(["generate", "xmark", "--scale", "0.01"]),
        b"",
    );
    let (service, auctions) = (start(), generated.stdout);
    let documents = [
        ("a.xml", &auctions[..]),
        ("b.xml", b"<b k='&lt;'><c k='&lt;'/></b>"),
    ];
    service.put_all("counted", &documents).expect(201);
    service.assert_wrote_own_files("counted");
    service.stop();
    let file = statistics_file(&data_dir);
    let own = statistics(&file).unwrap();
    fs::remove_file(&file).unwrap();
    let _service = start();
    let surveyed = eventually("BaseX has been asked", || statistics(&file));

    assert_eq!(own["skeleton"], surveyed["skeleton"]);
    assert_eq!(own["paths"], surveyed["paths"]);
    for index in ["text_index", "attribute_index"] {
        let common = surveyed[index]["common"].as_object().unwrap();
        let is_shared = |(value, _): &(&String, &Value)| !own[index]["common"][value].is_null();
        assert!(common.iter().filter(is_shared).count() > common.len() / 2);
        for (value, hits) in common.iter().filter(is_shared) {
            assert_eq!(own[index]["common"][value], *hits, "{value}");
        }
    }
}

#[test]
fn a_file_that_is_named_like_a_database_harms_nothing() {
    let data_dir = scratch_dir();
    let service = Service::start(&data_dir, &["--workers", "2"], &[]);
    let stored = || {
        let entries = fs::read_dir(data_dir.join("basex")).unwrap().flatten();
        let names = entries.filter(|entry| entry.path().is_dir());
        Vec::from_iter(names.map(|entry| entry.file_name().into_string().unwrap()))
    };
    service.put("first", "<first/>").expect(201);
    let generation = format!("{}.xml", stored()[0]);
    let files = [
        &generation,
        "users.xml.xml",
        "same.xml",
        "same.xml",
        "SAME.xml",
        "1.5.xml",
    ];
    std::thread::scope(|scope| {
        for (index, file) in files.into_iter().enumerate() {
            let (service, database) = (&service, format!("named{index}"));
            scope.spawn(move || {
                let document = format!("<a>{}</a>", format!("<b>{index}</b>").repeat(1000));
                service
                    .put_all(&database, &[(file, document.as_bytes())])
                    .expect(201);
                let xpath = "(distinct-values(//b), tokenize(base-uri(/), '/')[last()])";
                let answer = service.query(json!({"database": database, "xpath": xpath}));
                assert_eq!(answer.expect(200).text(), format!("{index}\n{file}\n"));
            });
        }
    });
    service
        .put_all("broken", &[("cut.xml", b"<a><b>")])
        .expect(400);
    let first = service.query(json!({"database": "first", "xpath": "/*", "image": false}));
    assert_eq!(first.expect(200).text(), "<first/>\n");
    assert_eq!(stored().len(), 1 + files.len());
}

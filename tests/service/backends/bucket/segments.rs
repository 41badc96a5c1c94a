//! What travels to a bucket and back, and a bucket of the first format.

use std::fs;
use std::path::Path;

use super::{await_etag, start, uploads, url_of};
use crate::loads::databases::conditions::etag;
use crate::loads::databases::listed;
use crate::loads::storage::unpacked;
use crate::store::{ask, names, segment_folders};
use crate::support::process::{eventually, scratch_dir};
use crate::support::replicas::numbered;
use crate::support::service::Service;

fn start_without_basex(bucket: &Path, data_dir: &Path) -> Service {
    let arguments = ["--basex", "never", "--bucket", &url_of(bucket)];
    Service::start(data_dir, &arguments, &[("PATHFORK_BUCKET_POLL_MS", "50")])
}

#[test]
fn a_change_moves_only_its_own_segments_and_a_damaged_one_is_fetched_again() {
    let (bucket, cache) = (scratch_dir(), scratch_dir());
    let (writer, reader) = (
        start_without_basex(&bucket, &scratch_dir()),
        start_without_basex(&bucket, &cache),
    );
    let rows = numbered("row", 1000);
    let documents = [
        ("rows.xml", rows.as_bytes()),
        ("a.xml", b"<a>1</a>"),
        ("b.xml", b"<a>2</a>"),
    ];
    await_etag(
        &reader,
        "db",
        writer.put_all("db", &documents).expect(201).header("etag"),
    );
    let (uploaded, fetched) = (uploads(&bucket, "db"), segment_folders(&cache, "db"));

    let removed = writer
        .delete("/v1/databases/db/documents/a.xml")
        .expect(204);
    await_etag(&reader, "db", removed.header("etag"));
    assert_eq!(
        (&uploads(&bucket, "db"), &segment_folders(&cache, "db")),
        (&uploaded, &fetched)
    );
    let upserted = writer
        .put_all("db?upsert=true", &[("b.xml", b"<a>3</a>")])
        .expect(200);
    await_etag(&reader, "db", upserted.header("etag"));
    assert_eq!(uploads(&bucket, "db").len(), 2);
    assert_eq!(segment_folders(&cache, "db")[..1], fetched);
    assert_eq!(ask(&reader, "db", "count(//r), /a"), "1000\n<a>3</a>\n");

    fs::write(fetched[0].join("image"), "damaged").unwrap();
    assert_eq!(
        ask(&reader, "db", "//r[last()]/text(), /a"),
        "row 1000\n<a>3</a>\n"
    );
    reader.await_log("repaired a segment");
}

/// Commit b9ed57c wrote it with BaseX 9.7.2. It loaded `shop` and appended to it, loaded `Shop`, and
/// dropped `gone`.
#[test]
fn a_bucket_of_the_first_format_opens_whole_and_takes_changes() {
    let bucket = unpacked("tests/service/backends/bucket/format-1.tar.gz");
    let items = "<p:item xmlns:p=\"urn:p\" xmlns:z=\"urn:z\" xmlns:y=\"urn:y\" xmlns:a=\"urn:a\" \
        id=\"b\">café</p:item>\n<item id=\"a\">thé</item>\n";
    let assert_whole = |service: &Service| {
        assert_eq!(listed(service).len(), 2);
        assert_eq!(
            etag(service, "shop"),
            "\"c57f7922db9dd020fb489a13e89a5350\""
        );
        assert_eq!(
            etag(service, "Shop"),
            "\"8dc820ba74172bf48e6a3650c051f0cc\""
        );
        assert_eq!(ask(service, "shop", "//*:item"), items);
        assert_eq!(ask(service, "Shop", "/a"), "<a>upper</a>\n");
        assert_eq!(names(service, "shop"), ["one.xml", "two ü.xml"]);
    };
    let first = start(&bucket, &scratch_dir(), "3600000");
    first.on_each_engine().iter().for_each(assert_whole);
    let format = fs::read_to_string(bucket.join("FORMAT")).unwrap();
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&format).unwrap()["format"],
        2
    );

    let second = start(&bucket, &scratch_dir(), "3600000");
    assert_whole(&second);
    second
        .delete("/v1/databases/shop/documents/one.xml")
        .expect(204);
    eventually("the removal has arrived", || {
        (names(&first, "shop") == ["two ü.xml"]).then_some(())
    });
    assert_eq!(
        ask(&first.on_basex(), "shop", "//*:item"),
        "<item id=\"a\">thé</item>\n"
    );
}

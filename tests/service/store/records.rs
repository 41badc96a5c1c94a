//! Loads that make a document of each record.

use super::{SMALL_SEGMENTS, ask, described, names, start_without_java};
use crate::fixture::{SERVICE, assert_detail_has, problem};
use crate::support::pages;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

const BY_KEY: &str = "upsert=true&record=/set/r&key=@id&deletes=/set/gone/id";

#[test]
fn the_page_on_a_mirror_prints_what_it_says() {
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &[]);
    assert_eq!(
        pages::run_examples("docs/guides/mirror.md", &service, &scratch_dir()),
        ["sh"]
    );
}

#[test]
fn a_record_is_stored_as_a_query_would_give_it() {
    let file = "<set xmlns='u:d' xmlns:p='u:p'><head><x/></head>\
        <r p:k='1'>é &amp; <p:b xmlns=''><c/></p:b><!--c--></r> <in><r><r/></r></in></set>";
    let files = [("f.xml", file.as_bytes())];
    SERVICE.put_all("unrecorded", &files).expect(201);
    let loaded = SERVICE
        .put_all("recorded?record=//*:r", &files)
        .expect(201)
        .json();
    assert_eq!(
        names(&SERVICE, "recorded"),
        ["f.xml/1", "f.xml/2", "f.xml/3"]
    );
    assert_eq!(loaded["report"][0]["kind"], "outside_records");
    let records = ask(&SERVICE, "unrecorded", "//*:r");
    for service in SERVICE.on_each_engine() {
        assert_eq!(ask(&service, "recorded", "/*"), records);
    }
    let loaded = SERVICE
        .put_all("recorded?record=/*/*:r", &files)
        .expect(200)
        .json();
    assert_eq!(loaded["report"][0]["count"], 5);
}

#[test]
fn later_records_and_deletions_apply_in_the_order_of_the_files() {
    let service = start_without_java(&scratch_dir(), &[SMALL_SEGMENTS]);
    let record = |id: u32, text: &str| format!("<r id='{id}'>{text}</r>");
    let set = |content: String| format!("<set>{content}</set>");
    let first = set(String::from_iter(
        (0..900).map(|n| record(n % 600, &n.to_string())),
    ));
    let target = format!("keyed?{BY_KEY}");
    service
        .put_all(&target, &[("1.xml", first.as_bytes())])
        .expect(201);
    let texts = String::from_iter((300..900).map(|n| format!("{n}\n")));
    assert_eq!(ask(&service, "keyed", "/r/text()"), texts);
    assert!(described(&service, "keyed")["segments"].as_u64() > Some(0));

    let gone = |ids: &str| {
        format!(
            "<gone>{}</gone>",
            String::from_iter(ids.split(' ').map(|id| format!("<id> {id} </id>")))
        )
    };
    let files = [
        set(gone("1 2 700 9999") + &record(2, "too early") + &record(3, "three")),
        set(record(1, "back") + &record(700, "new")),
        set(gone("4")),
    ];
    let files = Vec::from_iter(
        ["2.xml", "3.xml", "4.xml"]
            .into_iter()
            .zip(files.iter().map(String::as_bytes)),
    );
    let changed = service.put_all(&target, &files).expect(200).json();
    assert_eq!(
        (&changed["added_documents"], &changed["removed_documents"]),
        (&3.into(), &4.into())
    );
    assert_eq!(
        ask(
            &service,
            "keyed",
            "(/r)[position() > last() - 3]/text(), /r[@id = (2, 4)]"
        ),
        "three\nback\nnew\n"
    );
    let only_deletions = set(gone("3"));
    service
        .put_all(&target, &[("5.xml", only_deletions.as_bytes())])
        .expect(200);
    assert_eq!(described(&service, "keyed")["documents"], 598);
}

#[test]
fn a_record_that_cannot_be_named_fails_the_load_with_its_place() {
    let file = b"<set><r id='1'><k>a</k></r><r><k>b</k><k>c</k></r></set>";
    for (flags, cause) in [
        ("record=/set/r&key=@id", "f.xml: record 2: key has no value"),
        (
            "record=/set/r&key=k",
            "f.xml: record 2: key has several values",
        ),
        ("record=/set/r&key=''", "empty"),
        ("record=/set/r/@id", "must select elements"),
        ("record=/set/other", "selects no element"),
        ("record=(//r)[last()]", "stream"),
        ("record=/set/r[", "record"),
        ("record=/set/r&upsert=true", "needs key"),
    ] {
        let refusal = SERVICE.put_all(&format!("unnamed?{flags}"), &[("f.xml", file)]);
        assert_detail_has(&problem(refusal, 400), cause);
    }
    problem(SERVICE.get("/v1/databases/unnamed"), 404);
}

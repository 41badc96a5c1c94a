//! Reading, replacing and removing single documents.

use std::fs;

use reqwest::Method;
use serde_json::json;

use super::{ask, described, names};
use crate::cli::{client, complaint, stdout};
use crate::fixture::{SERVICE, STOCK, assert_detail_has, problem};
use crate::loads::databases::conditions::etag;
use crate::support::process::scratch_dir;
use crate::support::replicas::numbered;
use crate::support::service::{Answer, Service};

const THREE: [(&str, &[u8]); 3] = [
    ("a.xml", b"<d>a</d>"),
    ("in/b 100%?.xml", b"<!--b--><d k='&apos;'>b</d>"),
    ("c.xml", b"<d>c</d>"),
];

#[test]
fn a_document_is_read_and_removed_by_its_name() {
    SERVICE.put_all("single_documents", &THREE).expect(201);
    let (base, tag) = (
        "/v1/databases/single_documents/documents",
        etag(&SERVICE, "single_documents"),
    );
    for spelling in ["in/b%20100%25%3F.xml", "in%2Fb%20100%25%3F.xml"] {
        let answer = SERVICE.get(&format!("{base}/{spelling}")).expect(200);
        assert_eq!(answer.text(), "<!--b--><d k=\"'\">b</d>");
        assert_eq!(answer.header("etag"), tag);
        assert!(answer.header("content-security-policy").contains("sandbox"));
    }
    for method in [Method::GET, Method::DELETE] {
        let missing = problem(
            Answer::of(SERVICE.request(method, &format!("{base}/b.xml"))),
            404,
        );
        assert_eq!(missing["code"], "document_not_found");
    }

    let remove = |name: &str, tag: &str| {
        let request = SERVICE.request(Method::DELETE, &format!("{base}/{name}"));
        Answer::of(request.header("if-match", tag))
    };
    let removed = remove("a.xml", &tag).expect(204);
    assert_eq!(removed.header("etag"), etag(&SERVICE, "single_documents"));
    problem(remove("c.xml", &tag), 412);
    for service in SERVICE.on_each_engine() {
        assert_eq!(ask(&service, "single_documents", "/d/text()"), "b\nc\n");
    }
}

#[test]
fn a_database_can_lose_all_its_documents_and_get_new_ones() {
    SERVICE.put_all("emptied", &THREE).expect(201);
    let remove = |names: &[&str]| client(&[&["remove", "emptied"], names].concat(), b"");
    assert!(complaint(remove(&["a.xml", "other.xml"])).contains("other.xml"));
    assert_eq!(names(&SERVICE, "emptied").len(), 3);
    let said = stdout(remove(&THREE.map(|(name, _)| name)));
    assert_eq!(said, "Removed 3 documents from emptied.\n");
    assert_eq!(described(&SERVICE, "emptied")["documents"], 0);
    for service in SERVICE.on_each_engine() {
        assert_eq!(ask(&service, "emptied", "count(/), //d"), "0\n");
    }
    SERVICE
        .put_all("emptied?append=true", &THREE[..1])
        .expect(200);
    for service in SERVICE.on_each_engine() {
        assert_eq!(ask(&service, "emptied", "count(/), //d"), "1\n<d>a</d>\n");
    }
}

#[test]
fn an_upsert_puts_the_new_document_at_the_end_or_changes_nothing() {
    SERVICE.put_all("upserted", &THREE).expect(201);
    let broken = [("a.xml", &b"<d>new</d>"[..]), ("c.xml", b"<d>")];
    problem(SERVICE.put_all("upserted?upsert=true", &broken), 400);
    assert_eq!(ask(&SERVICE, "upserted", "/d/text()"), "a\nb\nc\n");

    let file = scratch_dir().join("a.xml");
    fs::write(&file, "<d>new</d>").unwrap();
    for _ in 0..2 {
        let said = stdout(client(
            &["load", "upserted", "--upsert", file.to_str().unwrap()],
            b"",
        ));
        assert!(
            said.starts_with(
                "Added 1 document to upserted, and replaced or removed 1: now 3 documents"
            ),
            "{said}"
        );
        assert_eq!(ask(&SERVICE, "upserted", "/d/text()"), "b\nc\nnew\n");
    }
}

#[test]
fn a_running_query_keeps_its_version() {
    let rows = numbered("old", 100_000);
    let documents = [
        ("rows.xml", rows.as_bytes()),
        ("last.xml", b"<n><r>last</r></n>"),
    ];
    SERVICE.put_all("outlived", &documents).expect(201);
    let query = json!({"database": "outlived", "xpath": "/*/r ! (., ., .)"});
    let running = SERVICE
        .on_each_engine()
        .map(|service| service.open_query(&query));
    for name in ["last.xml", "rows.xml"] {
        (SERVICE.delete(&format!("/v1/databases/outlived/documents/{name}"))).expect(204);
    }
    for answer in running {
        assert_eq!(
            Answer::read(answer).expect(200).text().lines().count(),
            300_003
        );
    }
}

#[test]
fn a_stock_server_refuses_the_flags_of_segments_by_name() {
    STOCK.session().create("stock_owned", &b"<a/>"[..]).unwrap();
    let writing = [("PATHFORK_BACKEND_WRITE", "true")];
    let service = Service::start(&scratch_dir(), &["--backend", &STOCK.url()], &writing);
    for flag in [
        "upsert=true",
        "record=/a/b",
        "key=@id",
        "deletes=//c",
        "basex=later",
    ] {
        let refusal = problem(service.put(&format!("stock_owned?{flag}"), "<a/>"), 400);
        assert_detail_has(&refusal, flag.split('=').next().unwrap());
    }
    let refused = service.delete("/v1/databases/stock_owned/documents/stock_owned.xml");
    assert_detail_has(&problem(refused, 400), "BaseX owns");
}

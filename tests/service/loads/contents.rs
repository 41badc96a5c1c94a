//! The pages of a database's paths and documents.

use serde_json::{Value, json};

use crate::fixture::{SERVICE, STOCK, WITHOUT_TABLES, assert_detail_has, problem};
use crate::support::process::scratch_dir;
use crate::support::replicas::{WORKER_PASSWORD, Worker, lasting_port};
use crate::support::service::Service;

const FIRST: &str = "<r xmlns:p='u:p' xml:lang='en'> <a/> <a k=''> <b/> own &amp; é\n </a>\
    <p:a p:k='1' k='2'/><q:a xmlns:q='u:p'>q</q:a><!--c--><div xmlns='http://x/y'><text>t</text></div>\
    <p:a xmlns:p='u:{x}'/></r>";

/// Follows the pages, and gives their entries.
fn all(service: &Service, database: &str, list: &str, limit: usize) -> Vec<Value> {
    let mut entries = Vec::new();
    loop {
        let offset = entries.len();
        let route = format!("/v1/databases/{database}/{list}?offset={offset}&limit={limit}");
        let page = service.get(&route).expect(200).json();
        let given = page[list].as_array().unwrap();
        assert!(page["offset"] == offset && given.len() <= limit);
        assert_ne!(page["complete"], false);
        if given.is_empty() {
            assert_eq!(page["total"], offset);
            return entries;
        }
        entries.extend_from_slice(given);
    }
}

#[track_caller]
fn assert_selects_its_count(service: &Service, database: &str, listed: &Value) {
    let xpath = format!("count({})", listed["path"].as_str().unwrap());
    let counted = service.query(json!({"database": database, "xpath": xpath}));
    assert_eq!(counted.expect(200).json(), listed["count"], "{listed}");
}

#[test]
fn every_back_end_lists_the_same_paths_and_documents() {
    let long = format!("<r><a k='{}'/></r>", "ü&lt;".repeat(2000));
    let documents = [
        ("z-é.xml", FIRST.as_bytes()),
        ("a.xml", long.as_bytes()),
        ("m.xml", b"<other/>"),
    ];
    let address = format!("127.0.0.1:{}", lasting_port());
    let worker = Worker::start(&[], &scratch_dir(), &address, 1);
    let start = |url: &str, env| Service::start(&scratch_dir(), &["--backend", url], env);
    let coordinator = start(&worker.url, &[WORKER_PASSWORD]);
    let attached = start(&STOCK.url(), &[]);
    STOCK.session().create_all("listed", &documents).unwrap();
    for service in [&*WITHOUT_TABLES, &*SERVICE, &coordinator] {
        service.put_all("listed", &documents).expect(201);
    }
    for service in [&*WITHOUT_TABLES, &*SERVICE, &coordinator, &attached] {
        let paths = all(service, "listed", "paths", 5);
        let brief = |path: &Value| json!([path["path"], path["count"], path["sample"]]);
        assert_eq!(
            Value::from_iter(paths.iter().map(brief)),
            json!([
                ["/r", 2, null],
                ["/r/@xml:lang", 1, "en"],
                ["/r/a", 3, "own & é"],
                ["/r/a/@k", 2, "ü<".repeat(40)],
                ["/r/a/b", 1, null],
                ["/r/Q{u:p}a", 2, "q"],
                ["/r/Q{u:p}a/@Q{u:p}k", 1, "1"],
                ["/r/Q{u:p}a/@k", 1, "2"],
                ["/r/*:div", 1, null],
                ["/r/*:div/*:text", 1, "t"],
                ["/r/*:a[namespace-uri() = 'u:{x}']", 1, null],
                ["/other", 1, null],
            ])
        );
        let last_step = ["name", "namespace", "depth"].map(|field| &paths[6][field]);
        assert_eq!(json!(last_step), json!(["@p:k", "u:p", 3]));
        for path in &paths {
            assert_selects_its_count(service, "listed", path);
        }
        assert_eq!(
            json!(all(service, "listed", "documents", 2)),
            json!([
                {"uri": "z-é.xml", "nodes": 21},
                {"uri": "a.xml", "nodes": 4},
                {"uri": "m.xml", "nodes": 2},
            ])
        );
    }

    let update = "insert node <new/> into /other";
    let mut owner = STOCK.session();
    owner.command("OPEN listed").unwrap();
    owner.items(update).unwrap();
    let paths = all(&attached, "listed", "paths", 100);
    assert_eq!(paths.last().unwrap()["path"], "/other/new");

    for list in ["paths", "documents"] {
        let get = |rest: &str| SERVICE.get(&format!("/v1/databases/listed/{list}?{rest}"));
        assert_detail_has(&problem(get("offset=-1"), 400), "offset");
        assert_detail_has(&problem(get("page=2"), 400), "`page`");
        problem(get(&format!("offset={}", u64::MAX)), 400);
        let far = get(&format!("offset={0}&limit={0}", i64::MAX));
        assert_eq!(far.expect(200).json()[list], json!([]));
        problem(SERVICE.get(&format!("/v1/databases/absent/{list}")), 404);
    }
}

#[test]
fn irregular_data_has_all_its_paths_listed() {
    let leaves: String = (0..150).map(|n| format!("<b{n}/>")).collect();
    let branches: String = (0..150).map(|n| format!("<a{n}>{leaves}</a{n}>")).collect();
    let [by_basex, by_table] = [&*WITHOUT_TABLES, &*SERVICE].map(|service| {
        let document = format!("<r>{branches}</r>");
        service.put("bushy", document).expect(201);
        all(service, "bushy", "paths", 10_000)
    });
    assert!(by_basex == by_table && by_basex.len() == 1 + 150 + 150 * 150);
    assert_eq!(by_basex.last().unwrap()["path"], "/r/a149/b149");
}

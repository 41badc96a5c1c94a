//! The servers and databases that the tests share, each made on first use.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use serde_json::Value;

use crate::support::basex::Stock;
use crate::support::oracle::Expected;
use crate::support::process::scratch_dir;
pub use crate::support::scan::{documents, files_of};
use crate::support::service::{Answer, BASEX_ONLY, LONG_HISTORY, Service};

/// How many records [`records`] has: their text is many times what the service holds back.
pub const RECORDS: u64 = 12_000;
pub const TUNED_MAX_QUERY_BYTES: usize = 2000;

/// The oracle.
pub static STOCK: LazyLock<Stock> = LazyLock::new(start_stock);

/// A service with default settings, which logs the XQuery that it sends.
/// A test that changes a database uses a name of its own.
pub static SERVICE: LazyLock<Service> = LazyLock::new(|| {
    let log = ("PATHFORK_LOG", "info,pathfork::exec::tasks=trace");
    Service::start(&scratch_dir(), &["--workers", "2"], &[log, LONG_HISTORY])
});

/// The same service, asked with `engine=basex`.
pub static ON_BASEX: LazyLock<Service> = LazyLock::new(|| SERVICE.on_basex());

/// A service whose databases have no node table, so that all it knows of them is from BaseX.
pub static WITHOUT_TABLES: LazyLock<Service> =
    LazyLock::new(|| Service::start(&scratch_dir(), &["--workers", "1"], &[BASEX_ONLY]));

/// A service with a tiny buffer, a low limit, and its spans logged as JSON.
pub static TUNED: LazyLock<Service> = LazyLock::new(|| {
    let config = scratch_dir().join("pathfork.toml");
    let settings = format!("max_query_bytes = {TUNED_MAX_QUERY_BYTES}\n");
    fs::write(&config, settings).unwrap();
    let config = config.to_str().unwrap();
    let service = Service::start(
        &scratch_dir(),
        &["--workers", "2", "--log-format", "json", "--config", config],
        &[("PATHFORK_BUFFER_BYTES", "4096"), ("PATHFORK_LOG", "debug")],
    );
    service.put("records", records_xml()).expect(201);
    service
});

pub fn start_stock() -> Stock {
    // These queries are too small to repay the optimizing compiler.
    Stock::start(&scratch_dir(), &["-XX:TieredStopAtLevel=1"])
}

pub fn parts<T: AsRef<[u8]>>(documents: &[(String, T)]) -> Vec<(&str, &[u8])> {
    let each = documents.iter();
    each.map(|(name, xml)| (name.as_str(), xml.as_ref()))
        .collect()
}

/// Loads a database of the cases into the oracle and the shared service.
pub fn database(name: &str) -> &str {
    once(name, || match parts(&documents(name))[..] {
        [("", document)] => load(name, document),
        ref named => {
            STOCK.session().create_all(name, named).unwrap();
            SERVICE.put_all(name, named).expect(201);
        }
    });
    name
}

pub fn shop() -> &'static str {
    database("shop")
}

/// A flat database, `<records><r n="1">…</r>…</records>`, for answers of megabytes.
pub fn records() -> &'static str {
    once("records", || load("records", records_xml().as_bytes()));
    "records"
}

fn records_xml() -> String {
    let record = |n| format!("<r n=\"{n}\">{}</r>", format!("récord {n} ").repeat(12));
    let records: String = (1..=RECORDS).map(record).collect();
    format!("<records>{records}</records>")
}

/// Loads a document into the oracle and the shared service.
pub fn load(name: &str, document: &[u8]) {
    STOCK.session().create(name, document).unwrap();
    SERVICE.put(name, document.to_vec()).expect(201);
}

fn once(name: &str, load: impl FnOnce()) {
    static LOADED: Mutex<BTreeMap<String, Arc<OnceLock<()>>>> = Mutex::new(BTreeMap::new());
    let loaded = Arc::clone(LOADED.lock().unwrap().entry(name.to_owned()).or_default());
    loaded.get_or_init(load);
}

/// BaseX's answer to a request that must succeed, in the `raw` format.
#[track_caller]
pub fn expected_raw(fields: &Value) -> Vec<u8> {
    match Expected::of(&mut STOCK.session(), fields) {
        Expected::Items { raw, .. } => raw,
        Expected::Error { message, .. } => panic!("BaseX failed on {fields}: {message}"),
    }
}

/// Demands that BaseX finds something, and that the service gives the same by this plan.
#[track_caller]
pub fn assert_same(service: &Service, fields: &Value, plan: &Value) {
    let expected = Expected::of(&mut STOCK.session(), fields);
    assert!(expected.count() > 0, "BaseX finds nothing for {fields}");
    if let Err(fault) = expected.check(service, fields, plan) {
        panic!("{fault}");
    }
}

/// Demands a problem document with this status, and gives it.
#[track_caller]
pub fn problem(answer: Answer, status: u16) -> Value {
    let answer = answer.expect(status);
    let kind = answer.header("content-type");
    assert!(kind.starts_with("application/problem+json"), "{kind}");
    let problem = answer.json();
    assert_eq!(problem["status"], status, "{problem}");
    for member in ["type", "title", "code", "detail"] {
        let text = problem[member].as_str().unwrap_or("");
        assert!(!text.is_empty(), "no {member} in {problem}");
    }
    problem
}

#[track_caller]
pub fn assert_detail_has(problem: &Value, wanted: &str) {
    let detail = problem["detail"].as_str().unwrap();
    assert!(detail.contains(wanted), "no {wanted:?} in {problem}");
}

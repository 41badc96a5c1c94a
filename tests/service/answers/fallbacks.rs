//! What follows when a plan cannot be carried through, and what one query shares among its parts.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde_json::json;

use crate::fixture::{STOCK, assert_detail_has, documents, problem, shop, start_stock};
use crate::support::basex::Stock;
use crate::support::oracle::{self, Expected};
use crate::support::process::{eventually, scratch_dir};
use crate::support::replicas::numbered;
use crate::support::service::Service;

#[test]
fn a_fallback_is_counted_logged_and_seen_by_the_harness() {
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &[]);
    let document = documents("shop").remove(0).1;
    service.put(shop(), document).expect(201);
    let xpath = "/shop[count(.//*) > 0 or xs:integer(name()) > 0]/orders";
    let fields = json!({"database": shop(), "xpath": xpath, "partitions": 2, "engine": "basex"});
    let expected = Expected::of(&mut STOCK.session(), &fields);
    let answer = service.query(fields);

    let unexpected = expected.compare(&service, &answer, &json!({}));
    assert!(unexpected.unwrap_err().contains("by a fallback"));
    let plan = json!({"reason_code": "error_in_split"});
    let summary = expected.compare(&service, &answer, &plan).unwrap();
    assert_eq!(summary["fallbacks"][0]["xpath_code"], "FORG0001");
    let series = r#"pathfork_fallbacks_total{reason="error_in_split"}"#;
    assert_eq!(service.metric(series), Some(1.0));
    eventually("it is logged", || {
        let is_it = |line: &str| line.contains("fell back") && line.contains(answer.id());
        service.logs().lines().any(is_it).then_some(())
    });
}

#[test]
fn a_database_that_keeps_changing_is_queried_whole() {
    let stock = start_stock();
    let mut owner = stock.session();
    let document = numbered("restless", 200);
    owner.create("restless", document.as_bytes()).unwrap();
    let service = Service::start(&scratch_dir(), &["--backend", &stock.url()], &[]);
    let fields = json!({"database": "restless", "prefix": "//r", "suffix": "ancestor::*/name()", "partitions": 20});
    let expected = Expected::of(&mut owner, &fields);
    let has_ended = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for _ in (0..20_000).take_while(|_| !has_ended.load(Relaxed)) {
                // The name makes BaseX take its lock, so a whole query always gets through.
                let update = "insert node <x/> into db:open('restless')/*";
                let updated = owner.items(update);
                (updated.or_else(|_| owner.items(&update.replace("db:open", "db:get")))).unwrap();
            }
        });
        let plan = json!({"reason_code": "database_changing"});
        let is_whole = |_| {
            let answer = service.query(fields.clone());
            expected.compare(&service, &answer, &plan).is_ok()
        };
        let was_whole = (0..200).any(is_whole);
        has_ended.store(true, Relaxed);
        assert!(was_whole);
    });
}

#[test]
fn one_query_has_one_time_zone() {
    let zones = ["-Duser.timezone=Asia/Tokyo", "-Duser.timezone=America/Lima"];
    let servers =
        zones.map(|zone| Stock::start(&scratch_dir(), &["-XX:TieredStopAtLevel=1", zone]));
    let record = |n| format!("<r n='{n}' at='2020-01-01T00:00:00'/>");
    let document = format!("<a>{}</a>", (0..200).map(record).collect::<String>());
    for server in &servers {
        server
            .session()
            .create("dated", document.as_bytes())
            .unwrap();
    }
    let urls = servers.each_ref().map(Stock::url);
    let args = ["--backend", &urls[0], "--backend", &urls[1]];
    let service = Service::start(&scratch_dir(), &args, &[("PATHFORK_WORKERS", "2")]);
    let hint = |suffix| json!({"database": "dated", "prefix": "//r", "suffix": suffix});
    eventually("both serve", || {
        service.query(hint("@n")).expect(200);
        let serving = service.metric(r#"pathfork_replicas{state="serving"}"#);
        (serving == Some(2.0)).then_some(())
    });
    for suffix in [
        "self::*[xs:dateTime(@at) < xs:dateTime('2020-01-01T00:00:00Z')]",
        "self::*[@at < ('2020-01-01T00:00:00Z' cast as xs:dateTime)]",
        "(@n || implicit-timezone())",
        "adjust-dateTime-to-timezone(@at)",
    ] {
        let expected = Expected::of(&mut servers[0].session(), &hint(suffix));
        assert_eq!(expected.count(), 200);
        for fields in oracle::partitioned(&hint(suffix), &[40]) {
            expected
                .check(&service, &fields, &json!({"mode": "data"}))
                .unwrap();
        }
    }
}

#[test]
fn bitmaps_and_hits_draw_on_the_budgets() {
    let env = [
        ("PATHFORK_BUFFER_BYTES", "1024"),
        ("PATHFORK_SPILL_BYTES", "10000"),
    ];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    for (database, records) in [("few", 1000), ("many", 100_000)] {
        service
            .put(database, format!("<a>{}</a>", "<r/>".repeat(records)))
            .expect(201);
    }
    // The first needs a list of hits, and the second a bitmap.
    for (prefix, suffix) in [("/a/r", "@none"), ("/a/r[1]", "..")] {
        let hint = |database| json!({"database": database, "prefix": prefix, "suffix": suffix});
        let spilled = || service.metric("pathfork_spilled_bytes_total").unwrap();
        let before = spilled();
        service.query(hint("few")).expect(200);
        assert!(spilled() >= before + 4000.0);
        assert_detail_has(&problem(service.query(hint("many")), 507), "spill_bytes");
    }
    eventually("all is given back", || {
        let held =
            ["pathfork_buffer_bytes", "pathfork_spill_bytes"].map(|name| service.metric(name));
        (held == [Some(0.0); 2]).then_some(())
    });
}

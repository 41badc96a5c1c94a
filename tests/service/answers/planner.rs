//! The planner's surroundings: explaining, its cache, load, and statistics that come late.

use serde_json::json;

use crate::fixture::{self, ON_BASEX, STOCK, assert_same, problem, records, shop};
use crate::support::oracle::with;
use crate::support::process::{self, eventually, scratch_dir};
use crate::support::service::{Service, pathfork};

#[test]
fn an_explanation_has_the_plan_the_estimates_and_the_xquery() {
    let explained =
        ON_BASEX.explain(&json!({"database": records(), "xpath": "//r[contains(., '7')]"}));
    let estimates = &explained["plan"]["estimates"];
    assert!(
        estimates["split_ms"].as_f64() < estimates["whole_ms"].as_f64()
            || explained["plan"]["mode"] == "whole"
    );
    assert!(estimates["whole_ms"].as_f64().unwrap() > 0.0, "{explained}");
    assert!(
        explained["xquery"][0]
            .as_str()
            .unwrap()
            .contains("contains(")
    );

    let hinted = ON_BASEX.get(&format!(
        "/v1/explain?database={}&prefix=//item&suffix=name",
        shop()
    ));
    let hinted = hinted.expect(200).json();
    assert_eq!(hinted["xquery"].as_array().unwrap().len(), 2);
    assert!(hinted["xquery"][1].as_str().unwrap().contains("tmp_"));

    let refusal = problem(ON_BASEX.get("/v1/explain?database=shop&xpath=a%5B"), 400);
    assert_eq!(refusal["position"]["offset"], 2);
}

#[test]
fn explaining_runs_nothing() {
    let failing = json!({"database": shop(), "xpath": "1 div 0"});
    assert_eq!(ON_BASEX.explain(&failing)["plan"]["mode"], "whole");
    let mut command = pathfork();
    command.args([
        "query",
        shop(),
        "1 div 0",
        "--explain",
        "--engine=basex",
        "--url",
        &ON_BASEX.url,
    ]);
    let printed = String::from_utf8(process::run(&mut command, b"").stdout).unwrap();
    assert!(
        printed.contains("not_a_path") && printed.contains("1 div 0"),
        "{printed}"
    );
}

#[test]
fn a_cached_plan_is_not_used_on_another_version_or_with_other_variables() {
    let fields = json!({"database": "replanned", "xpath": "//b[@n > $n]", "partitions": 2, "variables": {"n": 0}});
    let flat = format!("<a>{}</a>", "<b n='1'/><b n='2'/>".repeat(20));
    let deep = format!("<a>{}</a>", "<c><b n='2'><b n='1'/></b></c>".repeat(30));
    for (document, status) in [(flat, 201), (deep, 200)] {
        STOCK
            .session()
            .create("replanned", document.as_bytes())
            .unwrap();
        ON_BASEX.put("replanned", document).expect(status);
        for n in [0, 0, 1] {
            assert_same(
                &ON_BASEX,
                &with(&fields, json!({"variables": {"n": n}})),
                &json!({"mode": "data"}),
            );
        }
    }
}

#[test]
fn a_short_query_runs_whole_while_every_worker_is_busy() {
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &[]);
    let record = "<r><x>one</x><x>two</x><x>three</x></r>";
    service
        .put("db", format!("<a>{}</a>", record.repeat(20_000)))
        .expect(201);
    let reason = || {
        let answer = service.query(json!({"database": "db", "xpath": "/a/r", "image": false}));
        service.summary(answer.expect(200).id())["plan"]["reason_code"].clone()
    };
    assert_eq!(reason(), "ranges");

    let endless = json!({"database": "db", "split": "none", "timeout_ms": 60_000,
        "xpath": "count(for $a in //x, $b in //x, $c in //r return ($a || $b || $c)[. = 'no'])"});
    std::thread::scope(|scope| {
        // More than the workers, because two can land on one while a probe has the other.
        let blockers = [(); 4].map(|()| scope.spawn(|| service.query(endless.clone())));
        eventually("the workers are busy", || {
            (reason() == "workers_busy").then_some(())
        });
        for query in service.get("/v1/queries").json()["queries"]
            .as_array()
            .unwrap()
        {
            service
                .delete(&format!("/v1/queries/{}", query["id"].as_str().unwrap()))
                .expect(204);
        }
        for blocker in blockers {
            assert_eq!(problem(blocker.join().unwrap(), 409)["code"], "cancelled");
        }
    });
    eventually("the cancelled queries have stopped", || {
        (reason() == "ranges").then_some(())
    });
}

#[test]
fn an_attached_database_gets_statistics_and_loses_them_with_an_update() {
    let mut owner = STOCK.session();
    owner
        .create(
            "surveyed",
            format!("<a>{}</a>", "<b><c/></b>".repeat(40)).as_bytes(),
        )
        .unwrap();
    let service = Service::start(&scratch_dir(), &["--backend", &STOCK.url()], &[]);
    let fields = json!({"database": "surveyed", "xpath": "//c", "partitions": 3});
    let await_split = || {
        eventually("there are statistics", || {
            (service.explain(&fields)["plan"]["mode"] == "data").then_some(())
        })
    };
    await_split();
    assert_same(&service, &fields, &json!({"reason_code": "ranges"}));

    owner
        .items("insert node <c><c/></c> as first into /a")
        .unwrap();
    assert_same(&service, &fields, &json!({"reason_code": "no_statistics"}));
    owner.command("OPTIMIZE").unwrap();
    await_split();
    assert_same(&service, &fields, &json!({"reason_code": "ranges"}));
}

#[test]
fn many_small_documents_are_shared_out() {
    let documents: Vec<_> = (0..200)
        .map(|n| (format!("{n}.xml"), format!("<d n='{n}'><e/></d>")))
        .collect();
    let parts: Vec<_> = documents
        .iter()
        .map(|(name, xml)| (name.as_str(), xml.as_bytes()))
        .collect();
    fixture::STOCK.session().create_all("many", &parts).unwrap();
    ON_BASEX.put_all("many", &parts).expect(201);
    for xpath in ["/d[@n mod 7 = 0]", "//e/..", "count(/d[@n > 50])", "/"] {
        let fields = json!({"database": "many", "xpath": xpath, "partitions": 6});
        assert_same(
            &ON_BASEX,
            &fields,
            &json!({"partitioning": "ranges", "partitions": 6}),
        );
    }
}

#[test]
fn a_plan_is_cached_unless_the_request_says_not_to() {
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &[]);
    service.put("db", "<a><b/></a>").expect(201);
    let fields = json!({"database": "db", "xpath": "//b"});
    for (cache, hits, misses) in [(true, 0.0, 1.0), (true, 1.0, 1.0), (false, 1.0, 1.0)] {
        let answer = service.query(with(&fields, json!({"cache": cache})));
        assert_eq!(answer.expect(200).text(), "<b/>\n");
        assert_eq!(service.metric("pathfork_plan_hits_total"), Some(hits));
        assert_eq!(service.metric("pathfork_plan_misses_total"), Some(misses));
    }
}

#[test]
fn a_query_of_too_many_parts_runs_whole() {
    let xpath = format!("//item[{}name]", "@none or ".repeat(600));
    let fields = json!({"database": shop(), "xpath": xpath, "partitions": 2});
    assert_same(&ON_BASEX, &fields, &json!({"reason_code": "too_complex"}));
}

#[test]
fn an_index_is_still_used_where_a_fault_of_its_rewrite_is_avoided() {
    let mut session = STOCK.session();
    let database = fixture::database("auctions");
    session.command(&format!("OPEN {database}")).unwrap();
    session.command("SET QUERYINFO true").unwrap();
    for xpath in [
        "/site/people/descendant-or-self::person[@id = 'person0']/name",
        "//person[.//@id = 'person0']",
        "//person[@id = 'person0']",
    ] {
        let fields = json!({"database": database, "xpath": xpath, "split": "none", "image": false});
        let explained = ON_BASEX.explain(&fields);
        let xquery = explained["xquery"][0].as_str().unwrap();
        let info = session.info(&format!("XQUERY {xquery}"));
        let (_, optimized) = info.split_once("Optimized Query:").unwrap();
        let optimized = optimized.trim_start().lines().next().unwrap();
        assert!(optimized.contains("db:attribute("), "{optimized}");
        assert!(!optimized.contains("descendant"), "{optimized}");
    }
}

//! When BaseX gets its copy, and what works without one.

use serde_json::{Value, json};

use super::{ask, await_copy, described, start_without_java};
use crate::fixture::{SERVICE, assert_detail_has, problem};
use crate::loads::databases::conditions::etag;
use crate::support::process::{scratch_dir, signal};
use crate::support::replicas::numbered;
use crate::support::service::Service;

fn hinted(database: &str) -> Value {
    json!({"database": database, "prefix": "/*/r[@n <= 2]", "suffix": "text()", "partitions": 2})
}

#[track_caller]
fn assert_runs_through_tmp(service: &Service, database: &str, expected: &str) {
    let answer = service.query(hinted(database)).expect(200);
    assert_eq!(answer.text(), expected);
    let plan = &service.summary(answer.id())["plan"];
    assert_eq!(
        (&plan["engine"], &plan["strategy"]),
        (&json!("basex"), &json!("server"))
    );
}

#[test]
fn with_no_java_the_service_loads_and_answers_and_basex_can_come_later() {
    let data_dir = scratch_dir();
    let service = start_without_java(&data_dir, &[]);
    service.get("/readyz").expect(200);
    let loaded = service.put("plain", numbered("row", 3)).expect(201).json();
    assert_eq!(
        (&loaded["basex_copy"], &loaded["segments"]),
        (&json!("none"), &json!(1))
    );
    service
        .put("wanted?basex=later", numbered("row", 3))
        .expect(201);
    assert_detail_has(
        &problem(service.put("refused?basex=now", "<a/>"), 409),
        "--basex never",
    );
    assert_eq!(ask(&service, "plain", "count(//r)"), "3\n");
    let paths = service.get("/v1/databases/plain/paths").expect(200).json();
    assert!(paths["paths"].to_string().contains("row 1"), "{paths}");
    let refusal = problem(service.query(hinted("plain")), 409);
    assert_eq!(refusal["code"], "needs_basex");
    let handed_over = json!({"database": "plain", "xpath": "//r/parse-json(.)"});
    assert_detail_has(&problem(service.query(handed_over), 409), "parse-json");
    let failing = json!({"database": "plain", "xpath": "//r[. + 1 > 0]"});
    assert_detail_has(
        &problem(service.query(failing), 400),
        "xs:double. XPath 1.0",
    );
    assert!(service.workers().is_empty());
    assert!(service.stop().success());

    let service = Service::start(&data_dir, &["--workers", "1"], &[]);
    assert_runs_through_tmp(&service, "wanted", "row 1\nrow 2\n");
    assert_detail_has(
        &problem(service.query(hinted("plain")), 409),
        "--basex now or later",
    );
    service
        .put("plain?append=true&basex=now", numbered("more", 1))
        .expect(200);
    assert_runs_through_tmp(&service, "plain", "row 1\nrow 2\nmore 1\n");
}

#[test]
fn a_query_waits_for_a_later_copy_and_the_database_keeps_its_mode() {
    let loaded = SERVICE.put_all(
        "later?basex=later",
        &[("a.xml", numbered("a", 20_000).as_bytes())],
    );
    let loaded = loaded.expect(201);
    assert_eq!(loaded.json()["basex_copy"], "building");
    assert_runs_through_tmp(&SERVICE, "later", "a 1\na 2\n");
    await_copy(&SERVICE, "later");
    assert_eq!(etag(&SERVICE, "later"), loaded.header("etag"));

    let appended = SERVICE
        .put("later?append=true", numbered("b", 1))
        .expect(200);
    assert_eq!(appended.json()["basex_copy"], "building");
    assert_runs_through_tmp(&SERVICE, "later", "a 1\na 2\nb 1\n");
    SERVICE
        .delete("/v1/databases/later/documents/a.xml")
        .expect(204);
    assert_runs_through_tmp(&SERVICE, "later", "b 1\n");
    SERVICE
        .put("later?append=true&basex=never", numbered("c", 1))
        .expect(200);
    SERVICE.put("later", numbered("d", 1)).expect(200);
    assert_eq!(described(&SERVICE, "later")["basex_copy"], "none");
}

#[test]
fn past_the_limits_of_basex_a_database_needs_never_and_native_queries_need_no_worker() {
    let few_nodes = [("PATHFORK_BASEX_COPY_NODES", "1000")];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &few_nodes);
    let spaces = String::from_iter((0..300).map(|n| format!("<r xmlns='u:{n}'/>")));
    service.put("nodes", numbered("row", 300)).expect(201);
    for (target, document, limit) in [
        ("nodes?append=true", numbered("more", 300), "1000 nodes"),
        (
            "spaces?append=true",
            format!("<a>{spaces}</a>"),
            "namespaces",
        ),
    ] {
        for mode in ["now", "later"] {
            let refusal = problem(
                service.put(&format!("{target}&basex={mode}"), document.clone()),
                413,
            );
            assert_detail_has(&refusal, limit);
            assert_detail_has(&refusal, "--basex never");
        }
        assert!(
            service
                .put(&format!("{target}&basex=never"), document)
                .status
                < 300
        );
    }
    service.put("copied", numbered("row", 2)).expect(201);

    let workers = service.workers();
    workers.iter().for_each(|&worker| signal(worker, "STOP"));
    assert_eq!(ask(&service, "nodes", "count(//r)"), "600\n");
    assert_eq!(
        ask(&service, "spaces", "//Q{u:299}r"),
        "<r xmlns=\"u:299\"/>\n"
    );
    workers.iter().for_each(|&worker| signal(worker, "KILL"));
    for _ in 0..20 {
        assert_eq!(ask(&service, "copied", "count(//r)"), "2\n");
    }
}

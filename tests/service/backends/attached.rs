//! The service in front of a BaseX server that someone else runs.

mod writing;

use serde_json::json;

use crate::fixture::{self, STOCK, assert_same, problem, shop};
use crate::loads::databases::{children, listed};
use crate::support::basex::{PASSWORD, Stock};
use crate::support::oracle;
use crate::support::process::{eventually, scratch_dir};
use crate::support::replicas::{laborious, numbered};
use crate::support::service::Service;

fn attach(stock: &Stock, env: &[(&str, &str)]) -> Service {
    Service::start(&scratch_dir(), &["--backend", &stock.url()], env)
}

#[test]
fn queries_are_split_on_the_databases_of_the_server() {
    let (shop, shelves) = (shop(), fixture::database("shelves"));
    let service = attach(&STOCK, &[("PATHFORK_LOG", "debug")]);
    for (database, prefix, suffix) in [
        (shop, "/shop/orders/order", "line"),
        (shop, "//section", "descendant::item/@id"),
        (shop, "//item", "string(name)"),
        (shop, "db:attribute('shop', 'red')", "../name"),
        (shelves, "//title", "ancestor::*"),
    ] {
        let hint = json!({"database": database, "prefix": prefix, "suffix": suffix});
        for fields in oracle::partitioned(&hint, &[1, 3]) {
            assert_same(&service, &fields, &json!({"mode": "data"}));
        }
    }
    let whole = json!({"database": shelves, "xpath": "count(//book)"});
    assert_same(&service, &whole, &json!({}));
    problem(
        service.query(json!({"database": "absent", "xpath": "/"})),
        404,
    );

    let described = service.get("/v1/databases/shelves").expect(200).json();
    assert_eq!(described["documents"], 4);
    assert!(!service.logs().contains(PASSWORD));
}

#[test]
fn the_server_is_read_only_by_default() {
    STOCK.session().create("owned", &b"<a>1</a>"[..]).unwrap();
    let service = attach(&STOCK, &[]);
    problem(service.put("owned", "<a>2</a>"), 409);
    problem(service.put("unowned", "<a/>"), 409);
    problem(service.delete("/v1/databases/owned"), 409);
    assert_eq!(children(&service, "owned"), "1\n");
}

#[test]
fn a_writable_server_takes_loads_and_drops() {
    let service = attach(&STOCK, &[("PATHFORK_BACKEND_WRITABLE", "true")]);
    let exists = || STOCK.session().items("db:exists('written')").unwrap();
    service.put("written", "<a> <b/></a>").expect(201);
    assert_eq!(exists(), [b"true"]);
    assert_eq!(children(&service, "written"), " \n<b/>\n");

    service.put("written", "<a><c><d/></c>e</a>").expect(200);
    problem(service.put("written", "<a>"), 400);
    assert_eq!(children(&service, "written"), "<c><d/></c>\ne\n");

    service.delete("/v1/databases/written").expect(204);
    assert_eq!(exists(), [b"false"]);
}

#[test]
fn an_update_by_the_owner_is_seen_by_the_next_query() {
    let mut owner = STOCK.session();
    owner.create("updated", &b"<a><b/><c/></a>"[..]).unwrap();
    let service = attach(&STOCK, &[]);
    assert_eq!(children(&service, "updated"), "<b/>\n<c/>\n");
    owner.items("insert node <x/> into /a/b").unwrap();
    assert_eq!(children(&service, "updated"), "<b><x/></b>\n<c/>\n");
}

#[test]
fn the_password_can_come_from_a_variable() {
    let fields = json!({"database": shop(), "xpath": "//name"});
    let url = format!("basex://admin@127.0.0.1:{}", STOCK.port);
    let env = [("PATHFORK_BACKEND_PASSWORD", PASSWORD)];
    let service = Service::start(&scratch_dir(), &["--backend", &url], &env);
    assert_same(&service, &fields, &json!({}));
}

#[test]
fn closed_sessions_are_replaced_unnoticed_and_a_lost_server_is_a_503() {
    // A server of its own, because KILL would end the sessions of other tests.
    let stock = fixture::start_stock();
    let mut owner = stock.session();
    owner.create("only", &b"<a><b/><c/></a>"[..]).unwrap();
    let service = attach(&stock, &[]);
    for _ in 0..3 {
        // The stored partitions go with the session that made them.
        assert_eq!(children(&service, "only"), "<b/>\n<c/>\n");
        owner.kill_other_sessions();
    }
    assert_eq!(children(&service, "only"), "<b/>\n<c/>\n");
    let names: Vec<_> = listed(&service).iter().map(|d| d["name"].clone()).collect();
    assert_eq!(names, ["only"]);

    drop(stock);
    let answer = service.query(json!({"database": "only", "xpath": "/"}));
    assert!(answer.headers.contains_key("retry-after"), "{answer:?}");
    problem(answer, 503);
    service.get("/healthz").expect(200);
}

#[test]
fn a_user_who_can_only_read_gets_split_answers() {
    let stock = fixture::start_stock();
    let mut owner = stock.session();
    let document = fixture::documents("shop").remove(0).1;
    owner.create(shop(), &document[..]).unwrap();
    owner.create("hidden", &b"<a/>"[..]).unwrap();
    for command in [
        "CREATE USER guest plain",
        "GRANT read TO guest",
        "GRANT none ON hidden TO guest",
    ] {
        owner.command(command).unwrap();
    }
    let url = format!("basex://guest:plain@127.0.0.1:{}", stock.port);
    let service = Service::start(&scratch_dir(), &["--backend", &url], &[]);
    let hint = json!({"database": "shop", "prefix": "//section", "suffix": "item/name"});
    for fields in oracle::partitioned(&hint, &[3]) {
        assert_same(
            &service,
            &fields,
            &json!({"mode": "data", "strategy": "client"}),
        );
    }
    let unhinted = json!({"database": "shop", "xpath": "//item/name", "partitions": 3});
    eventually("it has statistics", || {
        (service.explain(&unhinted)["plan"]["mode"] == "data").then_some(())
    });
    assert_same(&service, &unhinted, &json!({"mode": "data"}));
    let names: Vec<_> = listed(&service).iter().map(|d| d["name"].clone()).collect();
    assert_eq!(names, ["shop"]);
    assert_ne!(
        service
            .query(json!({"database": "hidden", "xpath": "/"}))
            .status,
        200
    );

    owner.command("GRANT create TO guest").unwrap();
    assert_same(
        &service,
        &hint,
        &json!({"mode": "data", "strategy": "server"}),
    );
}

#[test]
fn hundreds_of_sessions_can_be_opened_at_once() {
    let stock = fixture::start_stock();
    let document = numbered("wide", 600);
    stock.session().create("wide", document.as_bytes()).unwrap();
    let service = attach(&stock, &[("PATHFORK_WORKERS", "300")]);
    let fields = oracle::with(&laborious("wide", 1), json!({"partitions": 300}));
    let expected = oracle::Expected::of(&mut stock.session(), &fields);
    service.workers_behind(service.query(fields), &expected);
}

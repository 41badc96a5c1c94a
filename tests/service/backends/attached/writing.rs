//! Loads and drops on a server whose databases others have open.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use serde_json::json;

use super::attach;
use crate::fixture::{STOCK, assert_detail_has, problem};
use crate::loads::appending::{
    appending, assert_appends_equal_one_load, assert_racing_appends_lose_nothing,
};
use crate::loads::databases::conditions::{
    HeldLoad, assert_conditions_are_honoured, assert_one_load_wins, etag, put_if,
};
use crate::loads::databases::{children, listed};
use crate::support::process::eventually;
use crate::support::replicas::numbered;

const WRITABLE: (&str, &str) = ("PATHFORK_BACKEND_WRITABLE", "true");

#[test]
fn a_database_that_its_owner_has_open_is_neither_replaced_nor_dropped() {
    let mut owner = STOCK.session();
    owner.create("in-use", &b"<a>old</a>"[..]).unwrap();
    let service = attach(&STOCK, &[WRITABLE]);
    assert_detail_has(&problem(service.put("in-use", "<a>new</a>"), 409), "open");
    problem(service.delete("/v1/databases/in-use"), 409);
    owner.items("insert node <b/> into /a").unwrap();
    owner.command("CLOSE").unwrap();
    assert_eq!(children(&service, "in-use"), "old\n<b/>\n");

    service.put("in-use", "<a>new</a>").expect(200);
    assert_eq!(children(&service, "in-use"), "new\n");
}

#[test]
fn a_load_among_queries_is_served_and_has_its_image_from_the_start() {
    let service = attach(&STOCK, &[WRITABLE, ("PATHFORK_BACKEND_IMAGE", "true")]);
    service.put("busy", numbered("0", 500)).expect(201);
    let is_over = AtomicBool::new(false);
    let until_over = |work: &dyn Fn()| {
        (0..20_000)
            .take_while(|_| !is_over.load(Relaxed))
            .for_each(|_| work())
    };
    let first = json!({"database": "busy", "xpath": "string((//r)[1])"});
    let split = json!({"database": "busy", "prefix": "//r", "suffix": "@n", "partitions": 4});
    let load = |round: usize| {
        let status = service
            .put("busy", numbered(&round.to_string(), 500))
            .status;
        (status, service.query(first.clone()).text())
    };
    let outcomes: Vec<_> = thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| until_over(&|| drop(service.query(split.clone()))));
        }
        let outcomes = (1..=6).map(load).collect();
        is_over.store(true, Relaxed);
        outcomes
    });
    let served: Vec<_> = (1..=6).map(|round| (200, format!("{round} 1\n"))).collect();
    assert_eq!(outcomes, served);

    thread::scope(|scope| {
        let load = scope.spawn(|| service.put("busy", numbered("large", 20_000)).expect(200));
        let seen = eventually("the load is swapped in", || {
            let seen = service.get("/v1/databases/busy").json();
            (seen["nodes"].as_u64() > Some(20_000) || load.is_finished()).then_some(seen)
        });
        assert!(seen["image_bytes"].is_u64(), "{seen}");
        assert_ne!(seen["paths"], json!([]));
    });
}

#[test]
fn conditions_also_see_the_updates_of_the_owner() {
    let service = attach(&STOCK, &[WRITABLE]);
    assert_conditions_are_honoured(&service, "guarded");
    let other = attach(&STOCK, &[WRITABLE]);
    assert_one_load_wins(&[&service, &other, &service, &other], "guarded");

    let before = etag(&service, "guarded");
    assert_eq!(etag(&other, "guarded"), before);
    let held = HeldLoad::begin(&service, "guarded", &format!("If-Match: {before}\r\n"), "");
    let mut owner = STOCK.session();
    owner.command("OPEN guarded").unwrap();
    owner.items("replace value of node /a with 'own'").unwrap();
    owner.command("CLOSE").unwrap();
    assert_eq!(held.finish(), 412);
    assert_eq!(children(&service, "guarded"), "own\n");
    let now = etag(&other, "guarded");
    put_if(&service, "guarded", ("if-match", &now), "").expect(200);
}

#[test]
fn appends_equal_one_load_and_keep_what_the_owner_has_set() {
    let env = [WRITABLE, ("PATHFORK_BACKEND_IMAGE", "true")];
    let (service, other) = (attach(&STOCK, &env), attach(&STOCK, &[WRITABLE]));
    assert_appends_equal_one_load(&service, "attached_appended");
    assert_racing_appends_lose_nothing(&[&service, &other, &service], "attached_raced");

    let mut owner = STOCK.session();
    owner.command("SET TEXTINCLUDE b").unwrap();
    owner.command("SET ATTRINDEX false").unwrap();
    let document = &b"<a><b>1</b><c>1</c></a>"[..];
    owner.create("own_indexes", document).unwrap();
    owner.command("CLOSE").unwrap();
    let added = service.put(&appending("own_indexes"), "<d><b>1</b><c>1</c></d>");
    added.expect(200);
    let query = "db:text('own_indexes', '1')/name(..), db:property('own_indexes', 'attrindex')";
    assert_eq!(owner.items(query).unwrap().concat(), b"bbfalse");
}

#[test]
fn a_name_may_have_dots_which_stand_for_nothing_else() {
    let mut owner = STOCK.session();
    for name in ["v1.2", "v1x2"] {
        owner.create(name, &b"<a><b/><c/></a>"[..]).unwrap();
    }
    owner.command("CLOSE").unwrap();
    let service = attach(&STOCK, &[WRITABLE]);
    assert!(listed(&service).iter().any(|d| d["name"] == "v1.2"));
    assert_eq!(children(&service, "v1.2"), "<b/>\n<c/>\n");
    service.put("v1.2", "<a>new</a>").expect(200);
    assert_eq!(children(&service, "v1.2"), "new\n");
    service.delete("/v1/databases/v1.2").expect(204);
    problem(service.get("/v1/databases/v1.2"), 404);
    assert_eq!(children(&service, "v1x2"), "<b/>\n<c/>\n");
    for name in [".a", "a."] {
        problem(service.put(name, "<a/>"), 400);
    }
}

#[test]
fn a_server_that_ignores_case_keeps_its_database_from_another_spelling() {
    let mut owner = STOCK.session();
    owner.create("CASED", &b"<a>old</a>"[..]).unwrap();
    // No such disk is at hand. A database in memory is also found, and yet not listed.
    owner.command("SET MAINMEM true").unwrap();
    owner.create("cased", &b"<a>old</a>"[..]).unwrap();
    let service = attach(&STOCK, &[WRITABLE]);
    for answer in [
        service.put("cased", "<a>new</a>"),
        service.delete("/v1/databases/cased"),
    ] {
        assert_detail_has(&problem(answer, 409), "'CASED'");
    }
    assert_eq!(children(&service, "CASED"), "old\n");
}

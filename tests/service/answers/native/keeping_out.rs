//! `engine=native`, the engine's own errors, and what it says of a query that it does not take.

use serde_json::json;

use super::load;
use crate::fixture::{self, SERVICE, assert_detail_has, problem};
use crate::support::pages;
use crate::support::process::scratch_dir;
use crate::support::service::Service;

const WITH_COLLATION: &str =
    "//name[\n  compare(., 'x', 'http://basex.org/collation?lang=de') < 0]";

#[test]
fn what_the_engine_does_not_take_is_named_with_its_position() {
    fixture::database("shop");
    let position = json!({"field": "xpath", "offset": 10, "line": 2, "column": 3});
    let refusal = problem(
        SERVICE.query(json!({"database": "shop", "xpath": WITH_COLLATION, "engine": "native"})),
        400,
    );
    assert_eq!(
        (&refusal["code"], &refusal["position"]),
        (&json!("not_native"), &position)
    );
    assert_detail_has(&refusal, "collation");
    let plan = &SERVICE.explain(&json!({"database": "shop", "xpath": WITH_COLLATION}))["plan"];
    assert_eq!(
        (&plan["engine"], &plan["handed_over_at"]),
        (&json!("basex"), &position)
    );
}

#[test]
fn a_value_that_only_basex_can_write_is_no_reason_to_run_basex() {
    fixture::database("shop");
    let request = json!({"database": "shop", "xpath": "count(//item) * 99999999999999999999.5 * 99999999999999999999.5", "engine": "native"});
    assert_eq!(problem(SERVICE.query(request), 400)["code"], "not_native");
}

#[test]
fn a_hint_is_evaluated_as_one_path() {
    fixture::database("shop");
    let request = json!({"database": "shop", "prefix": "//order[2]", "suffix": "line/@item", "engine": "native"});
    let answer = SERVICE.query(request).expect(200);
    assert_eq!(answer.body, b"item=\"i3\"\n");
    assert_eq!(SERVICE.summary(answer.id())["plan"]["engine"], "native");
}

#[test]
fn an_error_names_its_value_and_its_place_with_no_fallback() {
    load("native_errors", ["<r><v>1</v><v/></r>".to_owned()]);
    let answer =
        SERVICE.query(json!({"database": "native_errors", "xpath": "sum(//v ! xs:integer(.))"}));
    let (summary, error) = (SERVICE.summary(answer.id()), problem(answer, 400));
    assert_eq!(
        (&error["xpath_code"], &error["position"]["offset"]),
        (&json!("FORG0001"), &json!(10))
    );
    assert_detail_has(&error, "\"\"");
    assert_eq!(
        (&summary["plan"]["engine"], &summary["fallbacks"]),
        (&json!("native"), &json!([]))
    );
}

#[test]
fn a_path_that_sees_one_document_of_several_gets_advice() {
    fixture::database("orders");
    fixture::database("shop");
    let advice = |database: &str, xpath: &str, column: &str| {
        let columns = json!([{"name": "c", "xpath": column}]);
        let answer = SERVICE
            .query(json!({"database": database, "xpath": xpath, "columns": columns}))
            .expect(200);
        SERVICE.summary(answer.id())["hints"]
            .to_string()
            .contains("collection()")
    };
    assert!(advice("orders", "//o[@ref = //p/@id]", "@n") && advice("orders", "//o", "count(//p)"));
    for (database, xpath, column) in [
        ("orders", "//o[@ref = root()//p/@id]", "@n"),
        (
            "orders",
            "for $o in //o return //p[@id = $o/@ref]",
            "count(collection()//p)",
        ),
        ("orders", "(/) ! count(//p)", "."),
        ("shop", "//line[@item = //item/@id]", "count(//item)"),
    ] {
        assert!(!advice(database, xpath, column), "{xpath}");
    }
}

#[test]
fn the_cookbook_prints_what_it_says() {
    let service = Service::start(&scratch_dir(), &["--basex", "never"], &[]);
    assert_eq!(
        pages::run_examples("docs/guides/cookbook.md", &service, &scratch_dir()),
        ["sh"]
    );
}

//! Query fields, summaries and the small routes.

use reqwest::Method;
use serde_json::{Value, json};

use crate::fixture::{self, SERVICE, assert_detail_has, expected_raw, problem, shop};
use crate::support::oracle::{self, with};
use crate::support::service::Answer;

fn get_query(parameters: &[(&str, &str)]) -> Answer {
    Answer::of(SERVICE.request(Method::GET, "/v1/query").query(parameters))
}

fn lines() -> Value {
    json!({"database": shop(), "prefix": "/shop/orders/order", "suffix": "line/@item"})
}

#[test]
fn a_started_service_is_alive_and_ready() {
    SERVICE.get("/healthz").expect(200);
    SERVICE.get("/readyz").expect(200);
}

#[test]
fn get_takes_the_fields_as_url_parameters() {
    let answer = get_query(&[
        ("database", fixture::database("spaces")),
        ("xpath", "/feed/entry[m:rank or title = $t]/title/text()"),
        ("split", "2"),
        ("partitions", "2"),
        ("strategy", "client"),
        ("ns.", "urn:feed"),
        ("ns.m", "urn:meta"),
        ("var.t", "Deux"),
        ("limit", "10"),
        ("timeout_ms", "100000"),
        ("cache", "false"),
        ("image", "false"),
    ])
    .expect(200);
    assert_eq!(answer.text(), "One\nDeux\n");
    let plan = &SERVICE.summary(answer.id())["plan"];
    assert_eq!(plan["mode"], "data");
    assert_eq!(plan["strategy"], "client");
    assert_eq!(plan["partitions"], 2);
}

#[test]
fn a_variable_in_a_url_is_a_string() {
    let xpath = "$n instance of xs:string";
    let answer = get_query(&[("database", shop()), ("xpath", xpath), ("var.n", "1")]);
    assert_eq!(answer.expect(200).text(), "true\n");
}

#[test]
fn an_unknown_field_is_named() {
    let posted = SERVICE.query(with(&lines(), json!({"partitons": 2})));
    let got = get_query(&[("database", shop()), ("xpath", "1"), ("partitons", "2")]);
    for answer in [posted, got] {
        assert_detail_has(&problem(answer, 400), "partitons");
    }
}

#[test]
fn a_bad_value_is_refused_by_the_name_of_its_field() {
    let base = json!({"database": shop(), "xpath": "/shop/section"});
    for (field, value) in [
        ("partitions", json!(0)),
        ("partitions", json!(4097)),
        ("partitions", json!("many")),
        ("strategy", json!("both")),
        ("split", json!("sideways")),
        ("split", json!(-1)),
        ("format", json!("yaml")),
        ("limit", json!(-1)),
        ("wait", json!("yes")),
        ("variables", json!({"v": [1]})),
    ] {
        let answer = SERVICE.query(with(&base, json!({field: value})));
        assert_detail_has(&problem(answer, 400), field);
    }
}

#[test]
fn a_query_is_an_xpath_or_a_prefix_with_a_relative_suffix() {
    let database = shop();
    for fields in [
        json!({"xpath": "/shop"}),
        json!({"database": database}),
        json!({"database": database, "prefix": "/shop"}),
        json!({"database": database, "suffix": "section"}),
        json!({"database": database, "xpath": "/shop", "prefix": "/shop", "suffix": "section"}),
        json!({"database": database, "prefix": "/shop", "suffix": "/section"}),
    ] {
        problem(SERVICE.query(fields), 400);
    }
}

#[test]
fn a_body_that_is_not_a_json_object_is_refused() {
    for body in ["", "{", "[]", "xpath=1"] {
        let request = SERVICE.request(Method::POST, "/v1/query").body(body);
        let request = request.header("content-type", "application/json");
        problem(Answer::of(request), 400);
    }
}

#[test]
fn an_encoded_body_is_refused_by_the_name_of_its_coding() {
    for path in ["/v1/query", "/v1/explain"] {
        let post = |coding: &str| {
            let request = SERVICE.request(Method::POST, path).json(&lines());
            Answer::of(request.header("content-encoding", coding))
        };
        post("Identity").expect(200);
        for coding in ["br", "identity, br"] {
            let problem = problem(post(coding), 415);
            assert_eq!(problem["code"], "unsupported_encoding");
            assert_detail_has(&problem, "'br'");
        }
    }
}

#[test]
fn head_checks_a_query_and_does_not_run_it() {
    SERVICE.put("only-head", "<a>text</a>").expect(201);
    let head = |database: &str, xpath: &str| {
        let fields = [("database", database), ("xpath", xpath), ("format", "xml")];
        Answer::of(SERVICE.request(Method::HEAD, "/v1/query").query(&fields))
    };
    let would_fail = head("only-head", "xs:integer(/a)").expect(200);
    assert_eq!(would_fail.header("content-type"), "application/xml");
    assert!(!would_fail.headers.contains_key("content-length"));
    head("only-head", "/a[").expect(400);
    head("absent", "/a").expect(404);
    assert!(!SERVICE.get("/v1/queries").text().contains("only-head"));
}

#[test]
fn what_does_not_exist_is_a_404() {
    let answer = SERVICE.query(json!({"database": "absent", "xpath": "/"}));
    assert_detail_has(&problem(answer, 404), "absent");
    problem(SERVICE.get("/v1/databases/absent"), 404);
    problem(SERVICE.delete("/v1/databases/absent"), 404);
    problem(SERVICE.get("/v1/queries/absent"), 404);
    problem(SERVICE.get("/v1/absent"), 404);
}

#[test]
fn a_limit_keeps_the_first_items() {
    let merged = json!({"database": shop(), "prefix": "//section", "suffix": ".//item/@id"});
    let atomic = json!({"database": shop(), "prefix": "//item", "suffix": "string(name)"});
    let whole = json!({"database": shop(), "xpath": "//item/@id", "split": "none"});
    let mut requests = vec![whole];
    for hint in [lines(), merged, atomic] {
        requests.extend(oracle::partitioned(&hint, &[3]));
    }
    for fields in requests {
        let all = String::from_utf8(expected_raw(&fields)).unwrap();
        for (limit, image) in [(1, true), (4, true), (4, false), (100, true)] {
            let fields = with(&fields, json!({"limit": limit, "image": image}));
            let first: Vec<_> = all.split_inclusive('\n').take(limit).collect();
            let answer = SERVICE.query(fields.clone()).expect(200);
            assert_eq!(answer.text(), first.concat(), "{fields}");
            let summary = SERVICE.summary(answer.id());
            assert_eq!(summary["state"], "done", "{fields}");
            assert_eq!(summary["items"], first.len(), "{fields}");
        }
    }
}

#[test]
fn the_summary_describes_the_run() {
    let fields = with(&lines(), json!({"partitions": 2, "cache": false}));
    let answer = SERVICE.query(fields).expect(200);
    let summary = SERVICE.summary(answer.id());
    assert_eq!(summary["id"], answer.id());
    assert_eq!(summary["state"], "done");
    assert!(summary["error"].is_null(), "{summary}");
    assert_eq!(summary["items"], 6);
    assert_eq!(summary["bytes"], answer.body.len());
    assert!(summary["hints"].is_array(), "{summary}");
    assert!(summary["load_balance"].as_f64().unwrap() >= 1.0);

    let plan = &summary["plan"];
    assert_eq!(plan["mode"], "data");
    assert_eq!(plan["prefix"], "/shop/orders/order");
    assert_eq!(plan["suffix"], "line/@item");
    assert_eq!(plan["strategy"], "server");
    assert_eq!(plan["partitions"], 2);
    assert_eq!(plan["merge"], "concat");

    let timings = &summary["timings_ms"];
    let total = timings["total"].as_f64().unwrap();
    for phase in ["queue", "plan", "prefix", "store", "suffix", "first_byte"] {
        let ms = timings[phase].as_f64().unwrap_or(f64::NAN);
        assert!((0.0..=total).contains(&ms), "{phase} in {timings}");
    }

    let tasks = summary["tasks"].as_array().unwrap();
    let of_each = |name: &str| -> Vec<_> {
        let number = |task: &Value| task[name].as_u64().unwrap();
        tasks.iter().map(number).collect()
    };
    let mut partitions = of_each("partition");
    partitions.sort_unstable();
    assert_eq!(partitions, [0, 1]);
    assert_eq!(of_each("items").iter().sum::<u64>(), 6);
}

#[test]
fn a_hint_that_is_not_followed_has_a_reason() {
    let fields = with(&lines(), json!({"suffix": "position()"}));
    let answer = SERVICE.query(fields).expect(200);
    let plan = &SERVICE.summary(answer.id())["plan"];
    assert_eq!(plan["mode"], "whole");
    assert!(plan["reason"].as_str().unwrap().contains(' '), "{plan}");
    let code = plan["reason_code"].as_str().unwrap();
    let snake_case = code.bytes().all(|b| b.is_ascii_lowercase() || b == b'_');
    assert!(snake_case && !code.is_empty(), "{plan}");
}

#[test]
fn the_most_partitions_allowed_work_on_few_hits() {
    for fields in oracle::partitioned(&lines(), &[4096]) {
        fixture::assert_same(&SERVICE, &fields, &json!({"mode": "data"}));
    }
}

#[test]
fn many_queries_at_once_each_get_their_own_answer() {
    let database = fixture::records();
    let jobs: Vec<_> = (0..24)
        .map(|n| {
            let fields = json!({
                "database": database,
                "prefix": format!("/records/r[position() <= {}]", 200 + n % 4),
                "suffix": (["@n", "string()", "following-sibling::r[1]"][n % 3]),
                "strategy": oracle::STRATEGIES[n / 12],
                "partitions": 1 + n % 5,
            });
            let expected = expected_raw(&fields);
            (fields, expected)
        })
        .collect();
    let mut ids: Vec<_> = std::thread::scope(|scope| {
        let start = |job| scope.spawn(move || answer_id(job));
        let threads: Vec<_> = jobs.iter().map(start).collect();
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    });
    ids.sort();
    ids.dedup();
    assert_eq!(ids.len(), jobs.len(), "two queries shared an id");
}

fn answer_id((fields, expected): &(Value, Vec<u8>)) -> String {
    let answer = SERVICE.query(fields.clone()).expect(200);
    assert_eq!(oracle::difference(expected, &answer.body), None, "{fields}");
    answer.id().to_owned()
}

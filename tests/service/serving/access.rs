//! Tokens, and what keeps other web pages out without them.

use std::fs;

use reqwest::Method;

use crate::backends::startup::refusal;
use crate::fixture::{SERVICE, problem, shop};
use crate::support::process::{self, scratch_dir};
use crate::support::service::{Answer, Service, pathfork};

const SETTINGS: &str = r#"
cors_origins = ["https://app.example"]
tokens = [
    { secret = "reads-one", rights = ["query"], databases = ["one"] },
    { secret = "manages-all", rights = ["manage"] },
]"#;

#[test]
fn a_token_reaches_only_its_rights_and_databases() {
    let config = scratch_dir().join("pathfork.toml");
    fs::write(&config, SETTINGS).unwrap();
    let args = ["--workers", "1", "--config", config.to_str().unwrap()];
    let service = Service::start(&scratch_dir(), &args, &[("PATHFORK_TOKEN", "does-all")]);
    let call = |token: &str, method: Method, path: &str| {
        let body = if method == Method::PUT {
            "<a>1</a>"
        } else {
            ""
        };
        Answer::of(service.request(method, path).bearer_auth(token).body(body))
    };
    for name in ["one", "two"] {
        call("manages-all", Method::PUT, &format!("/v1/databases/{name}")).expect(201);
    }
    for (token, sample) in [("reads-one", Some("1")), ("manages-all", None)] {
        let page = call(token, Method::GET, "/v1/databases/one/paths").expect(200);
        assert_eq!(page.json()["paths"][0]["sample"].as_str(), sample);
    }
    let of_two = call("does-all", Method::GET, "/v1/query?database=two&xpath=/a").expect(200);
    let of_two = format!("/v1/queries/{}", of_two.id());
    let document = "/v1/databases/one/documents/one.xml";
    for (token, method, path, status) in [
        (
            "reads-one",
            Method::GET,
            "/v1/query?database=one&xpath=/a",
            200,
        ),
        ("reads-one", Method::GET, "/v1/databases/one", 200),
        (
            "reads-one",
            Method::GET,
            "/v1/query?database=two&xpath=/a",
            403,
        ),
        (
            "reads-one",
            Method::GET,
            "/v1/explain?database=two&xpath=/a",
            403,
        ),
        ("reads-one", Method::GET, "/v1/databases/two", 403),
        ("reads-one", Method::GET, "/v1/databases/two/paths", 403),
        ("reads-one", Method::GET, "/v1/databases/two/documents", 403),
        ("reads-one", Method::GET, "/v1/databases/one/documents", 200),
        ("reads-one", Method::GET, document, 200),
        ("manages-all", Method::GET, document, 403),
        ("reads-one", Method::DELETE, document, 403),
        (
            "reads-one",
            Method::DELETE,
            "/v1/databases/one/documents",
            403,
        ),
        (
            "reads-one",
            Method::GET,
            "/v1/databases/two/documents/two.xml",
            403,
        ),
        (
            "reads-one",
            Method::PUT,
            "/v1/databases/one?upsert=true",
            403,
        ),
        ("reads-one", Method::PUT, "/v1/databases/one", 403),
        ("reads-one", Method::DELETE, "/v1/databases/one", 403),
        ("reads-one", Method::GET, &of_two, 404),
        ("reads-one", Method::DELETE, &of_two, 404),
        ("does-all", Method::GET, &of_two, 200),
        (
            "manages-all",
            Method::GET,
            "/v1/query?database=one&xpath=/a",
            403,
        ),
        ("reads-on", Method::GET, "/v1/databases", 401),
        ("wrong", Method::GET, "/v1/queries", 401),
        ("wrong", Method::GET, "/readyz", 200),
    ] {
        assert_eq!(call(token, method, path).status, status, "{token} {path}");
    }
    assert_eq!(
        service
            .get("/v1/databases")
            .expect(401)
            .header("www-authenticate"),
        "Bearer"
    );
    for path in ["/v1/databases", "/v1/queries"] {
        let listed = call("reads-one", Method::GET, path).expect(200).text();
        assert!(
            listed.contains("\"one\"") && !listed.contains("\"two\""),
            "{listed}"
        );
    }

    let mut command = pathfork();
    command
        .args(["query", "one", "/a", "--url", &service.url])
        .env("PATHFORK_TOKEN", "reads-one");
    assert_eq!(process::run(&mut command, b"").stdout, b"<a>1</a>\n");
    assert!(!service.logs().contains("reads-one"));

    for origin in ["https://app.example", "https://other.example"] {
        let request = service.request(Method::GET, "/v1/query?database=one&xpath=1");
        let answer = Answer::of(request.bearer_auth("does-all").header("origin", origin));
        let varies: Vec<_> = answer.headers.get_all("vary").iter().collect();
        assert_eq!(varies, ["accept", "origin"]);
    }
    let preflight = |origin| {
        Answer::of(
            service
                .request(Method::OPTIONS, "/v1/query")
                .header("origin", origin),
        )
    };
    assert_eq!(
        preflight("https://app.example")
            .expect(204)
            .header("access-control-allow-origin"),
        "https://app.example"
    );
    assert!(
        !preflight("https://other.example")
            .headers
            .contains_key("access-control-allow-origin")
    );
}

#[test]
fn with_no_token_a_page_of_another_origin_gets_nothing() {
    let query = format!("/v1/query?database={}&xpath=1", shop());
    let call = |method, path: &str, (name, value): (&str, &str)| {
        Answer::of(SERVICE.request(method, path).header(name, value))
    };
    for header in [
        ("origin", "https://other.example"),
        ("origin", "null"),
        ("origin", "http://127.0.0.1:1"),
        ("host", "other.example:80"),
        ("sec-fetch-site", "cross-site"),
    ] {
        problem(call(Method::GET, &query, header), 403);
        problem(call(Method::DELETE, "/v1/databases/shop", header), 403);
    }
    for header in [
        ("origin", SERVICE.url.as_str()),
        ("host", "localhost:1"),
        ("host", "[::1]"),
    ] {
        call(Method::GET, &query, header).expect(200);
    }
}

#[test]
fn listening_beyond_loopback_needs_a_token_or_consent() {
    let message = refusal(&[("--listen", "0.0.0.0:0")], &[]);
    assert!(
        message.contains("PATHFORK_TOKEN") && message.contains("allow_anonymous"),
        "{message}"
    );
}

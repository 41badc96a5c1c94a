//! Prometheus with the files of `deploy/monitoring`.

use std::fs;
use std::process::{Command, Stdio};

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::process::{Process, eventually, free_port, scratch_dir};
use crate::support::service::{Answer, Service, client};
use crate::{in_project, output_of};

fn read(name: &str) -> String {
    fs::read_to_string(in_project("deploy/monitoring").join(name)).unwrap()
}

#[test]
fn prometheus_scrapes_the_service_and_finds_every_metric_that_rules_and_panels_name() {
    let service = Service::start(
        &scratch_dir(),
        &["--workers", "2"],
        &[("PATHFORK_TOKEN", "t")],
    );
    let call = |method, path, body: String| {
        Answer::of(service.request(method, path).bearer_auth("t").body(body))
    };
    call(Method::PUT, "/v1/databases/db", "<a><b/><c/></a>".into()).expect(201);
    let split = json!({"database": "db", "prefix": "/a/*", "suffix": "."});
    call(Method::POST, "/v1/query", split.to_string()).expect(200);
    let metrics = call(Method::GET, "/metrics", String::new())
        .expect(200)
        .text();
    output_of(
        Command::new("promtool").args(["check", "metrics"]),
        &metrics,
    );

    let folder = scratch_dir();
    let config = read("prometheus.yml")
        .replace("pathfork:8080", service.url.trim_start_matches("http://"))
        .replace("/run/secrets/pathfork_token", "token")
        .replace("15s", "1s");
    for (name, text) in [
        ("prometheus.yml", config),
        ("alerts.yml", read("alerts.yml")),
        ("token", "t".into()),
    ] {
        fs::write(folder.join(name), text).unwrap();
    }
    let check = ["check", "config", "prometheus.yml"];
    let checked = output_of(
        Command::new("promtool").args(check).current_dir(&folder),
        "",
    );
    assert!(checked.contains("rules found"), "{checked}");

    let address = format!("127.0.0.1:{}", free_port());
    let _prometheus = Process::spawn(
        Command::new("prometheus")
            .args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"])
            .arg(format!("--web.listen-address={address}"))
            .current_dir(&folder)
            .stderr(Stdio::null()),
    );
    let http = client().build().unwrap();
    let evaluate = |query: &str| {
        let request = http
            .get(format!("http://{address}/api/v1/query"))
            .query(&[("query", query)]);
        request
            .send()
            .and_then(|answer| answer.json::<Value>())
            .unwrap_or_default()
    };
    let value = |query: &str| evaluate(query)["data"]["result"][0]["value"][1].clone();
    let counted = r#"pathfork_queries_total{database="db", mode="data", outcome="done"}"#;
    eventually("it has scraped", || (value(counted) == "1").then_some(()));

    let board = read("grafana-dashboard.json");
    let both = format!("{board}{}", read("alerts.yml"));
    let words = both.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names: Vec<_> = words
        .filter(|word| word.starts_with("pathfork_") || word.starts_with("process_"))
        .collect();
    assert!(names.len() > 20);
    for name in names {
        assert!(value(name).is_string(), "there is no {name}");
    }
    let board: Value = serde_json::from_str(&board).unwrap();
    for panel in board["panels"].as_array().unwrap() {
        for target in panel["targets"].as_array().unwrap() {
            let query = target["expr"].as_str().unwrap();
            let query = query
                .replace("$__rate_interval", "1m")
                .replace("$instance", ".*");
            eventually(&query, || value(&query).is_string().then_some(()));
        }
    }
}

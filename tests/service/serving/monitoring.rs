//! Metrics, statistics, timelines and the slow-query log.

use std::fs;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::endings::{ENDLESS, ENDLESS_TEST};
use crate::support::process::{eventually, scratch_dir};
use crate::support::replicas::{WORKER_PASSWORD, Worker, lasting_port};
use crate::support::service::{Answer, Service};

fn split() -> Value {
    json!({"database": "db", "prefix": "/a/*", "suffix": "name()", "partitions": 2})
}

#[test]
fn metrics_and_statistics_count_what_happened() {
    let service = Service::start(
        &scratch_dir(),
        &["--workers", "2"],
        &[("PATHFORK_SLOW_QUERY_MS", "1")],
    );
    service.put("db", "<a><b/><c/></a>").expect(201);
    service.put("db", "<a>").expect(400);
    let first = service.query(split()).expect(200);
    service.query(split()).expect(200);
    service
        .query(json!({"database": "db", "xpath": "1 div 0"}))
        .expect(400);
    service
        .query(json!({"database": "made-up", "xpath": "1"}))
        .expect(404);

    for (series, value) in [
        (
            r#"queries_total{database="db",mode="data",outcome="done"}"#,
            2.0,
        ),
        (
            r#"queries_total{database="db",mode="data",outcome="rejected"}"#,
            1.0,
        ),
        (
            r#"queries_total{database="(none)",mode="none",outcome="rejected"}"#,
            1.0,
        ),
        (r#"query_duration_seconds_count{database="db"}"#, 3.0),
        (r#"phase_duration_seconds_count{phase="store"}"#, 1.0),
        (r#"items_sent_total{database="db"}"#, 4.0),
        (r#"bytes_sent_total{database="db"}"#, 8.0),
        (r#"loads_total{outcome="done"}"#, 1.0),
        (r#"loads_total{outcome="rejected"}"#, 1.0),
        (r#"worker_up{worker="worker-1"}"#, 1.0),
        ("load_balance_count", 2.0),
        ("partition_sets", 1.0),
        ("partition_set_hits_total", 1.0),
        ("partition_set_misses_total", 1.0),
        ("sessions_in_use", 0.0),
    ] {
        assert_eq!(
            service.metric(&format!("pathfork_{series}")),
            Some(value),
            "{series}"
        );
    }
    eventually("the series has the queries", || {
        let stats = service.get("/v1/stats").json();
        assert_eq!(
            [&stats["queries"]["done"], &stats["queries"]["failed"]],
            [2, 2]
        );
        assert_eq!(stats["recent"][3]["text"], "(/a/*)/name()");
        let series = stats["series"].as_array().unwrap().iter();
        (series
            .map(|point| point["queries"].as_u64().unwrap())
            .sum::<u64>()
            == 4)
            .then_some(())
    });

    eventually("the service and its workers are measured", || {
        let stats = service.get("/v1/stats").json();
        let (usage, workers) = (&stats["usage"], &stats["workers"]);
        assert_eq!(stats["backend"], "managed");
        for process in [
            &usage["service"],
            &workers[0]["usage"],
            &workers[1]["usage"],
        ] {
            process["busy_cores"].as_f64()?;
            assert!(process["cpu_seconds"].as_f64()? > 0.0, "{process}");
        }
        // No JVM is smaller than this.
        assert!(workers[1]["usage"]["memory_bytes"].as_u64()? > 10 << 20);
        let stored = service.get("/v1/databases/db").json()["size_bytes"].as_u64();
        (usage["disk"]["used_bytes"].as_u64() >= stored).then_some(())
    });
    for series in [
        r#"worker_cpu_seconds_total{worker="worker-0"}"#,
        r#"worker_memory_bytes{worker="worker-1"}"#,
        "service_memory_bytes",
        "data_directory_bytes",
        "disk_free_bytes",
    ] {
        let value = service.metric(&format!("pathfork_{series}"));
        assert!(value > Some(0.0), "{series}");
    }

    let timing = first.header("server-timing");
    assert!(
        ["plan", "prefix", "store", "suffix", "total"]
            .iter()
            .all(|phase| timing.contains(&format!("{phase};dur="))),
        "{timing}"
    );
    let detail = service.summary(first.id());
    assert_eq!(detail["request"], split());
    let phases: Vec<_> = detail["timeline"]
        .as_array()
        .unwrap()
        .iter()
        .map(|step| &step["phase"])
        .collect();
    assert_eq!(
        phases,
        ["plan", "queue", "prefix", "store", "suffix", "suffix"]
    );
    eventually("the slow query is logged", || {
        let is_it = |line: &str| {
            ["slow query", first.id(), "(/a/*)/name()"]
                .iter()
                .all(|part| line.contains(part))
        };
        service.logs().lines().any(is_it).then_some(())
    });
}

#[test]
fn queries_with_no_hint_are_counted_and_timed_on_each_engine() {
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &[]);
    for service in service.on_each_engine() {
        let name = service.engine();
        service.put(name, "<a><b/><c/></a>").expect(201);
        let answer = (service.query(json!({"database": name, "xpath": "/a/*"}))).expect(200);
        assert!(answer.header("server-timing").contains("suffix;dur="));
        let summary = service.summary(answer.id());
        assert_eq!(summary["plan"]["engine"], name);
        let task = &summary["tasks"][0];
        assert_eq!(task["worker"] == "native", name == "native", "{summary}");
        assert_eq!(task["items"], 2);

        let endless = json!({"database": name, "xpath": format!("/a/*[{ENDLESS_TEST}]")});
        let _long = [(); 3].map(|()| service.send_query(&endless));
        let ids = service.await_running(3);
        assert_eq!(service.get("/v1/stats").json()["queries"]["running"], 3);
        assert_eq!(service.metric("pathfork_queries_running"), Some(3.0));
        for id in ids {
            service.delete(&format!("/v1/queries/{id}")).expect(204);
            assert_eq!(service.summary(&id)["state"], "cancelled");
        }

        let mode = summary["plan"]["mode"].as_str().unwrap();
        let done = format!(r#"queries_total{{database="{name}",mode="{mode}",outcome="done"}}"#);
        for (series, value) in [
            (done, 1.0),
            (
                format!(r#"query_duration_seconds_count{{database="{name}"}}"#),
                4.0,
            ),
            (format!(r#"items_sent_total{{database="{name}"}}"#), 2.0),
            (format!(r#"bytes_sent_total{{database="{name}"}}"#), 10.0),
        ] {
            let counted = service.metric(&format!("pathfork_{series}"));
            assert_eq!(counted, Some(value), "{series}");
        }
    }
}

#[test]
fn a_coordinator_measures_its_workers() {
    let address = format!("127.0.0.1:{}", lasting_port());
    let worker = Worker::start(&[], &scratch_dir(), &address, 1);
    let args = ["--backend", &worker.url];
    let service = Service::start(&scratch_dir(), &args, &[WORKER_PASSWORD]);
    let status = format!("/proc/{}/status", worker.processes()[0]);
    eventually("the figure is the JVM's own", || {
        let stats = service.get("/v1/stats").json();
        assert_eq!(stats["backend"], "workers");
        let reported = stats["workers"][0]["usage"]["memory_bytes"].as_f64()?;
        let status = fs::read_to_string(&status).unwrap();
        let line = status.lines().find(|line| line.starts_with("RssAnon:"))?;
        let kilobytes: f64 = line.split_whitespace().nth(1)?.parse().ok()?;
        ((reported / 1024.0 / kilobytes - 1.0).abs() < 0.1).then_some(())
    });
}

#[test]
fn both_answer_while_every_session_is_taken() {
    let env = [("PATHFORK_SESSIONS_PER_WORKER", "1")];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    service.put("db", "<a><b/></a>").expect(201);
    let endless = json!({"database": "db", "prefix": "/a/b", "suffix": ENDLESS});
    let _long = [(); 3].map(|()| service.send_query(&endless));
    eventually("two tasks wait", || {
        let stats = service.get("/v1/stats").expect(200).json();
        let is_full = stats["sessions"]["waiting"] == 2 && stats["queries"]["running"] == 3;
        (is_full && service.metric("pathfork_queue_depth") == Some(2.0)).then_some(())
    });
}

#[test]
fn a_token_sees_only_the_figures_of_its_databases() {
    let config = scratch_dir().join("pathfork.toml");
    let tokens = r#"tokens = [{ secret = "one", rights = ["query"], databases = ["one"] }, { secret = "scraper", rights = [] }]"#;
    fs::write(&config, tokens).unwrap();
    let args = ["--workers", "1", "--config", config.to_str().unwrap()];
    let service = Service::start(&scratch_dir(), &args, &[("PATHFORK_TOKEN", "all")]);
    let get =
        |token: &str, path: &str| Answer::of(service.request(Method::GET, path).bearer_auth(token));
    for name in ["one", "hidden"] {
        let load = service.request(Method::PUT, &format!("/v1/databases/{name}"));
        Answer::of(load.bearer_auth("all").body("<a/>")).expect(201);
        get("all", &format!("/v1/query?database={name}&xpath=1")).expect(200);
    }
    let stats = get("one", "/v1/stats").expect(200);
    assert!(!stats.text().contains("hidden"));
    assert_eq!(stats.json()["queries"]["done"], 1);
    assert!(stats.json()["usage"]["disk"].is_null());
    assert!(get("all", "/v1/stats").json()["usage"]["disk"].is_object());
    assert_eq!(get("scraper", "/v1/stats").json()["recent"], json!([]));
    for (token, path, status) in [
        ("one", "/metrics", 403),
        ("scraper", "/metrics", 200),
        ("wrong", "/metrics", 401),
        ("wrong", "/v1/stats", 401),
        ("wrong", "/assets/../v1/stats", 401),
        ("wrong", "/docs", 200),
        ("wrong", "/assets/swagger-ui-bundle.js", 200),
        ("wrong", "/assets/absent.js", 404),
    ] {
        assert_eq!(get(token, path).status, status, "{token} {path}");
    }
    let policy = service
        .get("/")
        .expect(200)
        .header("content-security-policy")
        .to_owned();
    assert!(
        policy.contains("default-src 'none'") && !policy.contains("unsafe"),
        "{policy}"
    );
}

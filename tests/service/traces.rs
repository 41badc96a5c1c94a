//! What an OpenTelemetry collector receives.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;

use reqwest::Method;
use serde_json::{Value, json};

use crate::startup::refusal;
use crate::support::process::scratch_dir;
use crate::support::service::{Answer, Service};

fn receive(socket: TcpStream, exports: &mpsc::Sender<Value>) -> Option<()> {
    let mut reader = BufReader::new(&socket);
    loop {
        let lines = reader.by_ref().lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        assert_eq!(head.first()?, "POST /v1/traces HTTP/1.1");
        let length = head
            .iter()
            .find_map(|line| line.strip_prefix("content-length: "))?;
        let mut body = vec![0; length.parse().unwrap()];
        reader.read_exact(&mut body).unwrap();
        exports.send(serde_json::from_slice(&body).unwrap()).ok()?;
        (&socket)
            .write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n")
            .ok()?;
    }
}

fn attribute<'a>(owner: &'a Value, key: &str) -> &'a Value {
    let mut attributes = owner["attributes"].as_array().unwrap().iter();
    &attributes
        .find(|attribute| attribute["key"] == key)
        .unwrap_or(&Value::Null)["value"]["stringValue"]
}

#[test]
fn each_query_is_one_trace_with_its_phases_and_tasks_as_children() {
    let collector = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", collector.local_addr().unwrap());
    let (sender, exports) = mpsc::channel();
    thread::spawn(move || {
        for socket in collector.incoming() {
            receive(socket.unwrap(), &sender);
        }
    });
    let env = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", &*endpoint),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json"),
        ("no_proxy", "*"),
    ];
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &env);
    service.put("db", "<a><b/><c/><d/></a>").expect(201);
    let fields =
        json!({"database": "db", "prefix": "/a/*", "suffix": ".", "partitions": 3, "cache": false});
    let (trace, parent) = ("0123456789abcdef0123456789abcdef", "00000000000000aa");
    let traced = service.request(Method::POST, "/v1/query").json(&fields);
    let continued = Answer::of(traced.header("traceparent", format!("00-{trace}-{parent}-01")));
    let fresh = service.query(fields.clone());
    let failed = service
        .query(json!({"database": "db", "xpath": "("}))
        .expect(400);
    service.explain(&fields);
    assert!(service.stop().success());

    let mut spans = Vec::new();
    for export in exports.try_iter() {
        let export = &export["resourceSpans"][0];
        assert_eq!(attribute(&export["resource"], "service.name"), "pathfork");
        spans.extend(export["scopeSpans"][0]["spans"].as_array().unwrap().clone());
    }
    let traces: BTreeSet<_> = spans.iter().map(|span| span["traceId"].as_str()).collect();
    assert_eq!(traces.len(), 3);
    let root_of = |answer: &Answer| {
        let is_root =
            |span: &&Value| span["name"] == "request" && attribute(span, "query_id") == answer.id();
        spans.iter().find(is_root).unwrap()
    };
    for root in [root_of(&continued), root_of(&fresh)] {
        let is_child = |span: &&Value| {
            span["parentSpanId"] == root["spanId"] && span["traceId"] == root["traceId"]
        };
        let mut names: Vec<_> = spans
            .iter()
            .filter(is_child)
            .map(|span| span["name"].as_str().unwrap())
            .collect();
        names.sort_unstable();
        assert_eq!(
            names.join(" "),
            "plan prefix queue response store suffix suffix suffix"
        );
    }
    assert_eq!(
        [
            &root_of(&continued)["traceId"],
            &root_of(&continued)["parentSpanId"]
        ],
        [trace, parent]
    );
    assert_eq!(root_of(&failed)["status"]["code"], 2);
}

#[test]
fn a_protocol_that_is_not_built_in_is_refused_by_name() {
    let env = [
        ("OTEL_TRACES_EXPORTER", "otlp"),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"),
    ];
    assert!(refusal(&[], &env).contains("http/protobuf"));
}

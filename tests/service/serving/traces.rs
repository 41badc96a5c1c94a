//! What an OpenTelemetry collector receives.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, mpsc};
use std::thread;

use reqwest::Method;
use serde_json::{Value, json};
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig, ServerConnection, StreamOwned};

use crate::backends::startup::refusal;
use crate::fixture::STOCK;
use crate::serving::tls::certify;
use crate::support::process::{eventually, scratch_dir};
use crate::support::service::{Answer, Service};

const JSON: &str = "application/json";
const PROTOBUF: &str = "application/x-protobuf";

struct Export {
    head: Vec<String>,
    body: Vec<u8>,
}

impl Export {
    fn header(&self, name: &str) -> Option<&str> {
        let mut lines = self.head.iter();
        lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }
}

/// It refuses every media type but one.
struct Collector {
    endpoint: String,
    exports: mpsc::Receiver<Export>,
}

impl Collector {
    fn start(media_type: &'static str, tls: Option<Arc<ServerConfig>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let endpoint = format!("{scheme}://{}", listener.local_addr().unwrap());
        let (sender, exports) = mpsc::channel();
        thread::spawn(move || {
            for socket in listener.incoming().map(Result::unwrap) {
                let (tls, sender) = (tls.clone(), sender.clone());
                thread::spawn(move || match tls {
                    None => receive(socket, media_type, &sender),
                    Some(tls) => {
                        let connection = ServerConnection::new(tls).unwrap();
                        receive(StreamOwned::new(connection, socket), media_type, &sender)
                    }
                });
            }
        });
        Self { endpoint, exports }
    }

    /// What it takes from a service that gets one query, and that service's log.
    fn export_with(&self, env: &[(&str, &str)]) -> (Option<Export>, String) {
        let to_here = [
            ("OTEL_EXPORTER_OTLP_ENDPOINT", &*self.endpoint),
            ("no_proxy", "*"),
        ];
        let args = ["--backend", &STOCK.url()];
        let service = Service::start(&scratch_dir(), &args, &[&to_here, env].concat());
        service
            .query(json!({"database": "db", "xpath": "("}))
            .expect(400);
        let log = eventually("the query is logged", || {
            Some(service.logs()).filter(|log| log.contains("query_id"))
        });
        assert!(service.stop().success());
        (self.exports.try_iter().last(), log)
    }
}

fn receive(
    socket: impl Read + Write,
    media_type: &str,
    exports: &mpsc::Sender<Export>,
) -> Option<()> {
    let mut reader = BufReader::new(socket);
    loop {
        let lines = reader.by_ref().lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        assert_eq!(head.first()?, "POST /v1/traces HTTP/1.1");
        let mut export = Export {
            head,
            body: Vec::new(),
        };
        export.body = vec![0; export.header("content-length")?.parse().unwrap()];
        reader.read_exact(&mut export.body).unwrap();
        let status = match export.header("content-type") == Some(media_type) {
            true => exports.send(export).map(|()| "200 OK").ok()?,
            false => "415 Unsupported Media Type",
        };
        let answer = format!("HTTP/1.1 {status}\r\ncontent-length: 0\r\n\r\n");
        reader.get_mut().write_all(answer.as_bytes()).ok()?;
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
    let collector = Collector::start(JSON, None);
    let env = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", &*collector.endpoint),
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
    for export in collector.exports.try_iter() {
        let export: Value = serde_json::from_slice(&export.body).unwrap();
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
fn the_default_protocol_is_protobuf_and_a_collector_of_json_is_served_too() {
    for media_type in [PROTOBUF, JSON] {
        let (export, _) = Collector::start(media_type, None).export_with(&[]);
        let body = export.expect(media_type).body;
        assert!(String::from_utf8_lossy(&body).contains("service.name"));
    }
}

#[test]
fn compression_is_gzip_or_is_reported() {
    let collector = Collector::start(JSON, None);
    let export_with = |compression| {
        collector.export_with(&[
            ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json"),
            ("OTEL_EXPORTER_OTLP_COMPRESSION", compression),
        ])
    };
    let export = export_with("gzip").0.unwrap();
    assert_eq!(export.header("content-encoding"), Some("gzip"));
    let decoder = flate2::read::GzDecoder::new(&export.body[..]);
    let spans: Value = serde_json::from_reader(decoder).unwrap();
    assert!(spans["resourceSpans"].is_array());

    let (export, log) = export_with("snappy");
    assert_eq!(export.unwrap().header("content-encoding"), None);
    assert!(log.contains("COMPRESSION=snappy"), "{log}");
}

#[test]
fn the_collector_and_the_service_check_each_others_certificates() {
    let ((certificate, key), (client, client_key)) = (certify(), certify());
    let mut clients = RootCertStore::empty();
    clients
        .add(CertificateDer::from_pem_file(&client).unwrap())
        .unwrap();
    let provider = Arc::new(aws_lc_rs::default_provider());
    let verifier = WebPkiClientVerifier::builder_with_provider(clients.into(), provider.clone());
    let chain = vec![CertificateDer::from_pem_file(&certificate).unwrap()];
    let tls = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(verifier.build().unwrap())
        .with_single_cert(chain, PrivateKeyDer::from_pem_file(key).unwrap());
    let collector = Collector::start(PROTOBUF, Some(tls.unwrap().into()));
    for (trusted, arrives) in [(&certificate, true), (&client, false)] {
        let (export, _) = collector.export_with(&[
            ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf"),
            ("OTEL_EXPORTER_OTLP_CERTIFICATE", &certificate),
            ("OTEL_EXPORTER_OTLP_TRACES_CERTIFICATE", trusted),
            ("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", &client),
            ("OTEL_EXPORTER_OTLP_CLIENT_KEY", &client_key),
        ]);
        assert_eq!(export.is_some(), arrives);
    }
}

#[test]
fn a_variable_that_cannot_be_followed_is_refused_by_name() {
    let (certificate, key) = certify();
    let absent = format!("{key}.absent");
    for (name, value, said) in [
        ("PROTOCOL", "grpc", "http/protobuf"),
        ("TRACES_PROTOCOL", "http/thrift", "http/protobuf"),
        ("CERTIFICATE", &absent, "No such file"),
        ("CERTIFICATE", &key, "no certificate"),
        ("CLIENT_CERTIFICATE", &certificate, "CLIENT_KEY"),
    ] {
        let name = format!("OTEL_EXPORTER_OTLP_{name}");
        let message = refusal(&[], &[("OTEL_TRACES_EXPORTER", "otlp"), (&name, value)]);
        assert!(
            message.contains(&name) && message.contains(said),
            "{message}"
        );
    }
}

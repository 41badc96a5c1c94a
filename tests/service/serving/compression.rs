//! Compressed answers.

use std::io::Read;
use std::sync::LazyLock;

use reqwest::Method;
use reqwest::blocking::Response;
use serde_json::{Value, json};

use crate::fixture::{SERVICE, problem, shop};
use crate::support::endings::ENDLESS;
use crate::support::oracle::with;
use crate::support::process::scratch_dir;
use crate::support::service::{Answer, Service};

const CODINGS: [&str; 2] = ["gzip", "zstd"];

static COMPRESSING: LazyLock<Service> = LazyLock::new(|| {
    let env = [("PATHFORK_COMPRESS_ANSWERS", "true")];
    let service = Service::start(&scratch_dir(), &["--workers", "1"], &env);
    service.put("db", "<a><b>1</b><b>2</b></a>").expect(201);
    service
});

fn open(fields: &Value, accepted: &str) -> Response {
    let request = COMPRESSING.request(Method::POST, "/v1/query");
    let request = request.json(&with(fields, json!({"database": "db"})));
    request.header("accept-encoding", accepted).send().unwrap()
}

fn decoder<'a>(coding: &str, encoded: impl Read + 'a) -> Box<dyn Read + 'a> {
    match coding {
        "gzip" => Box::new(flate2::read::GzDecoder::new(encoded)),
        _ => Box::new(zstd::Decoder::new(encoded).unwrap()),
    }
}

fn decoded(answer: &Answer) -> std::io::Result<String> {
    std::io::read_to_string(decoder(answer.header("content-encoding"), &answer.body[..]))
}

#[test]
fn it_is_off_by_default() {
    let path = format!("/v1/query?database={}&xpath=1", shop());
    let request = SERVICE.request(Method::GET, &path);
    let answer = Answer::of(request.header("accept-encoding", "gzip, zstd")).expect(200);
    assert_eq!(answer.text(), "1\n");
}

#[test]
fn accept_encoding_chooses_the_coding() {
    for (accepted, expected) in [
        ("gzip, deflate, br, zstd", Some("zstd")),
        ("GZIP, zstd;q=0.5", Some("gzip")),
        ("zstd;q=0, *", Some("gzip")),
        ("gzip;q=0", None),
        ("gzip;q=0.5, identity", None),
        ("br", None),
        ("", None),
    ] {
        let answer = Answer::read(open(&json!({"xpath": "1"}), accepted)).expect(200);
        let coding = answer.headers.get("content-encoding");
        assert_eq!(coding.map(|c| c.to_str().unwrap()), expected, "{accepted}");
        assert_eq!(answer.header("vary"), "accept, accept-encoding");
    }
}

#[test]
fn an_answer_decodes_to_the_same_bytes() {
    for count in [0, 1, 100_000] {
        let expected: String = (1..=count).map(|n| format!("{n}\n")).collect();
        for (coding, wait) in CODINGS.into_iter().flat_map(|c| [(c, false), (c, true)]) {
            let fields = json!({"xpath": format!("1 to {count}"), "wait": wait});
            let answer = Answer::read(open(&fields, coding)).expect(200);
            assert!(decoded(&answer).unwrap() == expected, "{coding} {fields}");
            assert!(count < 2 || answer.body.len() < expected.len());
            if wait {
                let length = answer.body.len().to_string();
                assert_eq!(answer.header("content-length"), length);
            }
        }
    }
}

#[test]
fn a_failed_answer_never_decodes_as_whole() {
    let fields = json!({"xpath": "(1 to 100001) ! (1 idiv (100001 - .))", "split": "none"});
    for coding in CODINGS {
        let ask = |extra| Answer::read(open(&with(&fields, extra), coding));
        let cut = ask(json!({}));
        assert!(cut.status == 200 && !cut.complete, "{cut:?}");
        assert!(decoded(&cut).is_err());

        let lines = decoded(&ask(json!({"format": "ndjson"})).expect(200)).unwrap();
        assert!(lines.lines().last().unwrap().starts_with(r#"{"error":"#));

        let refused = ask(json!({"wait": true}));
        assert!(!refused.headers.contains_key("content-encoding"));
        assert_eq!(problem(refused, 400)["xpath_code"], "FOAR0001");
    }
}

#[test]
fn an_item_can_be_decoded_while_the_query_runs() {
    let suffix = format!("(if (. = '1') then 0 else {ENDLESS})");
    let fields = json!({"prefix": "/a/b", "suffix": suffix, "partitions": 2});
    for coding in CODINGS {
        let mut first = [0; 2];
        let mut answer = decoder(coding, open(&fields, coding));
        answer.read_exact(&mut first).unwrap();
        assert_eq!(&first, b"0\n");
    }
}

//! Readers that stall hold little memory, hold up nobody, and lose nothing.

use std::io::Read;
use std::thread;
use std::time::Duration;

use reqwest::Method;
use reqwest::blocking::Response;
use serde_json::{Value, json};

use super::{MB, memory, service_with, ticks};
use crate::support::oracle::with;
use crate::support::process::eventually;
use crate::support::service::Service;

const READERS: usize = 16;
const TOTAL_BUFFER_BYTES: usize = 4 * MB;
/// Each reader may hold this much beside the budget. A typed table also keeps the rows of a batch.
const EACH: usize = MB / 2;
const EACH_TABLE: usize = 3 * MB / 2;

/// Its text is several times what the sockets hold, and hardly compresses.
fn document() -> String {
    let mut state = 1_u64;
    let mut letter = move || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        char::from(b'a' + (state >> 40) as u8 % 26)
    };
    let text: String = (0..4 * MB).map(|_| letter()).collect();
    let record = |n: usize| format!("<r>{}</r>", &text[n * 2048 % text.len()..][..2048]);
    format!("<a>{}</a>", String::from_iter((0..6000).map(record)))
}

fn open(service: &Service, fields: &Value, coding: &str) -> Response {
    let request = service.request(Method::POST, "/v1/query").json(fields);
    let response = request.header("accept-encoding", coding).send().unwrap();
    response.error_for_status().unwrap()
}

fn body(response: Response, coding: &str) -> Vec<u8> {
    let mut decoder: Box<dyn Read> = match coding {
        "gzip" => Box::new(flate2::read::GzDecoder::new(response)),
        "zstd" => Box::new(zstd::Decoder::new(response).unwrap()),
        _ => Box::new(response),
    };
    let mut body = Vec::new();
    decoder.read_to_end(&mut body).unwrap();
    body
}

fn await_rest(service: &Service) {
    eventually("every query waits for its reader", || {
        let before = ticks(service);
        thread::sleep(Duration::from_millis(200));
        (ticks(service) <= before + 1).then_some(())
    });
}

#[test]
fn stalled_readers_hold_little_memory_and_then_get_every_byte() {
    let total = TOTAL_BUFFER_BYTES.to_string();
    let env = [
        ("PATHFORK_TOTAL_BUFFER_BYTES", total.as_str()),
        ("PATHFORK_COMPRESS_ANSWERS", "true"),
    ];
    let service = service_with(&document(), &env);
    let table = json!({"format": "arrow", "columns": [{"name": "text", "xpath": "."}]});
    let mut stalled = Vec::new();
    for (more, coding, each) in [
        (json!({}), "identity", EACH),
        (json!({"xpath": "//r/concat(., '.')"}), "identity", EACH),
        (json!({"engine": "basex"}), "identity", EACH),
        (json!({"wait": true}), "identity", EACH),
        (json!({}), "zstd", EACH),
        (json!({}), "gzip", EACH),
        (table, "identity", EACH_TABLE),
    ] {
        let fields = with(&json!({"database": "db", "xpath": "//r"}), more);
        let expected = body(open(&service, &fields, "identity"), "identity");
        assert!(expected.len() > 11 * MB);
        let before = memory(&service, "RssAnon");
        stalled.extend((0..READERS).map(|_| open(&service, &fields, coding)));
        await_rest(&service);
        let growth = memory(&service, "RssAnon").saturating_sub(before);
        // The allocator and the spare buffers keep some of what was freed.
        let most = READERS * each + TOTAL_BUFFER_BYTES + 12 * MB;
        assert!(growth < most, "{fields} in {coding} took {growth}");

        let live = open(&service, &fields, coding);
        for response in [live, stalled.pop().unwrap()] {
            assert!(body(response, coding) == expected, "{fields} in {coding}");
        }
    }
    drop(stalled);
    eventually("all is given back", || {
        let held =
            ["pathfork_buffer_bytes", "pathfork_spill_bytes"].map(|name| service.metric(name));
        (held == [Some(0.0); 2]).then_some(())
    });
}

#[test]
fn results_that_were_dropped_for_a_slow_reader_are_made_again() {
    let service = service_with(&document(), &[("PATHFORK_BUFFER_BYTES", "700000")]);
    for more in [
        json!({"xpath": "//r", "offset": 7, "limit": 5500, "format": "csv"}),
        json!({"xpath": "//r ! (string(), ., 1)", "partitions": 7}),
        json!({"xpath": "reverse(//r/string())"}),
        json!({"xpath": "/a"}),
    ] {
        let fields = with(&json!({"database": "db"}), more);
        let expected = service.on_basex().query(fields.clone()).expect(200).body;
        let (mut response, mut body) = (service.open_query(&fields), Vec::new());
        let id = response.headers()["x-query-id"]
            .to_str()
            .unwrap()
            .to_owned();
        await_rest(&service);
        while (response.by_ref().take(2 * MB as u64).read_to_end(&mut body)).unwrap() > 0 {
            thread::sleep(Duration::from_millis(80));
        }
        assert!(body == expected, "{fields}");
        let summary = service.summary(&id);
        assert_eq!(summary["plan"]["engine"], "native", "{summary}");
    }
}

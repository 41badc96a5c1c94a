//! Parts that several threads have encoded must make the same bytes as one writer does.

use serde_json::{Value, json};

use super::load;
use crate::fixture::SERVICE;
use crate::support::oracle::{difference, with};

/// The body up to its summary, which has times in it.
fn body(request: &Value, engine: &str) -> String {
    let answer = SERVICE.query(request.clone()).expect(200);
    let summary = SERVICE.summary(answer.id());
    assert_eq!(summary["plan"]["engine"], engine, "{request}: {summary}");
    let text = answer.text();
    let items = text.split("\"summary\":").next().unwrap();
    format!("{items} {}", summary["items"])
}

#[test]
fn every_format_limit_and_column_is_as_on_basex() {
    let long = "=\"é\"\n".repeat(120_000);
    let rows: String = (0..900)
        .map(|n| format!("<r n='{n}'><v>-{n},\"</v><v>&lt;</v></r>"))
        .collect();
    load(
        "native_formats",
        [format!("<a><r>{long}</r>{rows}<r>{long}</r><r/></a>")],
    );
    let columns = json!([{"name": "n", "xpath": "@n"}, {"name": "v", "xpath": "v"}, {"name": "c", "xpath": "count(v)"}]);
    let mut requests = Vec::new();
    for format in ["raw", "xml", "ndjson", "json", "csv"] {
        for xpath in ["//r", "//r[@n > 800]/string(), //@n"] {
            requests.push(json!({"xpath": xpath, "format": format}));
        }
    }
    for format in ["ndjson", "json", "csv"] {
        requests.push(json!({"xpath": "//r", "format": format, "columns": columns}));
    }
    for (request, limit) in requests.iter().zip([1, 901, 150, 2].into_iter().cycle()) {
        for limit in [None, Some(limit)] {
            let request = with(
                request,
                json!({"database": "native_formats", "limit": limit, "partitions": 11}),
            );
            let expected = body(&with(&request, json!({"engine": "basex"})), "basex");
            let different = difference(expected.as_bytes(), body(&request, "native").as_bytes());
            assert_eq!(different, None, "{request}");
        }
    }
}

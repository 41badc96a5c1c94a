//! The formats of an answer, and how one is chosen.

use reqwest::Method;
use serde_json::{Value, json};

use crate::fixture::{SERVICE, STOCK, shop};
use crate::support::oracle::{self, with};
use crate::support::service::Answer;

const MEDIA_TYPES: [(&str, &str); 4] = [
    ("raw", "text/plain"),
    ("xml", "application/xml"),
    ("ndjson", "application/x-ndjson"),
    ("json", "application/json"),
];

/// Every kind of item, with newlines and quotes inside, by every way of running a query.
fn requests() -> Vec<Value> {
    let database = shop();
    let split = |prefix, suffix| json!({"database": database, "prefix": prefix, "suffix": suffix});
    let requests = [
        json!({"database": database, "xpath": "//note, //@tag, 1, '', '<a>', /", "split": "none"}),
        split("/shop/section", "descendant::node()"),
        split("//section", ".//item/(. | @tag | .//text())"),
        split("//item", "(string(), count(note), '')"),
        split("//item", "nothing"),
    ];
    let both = |fields| [true, false].map(|image| with(fields, json!({"image": image})));
    requests.iter().flat_map(both).collect()
}

fn strings(database: &str, query: &str) -> Vec<String> {
    let mut session = STOCK.session();
    session.command(&format!("OPEN {database}")).unwrap();
    let items = session.items(query).unwrap().into_iter();
    items.map(|item| String::from_utf8(item).unwrap()).collect()
}

fn expected_items(fields: &Value) -> Vec<String> {
    strings(shop(), &oracle::whole_query(fields))
}

fn ask(fields: &Value, format: &str) -> Answer {
    let fields = with(fields, json!({"format": format}));
    SERVICE.query(fields).expect(200)
}

#[test]
fn raw_is_the_default() {
    let answer = SERVICE.query(json!({"database": shop(), "xpath": "(//name)[1], (//@id)[1], 42"}));
    assert_eq!(answer.header("content-type"), "text/plain; charset=utf-8");
    assert_eq!(answer.text(), "<name>Hammer</name>\nid=\"s1\"\n42\n");
}

#[test]
fn json_has_the_items_then_the_summary() {
    for fields in requests() {
        let (answer, items) = (ask(&fields, "json"), expected_items(&fields));
        let body = answer.json();
        assert_eq!(body["items"], json!(items), "{fields}");
        assert_eq!(body["summary"]["items"], items.len());
        assert_eq!(body["summary"]["id"], answer.id());
        assert_eq!(body.get("error"), None);
    }
}

#[test]
fn ndjson_has_a_line_for_each_item_then_the_summary() {
    for fields in requests() {
        let (answer, items) = (ask(&fields, "ndjson"), expected_items(&fields));
        let text = answer.text();
        assert!(text.ends_with('\n'));
        let parse = |line| serde_json::from_str::<Value>(line).unwrap();
        let mut lines: Vec<_> = text.lines().map(parse).collect();
        let summary = &lines.pop().unwrap()["summary"];
        assert_eq!(summary["items"], items.len());
        assert_eq!(summary["id"], answer.id());
        let expected: Vec<_> = items.iter().map(|item| json!({"item": item})).collect();
        assert_eq!(lines, expected, "{fields}");
    }
}

#[test]
fn xml_is_one_document_with_nodes_inline_and_the_rest_escaped() {
    for fields in requests() {
        let body = ask(&fields, "xml").body;
        STOCK.session().create("wrapped", &body[..]).unwrap();
        let wrapped = format!(
            "for $item in ({}) return <item>{{
               if ($item instance of attribute()) then serialize($item, map {{ 'method': 'basex' }})
               else $item
             }}</item>",
            oracle::whole_query(&fields)
        );
        let actual = strings("wrapped", "exactly-one(/results)/*");
        assert_eq!(actual, strings(shop(), &wrapped), "{fields}");
    }
}

#[test]
fn accept_chooses_the_format_only_when_the_field_is_absent() {
    let fields = json!({"database": shop(), "xpath": "//name"});
    let media_type = |fields: &Value, accept: &str| {
        let request = SERVICE.request(Method::POST, "/v1/query").json(fields);
        let answer = Answer::of(request.header("accept", accept)).expect(200);
        let mut parts = answer.header("content-type").split(';');
        parts.next().unwrap().to_owned()
    };
    for (format, expected) in MEDIA_TYPES {
        assert_eq!(media_type(&fields, expected), expected);
        let named = with(&fields, json!({"format": format}));
        assert_eq!(media_type(&named, "application/json"), expected);
    }
    assert_eq!(media_type(&fields, "*/*"), "text/plain");
}

#[test]
fn accept_has_wildcards_and_refusals() {
    for (lines, columns, expected) in [
        (&["application/*"][..], "", "application/json"),
        (
            &["application/*, application/json;q=0"],
            "",
            "application/x-ndjson",
        ),
        (&["text/*, text/plain; Q=0"], "", "text/csv"),
        (&["*/*, text/plain;q=0"], "", "application/json"),
        (&["*/*, text/*;q=0.1"], "", "application/json"),
        (&["text/plain;q=0"], "", "application/json"),
        (&["image/png", "text/xml"], "", "application/xml"),
        (&["image/png"], "", "text/plain"),
        (&["*/*"], "&col.a=.", "text/csv"),
        (&["application/xml"], "&col.a=.", "text/csv"),
        (&["*/*, text/csv;q=0"], "&col.a=.", "application/json"),
    ] {
        let path = format!("/v1/query?database={}&xpath=1{columns}", shop());
        let mut request = SERVICE.request(Method::GET, &path);
        for line in lines {
            request = request.header("accept", *line);
        }
        let answer = Answer::of(request).expect(200);
        let media_type = answer.header("content-type").split(';').next();
        assert_eq!(media_type, Some(expected), "{lines:?}");
        assert_eq!(answer.header("vary"), "accept");
    }
}

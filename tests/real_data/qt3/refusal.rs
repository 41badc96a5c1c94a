//! The functions that docs/reference/xpath.md refuses, found in a query without the product's parser.
//!
//! `collection` is refused with an argument. The cases of any other function that is refused only with
//! some arguments are listed by name.

use serde_json::Value;

const REFUSED: [&str; 17] = [
    "available-environment-variables",
    "doc",
    "doc-available",
    "environment-variable",
    "function-lookup",
    "json-doc",
    "load-xquery-module",
    "parse-xml",
    "parse-xml-fragment",
    "put",
    "static-base-uri",
    "trace",
    "transform",
    "unparsed-text",
    "unparsed-text-available",
    "unparsed-text-lines",
    "uri-collection",
];

const QUALIFIERS: [&str; 3] = ["", "fn:", "Q{http://www.w3.org/2005/xpath-functions}"];

/// Whether the text begins with a call of a refused function, or a reference to one.
fn begins_with_refused(text: &str) -> bool {
    let is_refused = |rest: &str| match rest.strip_prefix("collection") {
        Some(rest) => rest.starts_with(['(', '#']) && !rest.starts_with("()"),
        None => (REFUSED.iter().filter_map(|name| rest.strip_prefix(name)))
            .any(|rest| rest.trim_start().starts_with(['(', '#'])),
    };
    QUALIFIERS
        .iter()
        .filter_map(|q| text.strip_prefix(q))
        .any(is_refused)
}

/// Whether the query seems to use a refused function anywhere.
pub fn is_due(xpath: &str) -> bool {
    let is_boundary = |c: char| !c.is_alphanumeric() && !"-_:$}".contains(c);
    let mut boundaries = xpath.match_indices(is_boundary);
    begins_with_refused(xpath)
        || boundaries.any(|(at, boundary)| begins_with_refused(&xpath[at + boundary.len()..]))
}

/// Whether the problem is a refusal that points at a refused function.
pub fn is_on_purpose(xpath: &str, problem: &Value) -> bool {
    let offset = problem["position"]["offset"].as_u64();
    let place = offset.and_then(|offset| xpath.char_indices().nth(offset as usize));
    problem["code"] == "forbidden_xpath"
        && place.is_some_and(|(at, _)| begins_with_refused(&xpath[at..]))
}

#[test]
fn only_a_refusal_at_a_refused_function_is_on_purpose() {
    let refusal =
        |offset| serde_json::json!({"code": "forbidden_xpath", "position": {"offset": offset}});
    let xpath = "'é', fn:doc ('a'), doc, map:put(1), document-uri(.), trace#1";
    let on_purpose = |offset: &u64| is_on_purpose(xpath, &refusal(*offset));
    assert_eq!(
        [0, 5, 19, 24, 36, 53].map(|offset| on_purpose(&offset)),
        [false, true, false, false, false, true]
    );
    assert!(is_due(xpath) && !is_due("doc, map:put(1), document-uri(.), $trace(1)"));
}

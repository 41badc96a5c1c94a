//! Every value that the native engine makes draws on `native_bytes`.

use std::thread;

use serde_json::{Value, json};

use super::{MB, file_with, memory, service_with};
use crate::support::scan::{self, NO_JAVA, said};
use crate::support::{process, service::Service};

/// Holds so many values at once. BaseX sees that it needs none of them.
fn holding(count: usize, value: &str) -> String {
    let bindings = (0..count).map(|number| format!("let $v{number} := {value} return "));
    format!("/a/({}string-length())", String::from_iter(bindings))
}

fn fallback_of(service: &Service, xpath: &str) -> Value {
    let answer = service.query(json!({"database": "db", "xpath": xpath}));
    let answer = answer.expect(200);
    assert_eq!(answer.text(), format!("{MB}\n"));
    service.summary(answer.id())["fallbacks"][0]["reason"].clone()
}

#[test]
fn queries_that_make_many_long_strings_stay_within_native_bytes_together() {
    let service = service_with(&format!("<a>{}</a>", "x".repeat(MB)), &[]);
    let (before, long) = (memory(&service, "VmHWM"), "concat(., ., ., ., ., ., ., .)");
    assert_eq!(fallback_of(&service, &holding(80, long)), "beyond_native");
    // Each of these fits alone.
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| fallback_of(&service, &holding(20, long)));
        }
    });
    let growth = memory(&service, "VmHWM") - before;
    assert!(growth < (256 + 64) * MB, "{growth}");
    assert_eq!(fallback_of(&service, &holding(20, long)), Value::Null);
}

#[test]
fn every_kind_of_value_draws_on_native_bytes_in_a_scan() {
    let text = "lorem  ipsum ".repeat(8000);
    let files = file_with(&format!("<a>{text}<b>&amp;</b></a>"));
    let nested = (0..30).fold("'z'".to_owned(), |inner, _| {
        format!("substring(concat(concat(., .), {inner}), 1, 1)")
    });
    let columns = (0..30).map(|n| json!({"name": format!("c{n}"), "xpath": format!(". || {n}")}));
    let mut requests = vec![
        json!({"xpath": format!("/a/{nested}")}),
        json!({"xpath": "/a", "format": "csv", "columns": Vec::from_iter(columns)}),
        json!({"xpath": format!("/a/replace(., '(.+)', '{}')", "$1".repeat(30))}),
    ];
    let values = [
        "string()",
        "text() || 'a'",
        "string-join((text(), b), ',')",
        "replace(text(), '^l', 'L')",
        "translate(text(), 'l', 'L')",
        "upper-case(text())",
        "normalize-space(text())",
        "tokenize(text())",
        "(for $n in (1, 2) return text() || $n)",
    ];
    requests.extend(values.map(|value| json!({"xpath": holding(30, value)})));
    for fields in requests {
        let within = |bytes: usize| {
            let mut command = scan::command(&fields, &files);
            let command = command.env("PATHFORK_NATIVE_BYTES", bytes.to_string());
            process::run(command.envs([NO_JAVA]), b"")
        };
        let (ample, scarce) = (within(64 * MB), within(MB));
        assert!(ample.status.success(), "{fields}: {}", said(&ample));
        assert!(said(&scarce).contains("native_bytes"), "{fields}");
    }
}

#[test]
fn a_batch_that_passes_native_bytes_is_made_smaller() {
    let record = format!("<r><t>{}</t></r>", "x".repeat(4000));
    let files = file_with(&format!("<a>{}</a>", record.repeat(600)));
    let bindings = (0..20).map(|number| format!("let $v{number} := . || {number} return "));
    let xpath = format!(
        "count(/a[r[t[{}$v0 != $v19]]]/r)",
        String::from_iter(bindings)
    );
    let mut command = scan::command(&json!({"xpath": xpath}), &files);
    let command = command.env("PATHFORK_NATIVE_BYTES", MB.to_string());
    let output = process::run(command.envs([NO_JAVA]), b"");
    assert_eq!(output.stdout, b"600\n", "{}", said(&output));
}

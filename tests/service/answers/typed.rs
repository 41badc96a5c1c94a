//! Typed columns, pages and counts of values, from every engine and from a scan.

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::cli::{complaint, stdout};
use crate::fixture::{self, SERVICE, STOCK, assert_detail_has, expected_raw, problem};
use crate::support::oracle::{difference, with};
use crate::support::process::{self, scratch_dir};
use crate::support::scan;
use crate::support::service::pathfork;

const DATABASE: &str = "typed";
const RECORDS: usize = 3000;
/// Its characters are those that an escape, a separator or a length could trip on.
const AWKWARD: &str = "3:a; \"b\"\r\n\t\u{85}\u{2028}\u{7f}<&é😀";

static FILES: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
    let awkward = String::from_iter(AWKWARD.chars().map(|c| format!("&#{};", u32::from(c))));
    let record = |n: usize| {
        let year = ["<y> 2015 </y>", "", "<y/>"][n % 3];
        let names = format!("<a>{awkward}</a><a/>").repeat(n % 4);
        let text = "text ".repeat(if n == 5 { 120_000 } else { 60 });
        let (day, is_even) = (n % 28 + 1, n.is_multiple_of(2));
        format!("<r n='{n}' day='2024-02-{day:02}' even='{is_even}'>{year}{names}<t>{text}</t></r>")
    };
    let document = format!("<all>{}</all>", String::from_iter((0..RECORDS).map(record)));
    STOCK
        .session()
        .create(DATABASE, document.as_bytes())
        .unwrap();
    SERVICE.put(DATABASE, document.clone()).expect(201);
    fixture::files_of(&[(String::new(), document)])
});

fn columns(all: &[(&str, &str, Option<&str>)]) -> Value {
    let column = |(name, xpath, kind): &_| json!({"name": name, "xpath": xpath, "type": kind});
    all.iter().map(column).collect()
}

fn request(xpath: &str, extra: Value) -> Value {
    LazyLock::force(&FILES);
    with(&json!({"database": DATABASE, "xpath": xpath}), extra)
}

/// Demands the same bytes of the native engine, a scan of the files, and BaseX whole and split. Gives them.
#[track_caller]
pub fn same_everywhere(fields: &Value, files: &[PathBuf]) -> Vec<u8> {
    let native = SERVICE.query(fields.clone()).expect(200);
    let summary = SERVICE.summary(native.id());
    assert_eq!(summary["plan"]["engine"], "native", "{fields}");
    for how in [
        json!({"partitions": 7}),
        json!({"split": "none"}),
        json!({"engine": "basex", "partitions": 3}),
    ] {
        let fields = with(fields, how);
        let other = SERVICE.query(fields.clone()).expect(200);
        let [expected, actual] = [&native, &other].map(|it| scan::before_summary(&it.body));
        assert_eq!(difference(expected, actual), None, "{fields}");
        let theirs = SERVICE.summary(other.id());
        assert_eq!(
            [&theirs["items"], &theirs["nulled"]],
            [&summary["items"], &summary["nulled"]]
        );
    }
    assert_eq!(scan::compare(&SERVICE, fields, files), Ok(true));
    native.body
}

#[track_caller]
fn on_every_engine(fields: &Value) -> Vec<u8> {
    same_everywhere(fields, &FILES)
}

fn rows(fields: &Value) -> Vec<Value> {
    let body = on_every_engine(&with(fields, json!({"format": "jsonl"})));
    let rows = serde_json::Deserializer::from_slice(&body).into_iter();
    rows.map(Result::unwrap).collect()
}

#[test]
fn cells_have_their_types_in_every_format() {
    let columns = columns(&[
        ("n", "@n", Some("integer")),
        ("year", "y", Some("integer")),
        ("half", "@n div 2", Some("number")),
        ("even", "@even", Some("boolean")),
        ("day", "@day", Some("date")),
        ("names", "a", Some("string[]")),
        ("joined", "a[position() < 3]", None),
        ("sizes", "a ! string-length()", Some("integer[]")),
        ("text", "t", Some("string")),
    ]);
    let table = request("//r", json!({"columns": columns}));
    let rows = rows(&table);
    assert_eq!(rows.len(), RECORDS);
    for (n, mut row) in rows.into_iter().enumerate() {
        assert!(row["text"].take().as_str().unwrap().starts_with("text "));
        let (names, sizes) = ([AWKWARD, ""], [AWKWARD.chars().count(), 0]);
        let expected = json!({
            "n": n, "year": (n % 3 == 0).then_some(2015), "half": n as f64 / 2.0,
            "even": n % 2 == 0, "day": format!("2024-02-{:02}", n % 28 + 1),
            "names": names.repeat(n % 4), "joined": (n % 4 > 0).then(|| format!("{AWKWARD}; ")),
            "sizes": sizes.repeat(n % 4), "text": null,
        });
        assert_eq!(row, expected);
    }
    for format in ["csv", "arrow", "parquet"] {
        on_every_engine(&with(&table, json!({"format": format})));
    }
    let by_url =
        "/v1/query?database=typed&xpath=//r&type.y=integer&col.y=y&col.z=y&offset=1&limit=1";
    let answer = SERVICE.get(&format!("{by_url}&format=json")).expect(200);
    assert_eq!(answer.json()["items"], json!([{"y": null, "z": ""}]));
}

#[test]
fn with_no_columns_a_row_has_the_string_value() {
    for (xpath, values) in [
        ("//r[@n < 3]/(@n | y)", &["0", " 2015 ", "1", "2", ""][..]),
        ("//r[@n = 1]/a/string()", &[AWKWARD, ""]),
        ("count(//r)", &["3000"]),
        ("distinct-values(//r/string(@even))", &["true", "false"]),
        ("//r[@n < 0]", &[]),
    ] {
        let expected = Vec::from_iter(values.iter().map(|value| json!({"value": value})));
        assert_eq!(rows(&request(xpath, json!({}))), expected, "{xpath}");
    }
}

#[test]
fn pages_are_slices_of_the_whole_answer() {
    for (offset, limit) in [(5, 2), (6, 1500), (2990, 50)] {
        let page = json!({"offset": offset, "limit": limit});
        let slice = format!("subsequence(//r, {}, {limit})", offset + 1);
        let expected = expected_raw(&request(&slice, json!({})));
        let actual = on_every_engine(&request("//r", page.clone()));
        assert_eq!(difference(&expected, &actual), None, "{page}");

        let json = on_every_engine(&with(&request("//r/t", page), json!({"format": "json"})));
        let json: Value = serde_json::from_slice(&json).unwrap();
        assert_eq!(json["summary"]["items"], limit.min(RECORDS - offset));
        assert_eq!(
            json["summary"]["items"],
            json["items"].as_array().unwrap().len()
        );
    }
    for page in [
        json!({"offset": RECORDS}),
        json!({"offset": u64::MAX, "limit": u64::MAX}),
    ] {
        assert_eq!(rows(&request("//r/@n", page)), [] as [Value; 0]);
    }
}

#[test]
fn values_are_counted_with_the_most_frequent_first() {
    let row = |value: &str, count: u32| json!({"value": value, "count": count});
    let counts = request("//r/(y | a)", json!({"value_counts": true}));
    let expected = [row("", 5500), row(AWKWARD, 4500), row(" 2015 ", 1000)];
    assert_eq!(rows(&counts), expected);
    let of_column = json!({"xpath": "//r", "columns": columns(&[("any", "y | a", None)])});
    assert_eq!(rows(&with(&counts, of_column)), expected);

    let page = with(
        &counts,
        json!({"xpath": "//r/@day", "offset": 3, "limit": 2}),
    );
    let csv = SERVICE.query(page.clone()).expect(200).text();
    assert_eq!(
        csv,
        "\"value\",\"count\"\r\n\"2024-02-04\",108\r\n\"2024-02-05\",107\r\n"
    );
    on_every_engine(&with(&page, json!({"format": "parquet"})));
}

#[test]
fn the_formula_guard_can_be_turned_off() {
    for kind in [None, Some("string")] {
        let columns = columns(&[("@a", "'-37,77'", kind)]);
        let table = request("//r[1]", json!({"columns": columns, "format": "csv"}));
        assert_eq!(on_every_engine(&table), b"\"'@a\"\r\n\"'-37,77\"\r\n");
        let unguarded = with(&table, json!({"formula_guard": false}));
        assert_eq!(on_every_engine(&unguarded), b"\"@a\"\r\n\"-37,77\"\r\n");
    }
}

#[test]
fn a_cell_that_does_not_fit_its_type_is_named() {
    let late = "if (@n = 2999) then 'n/a' else @n";
    for (xpath, kind, detail) in [
        (
            late,
            "integer",
            "column 'c', row 3000: \"n/a\" is not an integer",
        ),
        (
            "(@day, @n)",
            "date[]",
            "column 'c', row 1: \"0\" is not a date",
        ),
        (
            "(@n, @n)",
            "number",
            "column 'c', row 1: there are 2 values (\"0\", \"0\")",
        ),
    ] {
        let columns = columns(&[("t", "t", None), ("c", xpath, Some(kind))]);
        let table = request("//r", json!({"columns": columns, "format": "arrow"}));
        for engine in ["auto", "basex"] {
            let fields = with(&table, json!({"engine": engine, "wait": true}));
            let problem = problem(SERVICE.query(fields), 400);
            assert_eq!(problem["code"], "invalid_cell");
            assert_detail_has(&problem, detail);
        }
        assert!(complaint(scan::without_basex(&table, &FILES)).contains(detail));
    }
    for (parameters, detail) in [
        ("col.a=a&type.a=int", "columns[0].type"),
        ("col.a=a&type.b=date", "type.b needs a col.b"),
        ("value_counts=true&format=raw", "value_counts needs"),
        (
            "value_counts=true&col.a=a&col.count=b",
            "adds a column named 'count'",
        ),
        ("col.a=a&type.a=decimal(39,2)", "from 1 to 38"),
        ("col.a=a&type.a=struct", "needs columns"),
        (
            "col.a=a&order_by=-b",
            "names 'b', which is none of the columns: a",
        ),
        ("col.a=a&type.a=date[]&order_by=a", "is a list or a struct"),
        ("order_by=value", "order_by needs columns"),
        (
            "auto_columns=true&format=xml",
            "auto_columns needs the format",
        ),
        ("auto_columns=true&type.b=date", "type.b needs a col.b"),
        ("offset=-1", "offset"),
    ] {
        let answer = SERVICE.get(&format!("/v1/query?database=typed&xpath=.&{parameters}"));
        assert_detail_has(&problem(answer, 400), detail);
    }
}

#[test]
fn an_output_file_has_the_format_of_its_name_and_is_whole_or_untouched() {
    let table = request(
        "//r",
        json!({"columns": columns(&[("t", "t", None), ("n", "@n", Some("integer"))])}),
    );
    let file = FILES[0].to_str().unwrap();
    for start in [["query", DATABASE, "//r"], ["scan", "//r", file]] {
        let folder = scratch_dir();
        let run = |cell: &str, name: &str| {
            let mut command = pathfork();
            command.args(start).current_dir(&folder);
            command.args(["--col=t=t", "--type=n=integer", "--col", cell, "-o", name]);
            process::run(command.env("PATHFORK_URL", &SERVICE.url), b"")
        };
        assert_eq!(stdout(run("n=@n", "old.PARQUET")), "");
        for name in ["old.PARQUET", "new.csv"] {
            let said = complaint(run("n=if (@n = 2999) then 'n/a' else @n", name));
            assert!(said.contains("row 3000"), "{said}");
        }
        assert!(complaint(run("n=@n", "new.xlsx")).contains("use --format"));
        assert!(complaint(run("n=@n", "absent/new.csv")).contains("cannot write absent/new.csv"));
        let expected = SERVICE.query(with(&table, json!({"format": "parquet"})));
        assert!(fs::read(folder.join("old.PARQUET")).unwrap() == expected.body);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}

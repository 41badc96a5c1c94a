//! Columns, and the CSV format.

use serde_json::{Value, json};

use crate::fixture::{RECORDS, SERVICE, assert_detail_has, problem, records};
use crate::support::oracle::{self, with};

fn columns(pairs: &[(&str, &str)]) -> Value {
    pairs
        .iter()
        .map(|(name, xpath)| json!({"name": name, "xpath": xpath}))
        .collect()
}

#[test]
fn records_become_rows_in_each_format() {
    let document =
        "<t><r id='1'><a>x, \"y\"\né</a><a>z</a></r><r id='-2.5'/><r id='3'><a>=1+1</a></r></t>";
    SERVICE.put("rows", document).expect(201);
    let fields = json!({"database": "rows", "xpath": "//r", "columns": columns(&[("id", "@id"), ("all \"a\"", "a")])});
    let csv = SERVICE
        .query(with(&fields, json!({"format": "csv"})))
        .expect(200);
    assert!(csv.header("content-type").starts_with("text/csv"));
    let expected = "\"id\",\"all \"\"a\"\"\"\r\n\"1\",\"x, \"\"y\"\"\né; z\"\r\n\"-2.5\",\"\"\r\n\"3\",\"'=1+1\"\r\n";
    assert_eq!(csv.text(), expected);

    let row = |id, all| json!({"id": id, "all \"a\"": all});
    let rows = [
        row("1", "x, \"y\"\né; z"),
        row("-2.5", ""),
        row("3", "=1+1"),
    ];
    let whole = SERVICE
        .query(with(&fields, json!({"format": "json"})))
        .expect(200)
        .json();
    assert_eq!(
        (&whole["items"], &whole["summary"]["items"]),
        (&json!(rows), &json!(3))
    );
    let lines = SERVICE
        .query(with(&fields, json!({"format": "ndjson", "limit": 2})))
        .expect(200)
        .text();
    let lines: Vec<Value> = lines.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(
        lines[..2],
        [json!({"item": rows[0]}), json!({"item": rows[1]})]
    );
    assert_eq!(lines[2]["summary"]["items"], 2);

    let by_url = SERVICE.get("/v1/query?database=rows&xpath=//r[1]&col.z=@id&col.a=count(a)");
    assert_eq!(by_url.expect(200).text(), "\"z\",\"a\"\r\n\"1\",\"2\"\r\n");
}

#[test]
fn no_cell_is_a_formula_and_numbers_stay_numbers() {
    let xpath = "('=A1', '+A1', '-A1', '@A1', '-1+1', '-inf', \"'-5\", 'a=b', -5, '+.5', -1e-9)";
    let answer = SERVICE.query(json!({"database": records(), "xpath": xpath, "format": "csv"}));
    let cells = answer
        .expect(200)
        .text()
        .replace('"', "")
        .replace("\r\n", " ");
    assert!(
        cells.starts_with("item '=A1 '+A1 '-A1 '@A1 '-1+1 '-inf '-5 a=b -5 +.5 -1"),
        "{cells}"
    );
}

#[test]
fn rows_are_made_in_parallel_by_any_plan() {
    let table = json!({"database": records(), "format": "csv", "columns": columns(&[("n", "@n"), ("length", "string-length()")])});
    let whole = SERVICE
        .query(with(
            &table,
            json!({"xpath": "/records/r", "split": "none"}),
        ))
        .expect(200)
        .text();
    assert_eq!(whole.lines().count() as u64, RECORDS + 1);
    for (how, merge) in [
        (json!({"xpath": "/records/r"}), "concat"),
        (json!({"prefix": "/records/r", "suffix": "."}), "concat"),
        (json!({"prefix": "/records/r/@n", "suffix": ".."}), "pre"),
    ] {
        for fields in oracle::partitioned(&with(&table, how), &[5]) {
            let answer = SERVICE.query(fields.clone()).expect(200);
            let plan = SERVICE.summary(answer.id())["plan"].take();
            assert_eq!(
                (&plan["merge"], &plan["partitions"]),
                (&json!(merge), &json!(5)),
                "{fields}"
            );
            assert!(answer.text() == whole, "{fields}");
        }
    }
    let numbered = json!({"prefix": "/records/r", "suffix": ".", "columns": columns(&[("row", "position()")])});
    assert!(
        SERVICE
            .query(with(&table, numbered))
            .text()
            .ends_with(&format!("\"{RECORDS}\"\r\n"))
    );
}

#[test]
fn a_bad_column_is_named() {
    let with_columns = |pairs: &[(&str, &str)], format| {
        problem(SERVICE.query(json!({"database": records(), "xpath": "/*/r[1]", "columns": columns(pairs), "format": format})), 400)
    };
    for xpath in ["a[", "xs:integer(.)", "doc('a')"] {
        assert_eq!(
            with_columns(&[("a", "."), ("b", xpath)], "csv")["position"]["field"],
            "columns[1]"
        );
    }
    assert_detail_has(
        &with_columns(&[("a", "."), ("a", ".")], "csv"),
        "two named 'a'",
    );
    assert_detail_has(&with_columns(&[("a", ".")], "raw"), "csv, ndjson or json");
}

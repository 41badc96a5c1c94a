//! Structs, maps as rows, sorted rows and the types for dirty data, from every engine and from a scan.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::typed::same_everywhere;
use crate::fixture::{self, SERVICE, assert_detail_has, problem};
use crate::support::oracle::with;
use crate::support::process::{self, scratch_dir};
use crate::support::scan;

pub struct Data {
    name: &'static str,
    pub files: Vec<PathBuf>,
}

impl Data {
    pub fn load(name: &'static str, document: &str) -> Self {
        SERVICE.put(name, document.to_owned()).expect(201);
        let files = fixture::files_of(&[(String::new(), document)]);
        Self { name, files }
    }

    pub fn fields(&self, xpath: &str, extra: Value) -> Value {
        with(
            &json!({"database": self.name, "xpath": xpath, "format": "jsonl"}),
            extra,
        )
    }

    #[track_caller]
    pub fn text(&self, xpath: &str, extra: Value) -> String {
        String::from_utf8(same_everywhere(&self.fields(xpath, extra), &self.files)).unwrap()
    }

    /// Compares the rows' text, in which the order of keys and every digit show.
    #[track_caller]
    pub fn assert_rows(&self, xpath: &str, extra: Value, expected: &[&str]) {
        assert_eq!(
            Vec::from_iter(self.text(xpath, extra.clone()).lines()),
            expected
        );
        for format in ["csv", "parquet", "feather"] {
            same_everywhere(
                &with(
                    &self.fields(xpath, extra.clone()),
                    json!({"format": format}),
                ),
                &self.files,
            );
        }
    }
}

fn column(name: &str, xpath: &str, kind: &str) -> Value {
    json!({"name": name, "xpath": xpath, "type": kind})
}

fn parent(name: &str, xpath: &str, kind: &str, fields: &[Value]) -> Value {
    with(&column(name, xpath, kind), json!({"columns": fields}))
}

const GAMES: &str = "<all><g id='1' year='1990'><rom name='a' crc='é:1'><flag>x</flag><flag/></rom><rom name='b'/>\
    <by><who>Ann</who></by></g><g id='2' year='199?'/><g id='3' year='1984'><rom crc='3'/><by><who>Al</who></by></g>\
    <g id='4' year='1990'><by/></g></all>";

#[test]
fn structs_keep_their_fields_together() {
    let data = Data::load("nested_structs", GAMES);
    let rom = [
        column("name", "@name", "string"),
        json!({"name": "crc", "xpath": "@crc"}),
        column("flags", "flag", "string[]"),
    ];
    let columns = json!({"limit": 3, "columns": [
        parent("roms", "rom", "struct[]", &rom),
        parent("by", "by", "struct", &[parent("first", "who", "struct", &[column("length", "string-length()", "integer")])]),
    ]});
    data.assert_rows("//g", columns.clone(), &[
        r#"{"roms":[{"name":"a","crc":"é:1","flags":["x",""]},{"name":"b","crc":null,"flags":[]}],"by":{"first":{"length":3}}}"#,
        r#"{"roms":[],"by":null}"#,
        r#"{"roms":[{"name":null,"crc":"3","flags":[]}],"by":{"first":{"length":2}}}"#,
    ]);
    let csv = data.text(
        "//g[@id = 2 or @id = 4]",
        with(&columns, json!({"format": "csv"})),
    );
    assert_eq!(
        csv,
        "\"roms\",\"by\"\r\n\"[]\",\r\n\"[]\",\"{\"\"first\"\":null}\"\r\n"
    );

    let url = "/v1/query?database=nested_structs&format=jsonl&xpath=//g[1]&col.r=rom&col.r.n=@name";
    let by_url = SERVICE.get(&format!("{url}&type.r=struct[]")).expect(200);
    assert_eq!(by_url.text(), "{\"r\":[{\"n\":\"a\"},{\"n\":\"b\"}]}\n");
    assert_eq!(SERVICE.get(url).text(), "{\"r\":\"x; \",\"r.n\":null}\n");
    for (more, detail) in [
        (
            "&type.r=struct",
            "column 'r', row 1: there are 2 items for one struct",
        ),
        (
            "&type.r=struct[]&type.r.n=date",
            "column 'r.n', row 1: \"a\" is not a date",
        ),
    ] {
        assert_detail_has(&problem(SERVICE.get(&format!("{url}{more}")), 400), detail);
    }
    let fault = problem(
        SERVICE.get(&format!("{url}&type.r=struct[]&col.r.x=1%2B")),
        400,
    );
    assert_eq!(fault["position"]["field"], "columns[0].columns[1]");
}

#[test]
fn values_of_each_new_type_keep_every_digit() {
    let data = Data::load(
        "nested_types",
        "<all xmlns:i='http://www.w3.org/2001/XMLSchema-instance'>\
         <e><at>2023-04-06T01:30:00.250+02:00</at><amt>98765432109876.5432</amt><n>700000</n><n>550000</n><s>Bo</s></e>\
         <e><at>2023-04-06 08:00:00</at><amt>0.2</amt><n>400</n><s i:nil='true'/></e><e><s i:nil='false'/></e></all>",
    );
    let columns = json!({"columns": [
        column("at", "at", "timestamp"),
        column("amt", "amt", "decimal(18,4)"),
        column("sum", "sum(n)", "integer"),
        column("half", "sum(n) div 8e6", "number"),
        column("s", "s", "string"),
        column("all", "(s, 1)", "string[]"),
        {"name": "plain", "xpath": "s"},
    ]});
    data.assert_rows("//e", columns, &[
        r#"{"at":"2023-04-05T23:30:00.25Z","amt":98765432109876.5432,"sum":1250000,"half":0.15625,"s":"Bo","all":["Bo","1"],"plain":"Bo"}"#,
        r#"{"at":"2023-04-06T08:00:00Z","amt":0.2000,"sum":400,"half":0.00005,"s":null,"all":[null,"1"],"plain":""}"#,
        r#"{"at":null,"amt":null,"sum":0,"half":0.0,"s":"","all":["","1"],"plain":""}"#,
    ]);
    data.assert_rows(
        "sum(//n)",
        json!({"columns": [column("n", ".", "integer")]}),
        &[r#"{"n":1250400}"#],
    );
    for (xpath, kind) in [
        ("amt", "decimal(18,2)"),
        ("sum(n) * 1e10", "integer"),
        ("sum(n) div 7", "integer"),
    ] {
        for engine in ["native", "basex"] {
            let fields = data.fields(
                "//e",
                json!({"engine": engine, "columns": [column("c", xpath, kind)]}),
            );
            assert_eq!(problem(SERVICE.query(fields), 400)["code"], "invalid_cell");
        }
    }
}

#[test]
fn dirty_values_become_null_and_are_counted() {
    let data = Data::load("nested_dirty", GAMES);
    let columns = json!({"columns": [column("year", "@year", "integer?"), column("crcs", "rom/@crc", "number?[]")]});
    let text = data.text("//g", columns.clone());
    assert!(
        text.starts_with("{\"year\":1990,\"crcs\":[null]}\n{\"year\":null,\"crcs\":[]}\n"),
        "{text}"
    );
    let fields = data.fields("//g", columns);
    let nulled = |extra| SERVICE.summary(SERVICE.query(with(&fields, extra)).id())["nulled"].take();
    assert_eq!(nulled(json!({})), json!({"year": 1, "crcs": 1}));
    assert_eq!(
        nulled(json!({"order_by": ["year"], "limit": 3})),
        json!({"year": 0, "crcs": 1})
    );
    let said = scan::said(&scan::without_basex(&fields, &data.files));
    assert!(
        said.contains("In the column 'year', 1 value did not cast"),
        "{said}"
    );
}

#[test]
fn rows_are_sorted_by_type_and_counted_by_several_columns() {
    let data = Data::load("nested_sorted", GAMES);
    let by = parent("by", "by", "struct", &[column("who", "who", "string")]);
    let columns = json!([
        column("id", "@id", "integer"),
        column("year", "@year", "integer?"),
        by
    ]);
    for (extra, expected) in [
        (json!({"order_by": ["year"]}), "3142"),
        (json!({"order_by": ["-year"]}), "1432"),
        (
            json!({"order_by": ["-year", "-id"], "offset": 1, "limit": 2}),
            "13",
        ),
        (json!({"order_by": ["by.who"]}), "3124"),
    ] {
        let text = data.text("//g", with(&extra, json!({"columns": columns})));
        assert_eq!(
            String::from_iter(text.lines().map(|row| &row[6..7])),
            expected,
            "{extra}"
        );
    }
    let counts = json!({"value_counts": true, "columns": [column("year", "@year", "integer?"), column("has", "exists(by)", "boolean")]});
    data.assert_rows(
        "//g",
        counts.clone(),
        &[
            r#"{"year":1990,"has":true,"count":2}"#,
            r#"{"year":null,"has":false,"count":1}"#,
            r#"{"year":1984,"has":true,"count":1}"#,
        ],
    );
    let first = data.text(
        "//g",
        with(
            &counts,
            json!({"format": "csv", "order_by": ["year"], "limit": 1}),
        ),
    );
    assert_eq!(first, "\"year\",\"has\",\"count\"\r\n1984,true,1\r\n");
}

#[test]
fn a_map_is_a_row() {
    let data = Data::load("nested_maps", GAMES);
    let xpath = "//g[@id < 3] ! map{'z \"id\"': number(@id), 'roms': array{rom ! map{'n': @name, 'c': @crc}}, 'who': by/who, 'n': count(rom)}";
    data.assert_rows(
        xpath,
        json!({}),
        &[
            r#"{"z \"id\"":1,"roms":[{"c":"é:1","n":"a"},{"c":null,"n":"b"}],"who":"Ann","n":2}"#,
            r#"{"z \"id\"":2,"roms":[],"who":null,"n":0}"#,
        ],
    );
    let typed = json!({"format": "csv", "columns": [{"name": "n", "type": "integer"}], "order_by": ["n"], "limit": 1});
    assert_eq!(
        data.text(xpath, typed),
        "\"z \"\"id\"\"\",\"roms\",\"who\",\"n\"\r\n\"2\",\"[]\",\"\",0\r\n"
    );

    let computed =
        "(map:merge(//g[1] ! map:entry('k' || @id, (1 div 0e0, '\\\t\n/\"', true(), 1.50))), 7)";
    let text = data.text(computed, json!({}));
    assert_eq!(
        text,
        "{\"k1\":[\"Infinity\",\"\\\\\\t\\n/\\\"\",true,1.5]}\n{\"value\":\"7\"}\n"
    );
}

#[test]
fn the_extension_picks_arrows_file_or_its_stream() {
    let files = fixture::files_of(&[(String::new(), GAMES)]);
    for (name, start, is_noted) in [
        ("t.feather", &b"ARROW1"[..], false),
        ("t.arrow", &[0xFF; 4], true),
    ] {
        let (path, mut command) = (
            scratch_dir().join(name),
            crate::support::service::pathfork(),
        );
        command
            .args(["scan", "//g", "--col", "@id", "-o"])
            .arg(&path)
            .args(&files);
        let said = scan::said(&process::run(&mut command, b""));
        assert!(std::fs::read(path).unwrap().starts_with(start), "{said}");
        assert_eq!(said.contains("need -o FILE.feather"), is_noted, "{said}");
    }
}

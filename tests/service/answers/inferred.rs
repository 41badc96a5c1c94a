//! Columns that are inferred from the rows, and the records that `describe --files` suggests.

use std::process::Command;

use serde_json::{Value, json};

use super::nested::Data;
use crate::fixture::{self, SERVICE};
use crate::support::oracle::with;
use crate::support::process::{self, scratch_dir};
use crate::support::scan::{self, NO_JAVA};
use crate::support::service::{binary, pathfork};

fn auto() -> Value {
    json!({"auto_columns": true})
}

const SHOP: &str = "<shop xmlns:x='urn:x' xmlns:i='http://www.w3.org/2001/XMLSchema-instance'>\n\
    <item id='1' name='first' zip='00501'>\n <name>Pen</name> <x:name>Stift</x:name> <tag>a</tag>\n\
      <price unit='EUR'>1.50</price> <note>Very <b class='loud'>good</b>.</note> <age i:nil='true'/></item>\n\
    <item id='2' zip='10001'><tag>b</tag><tag>c</tag><price>20.00</price><new/><age>3</age>\
      <maker><city>Ulm</city></maker></item>\n\
    <item id='3'><maker>unknown</maker></item></shop>";

#[test]
fn every_attribute_and_text_has_a_column() {
    let data = Data::load("inferred_shop", SHOP);
    let rows = [
        r#"{"id":1,"name_attribute":"first","zip":"00501","name":"Pen","x_name":"Stift","tag":["a"],"price":{"unit":"EUR","value":1.50},"note":{"value":"Very good.","inner_attributes":[{"element":"b","name":"class","value":"loud"}]},"age":null,"new":null,"maker":null}"#,
        r#"{"id":2,"name_attribute":null,"zip":"10001","name":null,"x_name":null,"tag":["b","c"],"price":{"unit":null,"value":20.00},"note":null,"age":3,"new":"","maker":{"value":null,"city":"Ulm"}}"#,
        r#"{"id":3,"name_attribute":null,"zip":null,"name":null,"x_name":null,"tag":[],"price":null,"note":null,"age":null,"new":null,"maker":{"value":"unknown","city":null}}"#,
    ];
    data.assert_rows("//item", auto(), &rows);
    // A page has the columns of all the rows, and so has a query whose items might be documents.
    assert_eq!(
        data.text("//item", with(&auto(), json!({"offset": 2})))
            .trim(),
        rows[2]
    );
    assert_eq!(
        data.text("/shop/node()[@id]", auto()).trim(),
        rows.join("\n")
    );
    assert!(data.text("/", auto()).starts_with("{\"item\":[{\"id\":1,"));

    let named = json!({"limit": 1, "order_by": ["-price.value"], "columns": [
        {"name": "tag", "xpath": "count(tag)"}, {"name": "price.value", "type": "number"}, {"name": "maker", "type": "string"},
    ]});
    let text = data.text("//item", with(&auto(), named));
    assert!(
        text.starts_with(r#"{"tag":"2","id":2,"#)
            && text.contains(r#""value":20.0}"#)
            && text.ends_with("\"maker\":\"Ulm\"}\n"),
        "{text}"
    );
    for (xpath, expected) in [
        ("//item/@id/string()", "{\"value\":1}"),
        (
            "//item/*[. = ('Pen', 'a')]",
            "{\"element\":\"name\",\"value\":\"Pen\"}",
        ),
        ("//item[@id = 9]", ""),
    ] {
        assert_eq!(
            data.text(xpath, auto()).lines().next().unwrap_or_default(),
            expected
        );
    }
}

#[test]
fn past_the_limits_a_part_is_xml_and_that_is_said() {
    let nested = |names: Vec<String>| {
        let closing = names.iter().rev().map(|name| format!("</{name}>"));
        String::from_iter(
            names
                .iter()
                .map(|name| format!("<{name} n='1'>"))
                .chain(closing),
        )
    };
    let wide = String::from_iter((0..300).map(|n| format!("<w{n}>{n}</w{n}>")));
    let (recursive, deep) = (
        nested(vec!["s".into(); 4]),
        nested((1..15).map(|n| format!("d{n}")).collect()),
    );
    let data = Data::load(
        "inferred_limits",
        &format!("<all><r>{recursive}{deep}<wide>{wide}</wide></r></all>"),
    );
    let row: Value = data.text("/all/r", auto()).parse().unwrap();
    assert_eq!(row["s"]["s"]["s"], r#"<s n="1"><s n="1"/></s>"#);
    assert_eq!(row["wide"], format!("<wide>{wide}</wide>"));
    let deepest = (1..=12).fold(&row, |part, n| &part[format!("d{n}")]);
    assert_eq!(deepest, r#"<d12 n="1"><d13 n="1"><d14 n="1"/></d13></d12>"#);

    let fields = data.fields("/all/r", auto());
    let hints = SERVICE.summary(SERVICE.query(fields.clone()).id())["hints"].to_string();
    let said = scan::said(&scan::without_basex(&fields, &data.files));
    for part in [
        "keeps r/s/s/s as XML text",
        "/d11/d12 as XML text",
        "keeps r/wide as XML text",
    ] {
        assert!(
            hints.contains(part) && said.contains(part),
            "{hints}\n{said}"
        );
    }
    let row: Value = data.text("//wide", auto()).parse().unwrap();
    assert_eq!(
        (&row["w0"], &row["xml"]),
        (&json!(0), &json!(format!("<wide>{wide}</wide>")))
    );
}

fn shell(line: &str, folder: &std::path::Path, input: &[u8]) -> String {
    let line = format!("pathfork() {{ '{}' \"$@\"; }}\n{line}", binary());
    let mut command = Command::new("sh");
    let output = process::run(
        command
            .args(["-ec", &line])
            .current_dir(folder)
            .envs([NO_JAVA]),
        input,
    );
    assert!(output.status.success(), "{line}\n{}", scan::said(&output));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_flags_of_explain_give_the_same_table_and_so_does_a_pipe() {
    let data = Data::load("inferred_flags", SHOP);
    let (folder, expected) = (data.files[0].parent().unwrap(), data.text("//item", auto()));
    let scan = "pathfork scan //item only.xml --format jsonl";
    let explained = shell(&format!("{scan} --auto-columns --explain"), folder, b"");
    let (_, flags) = explained.split_once("Columns\n").unwrap();
    assert_eq!(shell(&format!("{scan} {flags}"), folder, b""), expected);
    let of_service = format!(
        "pathfork query inferred_flags //item --url {} --auto-columns --explain",
        SERVICE.url
    );
    assert!(shell(&format!("export no_proxy='*'; {of_service}"), folder, b"").ends_with(flags));
    let columns = SERVICE.explain(&data.fields("//item", auto()))["columns"].take();
    assert_eq!(data.text("//item", json!({"columns": columns})), expected);

    // This is more than a scan keeps of any other pipe.
    let long = SHOP.replace(
        "</shop>",
        &format!(
            "{}</shop>",
            format!("<!--{}-->", " ".repeat(1 << 20)).repeat(66)
        ),
    );
    assert_eq!(
        shell(
            "pathfork scan //item - --format jsonl --auto-columns",
            folder,
            long.as_bytes()
        ),
        expected
    );
}

#[test]
fn describe_suggests_the_records_of_files() {
    let paper = "<paper><title>T</title><year>1</year><a/><b/><refs><ref/><ref/></refs></paper>";
    for (documents, expected) in [
        (vec![SHOP], "/shop/item"),
        (vec![SHOP, SHOP], "/shop/item"),
        (vec![paper, paper], "/paper"),
        (
            vec!["<bib><book><t/></book><book><t/></book><www><t/></www><www><t/></www></bib>"],
            "/bib/*",
        ),
        (
            vec!["<f xmlns='urn:f'><head/><all><e>1</e><e>2</e></all></f>"],
            "/*:f/*:all/*:e",
        ),
    ] {
        let named = documents
            .iter()
            .enumerate()
            .map(|(n, text)| (format!("it's {n}.xml"), *text));
        let files = fixture::files_of(&Vec::from_iter(named));
        let describe = |flags: &[&str]| {
            let output = process::run(
                pathfork()
                    .args(["describe", "--files"])
                    .args(flags)
                    .args(&files),
                b"",
            );
            String::from_utf8(output.stdout).unwrap()
        };
        let description: Value = describe(&["--json"]).parse().unwrap();
        assert_eq!(
            (&description["record_path"], &description["documents"]),
            (&json!(expected), &json!(documents.len()))
        );
        let (text, folder) = (describe(&[]), scratch_dir());
        assert!(
            text.contains("PATH") && text.contains(description["command"].as_str().unwrap()),
            "{text}"
        );
        shell(text.lines().last().unwrap(), &folder, b"");
        assert!(folder.join("table.parquet").exists());
    }
}

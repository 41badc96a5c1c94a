//! Small files in the shapes that people have met, each through a load, a `PUT` and a scan.

use std::fs;
use std::path::PathBuf;

use serde_json::json;

use crate::support::process;
use crate::support::scan::said;
use crate::support::service::pathfork;
use crate::{SERVERS, command, shared};

/// Each has its paths, its flag, a query, the answer's lines, and a word that the report must have.
const CASES: [[&str; 5]; 28] = [
    ["sjis.xml", "", "count(//t[contains(., '〜')])", "1", ""],
    [
        "big5.xml",
        "",
        "string-to-codepoints(/r)",
        "8226|65380|8764|165|65295",
        "",
    ],
    ["ibm850.xml", "", "string(/r)", "é", ""],
    ["xml11.xml", "", "string(//result)", "OK", "U+001B"],
    [
        "parent-dtd",
        "",
        "count(//chapter[@status='final'])",
        "1",
        "",
    ],
    ["standin", "", "count(/b/item[@status])", "0", "other.dtd"],
    ["twodtd", "", "/d/string()", "first|second", ""],
    ["book", "", "count(//chapter)", "2", "c1.xml"],
    [
        "page.xhtml",
        "",
        "string-to-codepoints(//*:p)",
        "97|160|98",
        "",
    ],
    [
        "same-name/a same-name/b",
        "",
        "count(distinct-values(/*/base-uri()))",
        "2",
        "b/doc.xml",
    ],
    [
        "book.docx book2.docx",
        "",
        "count(distinct-values(/*/base-uri()))",
        "4",
        "%5BContent",
    ],
    ["activities", "", "count(/*)", "3", ""],
    ["activities.zip", "", "count(/*)", "2", ""],
    ["map.kmz", "", "count(/*)", "1", ""],
    ["zipdir", "", "count(//label)", "2", "1.zip/pic.jpg"],
    ["posts.7z", "", "count(//row)", "2", ""],
    ["lzma-member.zip", "", "string(//Amt)", "5", ""],
    ["dtd-whitespace.xml", "", "count(//text())", "7", ""],
    [
        "concatenated.xml",
        "--repair",
        "count(//grant)",
        "2",
        "line 4",
    ],
    [
        "no-root.xml",
        "--repair",
        "count(//*:Event)",
        "2",
        "<records>",
    ],
    [
        "broken-internal-dtd.xml",
        "--repair",
        "sum(//Rec/@value)",
        "7",
        "line 7",
    ],
    [
        "surrogate-refs.xml",
        "--repair",
        "//@body/string()",
        "ok 😀|plain",
        "U+1F600",
    ],
    ["control-ref.xml", "--repair", "count(/*/*)", "2", "U+000E"],
    [
        "bare-amp.xml",
        "--repair",
        "string(//title)",
        "Cats & Dogs",
        "line 3",
    ],
    [
        "one-bad-member.zip",
        "--skip-bad",
        "sum(//Rec/@value)",
        "7",
        "export_cda.xml",
    ],
    ["unbound", "--skip-bad", "count(/*)", "2", "b.nxml"],
    [
        "utf16-label.xml",
        "--encoding=utf-8",
        "string(/r)",
        "é",
        "overruled",
    ],
    [
        "../data/dblp-no-root",
        "--repair",
        "count(/records/*) > 500",
        "true",
        "<records>",
    ],
];

#[test]
fn every_input_gives_its_result() {
    let service = &SERVERS.1;
    let answer = |xpath: &str| {
        let fields = json!({"database": "input", "xpath": xpath});
        service.query(fields).expect(200).text()
    };
    for [names, flag, xpath, lines, reported] in CASES {
        let paths: Vec<PathBuf> = names
            .split(' ')
            .map(|name| shared("inputs").join(name))
            .collect();
        let run = |start: [&str; 2], flag: &str| {
            let mut command = pathfork();
            command
                .args(start)
                .args(&paths)
                .args(flag.split_terminator(' '));
            process::run(command.env("PATHFORK_URL", &service.url), b"")
        };
        let (expected, name) = (
            lines.replace('|', "\n") + "\n",
            flag.split('=').next().unwrap(),
        );
        for start in [["load", "input"], ["scan", xpath]] {
            if !flag.is_empty() {
                let refused = run(start, "");
                assert!(
                    !refused.status.success() && said(&refused).contains(name),
                    "{refused:?}"
                );
            }
            let output = run(start, flag);
            assert!(
                output.status.success() && said(&output).contains(reported),
                "{output:?}"
            );
            match start[0] {
                "load" => assert_eq!(answer(xpath), expected, "{names}"),
                _ => assert_eq!(String::from_utf8_lossy(&output.stdout), expected, "{names}"),
            }
        }
        if let [file] = &paths[..]
            && file.is_file()
        {
            let mut parameter = flag.trim_start_matches('-').replace("skip-bad", "skip_bad");
            parameter += if flag.is_empty() || flag.contains('=') {
                ""
            } else {
                "=true"
            };
            service.delete("/v1/databases/input").expect(204);
            service
                .put(&format!("input?{parameter}"), fs::read(file).unwrap())
                .expect(201);
            assert_eq!(answer(xpath), expected, "{names}");
        }
    }
    let many = shared("inputs/many-namespaces.zip");
    let refusal = command(&["load", "input", many.to_str().unwrap()]).unwrap_err();
    assert!(refusal.contains("--basex never"), "{refusal}");
    command(&["load", "spaces", "--basex=never", many.to_str().unwrap()]).unwrap();
    let count = "count(distinct-values(//* ! namespace-uri())) > 255";
    assert_eq!(command(&["query", "spaces", count]).unwrap(), "true\n");
}

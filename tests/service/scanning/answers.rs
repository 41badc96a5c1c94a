//! A scan gives the bytes of a load and a query, however it prunes and cuts the documents.

use serde_json::json;

use super::{load, named, records};
use crate::answers::random::{combination, document::document, namespaced};
use crate::fixture::{SERVICE, STOCK, parts};
use crate::support::dice::{Dice, seed};
use crate::support::oracle::with;
use crate::support::{generated, scan};

const QUERIES: usize = 150;

fn compare_generated(dice: &mut Dice, name: &str, documents: Vec<String>, combinations: usize) {
    let mut session = STOCK.session();
    session
        .create_all(name, &parts(&named(documents.clone())))
        .unwrap();
    let count = std::env::var("PATHFORK_TEST_QUERIES").map_or(QUERIES, |n| n.parse().unwrap());
    let mut requests = generated::requests(&mut session, name, dice, count);
    requests.extend(
        (0..combinations).map(|_| json!({"database": name, "xpath": combination::random(dice)})),
    );
    assert!(scan::assert_same(&SERVICE, requests, &load(name, documents)) > count / 2);
}

#[test]
fn generated_queries_on_nested_names_and_mixed_content() {
    for (index, count) in [(0, 1), (1, 3)] {
        let dice = &mut Dice::new(seed() * 100 + 20 + index);
        let documents = (0..count).map(|_| document(dice)).collect();
        compare_generated(dice, &format!("scan_nested{index}"), documents, QUERIES / 3);
    }
}

#[test]
fn generated_queries_on_namespaces_and_escapes() {
    let dice = &mut Dice::new(seed() * 100 + 22);
    let documents: Vec<String> = (0..6).map(|_| namespaced::document(dice, false)).collect();
    compare_generated(dice, "scan_spaces", documents.clone(), 0);
    let xpaths = [
        "/",
        "/*/*/*",
        "/*/*/*/@*",
        "//*[not(*)]",
        "//node()",
        "//comment()/..",
    ];
    let requests = xpaths.map(|xpath| json!({"database": "scan_spaces_all", "xpath": xpath}));
    assert_eq!(
        scan::assert_same(&SERVICE, requests, &load("scan_spaces_all", documents)),
        xpaths.len()
    );
}

#[test]
fn every_format_on_many_large_files() {
    let document = |n: u32| {
        format!(
            "<all xmlns:p='u:p' part='{n}'><some>{}</some></all>",
            records(n * 7000..(n + 1) * 7000)
        )
    };
    let (files, mut requests) = (load("scan_large", (0..3).map(document)), Vec::new());
    let columns = json!([{"name": "n", "xpath": "@n"}, {"name": "text", "xpath": "*"}]);
    for format in ["raw", "xml", "ndjson", "json", "csv"] {
        let fields =
            json!({"database": "scan_large", "xpath": "/all/some/r[k = '3']", "format": format});
        let last = match format {
            "raw" | "xml" => json!({"limit": 0}),
            _ => json!({"columns": columns}),
        };
        requests.extend([json!({"limit": 1500}), last].map(|more| with(&fields, more)));
    }
    let xpaths = [
        "/",
        "//@*",
        "//v[. = 'récord 15000']/ancestor::r/@n",
        "//r[@n = 6999]/following-sibling::*[1]",
        "//r[last()]/../../@part",
        "(//r)[1]",
        "subsequence(//k/text(), 1, 9000)",
        "(//r)[7001]",
        "count(//r[k > 4])",
        "count(//r) div count(/)",
        "sum(//@n)",
        "avg(//k)",
        "max(//r/@n)",
        "distinct-values(//k)",
        "count(distinct-values(//v))",
        "exists(//r[@n = 20000])",
        "empty(//r/w)",
        "//r[@n > avg(//@n) + 3495]/v",
    ];
    requests.extend(xpaths.map(|xpath| json!({"database": "scan_large", "xpath": xpath})));
    assert_eq!(
        scan::assert_same(&SERVICE, requests.clone(), &files),
        requests.len()
    );
}

#[test]
fn what_does_not_fit_memory_goes_through_files() {
    let long = format!("<b xmlns:q='u:q'>{}</b>", "long &amp; ".repeat(10_000));
    let files = load(
        "scan_spilled",
        [format!("<a xmlns:p='u:p'>{}<c/></a>", long.repeat(200))],
    );
    let requests =
        ["/a", "reverse(/a/*)"].map(|xpath| json!({"database": "scan_spilled", "xpath": xpath}));
    assert_eq!(scan::assert_same(&SERVICE, requests, &files), 2);
}

#[test]
fn whitespace_is_stripped_as_in_a_load() {
    let inner = "<b> x <c/> &#13;y&#10;<![CDATA[ ]]> <!--c--> z </b><b> </b>";
    let document = format!(
        "<a> {inner} <p xml:space='preserve'> {inner} <q xml:space='default'> {inner}</q></p></a>"
    );
    let files = load("scan_stripped?strip_whitespace=true", [document]);
    let request =
        |xpath| json!({"database": "scan_stripped", "xpath": xpath, "strip_whitespace": true});
    assert_eq!(
        scan::assert_same(&SERVICE, ["/", "//b", "//b/text()"].map(request), &files),
        3
    );
    // The service has its image from the same code, so BaseX serializes here.
    let on_basex = with(&request("/"), json!({"image": false}));
    assert_eq!(scan::assert_same(&SERVICE, [on_basex], &files), 1);
}

#[test]
fn an_aggregate_has_the_order_of_its_argument_and_needs_no_basex() {
    let document = "<a><b><k>0.1</k></b><k>0.7</k><b><k>0.2</k><k>0.1</k></b><z>-0</z><z>1</z></a>";
    let files = load("scan_few", [document.to_owned()]);
    for (xpath, expected) in [
        ("distinct-values(//k)", "0.1\n0.7\n0.2\n"),
        ("sum(//b/k)", "0.4\n"),
        ("min(//z)", "-0\n"),
        ("/a/distinct-values(.//k)", "0.1\n0.7\n0.2\n"),
    ] {
        let output = scan::without_basex(&json!({"xpath": xpath}), &files);
        assert_eq!(
            String::from_utf8_lossy(&output.stdout),
            expected,
            "{output:?}"
        );
        for service in SERVICE.on_each_engine() {
            let answer = service.query(json!({"database": "scan_few", "xpath": xpath}));
            assert_eq!(answer.expect(200).text(), expected, "{xpath}");
        }
    }
}

//! A scan of each real file gives the bytes of a load and a query.
//!
//! Only some of the listed queries run on XMark, unless `PATHFORK_TEST_ALL_SCANS` is set.

use serde_json::{Value, json};

use crate::support::dice::{Dice, seed};
use crate::support::oracle::difference;
use crate::support::{generated, process, scan};
use crate::{SERVERS, command, shared, table};

const GENERATED_QUERIES: usize = 40;
const FILES: [(&str, &str); 10] = [
    ("xmark", "xmark-0.1.xml.xz"),
    ("dblp", "dblp-curated"),
    ("dblp", "dblp-soc"),
    ("dblp", "dblp-soc-winpath"),
    ("pubmed", "medline16n0902.xml.gz"),
    ("", "mondial.xml.xz"),
    ("", "proiel-cic-off.xml.xz"),
    ("", "tei"),
    ("", "uniprot.xml"),
    ("", "namespaces.xml"),
];

/// The listed queries for this kind of data.
fn listed(shape: &str, database: &str) -> Vec<Value> {
    let rows = ["paper.tsv", "xpathmark.tsv", "everyday.tsv"]
        .into_iter()
        .flat_map(table);
    let request = |row: std::collections::HashMap<String, String>| {
        let columns = row
            .get("columns")
            .into_iter()
            .flat_map(|all| all.split_terminator(';'));
        let column = |(name, xpath)| json!({"name": name, "xpath": xpath});
        let columns: Vec<Value> = columns
            .filter_map(|pair| pair.split_once('='))
            .map(column)
            .collect();
        let format = if columns.is_empty() { "raw" } else { "csv" };
        json!({"database": database, "xpath": row["xpath"], "columns": columns, "format": format})
    };
    rows.filter(|row| row["database"] == shape)
        .map(request)
        .collect()
}

#[test]
fn every_real_file_gives_the_same_bytes_in_a_scan() {
    let service = &SERVERS.1;
    for (index, (shape, path)) in FILES.into_iter().enumerate() {
        let (database, files) = (format!("scanned{index}"), [shared("data").join(path)]);
        command(&["load", &database, path]).unwrap();
        service.assert_wrote_own_files(&database);
        // BaseX serializes these, since the service's image comes from the scan's own code.
        for xpath in ["/", "/*/*[last()]/*"] {
            let fields = json!({"database": database, "xpath": xpath, "image": false});
            let expected = service.query(fields.clone()).expect(200).body;
            let output = process::run(&mut scan::command(&fields, &files), b"");
            assert!(output.status.success(), "{path}: {}", scan::said(&output));
            assert_eq!(difference(&expected, &output.stdout), None, "{path}");
            // That file has an `xml:` element, and so gets no table.
            assert_eq!(
                scan::said(&output).contains("into BaseX"),
                path == "namespaces.xml",
                "{path}"
            );
        }
        // One file of each kind is enough for the listed queries.
        if !path.starts_with("dblp-soc") {
            let is_sampled = shape == "xmark" && std::env::var("PATHFORK_TEST_ALL_SCANS").is_err();
            let each = listed(shape, &database).into_iter();
            let requests = Vec::from_iter(each.step_by(if is_sampled { 6 } else { 1 }));
            let native = scan::assert_same(service, requests.clone(), &files);
            assert!(
                native >= requests.len() * 4 / 5,
                "{path}: {native} of {}",
                requests.len()
            );
        }
    }
}

#[test]
fn random_queries_give_the_same_bytes_in_a_scan() {
    let (stock, service) = &*SERVERS;
    let count =
        std::env::var("PATHFORK_TEST_QUERIES").map_or(GENERATED_QUERIES, |n| n.parse().unwrap());
    let (file, mut session) = (shared("data/uniprot.xml"), stock.session());
    let document = std::fs::read(&file).unwrap();
    session.create("scanned", &document[..]).unwrap();
    service.put("scanned", document).expect(201);
    let requests = generated::requests(&mut session, "scanned", &mut Dice::new(seed()), count);
    assert!(scan::assert_same(service, requests, &[file]) > count / 2);
}

//! The valid documents of the W3C's XML conformance suite: the image that a load writes is BaseX's text.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde_json::json;

use crate::conformance::CASES;
use crate::support::oracle::{difference, with};
use crate::support::scan;
use crate::{SERVERS, command};

#[test]
fn the_image_of_every_valid_document_is_what_basex_serializes() {
    let mut cases: BTreeMap<PathBuf, BTreeSet<PathBuf>> = BTreeMap::new();
    for case in CASES.iter().filter(|case| case.get("TYPE") == "valid") {
        let file = case.file("URI").unwrap();
        let folder = file.parent().unwrap().to_owned();
        cases.entry(folder).or_default().insert(file);
    }
    let (service, all, mut refused) = (
        &SERVERS.1,
        cases.values().map(BTreeSet::len).sum::<usize>(),
        0,
    );
    for files in cases.into_values() {
        let is_read = |file: &PathBuf| {
            scan::without_basex(&json!({"xpath": "count(/)"}), std::slice::from_ref(file))
                .status
                .success()
        };
        let (files, others): (Vec<PathBuf>, Vec<PathBuf>) = files.into_iter().partition(is_read);
        refused += others.len();
        if files.is_empty() {
            continue;
        }
        let paths = files.iter().map(|file| file.to_str().unwrap());
        command(&Vec::from_iter(
            ["load", "xmlconf"].into_iter().chain(paths),
        ))
        .unwrap();
        service.assert_wrote_own_files("xmlconf");
        let fields = json!({"database": "xmlconf", "xpath": "/descendant-or-self::node() ! (., @*)", "split": "none"});
        let [copied, serialized] = [true, false].map(|image| {
            service
                .query(with(&fields, json!({"image": image})))
                .expect(200)
        });
        assert!(service.summary(copied.id())["image_items"].as_u64() >= Some(files.len() as u64));
        assert_eq!(
            difference(&serialized.body, &copied.body),
            None,
            "{files:?}"
        );
    }
    println!("{all} valid documents, of which {refused} are refused");
    assert!(all - refused > 600, "{refused} of {all}");
}

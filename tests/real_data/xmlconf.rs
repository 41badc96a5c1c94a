//! The valid documents of the W3C's XML conformance suite: the image that a load writes is BaseX's text.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::support::oracle::{difference, with};
use crate::support::process::scratch_dir;
use crate::support::scan;
use crate::{SERVERS, command, shared};

/// Adds the valid cases that the catalogs in a folder list, by the folder of each case.
fn find_valid(folder: &Path, cases: &mut BTreeMap<PathBuf, BTreeSet<PathBuf>>) {
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if path.is_dir() {
            find_valid(&path, cases);
            continue;
        }
        let text = String::from_utf8_lossy(&fs::read(&path).unwrap()).replace('\'', "\"");
        let tags = text
            .split("<TEST ")
            .skip(1)
            .filter_map(|rest| rest.split('>').next());
        for tag in tags.filter(|tag| tag.contains("TYPE=\"valid\"")) {
            let file = folder.join(
                tag.split("URI=\"")
                    .nth(1)
                    .unwrap()
                    .split('"')
                    .next()
                    .unwrap(),
            );
            if file.is_file() {
                cases
                    .entry(file.parent().unwrap().to_owned())
                    .or_default()
                    .insert(file);
            }
        }
    }
}

#[test]
fn the_image_of_every_valid_document_is_what_basex_serializes() {
    let (folder, mut cases) = (scratch_dir(), BTreeMap::new());
    let packed =
        liblzma::read::XzDecoder::new(File::open(shared("data/suites/xmlconf.tar.xz")).unwrap());
    tar::Archive::new(packed).unpack(&folder).unwrap();
    find_valid(&folder, &mut cases);
    let (service, all, mut refused) = (
        &SERVERS.1,
        cases.values().map(BTreeSet::len).sum::<usize>(),
        0,
    );
    // Each load starts with a folder's DTDs, so several folders cannot share one.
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
        service.assert_wrote_own_image("xmlconf");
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

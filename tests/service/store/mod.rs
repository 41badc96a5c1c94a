//! Segments: changes to documents, BaseX's copy, damage and crashes.

mod copies;
mod crashes;
mod damage;
mod documents;
mod model;
mod records;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::process::{eventually, scratch_dir};
use crate::support::service::Service;

/// Each document of a few kilobytes then ends a segment.
pub const SMALL_SEGMENTS: (&str, &str) = ("PATHFORK_SEGMENT_BYTES", "2000");

/// It could find no Java if it looked for one.
pub fn start_without_java(data_dir: &Path, variables: &[(&str, &str)]) -> Service {
    let nowhere = scratch_dir();
    let nowhere = nowhere.to_str().unwrap();
    let hidden = ["PATH", "JAVA_HOME", "PATHFORK_BASEX_JAR"].map(|name| (name, nowhere));
    Service::start(
        data_dir,
        &["--basex", "never"],
        &[&hidden, variables].concat(),
    )
}

pub fn described(service: &Service, name: &str) -> Value {
    service
        .get(&format!("/v1/databases/{name}"))
        .expect(200)
        .json()
}

pub fn await_copy(service: &Service, name: &str) {
    eventually("BaseX has its copy", || {
        (described(service, name)["basex_copy"] == "ready").then_some(())
    });
}

pub fn names(service: &Service, database: &str) -> Vec<String> {
    let page = service.get(&format!("/v1/databases/{database}/documents?limit=1000"));
    let page = page.expect(200).json();
    let documents = page["documents"].as_array().unwrap().iter();
    documents
        .map(|own| own["uri"].as_str().unwrap().to_owned())
        .collect()
}

#[track_caller]
pub fn ask(service: &Service, database: &str, xpath: &str) -> String {
    let answer = service.query(json!({"database": database, "xpath": xpath}));
    answer.expect(200).text()
}

pub fn entry(data_dir: &Path, database: &str) -> Value {
    let entry = fs::read(data_dir.join(format!("catalog/{database}.json"))).unwrap();
    serde_json::from_slice(&entry).unwrap()
}

/// The folders of a database's segments, in order.
pub fn segment_folders(data_dir: &Path, database: &str) -> Vec<PathBuf> {
    let entry = entry(data_dir, database);
    let folder = |own: &Value| {
        data_dir
            .join("segments")
            .join(own["folder"].as_str().unwrap())
    };
    entry["segments"]
        .as_array()
        .unwrap()
        .iter()
        .map(folder)
        .collect()
}

pub fn count_folders(path: &Path) -> usize {
    let entries = fs::read_dir(path).into_iter().flatten().flatten();
    entries.filter(|entry| entry.path().is_dir()).count()
}

//! The W3C's XML conformance suite: each case is read or refused as it should be, and gives the
//! elements and attributes of its canonical form. `conformance.tsv` has the known differences.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::shared;
use crate::support::process::{self, scratch_dir};
use crate::support::scan::said;
use crate::support::service::pathfork;

const KNOWN: &str = include_str!("conformance.tsv");

pub struct Case {
    attributes: BTreeMap<String, String>,
    folder: PathBuf,
}

/// These are the cases whose files exist.
pub static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let (folder, mut cases) = (scratch_dir(), Vec::new());
    let packed = File::open(shared("data/suites/xmlconf.tar.xz")).unwrap();
    let mut tar = tar::Archive::new(liblzma::read::XzDecoder::new(packed));
    tar.unpack(&folder).unwrap();
    find_cases(&folder, &mut cases);
    cases.retain(|case| case.file("URI").is_some());
    cases
});

fn find_cases(folder: &Path, cases: &mut Vec<Case>) {
    let attribute = regex::Regex::new(r#"(\w+)\s*=\s*["']([^"']*)"#).unwrap();
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if path.is_dir() {
            find_cases(&path, cases);
            continue;
        }
        let text = String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned();
        for tag in text
            .split("<TEST ")
            .skip(1)
            .filter_map(|rest| rest.split('>').next())
        {
            let pairs = attribute.captures_iter(tag);
            cases.push(Case {
                attributes: pairs
                    .map(|pair| (pair[1].to_owned(), pair[2].to_owned()))
                    .collect(),
                folder: folder.to_owned(),
            });
        }
    }
}

impl Case {
    pub fn get(&self, name: &str) -> &str {
        self.attributes.get(name).map_or("", String::as_str)
    }

    pub fn file(&self, attribute: &str) -> Option<PathBuf> {
        Some(self.folder.join(self.get(attribute))).filter(|file| file.is_file())
    }

    /// A reader is free in the cases of type `error`. The others that do not apply are for readers
    /// without namespaces, or for the names of earlier editions.
    fn applies(&self) -> bool {
        let edition = self.get("EDITION");
        self.get("TYPE") != "error"
            && self.get("NAMESPACE") != "no"
            && (edition.is_empty() || edition.contains('5'))
    }

    fn difference(&self) -> Option<String> {
        let read = nodes_of(&self.file("URI")?, self.get("ENTITIES"));
        match (read, self.get("TYPE") == "not-wf") {
            (Ok(_), true) => Some("it is read".to_owned()),
            (Err(refusal), false) => Some(refusal),
            (Err(_), true) => None,
            (Ok(nodes), false) => {
                let canonical = nodes_of(&self.file("OUTPUT")?, "none");
                (canonical.as_ref() != Ok(&nodes)).then(|| format!("{nodes:?} for {canonical:?}"))
            }
        }
    }
}

/// Entities are sent only from a folder that is named, so such a case is picked from its folder.
fn nodes_of(file: &Path, entities: &str) -> Result<Vec<String>, String> {
    let (mut scan, copy) = (pathfork(), file.with_extension("case"));
    scan.args([
        "scan",
        "(//* | //@*) ! concat(name(), '=', .)",
        "--format=json",
    ]);
    match entities {
        "" | "none" => scan.arg(file),
        _ => {
            fs::copy(file, &copy).unwrap();
            scan.arg(file.parent().unwrap())
                .arg("--include")
                .arg(copy.file_name().unwrap())
        }
    };
    let output = process::run(&mut scan, b"");
    let _ = fs::remove_file(copy);
    if !output.status.success() {
        assert!(said(&output).contains(", column "), "{file:?}: {output:?}");
        return Err(said(&output));
    }
    let answer: Value = serde_json::from_slice(&output.stdout).unwrap();
    let mut nodes = Vec::from_iter(
        answer["items"]
            .as_array()
            .unwrap()
            .iter()
            .map(Value::to_string),
    );
    nodes.sort();
    Ok(nodes)
}

#[test]
fn only_the_known_cases_differ() {
    let rows = KNOWN
        .lines()
        .skip(1)
        .map(|row| row.split_once('\t').unwrap());
    let mut known: BTreeMap<&str, &str> = rows.collect();
    let cases = Vec::from_iter(CASES.iter().filter(|case| case.applies()));
    println!(
        "{} cases apply, of which {} differ",
        cases.len(),
        known.len()
    );
    let mut news = Vec::new();
    for case in &cases {
        let id = case.get("ID");
        match (case.difference(), known.remove(id)) {
            (Some(difference), None) => news.push(json!([
                id,
                case.get("VERSION"),
                case.file("URI"),
                difference
            ])),
            (None, Some(_)) => news.push(json!([id, "no longer differs"])),
            _ => {}
        }
    }
    let news = Vec::from_iter(news.iter().map(Value::to_string));
    assert!(
        news.is_empty() && known.is_empty(),
        "{}\n{known:?}",
        news.join("\n")
    );
    assert!(cases.len() > 2000, "{}", cases.len());
}

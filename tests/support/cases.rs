//! The files of `tests/cases/`, whose README describes their format.
//!
//! The library's own tests include this file too, so it uses nothing else of this folder.

use std::fs;
use std::path::{Path, PathBuf};

use md5::{Digest, Md5};
use serde_json::{Value, json};

/// A longer answer is saved as its digest.
const MAX_SAVED_BYTES: usize = 300;

#[derive(Clone)]
pub struct Case {
    /// Its file without the ending, and its first line, as in `order:12`.
    pub name: String,
    /// The numbers of its lines, from 1, and the key of each.
    pub lines: Vec<(usize, String)>,
    pub fields: Value,
    /// What the plan must say.
    pub plan: Value,
    /// What `/v1/explain` must say, which does not depend on how busy the service is.
    pub explained: Value,
    /// The engine that answers it with no hint, or the fallback that the native engine takes.
    pub engine: String,
    /// The query that the oracle gets, if BaseX is at fault on the case's own.
    pub same_as: Option<String>,
    pub items: Option<u64>,
    /// BaseX fails with one of these codes.
    pub errors: Vec<String>,
    /// BaseX's answer, as [`saved_form`] has it.
    pub answer: Option<String>,
}

pub fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases")
}

fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

pub fn files() -> Vec<PathBuf> {
    let mut files = sorted_entries(&folder());
    files.retain(|path| path.extension().is_some_and(|ending| ending == "cases"));
    files
}

/// All cases, or those of the file or the one case that `PATHFORK_TEST_CASE` names.
pub fn selected() -> Vec<Case> {
    let mut cases: Vec<Case> = files().iter().flat_map(|path| read(path)).collect();
    if let Ok(wanted) = std::env::var("PATHFORK_TEST_CASE") {
        cases.retain(|case| case.name == wanted || case.name.starts_with(&format!("{wanted}:")));
    }
    assert!(!cases.is_empty(), "no case has that name");
    cases
}

/// Runs the selected cases, and fails with every fault at once.
#[track_caller]
pub fn check_each(mut check: impl FnMut(&Case) -> Result<(), String>) {
    let fault = |case: &Case| Some(format!("{}: {}", case.name, check(case).err()?));
    let faults: Vec<String> = selected().iter().filter_map(fault).collect();
    let (count, list) = (faults.len(), faults.join("\n\n"));
    assert!(faults.is_empty(), "{count} faults:\n\n{list}\n");
}

/// `documents/NAME.xml`, what `generate` makes of the arguments in `NAME.generate`, or the files of
/// the folder `NAME`. Only the last have names.
pub fn documents(name: &str, generate: impl FnOnce(&str) -> Vec<u8>) -> Vec<(String, Vec<u8>)> {
    let path = folder().join("documents").join(name);
    if let Ok(arguments) = fs::read_to_string(path.with_extension("generate")) {
        return vec![(String::new(), generate(&arguments))];
    } else if !path.is_dir() {
        return vec![(String::new(), fs::read(path.with_extension("xml")).unwrap())];
    }
    let named = |file: &PathBuf| {
        let name = file.file_name().unwrap().to_str().unwrap();
        (name.to_owned(), fs::read(file).unwrap())
    };
    // Reversed, to show that the order is that of the parts and not of their names.
    sorted_entries(&path).iter().rev().map(named).collect()
}

pub fn saved_form(answer: &[u8]) -> String {
    match str::from_utf8(answer) {
        Ok(text) if text.len() <= MAX_SAVED_BYTES => Value::from(text).to_string(),
        _ => {
            let digest = hex::encode(Md5::digest(answer));
            format!("{} bytes with MD5 {digest}", answer.len())
        }
    }
}

pub fn read(path: &Path) -> Vec<Case> {
    let mut cases: Vec<Case> = Vec::new();
    let (file, mut database) = (path.file_stem().unwrap().display(), None);
    for (number, line) in (1..).zip(fs::read_to_string(path).unwrap().lines()) {
        if line.trim().is_empty() || line.starts_with('#') {
            continue;
        }
        let name = format!("{file}:{number}");
        let Some((key, value)) = line.split_once(": ") else {
            panic!("{name}: expected `key: value`");
        };
        match key {
            "database" => database = Some(value),
            "xpath" | "prefix" => {
                let database = database.unwrap_or_else(|| panic!("{name}: no database yet"));
                cases.push(Case {
                    name,
                    lines: vec![(number, key.to_owned())],
                    fields: json!({"database": database, key: value}),
                    plan: json!({}),
                    explained: json!({}),
                    engine: String::new(),
                    same_as: None,
                    items: None,
                    errors: Vec::new(),
                    answer: None,
                });
            }
            _ => (cases.last_mut())
                .and_then(|case| case.set(number, key, value))
                .unwrap_or_else(|| panic!("{name}: cannot use `{line}` here")),
        }
    }
    cases
}

impl Case {
    fn set(&mut self, line: usize, key: &str, value: &str) -> Option<()> {
        match key.split_once('.').unwrap_or((key, "")) {
            ("suffix", "") => self.fields[key] = value.into(),
            ("split" | "partitions" | "limit", "") => {
                self.fields[key] = value.parse().unwrap_or_else(|_| value.into())
            }
            ("ns", prefix) => self.fields["namespaces"][prefix] = value.into(),
            ("var", name) => self.fields["variables"][name] = value.parse().ok()?,
            ("mode" | "merge" | "reason_code", "") => self.plan[key] = value.into(),
            ("plan", name) => self.explained[name] = value.parse().unwrap_or_else(|_| value.into()),
            ("engine", "") => self.engine = value.to_owned(),
            ("same_as", "") => self.same_as = Some(value.to_owned()),
            ("items", "") => self.items = Some(value.parse().ok()?),
            ("error", "") => self.errors = value.split(' ').map(String::from).collect(),
            ("answer", "") => self.answer = Some(value.to_owned()),
            _ => return None,
        }
        self.lines.push((line, key.to_owned()));
        Some(())
    }

    pub fn database(&self) -> &str {
        self.fields["database"].as_str().unwrap()
    }

    /// The case as its answer is saved: on `NAME_small`, if its database has such a smaller twin.
    pub fn as_saved(&self) -> Self {
        let (mut case, small) = (self.clone(), format!("{}_small", self.database()));
        if folder()
            .join(format!("documents/{small}.generate"))
            .exists()
        {
            (case.fields["database"], case.items) = (small.into(), None);
        }
        case
    }

    /// The fields of the whole query.
    pub fn without_hint(&self) -> Value {
        let mut fields = self.fields.clone();
        let members = fields.as_object_mut().unwrap();
        members.remove("split");
        if let (Some(Value::String(prefix)), Some(Value::String(suffix))) =
            (members.remove("prefix"), members.remove("suffix"))
        {
            members.insert("xpath".into(), format!("({prefix})/{suffix}").into());
        }
        fields
    }

    /// The engine of its scan. It has none if it needs a variable that no flag can give, or the
    /// name of a database.
    pub fn engine_of_scan(&self) -> Option<&str> {
        let fields = self.without_hint();
        let mut variables = fields["variables"].as_object().into_iter().flatten();
        let is_possible = variables.all(|(_, value)| value.is_string())
            && !["db:", "base-uri", "document-uri"]
                .iter()
                .any(|name| fields["xpath"].as_str().unwrap().contains(name));
        is_possible.then_some(&self.engine)
    }

    pub fn compare_with_saved(&self, answer: &[u8]) -> Result<(), String> {
        let (saved, given) = (self.answer.as_deref(), saved_form(answer));
        match saved == Some(&given) {
            true => Ok(()),
            false => Err(format!(
                "the saved answer is {}\n    but this is {given}",
                saved.unwrap_or("missing")
            )),
        }
    }
}

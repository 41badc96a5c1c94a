//! Unpacks the suite, and has BaseX read its cases.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use liblzma::read::XzDecoder;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::assertion::Assertion;
use crate::support::basex::Session;
use crate::support::process::scratch_dir;

#[derive(Deserialize)]
pub struct Case {
    /// `SET/CASE`
    pub name: String,
    pub text: String,
    /// Otherwise it is one of XQuery's cases on FLWOR.
    pub is_xpath: bool,
    /// The optional features of the standard that it needs.
    pub features: Vec<String>,
    namespaces: BTreeMap<String, String>,
    /// Each variable's name, and the expression that gives its value.
    parameters: Vec<(String, String)>,
    /// Each document's role, which is `.` or a variable, and its file.
    sources: Vec<(String, PathBuf)>,
    pub result: Assertion,
}

/// The cases of the test sets whose names are `chosen`.
pub fn read(archive: &Path, session: &mut Session, chosen: impl Fn(&str) -> bool) -> Vec<Case> {
    let folder = scratch_dir();
    let packed = XzDecoder::new(File::open(archive).unwrap());
    tar::Archive::new(packed).unpack(&folder).unwrap();
    let root = folder.join("qt3tests").display().to_string();
    // Whitespace is part of a case. Only BaseX 9 removes it by default, and has this option.
    let _ = session.command("SET CHOP false");

    let catalog = format!("'{root}/catalog.xml'");
    let sets = format!("doc({catalog})/*/*:test-set ! (@name || ' ' || @file)");
    let mut cases = Vec::new();
    for set in session.items(&sets).unwrap() {
        let set = String::from_utf8(set).unwrap();
        let (name, file) = set.split_once(' ').unwrap();
        if !chosen(name) {
            continue;
        }
        let query = format!(
            "declare variable $catalog := {catalog}; declare variable $set := '{root}/{file}'; {}",
            include_str!("cases.xq")
        );
        let texts = session.items(&query).unwrap();
        cases.extend(
            texts
                .iter()
                .map(|text| serde_json::from_slice::<Case>(text).unwrap()),
        );
    }
    cases
}

impl Case {
    /// The documents of its database, in order.
    pub fn files(&self) -> Vec<&Path> {
        self.sources.iter().map(|(_, file)| &**file).collect()
    }

    /// The fields that ask for `body` in this case's environment.
    ///
    /// `variables` takes no dates and no nodes, so `let` binds those.
    pub fn fields(&self, database: &str, body: &str) -> Value {
        let (mut bindings, mut focus) = (String::new(), String::new());
        for (number, (role, _)) in (1..).zip(&self.sources) {
            if role != "." {
                bindings += &format!("let {role} := (/)[{number}] return ");
            } else if self.sources.len() > 1 {
                focus = format!("(/)[{number}] ! ");
            }
        }
        let mut variables = Map::new();
        for (name, value) in &self.parameters {
            match value.split('\'').collect::<Vec<_>>()[..] {
                ["", string, ""] => drop(variables.insert(name.clone(), string.into())),
                _ => bindings += &format!("let ${name} := {value} return "),
            }
        }
        let xpath = match bindings + &focus {
            before if before.is_empty() => body.to_owned(),
            before => format!("{before}({body})"),
        };
        json!({
            "database": database,
            "xpath": xpath,
            "namespaces": self.namespaces,
            "variables": variables,
        })
    }
}

//! Reads a file of cases.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::basex::Session;
use crate::support::oracle::Expected;

pub struct Case {
    /// File and line.
    pub place: String,
    pub fields: Value,
    /// What the plan must say.
    pub plan: Value,
    /// What `/v1/explain` must say, which does not depend on how busy the service is.
    pub explained: Value,
    /// The engine that must answer it with no hint, or the fallback that the native engine takes.
    pub engine: Option<String>,
    /// The query that the oracle gets, if BaseX is at fault on the case's own.
    same_as: Option<String>,
    items: Option<u64>,
    errors: Option<String>,
}

pub fn read(path: &Path) -> Vec<Case> {
    let mut cases: Vec<Case> = Vec::new();
    let mut database = None;
    for (index, line) in fs::read_to_string(path).unwrap().lines().enumerate() {
        if line.trim().is_empty() || line.starts_with('#') {
            continue;
        }
        let place = format!("{}:{}", path.display(), index + 1);
        let Some((key, value)) = line.split_once(": ") else {
            panic!("{place}: expected `key: value`");
        };
        match key {
            "database" => database = Some(value),
            "xpath" | "prefix" => {
                let database = database.unwrap_or_else(|| panic!("{place}: no database yet"));
                cases.push(Case {
                    place,
                    fields: json!({"database": database, key: value}),
                    plan: json!({}),
                    explained: json!({}),
                    engine: None,
                    same_as: None,
                    items: None,
                    errors: None,
                });
            }
            _ => cases
                .last_mut()
                .and_then(|case| case.set(key, value))
                .unwrap_or_else(|| panic!("{place}: cannot use `{line}` here")),
        }
    }
    cases
}

impl Case {
    fn set(&mut self, key: &str, value: &str) -> Option<()> {
        match key.split_once('.').unwrap_or((key, "")) {
            ("suffix", "") => self.fields[key] = value.into(),
            ("split" | "partitions" | "limit", "") => {
                self.fields[key] = value.parse().unwrap_or_else(|_| value.into())
            }
            ("ns", prefix) => self.fields["namespaces"][prefix] = value.into(),
            ("var", name) => self.fields["variables"][name] = value.parse().ok()?,
            ("mode" | "merge" | "reason_code", "") => self.plan[key] = value.into(),
            ("plan", name) => self.explained[name] = value.parse().unwrap_or_else(|_| value.into()),
            ("engine", "") => self.engine = Some(value.to_owned()),
            ("same_as", "") => self.same_as = Some(value.to_owned()),
            ("items", "") => self.items = Some(value.parse().ok()?),
            ("error", "") => self.errors = Some(value.to_owned()),
            _ => return None,
        }
        Some(())
    }

    pub fn expected(&self, session: &mut Session) -> Expected {
        let mut fields = self.fields.clone();
        if let Some(xpath) = &self.same_as {
            (fields["xpath"], fields["prefix"], fields["suffix"]) =
                (xpath.as_str().into(), Value::Null, Value::Null);
        }
        Expected::of(session, &fields)
    }

    /// Catches a case that tests nothing: a typo gives no items, or an error, on both sides.
    pub fn agrees_with(&self, expected: &Expected) -> Result<(), String> {
        match (expected, &self.errors) {
            (Expected::Items { count, .. }, None) => match self.items {
                Some(items) if items != *count => Err(format!("BaseX gives {count} items")),
                None if *count == 0 => Err("BaseX finds nothing; if meant, add `items: 0`".into()),
                _ => Ok(()),
            },
            (Expected::Items { .. }, Some(_)) => Err("BaseX gives no error".into()),
            (Expected::Error { code, .. }, Some(codes)) if codes.split(' ').any(|c| c == code) => {
                Ok(())
            }
            (Expected::Error { message, .. }, _) => Err(format!("BaseX fails: {message}")),
        }
    }
}

//! What `--explain` prints.

use serde::Deserialize;
use serde_json::{Map, Value};

#[derive(Deserialize)]
pub struct Explanation {
    plan: Map<String, Value>,
    program: Option<String>,
    xquery: Vec<String>,
}

impl Explanation {
    pub fn report(&self) -> String {
        let indented = |rows: &[String]| {
            rows.iter()
                .map(|row| format!("  {row}\n"))
                .collect::<String>()
        };
        let program = self.program.as_ref().map(|text| {
            let lines = Vec::from_iter(text.lines().map(str::to_owned));
            format!("Program\n{}", indented(&lines))
        });
        format!(
            "Plan\n{}{}XQuery\n{}",
            indented(&plan_rows(&self.plan)),
            program.unwrap_or_default(),
            indented(&self.xquery)
        )
    }
}

pub fn plan_rows(plan: &Map<String, Value>) -> Vec<String> {
    let row = |(name, value): (&String, &Value)| Some(format!("{name:<12} {}", plain(value)?));
    plan.iter().filter_map(row).collect()
}

fn plain(value: &Value) -> Option<String> {
    let member = |(name, value): (&String, &Value)| Some(format!("{name} {}", plain(value)?));
    Some(match value {
        Value::Null => return None,
        Value::String(text) => text.clone(),
        Value::Object(members) => members
            .iter()
            .filter_map(member)
            .collect::<Vec<String>>()
            .join(", "),
        Value::Array(values) => values
            .iter()
            .filter_map(plain)
            .collect::<Vec<String>>()
            .join("\n               "),
        other => other.to_string(),
    })
}

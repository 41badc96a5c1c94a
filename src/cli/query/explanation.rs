//! What `--explain` prints.

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::exec::Column;
use crate::exec::columns::flat;

#[derive(Deserialize)]
pub struct Explanation {
    plan: Map<String, Value>,
    program: Option<String>,
    xquery: Vec<String>,
    columns: Option<Vec<Column>>,
    #[serde(default)]
    hints: Vec<String>,
}

/// Gives columns as flags that can be pasted into a command, and then what there is to say of them.
pub fn inferred(columns: &[Column], notes: &[String]) -> String {
    let flags = flat::flags(columns).join(" \\\n  ");
    let notes = String::from_iter(notes.iter().map(|note| format!("advice: {note}\n")));
    format!("Columns\n  {flags}\n{notes}")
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
        let columns = self.columns.as_ref().map(|all| inferred(all, &self.hints));
        format!(
            "Plan\n{}{}XQuery\n{}{}",
            indented(&plan_rows(&self.plan)),
            program.unwrap_or_default(),
            indented(&self.xquery),
            columns.unwrap_or_default()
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

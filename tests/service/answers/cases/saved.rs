//! The answers in the case files are those of a real BaseX.

use std::fs;

use serde_json::Value;

use crate::fixture::{self, STOCK};
use crate::support::basex::Session;
use crate::support::cases::{self, Case};
use crate::support::oracle::Expected;

fn asked(case: &Case, session: &mut Session) -> Expected {
    fixture::database(case.database());
    let mut fields = case.fields.clone();
    if let Some(xpath) = &case.same_as {
        (fields["xpath"], fields["prefix"], fields["suffix"]) =
            (xpath.as_str().into(), Value::Null, Value::Null);
    }
    Expected::of(session, &fields)
}

/// BaseX's answer. It is refused if the case would test nothing: a typo gives no items, or an
/// error, on both sides.
pub fn expected(case: &Case, session: &mut Session) -> Result<Expected, String> {
    let expected = asked(case, session);
    match &expected {
        Expected::Items { .. } if !case.errors.is_empty() => Err("BaseX gives no error".into()),
        Expected::Items { count, .. } => match case.items {
            Some(items) if items != *count => Err(format!("BaseX gives {count} items")),
            None if *count == 0 => Err("BaseX finds nothing; if meant, add `items: 0`".into()),
            _ => Ok(expected),
        },
        Expected::Error { code, .. } if case.errors.contains(code) => Ok(expected),
        Expected::Error { message, .. } => Err(format!("BaseX fails: {message}")),
    }
}

/// Later releases write some doubles otherwise, and are compared with the engines directly.
#[test]
fn every_saved_answer_is_that_of_basex_9_7() {
    let mut session = STOCK.session();
    let release = session.items("db:system()//version/string()").unwrap();
    if !release[0].starts_with(b"9.7") {
        return;
    } else if std::env::var_os("PATHFORK_UPDATE_ANSWERS").is_some() {
        return save(&mut session);
    }
    cases::check_each(|case| match asked(&case.as_saved(), &mut session) {
        Expected::Items { raw, .. } => case.compare_with_saved(&raw),
        Expected::Error { code, .. } if case.errors.contains(&code) => Ok(()),
        Expected::Error { message, .. } => Err(message),
    });
}

fn save(session: &mut Session) {
    for file in cases::files() {
        let text = fs::read_to_string(&file).unwrap();
        let mut lines: Vec<String> = text.lines().map(|line| format!("{line}\n")).collect();
        for case in cases::read(&file) {
            for (number, _) in case.lines.iter().filter(|(_, key)| key == "answer") {
                lines[number - 1].clear();
            }
            if let Expected::Items { raw, .. } = asked(&case.as_saved(), session) {
                let (last, _) = case.lines.last().unwrap();
                lines[last - 1] += &format!("answer: {}\n", cases::saved_form(&raw));
            }
        }
        fs::write(&file, lines.concat()).unwrap();
    }
}

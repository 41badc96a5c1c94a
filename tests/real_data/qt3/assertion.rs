//! The results that the suite expects, and whether an outcome is one of them.

use serde::Deserialize;

use super::outcome::Outcome;

#[derive(Debug, Deserialize)]
pub struct Assertion {
    /// The name of its element, such as `assert-eq`.
    kind: String,
    /// Its content, or the code of an `error`.
    text: String,
    normalize: bool,
    members: Vec<Assertion>,
}

/// Evaluates the expressions in an assertion.
pub trait Evaluator {
    /// What stock BaseX gives for an expected value.
    fn value(&mut self, expression: &str) -> Outcome;

    /// Whether a condition on `$result` holds. Bytes have no types, so the service is asked again.
    fn holds(&mut self, condition: &str) -> bool;
}

impl Assertion {
    pub fn allows_error(&self, code: &str) -> bool {
        match self.kind.as_str() {
            "error" => self.text == code || self.text == "*",
            "any-of" => self.members.iter().any(|one| one.allows_error(code)),
            _ => false,
        }
    }

    /// Whether the items are shown to be right. What their bytes cannot show counts as wrong.
    pub fn allows_items(&self, count: u64, raw: &[u8], evaluator: &mut impl Evaluator) -> bool {
        let (text, mut members) = (&self.text, self.members.iter());
        match self.kind.as_str() {
            "any-of" => members.any(|one| one.allows_items(count, raw, evaluator)),
            "all-of" => members.all(|one| one.allows_items(count, raw, evaluator)),
            "assert-true" => raw == b"true\n",
            "assert-false" => raw == b"false\n",
            "assert-empty" => count == 0,
            "assert-count" => text.trim().parse() == Ok(count),
            "assert-eq" | "assert-deep-eq" => {
                evaluator.value(text) == Outcome::Items(count, raw.to_vec())
            }
            "assert-permutation" => match evaluator.value(text) {
                Outcome::Items(_, expected) => sorted_lines(&expected) == sorted_lines(raw),
                _ => false,
            },
            "assert-string-value" => self.is_string_value(count, &String::from_utf8_lossy(raw)),
            "assert-type" => evaluator.holds(&format!("$result instance of {text}")),
            "assert" => evaluator.holds(text),
            _ => false,
        }
    }

    fn is_string_value(&self, count: u64, raw: &str) -> bool {
        let items = raw.strip_suffix('\n').unwrap_or(raw);
        if self.normalize {
            let expected = self.text.split_ascii_whitespace();
            items.split_ascii_whitespace().eq(expected)
        } else if count == 1 {
            items == self.text
        } else {
            items.replace('\n', " ") == self.text
        }
    }
}

fn sorted_lines(raw: &[u8]) -> Vec<&[u8]> {
    let mut lines: Vec<_> = raw.split(|&byte| byte == b'\n').collect();
    lines.sort_unstable();
    lines
}

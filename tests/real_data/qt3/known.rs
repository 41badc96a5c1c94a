//! The list of known failures.

use std::collections::BTreeMap;

use super::verdict::Verdict;

/// Each listed case, with the verdict that it must get.
pub fn failures() -> BTreeMap<&'static str, Verdict> {
    let lines = include_str!("known-failures.txt").lines();
    let (mut failures, mut verdict) = (BTreeMap::new(), None);
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if let Some(name) = line.strip_prefix("  ") {
            let earlier = failures.insert(name, verdict.expect("a reason before the first case"));
            assert!(earlier.is_none(), "{name} is listed twice");
            continue;
        }
        // A wrong answer cannot be listed.
        verdict = Some(match line.split_once(": ") {
            Some(("wrong code", _)) => Verdict::WrongCode,
            Some(("no answer", _)) => Verdict::NoAnswer,
            Some(("refused", _)) => Verdict::RefusedOtherwise,
            _ => panic!("not a verdict and a reason: {line}"),
        });
    }
    failures
}

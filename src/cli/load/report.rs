//! A load's findings, for people.

use std::fmt::Write;

use indicatif::HumanCount;

use crate::cli::client::{self, terminal};
use crate::findings::{Finding, Kind};

const SHOWN: usize = 5;

pub fn text(findings: &[Finding]) -> String {
    let mut text = String::new();
    for finding in findings {
        let title = terminal::escaped(&finding.title);
        let _ = writeln!(text, "{title}: {}", HumanCount(finding.count));
        // The user has to know each file that is missing from the answer.
        let most = match finding.kind {
            Kind::BadFile => usize::MAX,
            _ => SHOWN,
        };
        for place in finding.places.iter().take(most) {
            let _ = writeln!(text, "  {}", terminal::escaped(&place.to_string()));
        }
        if !finding.include.is_empty() {
            let flag = |glob: &String| format!("--include '{}'", glob.replace('\'', r"'\''"));
            let flags = Vec::from_iter(finding.include.iter().map(flag)).join(" ");
            let _ = writeln!(
                text,
                "  To take the other XML files too: {}",
                terminal::escaped(&flags)
            );
        }
    }
    text
}

pub fn note(findings: &[Finding]) {
    if !findings.is_empty() {
        client::note(text(findings).trim_end());
    }
}

//! These tests compare plans as text, made from saved statistics. No BaseX runs.
//!
//! `tests/plans/README.md` describes the files, and how to renew them.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use super::*;
use crate::xpath::ast::Field;
use crate::xpath::{self, Scope};

/// A heading is a query, or `PREFIX ;; SUFFIX`, and then any settings after ` @ `.
fn plan_of(heading: &str, database: &str, statistics: &Arc<Statistics>) -> Plan {
    let (text, settings) = heading.split_once(" @ ").unwrap_or((heading, ""));
    let setting = |name: &str| {
        let mut values = settings.split(' ').filter_map(|s| s.strip_prefix(name));
        values.next().map(|value| value.parse::<usize>().unwrap())
    };
    let scope = Scope {
        database: database.to_owned(),
        ..Scope::default()
    };
    let parse = |text: &str| xpath::parse(text, Field::Xpath, &scope).unwrap();
    let query = match (text.split_once(" ;; "), setting("split=")) {
        (Some((prefix, suffix)), _) => Query::Halves {
            prefix: parse(prefix),
            suffix: analysis::members(&parse(suffix)).to_vec(),
        },
        (None, Some(step)) => Query::SplitAfter(parse(text), step),
        (None, None) => Query::Auto(parse(text)),
    };
    let situation = Situation {
        database,
        statistics: Some(statistics),
        lanes: 2,
        partitions: setting("partitions="),
        limit: setting("limit=").map(|limit| limit as u64),
        cells_per_row: 1,
        as_written: setting("as_written=") == Some(1),
        image: setting("image=") != Some(0),
        native: None,
    };
    plan(&query, None, &situation)
}

#[test]
fn every_plan_is_as_its_snapshot_has_it() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/plans");
    let statistics = fs::read(folder.join("auctions.json")).unwrap();
    let statistics = Arc::new(serde_json::from_slice(&statistics).unwrap());
    let path = folder.join("auctions.plans");
    let (saved, mut now) = (fs::read_to_string(&path).unwrap(), String::new());
    for heading in saved.lines().filter_map(|line| line.strip_prefix("> ")) {
        let plan = plan_of(heading, "auctions", &statistics);
        let reason = serde_json::to_value(plan.reason).unwrap();
        let reason = reason.as_str().unwrap();
        writeln!(now, "> {heading}\nreason: {reason}\n{}", plan.root).unwrap();
    }
    if std::env::var_os("PATHFORK_UPDATE_PLANS").is_some() {
        return fs::write(path, now).unwrap();
    }
    assert!(!now.is_empty());
    for (now, saved) in now.split("\n\n").zip(saved.split("\n\n")) {
        assert!(now == saved, "the plan was\n{saved}\n\nand is\n{now}");
    }
}

//! Generated queries on real, irregular documents and on excerpts of them.
//!
//! `PATHFORK_TEST_QUERIES` sets how many, and `PATHFORK_TEST_SEED` gives other ones.
//! `PATHFORK_TEST_ENGINE=native` only asks with `engine=basex` where BaseX's optimizer is at fault.

use std::fs;
use std::io::Read;
use std::sync::LazyLock;

use crate::support::dice::{Dice, seed};
use crate::support::generated::{Comparison, Doubt, Engines, Tally};
use crate::support::oracle;
use crate::support::process::scratch_dir;
use crate::support::service::{LONG_HISTORY, Service};
use crate::{SERVERS, shared};

const QUERIES: usize = 1200;
/// A query on a whole document costs many times one on an excerpt, so only a few run there.
const QUERIES_ON_WHOLE: usize = 40;

/// Each document gives two excerpts, which keep at most five children of each name, evenly spread.
const EXCERPTS: &str = "for $whole in (/), $first in (0, 1) return copy $excerpt := $whole modify \
    for $parent in $excerpt//* return \
        for $child in $parent/* group by $name := name($child) \
        let $stride := (count($child) + 4) idiv 5 \
        return delete nodes $child[(position() - 1 + $first) mod $stride != 0] \
    return $excerpt";

/// Each document gets a segment of its own here.
static SEGMENTED: LazyLock<Service> = LazyLock::new(|| {
    let settings = [LONG_HISTORY, ("PATHFORK_SEGMENT_BYTES", "64")];
    Service::start(&scratch_dir(), &["--workers", "2"], &settings)
});

fn engines() -> Engines {
    match std::env::var("PATHFORK_TEST_ENGINE").as_deref() {
        Ok("native") => Engines::Native,
        _ => Engines::Both,
    }
}

fn compare(database: &str, files: &[&str]) {
    let all = std::env::var("PATHFORK_TEST_QUERIES").map_or(QUERIES, |n| n.parse().unwrap());
    let queries = all.div_ceil(3);
    let wholes: Vec<_> = files.iter().map(|file| unpacked(file)).collect();
    run(database, &wholes, QUERIES_ON_WHOLE);

    let mut session = SERVERS.0.session();
    session.command(&format!("OPEN {database}")).unwrap();
    let excerpts = session.items(EXCERPTS).unwrap();
    let tally = run(&format!("{database}_excerpt"), &excerpts, queries);
    assert!(tally.with_items > tally.queries / 2, "{tally:?}");
    assert!(tally.native > tally.queries * 2 / 3, "{tally:?}");
    for reason in ["hinted", "ranges", "operands", "aggregates"] {
        assert!(
            engines() == Engines::Native || tally.reasons.contains_key(reason),
            "{tally:?}"
        );
    }
}

fn run(database: &str, contents: &[Vec<u8>], queries: usize) -> Tally {
    let (stock, service) = (&SERVERS.0, &*SEGMENTED);
    let names: Vec<_> = (0..contents.len()).map(|n| format!("{n}.xml")).collect();
    let documents = names.iter().map(String::as_str);
    let documents: Vec<_> = documents.zip(contents.iter().map(Vec::as_slice)).collect();
    let mut session = stock.session();
    session.create_all(database, &documents).unwrap();
    let loaded = service.put_all(database, &documents).expect(201).json();
    assert!(
        contents.len() == 1 || loaded["segments"].as_u64() > Some(1),
        "{loaded}"
    );

    let comparison = Comparison {
        session,
        timed_session: Some(stock.reader_session(database)),
        service,
        database,
        doubt: Doubt::AfterDifference,
        engines: engines(),
    };
    let mut tally = comparison.run(&mut Dice::new(seed()), queries);
    let faults = std::mem::take(&mut tally.faults);
    println!("{database}, of {} nodes: {tally:?}", loaded["nodes"]);
    oracle::assert_no_faults(&faults);
    assert!(tally.over_budget <= tally.queries / 10_000, "{tally:?}");
    assert!(tally.inexact <= 1 + tally.queries / 100, "{tally:?}");
    tally
}

pub fn unpacked(file: &str) -> Vec<u8> {
    let bytes = fs::read(shared(&format!("data/{file}"))).unwrap();
    if !file.ends_with(".xz") {
        return bytes;
    }
    let mut xml = Vec::new();
    let mut decoder = liblzma::read::XzDecoder::new(&bytes[..]);
    decoder.read_to_end(&mut xml).unwrap();
    xml
}

#[test]
fn every_plan_gives_the_answer_on_records_that_refer_to_each_other() {
    compare("mondial", &["mondial.xml.xz"]);
}

#[test]
fn every_plan_gives_the_answer_on_a_treebank() {
    compare("treebank", &["proiel-cic-off.xml.xz"]);
}

#[test]
fn every_plan_gives_the_answer_on_mixed_content_in_a_namespace() {
    compare(
        "dramas",
        &["tei/hamlet.xml", "tei/macbeth.xml", "tei/the-tempest.xml"],
    );
}

//! Generated queries on real, irregular documents.
//!
//! `PATHFORK_TEST_QUERIES` sets how many, and `PATHFORK_TEST_SEED` gives other ones.

use std::fs;
use std::io::Read;

use crate::support::dice::{Dice, seed};
use crate::support::generated::{Comparison, Doubt};
use crate::support::oracle;
use crate::{SERVERS, shared};

const QUERIES: usize = 600;

fn compare(database: &str, files: &[&str]) {
    let (stock, service) = &*SERVERS;
    let contents: Vec<_> = files.iter().map(|file| unpacked(file)).collect();
    let names: Vec<_> = (0..files.len()).map(|n| format!("{n}.xml")).collect();
    let documents = names.iter().map(String::as_str);
    let documents: Vec<_> = documents.zip(contents.iter().map(Vec::as_slice)).collect();
    let mut session = stock.session();
    session.create_all(database, &documents).unwrap();
    service.put_all(database, &documents).expect(201);

    let all = std::env::var("PATHFORK_TEST_QUERIES").map_or(QUERIES, |n| n.parse().unwrap());
    let comparison = Comparison {
        session,
        service,
        database,
        doubt: Doubt::AfterDifference,
    };
    let mut tally = comparison.run(&mut Dice::new(seed()), all.div_ceil(3));
    let faults = std::mem::take(&mut tally.faults);
    println!("{database}: {tally:?}");
    oracle::assert_no_faults(&faults);
    assert!(tally.with_items > tally.queries / 2, "{tally:?}");
    for reason in ["hinted", "ranges", "operands", "aggregates"] {
        assert!(tally.reasons.contains_key(reason), "{tally:?}");
    }
}

fn unpacked(file: &str) -> Vec<u8> {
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

//! Random paths on random documents, cut at every step. `PATHFORK_TEST_SEED` gives other ones.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::fixture::{ON_BASEX, STOCK};
use crate::support::dice::{Dice, seed};
use crate::support::generated::{Comparison, Doubt, Engines};
use crate::support::oracle::{self, Expected, STRATEGIES, with};
use document::document;
use path::Path;

pub mod combination;
pub mod document;
pub mod namespaced;
mod path;

const PATHS_PER_DATABASE: usize = 50;
const COMBINATIONS_PER_DATABASE: usize = 100;
const GENERATED_QUERIES: usize = 400;

#[test]
fn no_cut_changes_the_answer_on_one_document() {
    check_database(0, 1);
    check_database(1, 1);
}

#[test]
fn no_cut_changes_the_answer_on_several_documents() {
    check_database(2, 3);
}

#[test]
fn no_fault_of_the_optimizer_reaches_an_answer() {
    let dice = &mut Dice::new(seed() * 100 + 3);
    let database = "walked";
    load_random(dice, database, 1 + seed() as usize % 2);
    let comparison = Comparison {
        session: STOCK.session(),
        timed_session: None,
        service: &ON_BASEX,
        database,
        doubt: Doubt::Always,
        engines: Engines::Basex,
    };
    let queries = std::env::var("PATHFORK_TEST_QUERIES");
    let tally = comparison.run(
        dice,
        queries.map_or(GENERATED_QUERIES, |n| n.parse().unwrap()),
    );
    oracle::assert_no_faults(&tally.faults);
    assert!(tally.with_items > tally.queries / 2, "{tally:?}");
}

/// Loads the same documents into the oracle and the service.
fn load_random(dice: &mut Dice, name: &str, documents: usize) {
    let documents: Vec<_> = (0..documents)
        .map(|number| (format!("{number}.xml"), document(dice)))
        .collect();
    let parts: Vec<_> = documents
        .iter()
        .map(|(file, xml)| (file.as_str(), xml.as_bytes()))
        .collect();
    STOCK.session().create_all(name, &parts).unwrap();
    ON_BASEX.put_all(name, &parts).expect(201);
    println!("seed {}, documents {documents:#?}", seed());
}

fn check_database(index: u64, documents: usize) {
    let dice = &mut Dice::new(seed() * 100 + index);
    let name = format!("random{index}");
    load_random(dice, &name, documents);
    let mut session = STOCK.session();
    let (mut with_hits, mut faults) = (0, Vec::new());
    for _ in 0..PATHS_PER_DATABASE {
        let path = Path::random(dice);
        let whole = json!({"database": name, "xpath": path.to_string()});
        let expected = Expected::of(&mut session, &whole);
        with_hits += usize::from(expected.count() > 0);
        for request in requests(dice, &whole, &path) {
            faults.extend(expected.check(&ON_BASEX, &request, &json!({})).err());
        }
    }
    let mut reasons = BTreeSet::new();
    for _ in 0..COMBINATIONS_PER_DATABASE {
        let xpath = combination::random(dice);
        let mut request =
            json!({"database": name, "xpath": xpath, "partitions": dice.between(1, 9)});
        if dice.percent(15) {
            request["limit"] = dice.between(1, 5).into();
        }
        reasons.insert(ON_BASEX.explain(&request)["plan"]["reason_code"].to_string());
        let expected = combination::expected(&mut session, &request);
        faults.extend(expected.check(&ON_BASEX, &request, &json!({})).err());
    }
    oracle::assert_no_faults(&faults);
    assert!(with_hits > PATHS_PER_DATABASE / 3, "too few paths hit");
    for reason in ["ranges", "operands", "aggregates"] {
        assert!(reasons.contains(&format!("{reason:?}")), "{reasons:?}");
    }
}

/// The path with no hint and with a split forced, then each cut, either by number or as a prefix and a suffix.
fn requests(dice: &mut Dice, whole: &Value, path: &Path) -> Vec<Value> {
    let mut requests = vec![
        whole.clone(),
        with(whole, json!({"partitions": dice.between(1, 9)})),
    ];
    for after in 1..path.steps() {
        let hint = if dice.percent(50) {
            with(whole, json!({"split": after}))
        } else {
            let (prefix, suffix) = path.cut(after);
            json!({"database": whole["database"], "prefix": prefix, "suffix": suffix})
        };
        let (strategy, partitions) = (dice.pick(&STRATEGIES), dice.between(1, 9));
        let sharing = json!({"strategy": strategy, "partitions": partitions});
        requests.push(with(&hint, sharing));
    }
    requests
}

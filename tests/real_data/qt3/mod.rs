//! The W3C's QT3 suite: every XPath 3.1 case that needs no schema, and every case on FLWOR that needs no
//! constructor, beside stock BaseX.
//!
//! Where the two differ, the suite's expected result decides. `QT3_SETS=fn-abs,prod-` runs only
//! the test sets whose names begin so. `QT3_SHOW=RightBySuite` prints the cases with that verdict.

mod assertion;
mod catalog;
mod known;
mod outcome;
mod refusal;
mod verdict;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs, thread};

use crate::support::basex::Stock;
use crate::support::oracle::assert_no_faults;
use crate::support::process::scratch_dir;
use crate::support::service::Service;
use catalog::Case;
use verdict::{Trial, Verdict};

const CLIENTS: usize = 4;
const FEWEST_CASES: usize = 22_000;
const LEAST_NATIVE_PERCENT: usize = 80;
const MOST_WRONG_CODES: usize = 10;

/// A query always has a context. This one serves a case that has no document, or whose document
/// the archive lacks.
const STAND_IN: &[u8] = b"<stand-in/>";

/// The name of the database for each list of files.
type Databases<'a> = BTreeMap<Vec<&'a Path>, String>;

#[test]
fn only_the_known_cases_fail() {
    let sets = env::var("QT3_SETS").unwrap_or_default();
    let is_chosen = |name: &str| sets.split(',').any(|start| name.starts_with(start));
    // These queries are too small to repay the optimizing compiler.
    let quick = "-XX:TieredStopAtLevel=1";
    let stock = Stock::start(&scratch_dir(), &[quick, "-Dorg.basex.LOG=false"]);
    let options = [("PATHFORK_JAVA_OPTIONS", quick), ("PATHFORK_LOG", "warn")];
    let service = Service::start(&scratch_dir(), &["--workers", "2"], &options);

    let archive = crate::shared("data/suites/qt3tests.tar.xz");
    let cases = catalog::read(&archive, &mut stock.session(), is_chosen);
    let fewest = if sets.is_empty() { FEWEST_CASES } else { 1 };
    assert!(cases.len() >= fewest, "only {} cases", cases.len());
    let databases = load(&cases, &stock, &service);
    let verdicts = run(&cases, &databases, &stock, &service);

    let mut known = known::failures();
    known.retain(|name, _| is_chosen(name.split_once('/').unwrap().0));
    let shown = env::var("QT3_SHOW").unwrap_or_default();
    let (mut counts, mut faults) = (BTreeMap::new(), Vec::new());
    for (name, (verdict, evidence)) in verdicts {
        *counts.entry(verdict).or_insert(0) += 1;
        let report = format!("{name} is {verdict:?}: {evidence}");
        if shown.split(',').any(|name| name == format!("{verdict:?}")) {
            println!("{report}\n");
        }
        match known.remove(name) {
            Some(listed) if listed != verdict => {
                faults.push(format!("listed as {listed:?}, but {report}"));
            }
            None if verdict.is_failure() => faults.push(report),
            _ => {}
        }
    }
    faults.extend(known.keys().map(|name| format!("{name} is no case")));

    let lacks_file = |case: &&Case| case.files().iter().any(|file| !file.exists());
    let (all, lacking) = (cases.len(), cases.iter().filter(lacks_file).count());
    // The test harness would hide `eprintln!` when the test passes.
    let [answered, native] = [&verdict::ANSWERED_CASES, &verdict::NATIVE_CASES]
        .map(|count| count.load(Ordering::Relaxed));
    let flwor = cases.iter().filter(|case| !case.is_xpath).count();
    let line = format!(
        "QT3: {all} cases, {flwor} of them on FLWOR, {lacking} without their documents. \
         Of XPath's {answered} with an answer, {native} ran natively: {counts:?}\n"
    );
    io::stderr().write_all(line.as_bytes()).unwrap();
    assert_no_faults(&faults);
    assert!(
        !sets.is_empty() || native * 100 >= answered * LEAST_NATIVE_PERCENT,
        "only {native} ran natively"
    );
    let wrong_codes = counts.get(&Verdict::WrongCode).copied().unwrap_or(0);
    assert!(wrong_codes <= MOST_WRONG_CODES, "{wrong_codes} wrong codes");
}

fn load<'a>(cases: &'a [Case], stock: &Stock, service: &Service) -> Databases<'a> {
    let (mut databases, mut session) = (Databases::new(), stock.session());
    let mut names_by_content = BTreeMap::new();
    for files in cases.iter().map(Case::files).collect::<BTreeSet<_>>() {
        let read = |file: &&Path| fs::read(file).unwrap_or_else(|_| STAND_IN.to_vec());
        let mut contents: Vec<_> = files.iter().map(read).collect();
        contents.resize(files.len().max(1), STAND_IN.to_vec());
        let name = format!("qt{}", names_by_content.len());
        let name = names_by_content
            .entry(contents)
            .or_insert_with_key(|contents| {
                let paths: Vec<_> = (0..contents.len()).map(|n| format!("{n}.xml")).collect();
                let documents = paths.iter().zip(contents);
                let documents: Vec<_> = documents.map(|(p, c)| (p.as_str(), &c[..])).collect();
                session.create_all(&name, &documents).unwrap();
                // If the service refuses a document, its cases fail for want of a database.
                service.put_all(&name, &documents);
                name
            });
        databases.insert(files, name.clone());
    }
    databases
}

fn run<'a>(
    cases: &'a [Case],
    databases: &Databases,
    stock: &Stock,
    service: &Service,
) -> BTreeMap<&'a str, (Verdict, String)> {
    let next = AtomicUsize::new(0);
    let client = || {
        let (mut session, mut verdicts) = (stock.session(), Vec::new());
        while let Some(case) = cases.get(next.fetch_add(1, Ordering::Relaxed)) {
            let mut trial = Trial {
                case,
                database: &databases[&case.files()],
                service,
                stock: &mut session,
            };
            verdicts.push((case.name.as_str(), trial.run()));
        }
        verdicts
    };
    thread::scope(|scope| {
        let clients = [(); CLIENTS].map(|()| scope.spawn(client));
        let verdicts = clients.into_iter().map(|client| client.join().unwrap());
        verdicts.flatten().collect()
    })
}

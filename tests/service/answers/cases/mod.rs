//! Runs every `tests/cases/*.cases` file. `tests/cases/README.md` describes their format.

use std::fs;

use serde_json::json;

use crate::fixture::{self, SERVICE, STOCK};
use crate::support::basex::Session;
use crate::support::oracle::{self, with};
use crate::support::process::scratch_dir;
use crate::support::service::Service;
use explanations::Explanations;
use file::Case;

mod explanations;
mod file;
mod native;
mod scan;

const PARTITIONS: [u32; 3] = [1, 3, 8];

#[test]
fn every_case_gives_the_answer_of_basex() {
    let mut session = STOCK.session();
    let attached = Service::start(&scratch_dir(), &["--backend", &STOCK.url()], &[]);
    let (mut explanations, mut faults) = (Explanations::default(), Vec::new());
    for case in all() {
        if let Err(fault) = run(&case, &mut session, &attached, &mut explanations) {
            faults.push(format!("{}: {fault}", case.place));
        }
    }
    faults.extend(explanations.faults(&SERVICE));
    oracle::assert_no_faults(&faults);
}

fn all() -> Vec<Case> {
    let paths = fs::read_dir(fixture::cases_dir())
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files = paths.filter(|path| path.extension().is_some_and(|ending| ending == "cases"));
    let cases: Vec<Case> = files.flat_map(|path| file::read(&path)).collect();
    assert!(!cases.is_empty(), "no cases were found");
    cases
}

fn run(
    case: &Case,
    session: &mut Session,
    attached: &Service,
    explanations: &mut Explanations,
) -> Result<(), String> {
    let fields = &case.fields;
    fixture::database(fields["database"].as_str().unwrap());
    let expected = case.expected(session);
    case.agrees_with(&expected)?;
    check_explanation(case)?;
    let requests = if fields["prefix"].is_string() || fields["split"].is_number() {
        oracle::partitioned(fields, &PARTITIONS)
    } else if fields["split"].is_null() && fields["partitions"].is_null() {
        let unplanned = case.plan.as_object().is_some_and(|plan| plan.is_empty());
        let forced = unplanned.then(|| with(fields, json!({"partitions": 3})));
        let requests = [fields.clone(), with(fields, json!({"split": "none"}))];
        requests.into_iter().chain(forced).collect()
    } else {
        vec![fields.clone()]
    };
    // There each task is wrapped in a version check, which BaseX optimizes with it.
    let falls_back = case.plan["reason_code"] == "error_in_split";
    let plan = if falls_back { &case.plan } else { &json!({}) };
    let checked = expected.check(attached, &requests[0], plan);
    checked.map_err(|fault| format!("attached: {fault}"))?;
    for request in requests.iter().flat_map(oracle::variants) {
        let compared = expected.compare(&SERVICE, &SERVICE.query(request.clone()), &case.plan);
        let summary = compared.map_err(|fault| format!("{request}\n    {fault}"))?;
        explanations.add(&SERVICE, &request, &summary);
    }
    Ok(())
}

fn check_explanation(case: &Case) -> Result<(), String> {
    let wanted = case.explained.as_object().unwrap();
    if wanted.is_empty() {
        return Ok(());
    }
    let plan = &SERVICE.explain(&with(&case.fields, json!({"image": false})))["plan"];
    match wanted.iter().all(|(name, value)| plan[name] == *value) {
        true => Ok(()),
        false => Err(format!("expected the plan {}; got {plan}", case.explained)),
    }
}

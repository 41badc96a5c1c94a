//! Runs the case files against a real BaseX. `tests/cases/README.md` describes their format.
//!
//! This file has BaseX's plans. `unhinted.rs` has the default settings, `scan.rs` the scans that
//! need BaseX, and `saved.rs` checks the answers that the tests with no Java rely on.

use serde_json::json;

use crate::fixture::{ON_BASEX, STOCK};
use crate::support::basex::Session;
use crate::support::cases::{self, Case};
use crate::support::oracle::{self, with};
use crate::support::process::scratch_dir;
use crate::support::service::Service;
use explanations::Explanations;

mod explanations;
mod saved;
mod scan;
mod unhinted;

const PARTITIONS: [u32; 3] = [1, 3, 8];

#[test]
fn every_case_gives_the_answer_of_basex() {
    let mut session = STOCK.session();
    let attached = Service::start(&scratch_dir(), &["--backend", &STOCK.url()], &[]);
    let mut explanations = Explanations::default();
    cases::check_each(|case| run(case, &mut session, &attached, &mut explanations));
    oracle::assert_no_faults(&explanations.faults(&ON_BASEX));
}

fn run(
    case: &Case,
    session: &mut Session,
    attached: &Service,
    explanations: &mut Explanations,
) -> Result<(), String> {
    let fields = &case.fields;
    let expected = saved::expected(case, session)?;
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
        let compared = expected.compare(&ON_BASEX, &ON_BASEX.query(request.clone()), &case.plan);
        let summary = compared.map_err(|fault| format!("{request}\n    {fault}"))?;
        explanations.add(&ON_BASEX, &request, &summary);
    }
    Ok(())
}

fn check_explanation(case: &Case) -> Result<(), String> {
    let wanted = case.explained.as_object().unwrap();
    if wanted.is_empty() {
        return Ok(());
    }
    let plan = &ON_BASEX.explain(&with(&case.fields, json!({"image": false})))["plan"];
    match wanted.iter().all(|(name, value)| plan[name] == *value) {
        true => Ok(()),
        false => Err(format!("expected the plan {}; got {plan}", case.explained)),
    }
}

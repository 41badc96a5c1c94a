//! Every case runs with no hint on the service that has the native engine.

use serde_json::{Value, json};

use super::file::Case;
use crate::fixture::{self, STOCK, WITH_NATIVE};
use crate::support::basex::Session;
use crate::support::oracle::{self, with};

#[test]
fn every_case_gives_the_same_answer_on_the_native_engine() {
    let (mut session, cases) = (STOCK.session(), super::all());
    let (mut native, mut faults) = (0, Vec::new());
    for case in &cases {
        match run(case, &mut session) {
            Ok(engine) => native += usize::from(engine == "native"),
            Err(fault) => faults.push(format!("{}: {fault}", case.place)),
        }
    }
    oracle::assert_no_faults(&faults);
    assert!(native > cases.len() / 2, "{native} of {}", cases.len());
}

pub fn without_hint(fields: &Value) -> Value {
    let whole = match (fields["prefix"].as_str(), fields["suffix"].as_str()) {
        (Some(prefix), Some(suffix)) => format!("({prefix})/{suffix}").into(),
        _ => fields["xpath"].clone(),
    };
    with(
        fields,
        json!({"xpath": whole, "prefix": null, "suffix": null, "split": null}),
    )
}

/// Gives the engine that answered.
fn run(case: &Case, session: &mut Session) -> Result<Value, String> {
    fixture::native_database(case.fields["database"].as_str().unwrap());
    let (expected, mut engine) = (case.expected(session), Value::Null);
    case.agrees_with(&expected)?;
    let (plan, fallback) = match case.engine.as_deref() {
        Some(engine @ ("native" | "basex")) => (json!({"engine": engine}), None),
        Some(fallback) => (json!({"engine": "basex"}), Some(fallback)),
        None => (json!({}), case.plan["reason_code"].as_str()),
    };
    for partitions in [None, Some(13)] {
        let request = with(
            &without_hint(&case.fields),
            json!({"partitions": partitions}),
        );
        let answer = WITH_NATIVE.query(request.clone());
        let compared = expected.compare_despite(fallback, &WITH_NATIVE, &answer, &plan);
        let mut summary = compared.map_err(|fault| format!("{request}\n    {fault}"))?;
        engine = summary["plan"]["engine"].take();
    }
    Ok(engine)
}

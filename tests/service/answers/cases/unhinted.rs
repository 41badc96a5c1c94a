//! Every case runs with no hint and the default settings, on the engine that it names.

use serde_json::{Value, json};

use super::saved::expected;
use crate::fixture::{SERVICE, STOCK};
use crate::support::cases;
use crate::support::oracle::with;

fn engine_of(summary: &Value) -> &str {
    let fallback = summary["fallbacks"][0]["reason"].as_str();
    (fallback.or(summary["plan"]["engine"].as_str())).unwrap_or("none")
}

#[test]
fn every_case_gives_the_same_answer_on_its_engine() {
    let mut session = STOCK.session();
    cases::check_each(|case| {
        let expected = expected(case, &mut session)?;
        for partitions in [None, Some(13)] {
            let request = with(&case.without_hint(), json!({"partitions": partitions}));
            let answer = SERVICE.query(request.clone());
            let fallback = case.plan["reason_code"].as_str();
            let fallback = fallback.filter(|code| *code == "error_in_split");
            let fallback = fallback.or(Some(&case.engine));
            let compared = expected.compare_despite(fallback, &SERVICE, &answer, &json!({}));
            let summary = compared.map_err(|fault| format!("{request}\n    {fault}"))?;
            // A forced split gives the native engine a prefix of some queries that it hands over.
            let is_named = partitions.is_none() || case.engine == "native";
            if is_named && engine_of(&summary) != case.engine {
                return Err(format!("it needs `engine: {}`", engine_of(&summary)));
            }
        }
        Ok(())
    });
}

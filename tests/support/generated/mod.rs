//! Queries made from the names and values of a database, and their comparison with BaseX.

mod clauses;
mod expressions;
mod joins;
mod numbers;
mod paths;
mod patterns;
mod text;
mod tree;

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::basex::Session;
use super::dice::Dice;
use super::oracle::{Expected, STRATEGIES, with};
use super::service::{Answer, Service};
use paths::Generator;
use tree::Tree;

const OVER_BUDGET: &[&str] = &["native_bytes"];
const INEXACT: &[&str] = &["written as Java does", "a number that rounds to it"];

/// When BaseX is also asked for a query in the form that its optimizer leaves alone.
#[derive(Clone, Copy, PartialEq)]
pub enum Doubt {
    /// This finds the faults that every plan would share with BaseX.
    Always,
    AfterDifference,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Engines {
    Basex,
    Native,
    Both,
}

#[derive(Debug, Default)]
pub struct Tally {
    pub queries: usize,
    pub requests: usize,
    pub with_items: usize,
    /// The native engine answered this many of the queries by itself.
    pub native: usize,
    /// It left this many to BaseX for lack of memory.
    pub over_budget: usize,
    /// It left this many to BaseX for a number that only Java can be sure to write as BaseX does.
    pub inexact: usize,
    /// How often it left each construct to BaseX.
    pub handed_over: BTreeMap<String, usize>,
    /// The queries that BaseX's optimizer gets wrong.
    pub optimizer_faults: usize,
    /// BaseX crashes on this many in both forms, which leaves nothing to compare with.
    pub crashes: usize,
    /// This many were replaced, since they take BaseX too long.
    pub too_slow: usize,
    /// How many plans had each reason.
    pub reasons: BTreeMap<String, usize>,
    pub faults: Vec<String>,
}

pub struct Comparison<'a> {
    pub session: Session,
    /// If there is one, it gets each query first, and one that it times out on is replaced.
    pub timed_session: Option<Session>,
    pub service: &'a Service,
    pub database: &'a str,
    pub doubt: Doubt,
    pub engines: Engines,
}

/// Requests for a database that the session's server has.
pub fn requests(
    session: &mut Session,
    database: &str,
    dice: &mut Dice,
    count: usize,
) -> Vec<Value> {
    let tree = Tree::read(session, database);
    (0..count)
        .map(|_| request(&tree, database, dice).1)
        .collect()
}

/// Gives a query in its marked form, and the fields that ask for it.
fn request(tree: &Tree, database: &str, dice: &mut Dice) -> (String, Value) {
    let query = Generator::new(tree, dice).query();
    let mut fields = json!({"database": database, "xpath": text::written(&query)});
    if dice.percent(20) {
        fields["limit"] = dice.between(1, 12).into();
    }
    (query, fields)
}

impl Comparison<'_> {
    pub fn run(mut self, dice: &mut Dice, queries: usize) -> Tally {
        let tree = Tree::read(&mut self.session, self.database);
        let mut tally = Tally::default();
        while tally.queries < queries {
            let (query, fields) = request(&tree, self.database, dice);
            let mut requests = Vec::new();
            if self.engines != Engines::Native {
                requests.extend(on_basex(dice, &with(&fields, json!({"engine": "basex"}))));
            }
            if self.engines != Engines::Basex {
                let partitions = dice.pick(&[None, Some(2), Some(3), Some(7), Some(23)]);
                requests.push(with(&fields, json!({"partitions": partitions})));
            }
            self.compare(&query, &fields, &requests, &mut tally);
        }
        tally
    }

    fn compare(&mut self, query: &str, fields: &Value, requests: &[Value], tally: &mut Tally) {
        let stock = Expected::of(
            self.timed_session.as_mut().unwrap_or(&mut self.session),
            fields,
        );
        if matches!(&stock, Expected::Error { message, .. } if message.contains("Timeout exceeded") || message.contains("Interrupted"))
        {
            tally.too_slow += 1;
            return;
        }
        tally.queries += 1;
        tally.with_items += usize::from(matches!(stock, Expected::Items { count: 1.., .. }));
        let service = self.service;
        let judged = |expected: &Expected, answer: &Answer| {
            let compare =
                |fallback| expected.compare_despite(fallback, service, answer, &json!({}));
            compare(None).or_else(|fault| match is_beyond_native(service, answer) {
                true => compare(Some("beyond_native")),
                false => Err(fault),
            })
        };
        let asked = |request: Value| {
            let answer = service.query(request.clone());
            let outcome = judged(&stock, &answer);
            (request, answer, outcome)
        };
        let mut trials: Vec<_> = requests.iter().cloned().map(asked).collect();
        let is_doubted = self.doubt == Doubt::Always && text::has_one_answer(query);
        if is_doubted || trials.iter().any(|(.., outcome)| outcome.is_err()) {
            let plain = with(fields, json!({"xpath": text::unoptimized(query)}));
            let standard = Expected::after(&mut self.session, text::PROLOG, &plain);
            tally.optimizer_faults += usize::from(standard != stock);
            if is_crash(&standard) && is_crash(&stock) {
                tally.crashes += 1;
                return;
            }
            if standard != stock && !is_crash(&standard) {
                // A plan that shares BaseX's fault differs from those that do not.
                let is_binding = text::has_one_answer(query)
                    && [&stock, &standard]
                        .iter()
                        .all(|each| matches!(each, Expected::Items { .. }));
                if is_binding && self.engines == Engines::Native {
                    trials.push(asked(with(fields, json!({"engine": "basex"}))));
                }
                for (_, answer, outcome) in &mut trials {
                    if is_doubted || is_binding || outcome.is_err() {
                        *outcome = judged(&standard, answer);
                    }
                }
            }
        }
        tally.requests += trials.len();
        for (request, _, outcome) in trials {
            match outcome {
                Ok(summary) => {
                    tally.native += usize::from(summary["plan"]["engine"] == "native");
                    tally.over_budget += usize::from(falls_back_for(&summary, OVER_BUDGET));
                    tally.inexact += usize::from(falls_back_for(&summary, INEXACT));
                    if let Some(construct) = summary["plan"]["handed_over"].as_str() {
                        *tally.handed_over.entry(construct.to_owned()).or_default() += 1;
                    }
                    let reason = summary["plan"]["reason_code"].as_str().unwrap_or("error");
                    *tally.reasons.entry(reason.to_owned()).or_default() += 1;
                }
                Err(fault) => {
                    // A long run shows what it finds as it goes.
                    println!("{request}");
                    tally.faults.push(format!("{request}\n    {fault}"));
                }
            }
        }
    }
}

/// A rare query has a value of many megabytes, or an extreme number, which the native engine is
/// meant to leave to BaseX.
fn is_beyond_native(service: &Service, answer: &Answer) -> bool {
    let summary = service.summary(answer.id());
    falls_back_for(&summary, OVER_BUDGET) || falls_back_for(&summary, INEXACT)
}

fn falls_back_for(summary: &Value, causes: &[&str]) -> bool {
    let detail = summary["fallbacks"][0]["detail"].as_str().unwrap_or("");
    causes.iter().any(|cause| detail.contains(cause))
}

fn is_crash(expected: &Expected) -> bool {
    matches!(expected, Expected::Error { code, .. } if code.is_empty())
}

/// The query with a split forced, and with a hint, whole or left to the planner.
fn on_basex(dice: &mut Dice, fields: &Value) -> [Value; 2] {
    let forced = json!({"partitions": dice.between(2, 5)});
    let other = match dice.between(1, 10) {
        1..=2 => json!({}),
        3 => json!({"split": "none"}),
        _ => json!({
            "split": dice.between(1, 3),
            "as_written": dice.percent(25),
            "strategy": dice.pick(&STRATEGIES),
            "partitions": dice.between(1, 4),
        }),
    };
    [forced, other].map(|plan| match dice.percent(30) {
        true => with(&with(fields, plan), json!({"image": false})),
        false => with(fields, plan),
    })
}

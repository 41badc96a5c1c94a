//! Runs one case, and decides who is right.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use super::assertion::Evaluator;
use super::catalog::Case;
use super::outcome::Outcome;
use super::refusal;
use crate::support::basex::Session;
use crate::support::oracle::with;
use crate::support::service::Service;

/// So many of XPath's cases have given items, and so many of those on the native engine.
pub static ANSWERED_CASES: AtomicUsize = AtomicUsize::new(0);
pub static NATIVE_CASES: AtomicUsize = AtomicUsize::new(0);

/// The starts of the names of functions whose results depend on the moment or the process.
const VOLATILE: [&str; 4] = [
    "current-date",
    "current-time",
    "generate-id",
    "random-number-generator",
];

/// Here BaseX takes the average of equal numbers without adding them. The suite allows either result.
const SHORTCUT: &str = "fn-avg/fn-avgflt2args-1";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    SameItems,
    SameError,
    /// BaseX gives it too, though the suite does not expect it. BaseX lacks a function, say, or
    /// the case needs a setting that no request has.
    SameUnexpectedError,
    /// BaseX differs or was not asked, and the suite expects what the service gives.
    RightBySuite,
    /// The refusal points at a function that is never admitted.
    RefusedByRule,
    RefusedOtherwise,
    /// The service fails where BaseX has items, or with no XPath error.
    NoAnswer,
    WrongCode,
    WrongAnswer,
}

impl Verdict {
    pub fn is_failure(self) -> bool {
        self > Self::RefusedByRule
    }
}

pub struct Trial<'a> {
    pub case: &'a Case,
    pub database: &'a str,
    pub service: &'a Service,
    pub stock: &'a mut Session,
}

impl Trial<'_> {
    /// The verdict, and unless both sides agree, what it rests on.
    pub fn run(&mut self) -> (Verdict, String) {
        let case = self.case;
        let fields = case.fields(self.database, &case.text);
        let xpath = fields["xpath"].as_str().unwrap();
        let (ours, problem) = Outcome::of_service(self.service, &fields);
        let is_native = problem["engine"] == "native";
        if case.is_xpath && matches!(ours, Outcome::Items(..)) {
            ANSWERED_CASES.fetch_add(1, Ordering::Relaxed);
            NATIVE_CASES.fetch_add(is_native.into(), Ordering::Relaxed);
        }
        if is_native && !self.is_volatile() {
            let on_basex = with(&fields, json!({"engine": "basex"}));
            let (theirs, _) = Outcome::of_service(self.service, &on_basex);
            // An engine need not evaluate what it can do without, and BaseX 9 lacks `use-any`.
            let may_fail = matches!(&theirs, Outcome::Error(code) if self.expects(code) || xpath.contains("use-any"));
            if ours != theirs && !(may_fail && self.allows(&ours)) {
                return (
                    Verdict::WrongAnswer,
                    format!("{xpath:?}\n    native: {ours}\n    BaseX:  {theirs}"),
                );
            }
        }
        if refusal::is_on_purpose(xpath, &problem) {
            return (Verdict::RefusedByRule, problem.to_string());
        }
        // Stock BaseX would fetch the URLs and touch the files that such cases name.
        let is_refused = problem["code"] == "forbidden_xpath";
        let is_harmless = !is_refused && !refusal::is_due(xpath);
        let stock = is_harmless.then(|| Outcome::of_stock(self.stock, &fields));
        let is_same = stock.as_ref() == Some(&ours);
        let verdict = match &ours {
            Outcome::Items(..) if is_same => return (Verdict::SameItems, String::new()),
            Outcome::Items(..) if self.allows(&ours) && self.may_differ_from(stock.as_ref()) => {
                Verdict::RightBySuite
            }
            Outcome::Items(..) => Verdict::WrongAnswer,
            Outcome::Problem(_) => Verdict::NoAnswer,
            Outcome::Error(code) => match (is_same, self.expects(code)) {
                (true, true) => return (Verdict::SameError, String::new()),
                (true, false) => Verdict::SameUnexpectedError,
                (false, true) => Verdict::RightBySuite,
                _ if is_refused => Verdict::RefusedOtherwise,
                _ if matches!(stock, Some(Outcome::Items(..))) => Verdict::NoAnswer,
                _ => Verdict::WrongCode,
            },
        };
        let stock = stock.map_or("not asked".to_owned(), |stock| stock.to_string());
        let evidence = format!(
            "{xpath:?}\n    pathfork: {ours} {}\n    BaseX:    {stock}\n    suite:    {:?}",
            problem["detail"].as_str().unwrap_or(""),
            case.result
        );
        (verdict, evidence)
    }

    fn allows(&mut self, outcome: &Outcome) -> bool {
        let result = &self.case.result;
        matches!(outcome, Outcome::Items(count, raw) if result.allows_items(*count, raw, self))
    }

    /// Many assertions ask only for a count or a type. So other items than BaseX's are right only
    /// if BaseX's are wrong, or if no two processes need agree. BaseX 9 also indents what `serialize`
    /// gives, against the standard's default.
    fn may_differ_from(&mut self, stock: Option<&Outcome>) -> bool {
        self.is_volatile()
            || self.case.text.contains("serialize(")
            || self.case.name == SHORTCUT
            || !stock.is_some_and(|stock| self.allows(stock))
    }

    fn is_volatile(&self) -> bool {
        VOLATILE.iter().any(|name| self.case.text.contains(name))
    }

    fn expects(&self, code: &str) -> bool {
        // The namespace axis is optional, and the standard gives this code to its absence.
        let needs_axis = self.case.features.iter().any(|f| f == "namespace-axis");
        self.case.result.allows_error(code) || (needs_axis && code == "XPST0010")
    }
}

impl Evaluator for Trial<'_> {
    fn value(&mut self, expression: &str) -> Outcome {
        Outcome::of_stock(self.stock, &self.case.fields(self.database, expression))
    }

    fn holds(&mut self, condition: &str) -> bool {
        let text = &self.case.text;
        let body = format!("let $result := ({text}) return boolean(({condition}))");
        let fields = self.case.fields(self.database, &body);
        let truth = |value: bool| Outcome::Items(1, format!("{value}\n").into_bytes());
        let (ours, _) = Outcome::of_service(self.service, &fields);
        // A condition that BaseX's own result fails cannot tell the two sides apart.
        ours == truth(true)
            || (ours == truth(false)
                && !refusal::is_due(&body)
                && Outcome::of_stock(self.stock, &fields) == ours)
    }
}

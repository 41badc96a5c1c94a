//! What the service and stock BaseX make of a request.

use std::fmt;

use serde_json::Value;

use crate::support::basex::Session;
use crate::support::oracle::Expected;
use crate::support::service::Service;

#[derive(PartialEq)]
pub enum Outcome {
    /// So many items, in the `raw` format.
    Items(u64, Vec<u8>),
    /// An XPath error, by its code.
    Error(String),
    /// Any other problem of the service, which no case expects.
    Problem(String),
}

impl Outcome {
    /// Every query of the suite reaches the service here. The problem is null if there are items.
    /// It also gives the problem, or the plan if there was none.
    pub fn of_service(service: &Service, fields: &Value) -> (Self, Value) {
        let answer = service.query(fields.clone());
        let problem = if answer.status == 200 {
            let mut summary = service.summary(answer.id());
            if answer.complete {
                let count = summary["items"].as_u64().unwrap();
                return (Self::Items(count, answer.body), summary["plan"].take());
            }
            summary["error"].take()
        } else {
            answer.json()
        };
        let outcome = match problem["xpath_code"].as_str() {
            Some(code) => Self::Error(code.to_owned()),
            None => Self::Problem(problem["code"].to_string()),
        };
        (outcome, problem)
    }

    pub fn of_stock(session: &mut Session, fields: &Value) -> Self {
        match Expected::of(session, fields) {
            Expected::Items { count, raw } => Self::Items(count, raw),
            Expected::Error { code, .. } => Self::Error(code),
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Items(count, raw) => {
                let start = String::from_utf8_lossy(&raw[..raw.len().min(200)]);
                write!(f, "{count} items, {start:?}")
            }
            Self::Error(code) => write!(f, "the error {code:?}"),
            Self::Problem(code) => write!(f, "the problem {code}"),
        }
    }
}

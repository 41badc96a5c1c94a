//! Where to cut a query, how to put the parts' results in order, and why. Nothing here does I/O.

pub mod balance;
mod cut;
mod reason;
mod report;
mod shape;
mod yields;

use crate::xpath::ast::Expr;
pub use cut::Cut;
pub use reason::Reason;
pub use report::{PlanReport, Strategy};

/// A query, with what the client said about splitting it.
#[derive(Clone)]
pub enum Ask {
    Auto(Expr),
    Whole(Expr),
    CutAfter(Expr, usize),
    Hint { prefix: Expr, suffix: Vec<Expr> },
}

pub struct Plan {
    /// The whole query, whose answer every plan must give.
    pub query: Expr,
    pub work: Work,
    pub reason: Reason,
    /// Whether a second run gives the same bytes.
    pub repeatable: bool,
}

pub enum Work {
    Whole,
    Split(Cut),
}

/// How the tasks' results become one.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Merge {
    /// Each task's results follow those of the task before.
    Concat,
    /// The tasks give PRE values, which are sorted and freed of duplicates.
    Pre,
}

pub fn plan(ask: &Ask) -> Plan {
    let (query, cut) = match ask {
        Ask::Auto(query) => (query.clone(), Err(Reason::NoHint)),
        Ask::Whole(query) => (query.clone(), Err(Reason::Requested)),
        Ask::CutAfter(query, step) => (query.clone(), cut::after_step(query, *step)),
        Ask::Hint { prefix, suffix } => {
            let members = std::iter::once(prefix).chain(suffix).cloned().collect();
            (shape::path(members), Cut::new(prefix.clone(), suffix))
        }
    };
    let (work, reason) = match cut {
        Ok(cut) => (Work::Split(cut), Reason::Hinted),
        Err(reason) => (Work::Whole, reason),
    };
    Plan {
        repeatable: shape::is_repeatable(&query),
        query,
        work,
        reason,
    }
}

impl Plan {
    pub fn made_whole(&self, reason: Reason) -> Self {
        Self {
            query: self.query.clone(),
            work: Work::Whole,
            reason,
            repeatable: self.repeatable,
        }
    }
}

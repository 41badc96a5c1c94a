//! What clients are told about a query.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Error;
use crate::plan::PlanReport;

#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Summary {
    pub id: String,
    pub database: String,
    /// Items in the answer.
    pub items: u64,
    /// Those of them that were copied from the image.
    pub image_items: u64,
    /// Bytes of the answer's body, not counting the summary.
    pub bytes: u64,
    /// Null if the query failed before it had one.
    #[schema(value_type = Option<PlanReport>)]
    pub plan: Option<Arc<PlanReport>>,
    pub timings_ms: Timings,
    pub tasks: Vec<TaskReport>,
    /// The sessions' busy times summed, over the longest of them.
    pub load_balance: f64,
    /// Advice for a person.
    pub hints: Vec<String>,
}

/// `first_byte` and `total` count from the request's arrival. The others are durations.
#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Timings {
    /// The wait for the first session.
    pub queue: f64,
    pub plan: f64,
    pub prefix: f64,
    pub store: f64,
    /// From the start of the first task to the end of the last.
    pub suffix: f64,
    pub first_byte: f64,
    pub total: f64,
}

#[derive(Clone, Serialize, ToSchema)]
pub struct TaskReport {
    pub partition: usize,
    pub worker: String,
    pub start_ms: f64,
    pub duration_ms: f64,
    pub items: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum State {
    #[default]
    Running,
    Done,
    Failed,
    Cancelled,
}

#[derive(Clone, Default)]
pub struct Outcome {
    pub state: State,
    pub error: Option<Error>,
}

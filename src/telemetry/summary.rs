//! What clients are told about a query.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Code, Error};
use crate::plan::tree::Engine;
use crate::plan::{Mode, PlanReport};

#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Summary {
    pub id: String,
    pub database: String,
    /// The `ETag` of the database's version that answered. Pages fit together if theirs are equal.
    pub version: Option<String>,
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
    /// The plans that were given up before the last.
    pub fallbacks: Vec<FallbackReport>,
    /// For each column whose type has `?`, how many values did not cast and became null.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(required = false)]
    pub nulled: BTreeMap<String, u64>,
}

/// Why a plan was given up for a simpler one.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Fallback {
    ErrorInSplit,
    DatabaseChanging,
    ImageLost,
    BeyondNative,
}

impl Fallback {
    pub const ALL: [Self; 4] = [
        Self::ErrorInSplit,
        Self::DatabaseChanging,
        Self::ImageLost,
        Self::BeyondNative,
    ];
}

#[derive(Clone, Serialize, ToSchema)]
pub struct FallbackReport {
    pub reason: Fallback,
    /// What the plan failed with.
    pub detail: String,
    pub xpath_code: Option<String>,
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

impl Timings {
    /// The phases that the query has had, with their durations.
    pub fn phases(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let all = [
            ("queue", self.queue),
            ("plan", self.plan),
            ("prefix", self.prefix),
            ("store", self.store),
            ("suffix", self.suffix),
        ];
        all.into_iter().filter(|&(_, millis)| millis > 0.0)
    }
}

/// One bar of a query's timeline.
#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Step {
    /// `queue`, `plan`, `prefix`, `store`, `suffix` or `render`. A whole query is one `suffix`.
    pub phase: &'static str,
    pub partition: Option<usize>,
    pub worker: Option<String>,
    /// A lane runs one task after another.
    pub lane: Option<usize>,
    pub start_ms: f64,
    pub duration_ms: f64,
    pub items: u64,
    pub running: bool,
}

/// One row of a list of queries.
#[derive(Serialize, ToSchema)]
pub struct Brief {
    pub id: String,
    pub database: String,
    pub state: State,
    /// The first 300 characters of the XPath.
    pub text: String,
    pub mode: Option<Mode>,
    pub engine: Option<Engine>,
    /// It is split by a hint.
    pub hinted: bool,
    pub items: u64,
    pub total_ms: f64,
    /// Since 1970.
    pub started_at_ms: u64,
    pub error: Option<Code>,
}

/// The facts about a finished query that the metrics count.
#[derive(Default)]
pub struct Ended {
    pub database: Option<String>,
    pub mode: Option<Mode>,
    pub state: State,
    pub error: Option<Code>,
    pub items: u64,
    pub bytes: u64,
    pub retries: u64,
    pub fallbacks: Vec<FallbackReport>,
    pub timings: Timings,
    pub load_balance: f64,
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

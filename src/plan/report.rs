//! A plan as clients see it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Merge, Plan, Reason, Work};

/// How partitions reach the workers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Strategy {
    /// Stored in an in-memory database on each worker, and reused by later requests.
    #[default]
    Server,
    /// Sent with each task.
    Client,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// One query on one worker.
    Whole,
    /// A suffix on partitions of a prefix's hits.
    Data,
}

impl Mode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Whole => "whole",
            Self::Data => "data",
        }
    }
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Plan)]
pub struct PlanReport {
    pub mode: Mode,
    pub prefix: Option<String>,
    pub suffix: Option<String>,
    pub strategy: Option<Strategy>,
    /// Never more than the prefix has hits.
    pub partitions: usize,
    pub merge: Option<Merge>,
    pub reason: String,
    pub reason_code: Reason,
}

impl Plan {
    pub fn report(&self, strategy: Strategy, partitions: usize) -> PlanReport {
        let whole = PlanReport {
            mode: Mode::Whole,
            prefix: None,
            suffix: None,
            strategy: None,
            partitions: 1,
            merge: None,
            reason: self.reason.words().to_owned(),
            reason_code: self.reason,
        };
        match &self.work {
            Work::Whole => whole,
            Work::Split(cut) => PlanReport {
                mode: Mode::Data,
                prefix: Some(cut.prefix.to_string()),
                suffix: Some(cut.suffix().to_string()),
                strategy: Some(strategy),
                partitions,
                merge: Some(cut.merge),
                ..whole
            },
        }
    }
}

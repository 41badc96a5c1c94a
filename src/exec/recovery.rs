//! What follows a failure: a task tries again, or its query starts again, falls back or fails.
//!
//! Whatever starts again skips the bytes that it has passed on, and checks that they were the same.

use std::time::Duration;

use crate::error::{Code, Error, Result};
use crate::plan::Plan;
use crate::telemetry::Fallback;

/// The attempts are bounded, because the query itself may be what ends its worker.
const ATTEMPTS: u32 = 3;
/// The pause lets the supervisor notice a dead worker, so that the next attempt avoids it.
const RETRY_PAUSE: Duration = Duration::from_millis(20);

/// Why one attempt at a task ended early.
pub enum Failure {
    /// The attempt's connection or its worker was lost.
    Lost(String),
    /// The attempt held an express permit for too long.
    Preempted,
    /// The attempt's replica has changed, and another copy has not.
    StaleReplica,
    Final(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error.code {
            Code::BackendUnavailable => Self::Lost(error.detail),
            _ => Self::Final(error),
        }
    }
}

#[derive(Default)]
pub struct TaskRecovery {
    losses: u32,
}

impl TaskRecovery {
    /// Gives the pause before the next attempt, or the task's error.
    pub fn after(&mut self, failure: Failure, can_repeat: bool) -> Result<Duration> {
        match failure {
            Failure::Final(error) => return Err(error),
            Failure::Preempted | Failure::StaleReplica => {}
            Failure::Lost(cause) => {
                self.losses += 1;
                if self.losses == ATTEMPTS || !can_repeat {
                    return Err(gave_up(self.losses, &cause));
                }
            }
        }
        Ok(RETRY_PAUSE * self.losses)
    }
}

fn gave_up(attempts: u32, cause: &str) -> Error {
    let detail = format!(
        "the query lost its BaseX session in each of {attempts} attempts ({cause}). \
         If it needs much memory, raise worker_heap_mb."
    );
    Error::new(Code::BackendUnavailable, detail)
}

/// What is known when a plan has failed, beside its error.
pub struct Circumstances {
    pub has_sent_bytes: bool,
    pub has_image: bool,
    /// The plan was tied to one machine, which no longer serves.
    pub has_lost_its_machine: bool,
}

pub enum Next {
    Fail,
    /// The same plan runs on another machine.
    Repeat,
    /// The query is planned again, for the newest version of its database.
    Restart,
    FallBack(Fallback),
}

#[derive(Default)]
pub struct QueryRecovery {
    has_restarted: bool,
    repeats: u32,
}

impl QueryRecovery {
    pub fn after(&mut self, error: &Error, plan: &Plan, known: &Circumstances) -> Next {
        let is_simplest = plan.is_whole() && !plan.uses_image();
        match error.code {
            Code::BackendError
                if (plan.uses_image() || plan.uses_native_engine()) && !known.has_image =>
            {
                Next::FallBack(Fallback::ImageLost)
            }
            Code::BackendError if plan.uses_native_engine() => {
                Next::FallBack(Fallback::BeyondNative)
            }
            Code::BackendUnavailable if known.has_lost_its_machine && self.repeats < ATTEMPTS => {
                self.repeats += 1;
                Next::Repeat
            }
            Code::DatabaseChanged if known.has_sent_bytes => Next::Fail,
            Code::DatabaseChanged if !self.has_restarted => {
                self.has_restarted = true;
                Next::Restart
            }
            _ if is_simplest => Next::Fail,
            Code::DatabaseChanged => Next::FallBack(Fallback::DatabaseChanging),
            // Only one task has diverged, and the client has none of its bytes yet.
            Code::AnswerDiverged if !known.has_sent_bytes => Next::FallBack(Fallback::ErrorInSplit),
            Code::XpathError if plan.is_whole() || plan.need_for_basex().is_none() => Next::Fail,
            // BaseX need not evaluate what it can do without, so only the whole query can tell
            // whether an error belongs to the answer.
            Code::XpathError | Code::BackendError => Next::FallBack(Fallback::ErrorInSplit),
            _ => Next::Fail,
        }
    }
}

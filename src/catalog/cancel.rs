//! Decides between a change's commit and its cancelling, so that exactly one of them wins.

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::error::{Code, Error, Result};

#[derive(Clone, Copy, Default, PartialEq)]
enum Commit {
    #[default]
    NotBegun,
    Running,
    /// The change has been made, or may have been.
    Over,
}

#[derive(Default)]
pub struct Fate {
    /// Whatever takes long watches this, and then fails.
    pub cancelled: CancellationToken,
    commit: watch::Sender<Commit>,
}

fn cancelled() -> Error {
    Error::new(
        Code::Cancelled,
        "the load was cancelled, and nothing was changed",
    )
}

impl Fate {
    pub fn check(&self) -> Result<()> {
        match self.cancelled.is_cancelled() {
            true => Err(cancelled()),
            false => Ok(()),
        }
    }

    /// Runs work that leaves nothing behind if it is dropped.
    pub async fn unless_cancelled<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        (self.cancelled.run_until_cancelled(work).await).ok_or_else(cancelled)
    }

    /// Every back end calls this before the step that makes the change.
    pub fn begin_commit(&self) -> Result<()> {
        let mut outcome = Ok(());
        // The check is under the lock by which `is_prevented` reads.
        self.commit.send_modify(|commit| {
            outcome = self.check();
            if outcome.is_ok() {
                *commit = Commit::Running;
            }
        });
        outcome
    }

    /// Says that the commit has changed nothing, so the change can be cancelled again.
    pub fn withdraw_commit(&self) {
        self.commit.send_replace(Commit::NotBegun);
    }

    pub fn end(&self) {
        self.commit.send_modify(|commit| {
            if *commit == Commit::Running {
                *commit = Commit::Over;
            }
        });
    }

    /// Whether it has been cancelled, and will never be made. This waits for a running commit.
    pub async fn is_prevented(&self) -> bool {
        let (is_cancelled, mut commit) = (self.cancelled.is_cancelled(), self.commit.subscribe());
        let settled = commit.wait_for(|commit| *commit != Commit::Running).await;
        is_cancelled && settled.is_ok_and(|commit| *commit == Commit::NotBegun)
    }

    /// Work that is cut short fails in many ways, and the cancelling is the cause of them all.
    pub fn explain(&self, error: Error) -> Error {
        match *self.commit.borrow() {
            Commit::NotBegun => self.check().err().unwrap_or(error),
            _ => error,
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_cancel_before_the_commit_prevents_it() {
        let fate = Fate::default();
        fate.cancelled.cancel();
        assert_eq!(fate.is_prevented().now_or_never(), Some(true));
        assert_eq!(fate.begin_commit().unwrap_err().code, Code::Cancelled);
    }

    #[test]
    fn a_cancel_during_the_commit_waits_for_its_outcome() {
        for is_withdrawn in [false, true] {
            let fate = Fate::default();
            fate.begin_commit().unwrap();
            fate.cancelled.cancel();
            assert_eq!(fate.is_prevented().now_or_never(), None);
            if is_withdrawn {
                fate.withdraw_commit();
                assert!(fate.begin_commit().is_err());
            }
            fate.end();
            assert_eq!(fate.is_prevented().now_or_never(), Some(is_withdrawn));
        }
    }
}

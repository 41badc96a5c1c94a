//! How long a request to the store is tried.
//!
//! Within an attempt, `object_store` backs off from `SlowDown` and from connections that fail. It never
//! repeats a put-if-absent that timed out, or a listing that broke off, and it has one time-out for
//! objects of every size. So a request that stalls or breaks is given a new attempt here.

use std::time::Duration;

use object_store::{BackoffConfig, Error as Fault, RetryConfig};

/// The time for each attempt at a small object. The first is short, since a stalled request rarely
/// recovers. The last outlasts [`within_an_attempt`], so that the error is the store's own. Their sum
/// is how long a change waits for its 503.
pub const FOR_SMALL: [Duration; 3] = [
    Duration::from_secs(3),
    Duration::from_secs(6),
    Duration::from_secs(15),
];
/// An attempt at a piece ends by the client's own time-out, which `AWS_TIMEOUT` sets.
pub const FOR_LARGE: [Duration; 8] = [Duration::MAX; 8];

pub fn within_an_attempt() -> RetryConfig {
    RetryConfig {
        backoff: BackoffConfig {
            init_backoff: Duration::from_millis(200),
            max_backoff: Duration::from_secs(2),
            base: 3.0,
        },
        max_retries: 100,
        retry_timeout: Duration::from_secs(12),
    }
}

/// Sends a request until the store decides on it, or the attempts are used up.
pub async fn persist<T, F>(attempts: &[Duration], request: impl Fn() -> F) -> Result<T, Fault>
where
    F: Future<Output = Result<T, Fault>>,
{
    let mut failure = None;
    for &time in attempts {
        match tokio::time::timeout(time, request()).await {
            Ok(Err(fault @ Fault::Generic { .. })) => failure = Some(fault),
            Ok(outcome) => return outcome,
            Err(_) => {}
        }
    }
    Err(failure.unwrap_or_else(|| {
        let seconds = attempts.iter().map(Duration::as_secs_f64).sum::<f64>();
        Fault::Generic {
            store: "bucket",
            source: format!("no answer within {seconds} s").into(),
        }
    }))
}

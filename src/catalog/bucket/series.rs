//! What manifests and announcements share: objects that are numbered from 1, with no gaps.

use std::time::Duration;

use crate::error::{Code, Error, Result};

/// S3 also refuses a put-if-absent while another is under way, which may then fail. So a number that
/// was refused and is still free is tried this often, with this pause.
pub const WRITE_ATTEMPTS: u32 = 3;
pub const PAUSE: Duration = Duration::from_millis(200);

pub fn conflict() -> Error {
    Error::new(Code::BackendUnavailable, "the store reports a conflict")
}

/// Gives the last object, if that comes after the known number. It takes one request if there is none,
/// and otherwise a number that grows with the logarithm of the distance.
pub async fn last_after<T, F>(mut known: u64, read: impl Fn(u64) -> F) -> Result<Option<T>>
where
    F: Future<Output = Result<Option<T>>>,
{
    let (mut last, mut step) = (None, 1);
    loop {
        match read(known + step).await? {
            Some(later) => (last, known, step) = (Some(later), known + step, step * 2),
            None if step == 1 => return Ok(last),
            None => step /= 2,
        }
    }
}

//! How a run is timed, checked and warmed up: the same for stock BaseX and the service.

use std::time::{Duration, Instant};

use crate::Result;
use crate::fingerprint::{Fingerprint, Fingerprinter};

const SLOW_RUN: Duration = Duration::from_secs(5);
const MAX_SLOW_RUNS: u32 = 3;
const WARM_UP_TIME: Duration = Duration::from_secs(3);
const MAX_WARM_UP_RUNS: u32 = 20;

pub type Sink<'a> = &'a mut dyn FnMut(&[u8]);

/// One query, put to one side in one way.
pub trait Contender {
    /// Passes the whole answer, in the `raw` format, to `sink`.
    fn stream(&self, sink: Sink) -> Result<()>;

    /// Checks that the last answer was reached in the way that was asked for, and gives its
    /// load balance.
    fn check_plan(&self) -> Result<f64> {
        Ok(1.0)
    }
}

pub struct Timing {
    pub first_byte: Duration,
    pub total: Duration,
    pub load_balance: f64,
}

/// Runs once to check the answer, and a short query some more times for the JIT compiler.
/// Gives the answer and the time of the first run.
pub fn warm_up(
    contender: &dyn Contender,
    expected: Option<Fingerprint>,
) -> Result<(Fingerprint, Duration)> {
    let mut fingerprinter = Fingerprinter::default();
    let started = Instant::now();
    contender.stream(&mut |chunk| fingerprinter.push(chunk))?;
    let first_run = started.elapsed();
    let answer = fingerprinter.finish();
    contender.check_plan()?;
    require_same(answer, expected.unwrap_or(answer))?;
    for _ in 1..MAX_WARM_UP_RUNS {
        if started.elapsed() >= WARM_UP_TIME {
            break;
        }
        contender.stream(&mut |_| {})?;
    }
    Ok((answer, first_run))
}

pub fn require_same(answer: Fingerprint, expected: Fingerprint) -> Result<()> {
    if answer != expected {
        return Err(format!("wrong answer: {answer}, expected {expected}").into());
    }
    Ok(())
}

/// Only counts the bytes, so that the reader takes little from the cores under test.
pub fn timed_run(contender: &dyn Contender, expected: Fingerprint) -> Result<Timing> {
    let (mut bytes, mut first_byte) = (0, None);
    let started = Instant::now();
    contender.stream(&mut |chunk| {
        first_byte.get_or_insert_with(|| started.elapsed());
        bytes += chunk.len() as u64;
    })?;
    let total = started.elapsed();
    if bytes != expected.bytes {
        return Err(format!("wrong answer: {bytes} bytes, expected {}", expected.bytes).into());
    }
    Ok(Timing {
        load_balance: contender.check_plan()?,
        first_byte: first_byte.unwrap_or(total),
        total,
    })
}

pub fn affordable_runs(wanted: u32, first_run: Duration) -> u32 {
    if first_run > SLOW_RUN {
        wanted.min(MAX_SLOW_RUNS)
    } else {
        wanted
    }
}

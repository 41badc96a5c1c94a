//! How a run is timed, checked and warmed up: the same for stock BaseX and the service.

use std::time::{Duration, Instant};

use crate::Result;
use crate::fingerprint::{Fingerprint, Fingerprinter};
use crate::report::Spread;

/// What takes longer than one of these times is run at most so often.
const SLOW_RUNS: [(Duration, u32); 2] = [(Duration::from_secs(1), 3), (Duration::from_secs(8), 1)];
const WARM_UP_TIME: Duration = Duration::from_millis(1500);
pub const MAX_WARM_UP_RUNS: u32 = 20;

pub type Sink<'a> = &'a mut dyn FnMut(&[u8]);

/// One query, put to one side in one way.
pub trait Contender {
    /// Passes the whole answer to `sink`, as it arrives.
    fn stream(&self, sink: Sink) -> Result<()>;

    /// Passes the answer in the form that is compared: a line feed after each item or cell.
    fn stream_items(&self, sink: Sink) -> Result<()> {
        self.stream(sink)
    }

    /// How many bytes arrive, if they are not the form that is compared.
    fn own_length(&self) -> Option<u64> {
        None
    }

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
    warm_up_within(MAX_WARM_UP_RUNS, contender, expected)
}

pub fn warm_up_within(
    most_runs: u32,
    contender: &dyn Contender,
    expected: Option<Fingerprint>,
) -> Result<(Fingerprint, Duration)> {
    let mut fingerprinter = Fingerprinter::default();
    let started = Instant::now();
    contender.stream_items(&mut |chunk| fingerprinter.push(chunk))?;
    let first_run = started.elapsed();
    let answer = fingerprinter.finish();
    contender.check_plan()?;
    require_same(answer, expected.unwrap_or(answer))?;
    for _ in 1..most_runs {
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
    let length = contender.own_length().unwrap_or(expected.bytes);
    if bytes != length {
        return Err(format!("wrong answer: {bytes} bytes, expected {length}").into());
    }
    Ok(Timing {
        load_balance: contender.check_plan()?,
        first_byte: first_byte.unwrap_or(total),
        total,
    })
}

pub fn affordable_runs(wanted: u32, first_run: Duration) -> u32 {
    let limits = SLOW_RUNS.iter().filter(|(time, _)| first_run > *time);
    limits.map(|(_, runs)| *runs).fold(wanted, u32::min)
}

/// The times of one way to answer a query, in milliseconds.
pub fn spread(contender: &dyn Contender, runs: u32) -> Result<(Spread, Fingerprint)> {
    let (answer, _) = warm_up(contender, None)?;
    let run = |_| Ok(timed_run(contender, answer)?.total.as_secs_f64() * 1e3);
    let times = (0..runs).map(run).collect::<Result<Vec<f64>>>()?;
    Ok((Spread::of(times), answer))
}

//! Runs blocking jobs in the order of their arrival, on one thread for each core.
//!
//! A thread goes from one job straight to the next. If the runtime handed each job over, the core
//! would be idle while two threads wake, and the kernel often wakes a thread on the busy core.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Semaphore, oneshot};

use crate::error::{Error, Result};

/// One batch can take long. A job that is still running after this gives up its turn.
const OVERTIME: Duration = Duration::from_millis(50);

pub struct Turns {
    pub threads: usize,
    queue: Mutex<Queue>,
    /// This bounds the jobs that run on without a turn.
    overtime: Semaphore,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<(Box<dyn FnOnce() + Send>, Turn)>,
    /// This many threads will take another job after their own.
    takers: usize,
}

/// A job has had its turn since then. Whoever takes the time out passes the turn on.
type Turn = Arc<Mutex<Option<Instant>>>;

impl Turns {
    pub fn new(threads: usize) -> Arc<Self> {
        Arc::new(Self {
            threads,
            queue: Mutex::default(),
            overtime: Semaphore::new(4 * threads),
        })
    }

    /// Queues the job at once. Dropping the future withdraws it, unless it has started.
    pub fn run<T: Send + 'static, F: FnOnce() -> T + Send + 'static>(
        self: &Arc<Self>,
        job: F,
    ) -> impl Future<Output = Result<T>> + use<T, F> {
        let ((sender, mut outcome), turn) = (oneshot::channel(), Turn::default());
        let job = move || {
            if !sender.is_closed() {
                let _ = sender.send(job());
            }
        };
        let mut queue = self.queue.lock();
        queue.waiting.push_back((Box::new(job), turn.clone()));
        self.add_taker(&mut queue);
        let turns = self.clone();
        async move {
            let outcome = tokio::select! {
                biased;
                outcome = &mut outcome => outcome,
                _permit = turns.end_overlong(&turn) => outcome.await,
            };
            outcome.map_err(|_| Error::internal("run a job", "it has crashed"))
        }
    }

    fn add_taker(self: &Arc<Self>, queue: &mut Queue) {
        if queue.takers < self.threads && !queue.waiting.is_empty() {
            queue.takers += 1;
            let turns = self.clone();
            tokio::task::spawn_blocking(move || turns.take_jobs());
        }
    }

    fn take_jobs(&self) {
        loop {
            let mut queue = self.queue.lock();
            let Some((job, turn)) = queue.waiting.pop_front() else {
                queue.takers -= 1;
                return;
            };
            drop(queue);
            *turn.lock() = Some(Instant::now());
            // A panic drops the job's sender, and so fails only its own query.
            let _ = catch_unwind(AssertUnwindSafe(job));
            if turn.lock().take().is_none() {
                return;
            }
        }
    }

    /// Waits until the job has run for too long, and has another thread take the next jobs.
    async fn end_overlong(self: &Arc<Self>, turn: &Turn) -> impl Sized {
        let used = || (*turn.lock()).map_or(Duration::ZERO, |since| since.elapsed());
        while let Some(left) = OVERTIME.checked_sub(used()) {
            tokio::time::sleep(left).await;
        }
        let permit = self.overtime.acquire().await;
        if turn.lock().take().is_some() {
            let mut queue = self.queue.lock();
            queue.takers -= 1;
            self.add_taker(&mut queue);
        }
        permit
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[tokio::test]
    async fn jobs_run_in_order_unless_they_are_withdrawn() {
        let (turns, (sender, ran)) = (Turns::new(1), mpsc::channel());
        let (open, gate) = mpsc::channel();
        let first = turns.run(move || gate.recv().unwrap());
        let [second, third, fourth] = [2, 3, 4].map(|number| {
            let sender = sender.clone();
            turns.run(move || sender.send(number).unwrap())
        });
        drop(third);
        open.send(()).unwrap();
        for job in [fourth, second] {
            job.await.unwrap();
        }
        first.await.unwrap();
        assert_eq!(ran.try_iter().collect::<Vec<_>>(), [2, 4]);
    }

    #[tokio::test]
    async fn an_overlong_job_lets_the_next_one_run() {
        let (turns, (open, gate)) = (Turns::new(1), mpsc::channel());
        let overlong = turns.run(move || gate.recv_timeout(Duration::from_secs(60)));
        let next = turns.run(move || open.send("opened").unwrap());
        let (overlong, next) = tokio::join!(overlong, next);
        next.unwrap();
        assert_eq!(overlong.unwrap(), Ok("opened"));
    }

    #[tokio::test]
    async fn a_crash_fails_only_its_own_job() {
        let turns = Turns::new(1);
        let (crashing, next) = (turns.run::<(), _>(|| panic!("on purpose")), turns.run(|| 7));
        assert!(crashing.await.is_err());
        assert_eq!(next.await.unwrap(), 7);
    }
}

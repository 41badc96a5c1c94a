//! A few threads that take jobs from one queue. More threads than cores would push each other's data out
//! of the caches, and a thread for each job would often start on the busy core.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use parking_lot::Mutex;

type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

/// Its threads end once it is dropped.
pub struct Crew<'a>(Sender<Job<'a>>);

pub struct Pending<T>(Receiver<T>);

impl<'a> Crew<'a> {
    /// `spawn` starts a thread.
    pub fn new(threads: usize, spawn: impl Fn(Job<'a>) -> io::Result<()>) -> io::Result<Self> {
        let (sender, jobs) = mpsc::channel::<Job<'a>>();
        let jobs = Arc::new(Mutex::new(jobs));
        for _ in 0..threads {
            let jobs = jobs.clone();
            let next = move || jobs.lock().recv().ok();
            // A panic drops the job's sender, and so fails only the one who waits for it.
            let run = |job| drop(catch_unwind(AssertUnwindSafe(job)));
            spawn(Box::new(move || std::iter::from_fn(next).for_each(run)))?;
        }
        Ok(Self(sender))
    }

    pub fn start<T: Send + 'a>(&self, job: impl FnOnce() -> T + Send + 'a) -> Pending<T> {
        let (sender, outcome) = mpsc::sync_channel(1);
        let _ = self.0.send(Box::new(move || drop(sender.send(job()))));
        Pending(outcome)
    }
}

impl<T> Pending<T> {
    pub fn wait(self) -> io::Result<T> {
        self.0
            .recv()
            .map_err(|_| io::Error::other("a thread has crashed"))
    }
}

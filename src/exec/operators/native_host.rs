//! What the service gives a run of the native engine: threads, memory, and a span for each job.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::budget::Budget;
use crate::error::{Code, Error, Result};
use crate::exec::tasks::Dispatcher;
use crate::image::NodeId;
use crate::native::{
    Abort, Disk, Evaluation, Guard, Host, Outcome, Pool, Program, Shared, StopOnDrop,
};
use crate::table::Collection;
use crate::telemetry::Phase;

/// The jobs after this many have no span of their own.
const TIMED_JOBS: usize = 256;

/// What all queries on the native engine share.
pub struct NativePool {
    threads: Pool,
    memory: Arc<Budget>,
    disk: Disk,
}

/// Dropping it stops the jobs that are under way.
pub struct Run {
    pub evaluation: Evaluation,
    service: Arc<Service>,
    _stop: StopOnDrop,
}

struct Service {
    pool: Arc<NativePool>,
    dispatcher: Arc<Dispatcher>,
    collection: Arc<Collection>,
    is_prefix: bool,
    /// Each of the query's lanes is busy or not.
    lanes: Mutex<Vec<bool>>,
}

impl NativePool {
    pub fn new(memory_bytes: usize, buffers: Arc<Budget>, disk: Disk) -> Arc<Self> {
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        Arc::new(Self {
            threads: Pool::new(threads, buffers),
            memory: Budget::new(memory_bytes, None),
            disk,
        })
    }

    pub fn guard(&self) -> Arc<Guard> {
        Guard::with_disk(self.memory.clone(), self.disk.clone())
    }
}

impl Run {
    pub fn new(
        pool: &Arc<NativePool>,
        dispatcher: &Arc<Dispatcher>,
        program: Arc<Program>,
        collection: Arc<Collection>,
        is_prefix: bool,
    ) -> Result<Self> {
        let guard = pool.guard();
        let shared = Shared::new(program, collection.clone(), guard.clone())
            .map_err(Abort::into_error)?
            .with_variables(&dispatcher.request.scope.variables);
        let service = Arc::new(Service {
            pool: pool.clone(),
            dispatcher: dispatcher.clone(),
            collection,
            is_prefix,
            lanes: Mutex::default(),
        });
        Ok(Self {
            evaluation: Evaluation::new(shared, service.clone()),
            service,
            _stop: StopOnDrop(guard),
        })
    }

    pub fn pres_in_copy(&self, nodes: &[NodeId]) -> Vec<u32> {
        let images = &self.service.collection.images;
        nodes.iter().map(|&node| images.pre_in_copy(node)).collect()
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        // The phase's time reaches to the end of its last timer.
        if self.evaluation.jobs_started() > TIMED_JOBS && !self.service.is_prefix {
            drop(self.service.dispatcher.record.time(Phase::Render));
        }
    }
}

impl Host for Service {
    fn pool(&self) -> Option<&Pool> {
        Some(&self.pool.threads)
    }

    fn partitions(&self) -> Option<usize> {
        self.dispatcher.request.partitions
    }

    fn run(&self, number: usize, job: &dyn Fn() -> Outcome) -> Result<Outcome> {
        self.check_files()?;
        let phase = match self.is_prefix {
            true => Phase::Prefix,
            false => Phase::Suffix { partition: number },
        };
        let mut timer = (number < TIMED_JOBS).then(|| self.dispatcher.record.time(phase));
        let lane = self.take_lane();
        let outcome = job();
        if let Some(timer) = &mut timer {
            timer.runs_on("native", lane);
            timer.items = outcome.as_ref().map_or(0, |done| done.items as u64);
        }
        drop(timer);
        self.lanes.lock()[lane] = false;
        self.check_files().map(|()| outcome)
    }
}

impl Service {
    fn take_lane(&self) -> usize {
        let mut lanes = self.lanes.lock();
        let lane = lanes
            .iter()
            .position(|is_busy| !is_busy)
            .unwrap_or(lanes.len());
        let count = lanes.len().max(lane + 1);
        lanes.resize(count, false);
        lanes[lane] = true;
        lane
    }

    fn check_files(&self) -> Result<()> {
        if self.collection.is_unchanged() {
            return Ok(());
        }
        (self.dispatcher.version).discard_images(&self.collection.images);
        Err(Error::new(
            Code::BackendError,
            "the file of the table or the image has changed",
        ))
    }
}

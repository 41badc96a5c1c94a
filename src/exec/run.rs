//! One plan carried out on one version of a database: what all its tasks share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::budget::Budget;
use super::spool::Storage;
use super::stage::Stage;
use super::xquery::{Returns, Selection};
use super::{Engine, Request, Sink, deliver, split};
use crate::backend::Lease;
use crate::basex::Dialect;
use crate::catalog::Version;
use crate::error::Result;
use crate::plan::{Plan, Work};
use crate::telemetry::{Phase, Record};

/// Several, so that early output flows and one slow partition does not idle the other workers.
const PARTITIONS_PER_LANE: usize = 5;

pub struct Run {
    pub engine: Arc<Engine>,
    pub request: Arc<Request>,
    pub record: Arc<Record>,
    pub version: Arc<Version>,
    pub dialect: Arc<Dialect>,
    pub storage: Arc<Storage>,
    /// How many tasks of a stage run at once.
    pub lanes: usize,
    pub repeatable: bool,
    pub tasks_made: AtomicUsize,
    has_queued: AtomicBool,
}

impl Run {
    pub fn new(
        engine: &Arc<Engine>,
        request: &Arc<Request>,
        record: &Arc<Record>,
        version: &Arc<Version>,
        plan: &Plan,
    ) -> Arc<Self> {
        let memory = Budget::new(engine.config.buffer_bytes, Some(engine.memory.clone()));
        Arc::new(Self {
            engine: engine.clone(),
            request: request.clone(),
            record: record.clone(),
            version: version.clone(),
            dialect: engine.backend.servers[version.servers.start].dialect(),
            storage: Storage::new(memory, engine.disk.clone(), engine.scratch.clone()),
            lanes: engine.backend.lanes,
            repeatable: plan.repeatable,
            // A second run of the same request must not be stopped by the first one's markers.
            tasks_made: AtomicUsize::new(rand::random::<u32>() as usize),
            has_queued: AtomicBool::new(false),
        })
    }

    pub fn partitions(&self) -> usize {
        let default = self.lanes * PARTITIONS_PER_LANE;
        self.request.partitions.unwrap_or(default)
    }

    pub async fn lease(&self) -> Result<Lease> {
        let is_first = !self.has_queued.swap(true, Relaxed);
        let _queue = is_first.then(|| self.record.time(Phase::Queue));
        self.engine.backend.lease(&self.version.servers).await
    }

    pub async fn execute(self: &Arc<Self>, plan: &Plan, sink: &mut Sink) -> Result<()> {
        let report = plan.report(self.request.strategy, self.partitions());
        self.record.set_plan(Arc::new(report));
        match &plan.work {
            _ if sink.is_full() => Ok(()),
            Work::Whole => {
                let (phase, returns) = (
                    Phase::Suffix { partition: 0 },
                    Returns::Items { tail: None },
                );
                let selection = match sink.is_untouched() {
                    true => Selection::Query(&plan.query),
                    false => Selection::Expr(&plan.query),
                };
                let task = self.task(phase, selection, returns);
                deliver::items(Stage::of(self, task), sink).await
            }
            Work::Split(cut) => split::run(self, cut, sink).await,
        }
    }
}

//! One plan carried out on one version of a database: what all its tasks share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::budget::Budget;
use super::select::Shares;
use super::spool::Storage;
use super::stage::Stage;
use super::xquery::{Nodes, Returns};
use super::{Engine, Request, Sink, aggregate, deliver};
use crate::backend::Lease;
use crate::basex::Dialect;
use crate::catalog::Version;
use crate::error::Result;
use crate::plan::{Merge, Plan, Selection, Work};
use crate::telemetry::{Phase, Record};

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
    pub partitions_made: AtomicUsize,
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
            partitions_made: AtomicUsize::new(0),
            has_queued: AtomicBool::new(false),
        })
    }

    pub async fn lease(&self) -> Result<Lease> {
        let is_first = !self.has_queued.swap(true, Relaxed);
        let _queue = is_first.then(|| self.record.time(Phase::Queue));
        self.engine.backend.lease(&self.version.servers).await
    }

    pub async fn execute(self: &Arc<Self>, plan: &Plan, sink: &mut Sink) -> Result<()> {
        self.record
            .set_plan(Arc::new(plan.report(self.request.strategy)));
        let (phase, last) = match &plan.work {
            _ if sink.is_full() => return Ok(()),
            Work::Select(selection) => return self.select(plan, selection, sink).await,
            Work::Aggregate(aggregate) => {
                (Phase::Render, aggregate::reduce(self, aggregate).await?)
            }
            Work::Whole => match sink.is_untouched() {
                true => (
                    Phase::Suffix { partition: 0 },
                    Nodes::Query(plan.query.clone()),
                ),
                false => (
                    Phase::Suffix { partition: 0 },
                    Nodes::Expr(plan.query.clone()),
                ),
            },
        };
        let stage = Stage::of(self, self.task(phase, &last, self.returns_of_whole(plan)));
        deliver::items(stage, sink).await
    }

    async fn select(
        self: &Arc<Self>,
        plan: &Plan,
        selection: &Selection,
        sink: &mut Sink,
    ) -> Result<()> {
        let shares = Shares::of(self, selection).await?;
        match self.returns_of(plan, selection) {
            items @ Returns::Items { .. } => deliver::items(shares.start(self, items), sink).await,
            pres => {
                let pres = shares.pres(self, pres, selection.sources.len()).await?;
                deliver::nodes(self, pres, selection.tail.as_ref(), sink).await
            }
        }
    }

    pub fn returns_of_whole(&self, _plan: &Plan) -> Returns {
        let limit = self.request.limit;
        Returns::Items { tail: None, limit }
    }

    pub fn returns_of(&self, _plan: &Plan, selection: &Selection) -> Returns {
        let (tail, limit) = (selection.tail.clone(), self.request.limit);
        match selection.merge {
            Merge::Concat => Returns::Items { tail, limit },
            // A tail can give nothing for a node, so there is no telling how many nodes will do.
            _ if tail.is_some() => Returns::ALL_PRES,
            _ => Returns::Pres { limit },
        }
    }
}

//! One plan carried out on one version of a database: what all its tasks share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed};

use super::pres::Pres;
use super::select::Shares;
use super::spool::Storage;
use super::stage::Stage;
use super::unchecked::Unchecked;
use super::xquery::{Nodes, Returns};
use super::{Engine, Request, Sink, aggregate, copy, deliver};
use crate::backend::{Copies, Lease, Queue, Site};
use crate::budget::Budget;
use crate::catalog::Version;
use crate::error::Result;
use crate::image::Image;
use crate::plan::{Merge, Plan, Selection, Work};
use crate::telemetry::{Phase, Record};

pub struct Run {
    pub engine: Arc<Engine>,
    pub request: Arc<Request>,
    pub record: Arc<Record>,
    pub version: Arc<Version>,
    /// Those that may take its tasks.
    pub copies: Arc<Copies>,
    /// A query has one time zone, so one that can tell runs on one machine.
    pub only_site: Option<Site>,
    /// Present if the plan uses it.
    image: Option<Arc<Image>>,
    pub storage: Arc<Storage>,
    /// How many tasks of a stage run at once, unless more replicas join.
    pub lanes: usize,
    pub repeatable: bool,
    pub markers_made: AtomicU32,
    pub partitions_made: AtomicUsize,
    has_queued: AtomicBool,
    /// One of its tasks has outlasted an express turn.
    pub is_long: AtomicBool,
    pub unchecked: Unchecked,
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
        let only_site = plan
            .uses_time_zone
            .then(|| first_site(engine, version))
            .flatten();
        let copies = match only_site {
            Some(site) => Copies::on(site, version.copies.serving_stamp(site)),
            None => version.copies.clone(),
        };
        Arc::new(Self {
            engine: engine.clone(),
            request: request.clone(),
            record: record.clone(),
            version: version.clone(),
            image: version.image().filter(|_| plan.image),
            storage: Storage::new(memory, engine.disk.clone(), engine.scratch.clone()),
            lanes: engine.backend.lanes(&copies),
            copies,
            only_site,
            repeatable: plan.repeatable,
            // A second run of the same request must not be stopped by the first one's markers.
            markers_made: AtomicU32::new(rand::random()),
            partitions_made: AtomicUsize::new(0),
            has_queued: AtomicBool::new(false),
            is_long: AtomicBool::new(false),
            unchecked: Unchecked::default(),
        })
    }

    pub async fn lease(&self, suspect: Option<Site>) -> Result<Lease> {
        let is_first = !self.has_queued.swap(true, Relaxed);
        let _queue = is_first.then(|| self.record.time(Phase::Queue));
        let queue = match self.repeatable && !self.is_long.load(Relaxed) {
            true => Queue::Either,
            false => Queue::Regular,
        };
        self.engine
            .backend
            .lease(&self.copies, queue, suspect)
            .await
    }

    pub fn has_lost_its_machine(&self) -> bool {
        (self.only_site).is_some_and(|site| first_site(&self.engine, &self.version) != Some(site))
    }

    pub async fn execute(self: &Arc<Self>, plan: &Plan, sink: &mut Sink) -> Result<()> {
        self.record
            .set_plan(Arc::new(plan.report(self.request.strategy)));
        self.write_answer(plan, sink).await?;
        self.unchecked.check(self).await
    }

    async fn write_answer(self: &Arc<Self>, plan: &Plan, sink: &mut Sink) -> Result<()> {
        let (phase, last) = match &plan.work {
            _ if sink.writer.is_full() => return Ok(()),
            Work::Select(selection) => return self.select(selection, sink).await,
            Work::Aggregate(aggregate) => {
                (Phase::Render, aggregate::reduce(self, aggregate).await?)
            }
            Work::Whole => (
                Phase::Suffix { partition: 0 },
                self.whole(plan, sink.writer.is_untouched()),
            ),
        };
        let stage = Stage::of(self, self.task(phase, &last, self.returns_of_whole()));
        match &self.image {
            Some(image) => copy::nodes(self, image, Pres::concatenated(stage), sink).await,
            None => deliver::to_the_end(stage, sink).await,
        }
    }

    async fn select(self: &Arc<Self>, selection: &Selection, sink: &mut Sink) -> Result<()> {
        let shares = Shares::of(self, selection).await?;
        let returns = self.returns_of(selection);
        if let Returns::Items { .. } = returns {
            return deliver::items(shares.start(self, returns), sink).await;
        }
        let pres = shares.pres(self, returns, selection.sources.len()).await?;
        match &self.image {
            Some(image) => copy::nodes(self, image, pres, sink).await,
            None => deliver::nodes(self, pres, selection.tail.as_ref(), sink).await,
        }
    }

    pub fn whole(&self, plan: &Plan, is_from_the_start: bool) -> Nodes {
        match is_from_the_start && self.image.is_none() {
            true => Nodes::Query(plan.query.clone()),
            false => Nodes::Expr(plan.query.clone()),
        }
    }

    pub fn returns_of_whole(&self) -> Returns {
        let limit = self.request.cell_limit();
        match self.image {
            Some(_) => Returns::Pres { limit },
            None => Returns::Items { tail: None, limit },
        }
    }

    pub fn returns_of(&self, selection: &Selection) -> Returns {
        let (tail, limit) = (selection.tail.clone(), self.request.cell_limit());
        match selection.merge {
            Merge::Concat if self.image.is_none() => Returns::Items { tail, limit },
            // A tail can give nothing for a node, so there is no telling how many nodes will do.
            _ if tail.is_some() => Returns::ALL_PRES,
            _ => Returns::Pres { limit },
        }
    }
}

/// The reference, or else the first machine that serves.
fn first_site(engine: &Engine, version: &Version) -> Option<Site> {
    let up = engine.backend.roster.up();
    let sites = up.iter().map(|server| server.site);
    let serving = sites.filter(|&site| version.copies.serves(site));
    let first = serving.min_by_key(|&site| Some(site) != version.reference());
    first.or_else(|| version.copies.any_site())
}

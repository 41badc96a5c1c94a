//! Carries out plans: tasks on sessions, their outputs in order, and stopping them all.
//!
//! Everything that a query holds is released by dropping its future.

mod aggregate;
mod columns;
mod copy;
mod deliver;
mod explain;
mod failure;
mod guard;
mod hits;
mod node_set;
mod plans;
mod prefix;
mod pres;
mod replay;
mod request;
mod run;
mod select;
mod sets;
mod sink;
mod spool;
mod stage;
mod task;
mod unchecked;
mod writer;
mod xquery;

use std::path::Path;
use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::advice;
use crate::backend::Backend;
use crate::budget::Budget;
use crate::catalog::{Catalog, Version};
use crate::config::Config;
use crate::error::{Code, Error, Result};
use crate::plan::{self, Plan, PlanReport, Reason, Situation, Work};
use crate::telemetry::{Buffers, Fallback, Phase, Record, ServiceState};

pub use columns::Column;
use plans::{PlanCache, PlanKey};
pub use request::{Request, Split, Text};
use run::Run;
use sets::SetCache;
pub use sink::Sink;
use task::ATTEMPTS;
pub use writer::{Chunk, Encoder, Piece, Writer};

pub struct Engine {
    pub config: Config,
    pub backend: Arc<Backend>,
    pub catalog: Catalog,
    admitted: Semaphore,
    plans: PlanCache,
    sets: SetCache,
    memory: Arc<Budget>,
    disk: Arc<Budget>,
    pub scratch: Arc<Path>,
}

impl Engine {
    pub fn new(config: Config, backend: Arc<Backend>, catalog: Catalog, scratch: &Path) -> Self {
        Self {
            backend,
            catalog,
            admitted: Semaphore::new(config.max_queries),
            plans: PlanCache::new(config.plans),
            sets: SetCache::new(config.partition_sets, config.partition_set_bytes),
            memory: Budget::new(config.total_buffer_bytes, None),
            disk: Budget::new(config.spill_bytes, None),
            scratch: scratch.into(),
            config,
        }
    }

    pub fn state(&self) -> ServiceState {
        ServiceState {
            sessions: self.backend.turns.state(),
            workers: self.backend.roster.states(),
            replicas: self.catalog.replicas(),
            partition_sets: self.sets.state(),
            plans: self.plans.state(),
            buffers: Buffers {
                memory_bytes: self.memory.used(),
                spill_bytes: self.disk.used(),
                spilled_bytes: self.disk.ever_reserved(),
            },
        }
    }

    /// Writes the answer to `sink`. Only `Ok` says that it is whole.
    pub async fn answer(
        self: &Arc<Self>,
        request: &Arc<Request>,
        record: &Arc<Record>,
        sink: &mut Sink,
    ) -> Result<()> {
        let _admitted = self.admitted.try_acquire().map_err(|_| {
            let most = self.config.max_queries;
            Error::new(
                Code::Overloaded,
                format!("{most} queries are running or waiting already"),
            )
        })?;
        tokio::select! {
            biased;
            answered = self.plan_and_run(request, record, sink) => answered,
            () = record.cancel.cancelled() => {
                Err(Error::new(Code::Cancelled, "the query was cancelled"))
            }
            () = tokio::time::sleep(request.timeout) => Err(Error::new(
                Code::Timeout,
                format!("the query passed its time-out of {} ms", request.timeout.as_millis()),
            )),
        }
    }

    /// The plan, and the XQuery that it would send.
    pub async fn explain(
        self: &Arc<Self>,
        request: &Arc<Request>,
    ) -> Result<(PlanReport, Vec<String>)> {
        let version = self.version_for(request).await?;
        let plan = self.plan(request, &version)?;
        let run = Run::new(self, request, &Record::untraced(), &version, &plan);
        Ok((plan.report(request.strategy), explain::queries(&run, &plan)))
    }

    /// A query that could never run is refused as such, whatever the state of its database.
    async fn version_for(&self, request: &Request) -> Result<Arc<Version>> {
        let version = self.catalog.current(&request.database).await;
        version.map_err(|error| request.text.parse(&request.scope).err().unwrap_or(error))
    }

    fn plan(&self, request: &Request, version: &Arc<Version>) -> Result<Arc<Plan>> {
        let situation = Situation {
            database: &version.info.name,
            statistics: version.statistics(),
            lanes: self.backend.lanes(&version.copies),
            partitions: request.partitions,
            limit: request.limit,
            image: request.image && version.image().is_some(),
        };
        let key = PlanKey::of(request, version.id, &situation);
        if let Some(plan) = key.as_ref().and_then(|key| self.plans.get(key)) {
            return Ok(plan);
        }
        let ask = request.text.parse(&request.scope)?;
        let row = columns::row(&request.columns, &request.scope)?;
        let plan = Arc::new(plan::plan(&ask, row, &situation));
        if let Some(key) = key {
            self.plans.put(key, plan.clone(), version);
        }
        Ok(plan)
    }

    async fn plan_and_run(
        self: &Arc<Self>,
        request: &Arc<Request>,
        record: &Arc<Record>,
        sink: &mut Sink,
    ) -> Result<()> {
        let planning = record.time(Phase::Plan);
        let mut version = self.version_for(request).await?;
        record.confirm_database();
        let least_busy = self
            .backend
            .least_busy(|site| version.copies.serves(site))?;
        let mut plan = self.plan(request, &version)?;
        if request.partitions.is_none()
            && least_busy.busy() >= least_busy.lanes
            && let Some(lighter) = plan.under_load()
        {
            plan = Arc::new(lighter);
        }
        drop(planning);

        let (mut has_restarted, mut moves) = (false, 0);
        loop {
            let run = Run::new(self, request, record, &version, &plan);
            let error = match run.execute(&plan, sink).await {
                Ok(()) => {
                    sink.writer.check_caught_up()?;
                    if let Some(statistics) = version.statistics()
                        && plan.may_have_found_nothing(sink.writer.items())
                    {
                        record.set_hints(advice::hints(&plan.query, statistics));
                    }
                    return Ok(());
                }
                Err(error) => error,
            };
            let is_plain = matches!(plan.work, Work::Whole) && !plan.image;
            plan = match error.code {
                Code::BackendError if plan.image && version.image().is_none() => {
                    record.add_fallback(Fallback::ImageLost, &error);
                    self.plan(request, &version)?
                }
                Code::XpathError if matches!(plan.work, Work::Whole) => {
                    return Err(match request.columns.is_empty() {
                        true => advice::explain_habit(error, &plan.query),
                        false => error,
                    });
                }
                Code::DatabaseChanged
                    if sink.writer.is_untouched() && !(has_restarted && is_plain) =>
                {
                    version = self.catalog.latest(&request.database).await?;
                    match std::mem::replace(&mut has_restarted, true) {
                        false => self.plan(request, &version)?,
                        true => {
                            record.add_fallback(Fallback::DatabaseChanging, &error);
                            plan.left_to_basex(Reason::DatabaseChanging).into()
                        }
                    }
                }
                // The next machine has its turn, and the bytes that were sent are checked against it.
                Code::BackendUnavailable if run.has_lost_its_machine() && moves < ATTEMPTS => {
                    moves += 1;
                    plan
                }
                _ if is_plain => return Err(error),
                // BaseX need not evaluate what it can do without, so only the whole query can tell
                // whether an error belongs to the answer.
                Code::XpathError | Code::BackendError => {
                    record.add_fallback(Fallback::ErrorInSplit, &error);
                    plan.left_to_basex(Reason::ErrorInSplit).into()
                }
                _ => return Err(error),
            };
            sink.writer.start_again();
        }
    }
}

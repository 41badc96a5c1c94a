//! This folder has a query's life: the query is admitted, planned and carried out, and ends in
//! time.
//!
//! The [`Engine`] holds what all queries share. It takes a checked request and a sink, and knows
//! nothing of HTTP. `plan_cache.rs` keeps recent plans for it, with the hints from `hints.rs`.

mod hints;
mod plan_cache;

use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use tokio::sync::Semaphore;
use utoipa::ToSchema;

use super::Request;
use super::operators::{Executor, NativePool};
use super::recovery::{Circumstances, Next, QueryRecovery};
use super::schedule::Storage;
use super::tasks::{Dispatcher, SetCache};
use crate::advice;
use crate::backend::Backend;
use crate::budget::Budget;
use crate::catalog::{Catalog, Version};
use crate::config::Config;
use crate::error::{Code, Error, Result};
use crate::output::{Memory, Sink};
use crate::plan::{self, Plan, PlanReport, Reason, Situation};
use crate::telemetry::{Buffers, Fallback, Phase, Record, ServiceState};
use plan_cache::{PlanCache, PlanKey};

pub struct Engine {
    pub config: Config,
    pub backend: Arc<Backend>,
    pub catalog: Catalog,
    admitted: Semaphore,
    plans: PlanCache,
    sets: Arc<SetCache>,
    native: Arc<NativePool>,
    memory: Arc<Budget>,
    disk: Arc<Budget>,
    pub tabulation: Arc<Memory>,
    pub scratch: Arc<Path>,
}

#[derive(Serialize, ToSchema)]
pub struct Explanation {
    plan: PlanReport,
    /// The plan's operators, one a line, each above its inputs.
    tree: String,
    /// The first task of each operator, inputs first. Tasks whose text depends on an earlier
    /// result are left out.
    xquery: Vec<String>,
}

impl Engine {
    pub fn new(config: Config, backend: Arc<Backend>, catalog: Catalog, scratch: &Path) -> Self {
        Self {
            backend,
            catalog,
            admitted: Semaphore::new(config.max_queries),
            plans: PlanCache::new(config.plans),
            sets: SetCache::new(config.partition_sets, config.partition_set_bytes).into(),
            native: NativePool::new(config.native_bytes),
            memory: Budget::new(config.total_buffer_bytes, None),
            disk: Budget::new(config.spill_bytes, None),
            tabulation: Memory::new(config.tabulation_bytes),
            scratch: scratch.into(),
            config,
        }
    }

    pub fn state(&self) -> ServiceState {
        ServiceState {
            sessions: self.backend.permits.state(),
            workers: self.backend.registry.states(),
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

    /// Writes the answer to `sink`. Only `Ok` says that the answer is whole.
    pub async fn answer(
        &self,
        request: &Arc<Request>,
        record: &Arc<Record>,
        sink: &mut Sink,
    ) -> Result<()> {
        let _admitted = self.admitted.try_acquire().map_err(|_| {
            let most = self.config.max_queries;
            let detail = format!("{most} queries are running or waiting already");
            Error::new(Code::Overloaded, detail)
        })?;
        self.backend.note_admitted_query();
        tokio::select! {
            biased;
            answered = self.plan_and_execute(request, record, sink) => answered,
            () = record.cancel.cancelled() => {
                Err(Error::new(Code::Cancelled, "the query was cancelled"))
            }
            () = tokio::time::sleep(request.timeout) => Err(Error::new(
                Code::Timeout,
                format!("the query passed its time-out of {} ms", request.timeout.as_millis()),
            )),
        }
    }

    pub async fn explain(&self, request: &Arc<Request>) -> Result<Explanation> {
        let version = self.version_for(request).await?;
        let plan = self.plan(request, &version, request.native)?;
        let record = Record::untraced();
        let dispatcher = Dispatcher::new(&self.backend, request, &record, &version, &plan);
        Ok(Explanation {
            plan: plan.report(request.strategy),
            tree: plan.root.to_string(),
            xquery: self.executor(dispatcher).explain(&plan.root),
        })
    }

    /// A query that could never run is refused as such, whatever the state of its database.
    async fn version_for(&self, request: &Request) -> Result<Arc<Version>> {
        let version = self.catalog.current(&request.database).await;
        version.map_err(|error| request.text.parse(&request.scope).err().unwrap_or(error))
    }

    fn plan(&self, request: &Request, version: &Arc<Version>, native: bool) -> Result<Arc<Plan>> {
        let table = version.table().filter(|_| native);
        let dialect = version.dialect.for_native_engine();
        let situation = Situation {
            database: &version.info.name,
            statistics: version.statistics(),
            lanes: self.backend.lanes(&version.copies),
            partitions: request.partitions,
            limit: request.shape.items_needed(),
            cells_per_row: request.cells_per_row(),
            image: request.image && version.image().is_some(),
            native: table.as_ref().map(|table| (&*table.schema, dialect)),
        };
        let key = PlanKey::of(request, version.id, &situation);
        if let Some(plan) = key.as_ref().and_then(|key| self.plans.get(key)) {
            return Ok(plan);
        }
        let query = request.text.parse(&request.scope)?;
        let mut plan = plan::plan(&query, request.row()?, &situation);
        plan.hints = hints::of(request, &query, version);
        let plan = Arc::new(plan);
        if let Some(key) = key {
            self.plans.put(key, plan.clone(), version);
        }
        Ok(plan)
    }

    fn executor(&self, dispatcher: Dispatcher) -> Executor<'_> {
        let memory = Budget::new(self.config.buffer_bytes, Some(self.memory.clone()));
        let storage = Storage::new(memory, self.disk.clone(), self.scratch.clone());
        Executor::new(dispatcher, storage, &self.sets, &self.native)
    }

    async fn plan_and_execute(
        &self,
        request: &Arc<Request>,
        record: &Arc<Record>,
        sink: &mut Sink,
    ) -> Result<()> {
        let planning = record.time(Phase::Plan);
        let mut version = self.version_for(request).await?;
        record.confirm_database();
        let least_busy = (self.backend).least_busy(|machine| version.copies.serves(machine))?;
        let mut plan = self.plan(request, &version, request.native)?;
        if request.partitions.is_none()
            && least_busy.busy() >= least_busy.lanes
            && let Some(lighter) = plan.under_load()
        {
            plan = Arc::new(lighter);
        }
        drop(planning);

        let mut recovery = QueryRecovery::default();
        loop {
            record.set_plan(Arc::new(plan.report(request.strategy)));
            record.set_advice(plan.hints.clone());
            let dispatcher = Dispatcher::new(&self.backend, request, record, &version, &plan);
            let executor = self.executor(dispatcher);
            let Err(error) = executor.execute(&plan.root, sink).await else {
                break;
            };
            let known = Circumstances {
                has_sent_bytes: sink.has_sent_bytes(),
                has_image: version.image().is_some(),
                has_lost_its_machine: executor.dispatcher.has_lost_its_machine(),
            };
            let next = recovery.after(&error, &plan, &known);
            if let Next::FallBack(fallback) = next {
                record.add_fallback(fallback, &error);
            }
            if let Next::Restart | Next::FallBack(Fallback::DatabaseChanging) = next {
                version = self.catalog.latest(&request.database).await?;
            }
            plan = match next {
                Next::Fail if error.code == Code::XpathError && !request.has_cells() => {
                    return Err(advice::explain_habit(error, &plan.query));
                }
                Next::Fail => return Err(error),
                Next::Repeat => plan,
                Next::Restart => self.plan(request, &version, request.native)?,
                Next::FallBack(Fallback::ImageLost | Fallback::BeyondNative) => {
                    self.plan(request, &version, false)?
                }
                Next::FallBack(Fallback::DatabaseChanging) => {
                    plan.left_to_basex(Reason::DatabaseChanging).into()
                }
                Next::FallBack(Fallback::ErrorInSplit) => {
                    plan.left_to_basex(Reason::ErrorInSplit).into()
                }
            };
            sink.start_again();
        }
        sink.finish().await?;
        if let Some(statistics) = version.statistics()
            && plan.hints.is_empty()
            && plan.may_have_found_nothing(sink.writer.rows())
        {
            record.set_advice(advice::for_missing_names(&plan.query, statistics));
        }
        Ok(())
    }
}

//! This folder has a query's life: the query is admitted, planned and carried out, and ends in
//! time.
//!
//! The [`Engine`] holds what all queries share. It takes a checked request and a sink, and knows
//! nothing of HTTP. `planning.rs` makes its plans, with the advice from `remarks.rs`, and
//! `plan_cache.rs` keeps the recent ones.

mod plan_cache;
mod planning;
mod remarks;

use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use tokio::sync::{Semaphore, mpsc};
use utoipa::ToSchema;

use super::operators::{Executor, NativePool};
use super::recovery::{Circumstances, Next, QueryRecovery};
use super::schedule::Storage;
use super::tasks::{Dispatcher, SetCache};
use super::{Column, Engines, Request, inference};
use crate::advice;
use crate::backend::Backend;
use crate::budget::Budget;
use crate::catalog::{Catalog, Version};
use crate::config::Config;
use crate::error::{Code, Error, Result};
use crate::mapping::Arena;
use crate::native::Disk;
use crate::output::{Memory, Sink};
use crate::plan::{Plan, PlanReport, Reason};
use crate::telemetry::{Buffers, Fallback, Phase, Record, ServiceState};
use plan_cache::PlanCache;
use planning::Planning;

pub struct Engine {
    pub config: Config,
    pub backend: Arc<Backend>,
    pub catalog: Catalog,
    admitted: Semaphore,
    plans: PlanCache,
    sets: Arc<SetCache>,
    native: Arc<NativePool>,
    /// All results that wait in memory draw on this.
    memory: Arc<Budget>,
    /// This is the part of it that may wait for a reader, and so for long.
    lasting_memory: Arc<Budget>,
    disk: Arc<Budget>,
    pub tabulation: Arc<Memory>,
    pub scratch: Arc<Path>,
}

#[derive(Serialize, ToSchema)]
pub struct Explanation {
    plan: PlanReport,
    /// The plan's operators, one a line, each above its inputs.
    tree: String,
    /// What the native engine runs, if it has a part in the plan. The form of this text may change.
    #[serde(skip_serializing_if = "Option::is_none")]
    program: Option<String>,
    /// The first task of each operator, inputs first. Tasks whose text depends on an earlier
    /// result are left out.
    xquery: Vec<String>,
    /// With `auto_columns`, all the columns, as a request would name them.
    #[serde(skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<Column>>,
    /// What `auto_columns` has kept as XML text.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    hints: Vec<String>,
}

fn timed_out(request: &Request) -> Error {
    let millis = request.timeout.as_millis();
    let detail = format!("the query passed its time-out of {millis} ms");
    Error::new(Code::Timeout, detail)
}

fn report(plan: &Plan, request: &Request) -> PlanReport {
    PlanReport {
        handed_over_at: plan
            .handed_over
            .as_ref()
            .and_then(|own| request.place(own.at?)),
        ..plan.report(request.strategy)
    }
}

/// The error for a plan that needs BaseX, where the request keeps that out.
fn not_native(plan: &Plan) -> Error {
    match &plan.handed_over {
        Some(construct) => Error {
            at: construct.at,
            ..Error::new(Code::NotNative, construct.to_string())
        },
        None => Error::new(
            Code::NotNative,
            "the native engine is turned off, or has no node table of this database",
        ),
    }
}

impl Engine {
    pub fn new(config: Config, backend: Arc<Backend>, catalog: Catalog, scratch: &Path) -> Self {
        let memory = Budget::new(config.total_buffer_bytes, None);
        // The last quarter lets the native engine's jobs run side by side, however many readers stall.
        let lasting_bytes = config.total_buffer_bytes / 4 * 3;
        let disk = Disk {
            folder: scratch.into(),
            quota: Budget::new(config.spill_bytes, None),
        };
        Self {
            backend,
            catalog,
            admitted: Semaphore::new(config.max_queries),
            plans: PlanCache::new(config.plans, config.plan_bytes),
            sets: SetCache::new(config.partition_sets, config.partition_set_bytes).into(),
            native: NativePool::new(config.native_bytes, memory.clone(), disk.clone()),
            lasting_memory: Budget::new(lasting_bytes, Some(memory.clone())),
            memory,
            tabulation: Memory::with_disk(
                config.tabulation_bytes,
                disk.folder.clone(),
                disk.quota.clone(),
            ),
            disk: disk.quota,
            scratch: disk.folder,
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
            index_bytes: Arena::used_by_all(),
            buffers: Buffers {
                memory_bytes: self.memory.used(),
                spill_bytes: self.disk.used(),
                spilled_bytes: self.disk.ever_reserved(),
            },
        }
    }

    /// Gives a request whose columns are all known. For `auto_columns`, that takes a run of the query.
    pub async fn infer_columns(
        &self,
        mut request: Request,
        record: &Arc<Record>,
    ) -> Result<Request> {
        if !request.auto_columns {
            return Ok(request);
        }
        let (started, (sender, chunks)) = (std::time::Instant::now(), mpsc::channel(2));
        let version = self.version_for(&request).await;
        request.surveyed = Some(version.map_err(|error| request.locate(error))?);
        let rows = Arc::new(request.for_survey());
        let reading = tokio::task::spawn_blocking(move || inference::survey(chunks));
        let mut sink = Sink::new(&rows.shape, &self.tabulation, sender);
        let answered = self.answer(&rows, record, &mut sink).await;
        drop(sink);
        let survey = inference::outcome(answered, reading.await?, record.cancel.is_cancelled());
        let survey = survey.map_err(|error| rows.locate(error))?;
        request.spent = started.elapsed();
        tokio::task::spawn_blocking(move || request.with_inferred_columns(&survey)).await?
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
            () = tokio::time::sleep(request.timeout.saturating_sub(request.spent)) => Err(timed_out(request)),
        }
    }

    pub async fn explain(&self, request: &Arc<Request>) -> Result<Explanation> {
        let version = self.version_for(request).await?;
        let planned = tokio::time::timeout(request.timeout, self.feasible(request, version, None));
        let (version, plan) = planned.await.map_err(|_| timed_out(request))??;
        let record = Record::untraced();
        let dispatcher = Dispatcher::new(&self.backend, request, &record, &version, &plan);
        Ok(Explanation {
            plan: report(&plan, request),
            tree: plan.root.to_string(),
            program: (plan.root.native_part().zip(version.collection()))
                .map(|(native, collection)| native.program.listing(&collection.schema)),
            xquery: self.executor(dispatcher).explain(&plan.root),
            columns: request.surveyed.as_ref().map(|_| request.columns.clone()),
            hints: request.notes.clone(),
        })
    }

    /// A query that could never run is refused as such, whatever the state of its database.
    async fn version_for(&self, request: &Request) -> Result<Arc<Version>> {
        if let Some(version) = &request.surveyed {
            return Ok(version.clone());
        }
        let version = self.catalog.current(&request.database).await;
        version.map_err(|error| request.text.parse(&request.scope).err().unwrap_or(error))
    }

    /// Gives a plan that can run, and its version. If the plan needs BaseX, and BaseX has no copy of this
    /// version, that is a later one. `failure` says why the native engine has given up, if it has.
    async fn feasible(
        &self,
        request: &Arc<Request>,
        mut version: Arc<Version>,
        failure: Option<&Error>,
    ) -> Result<(Arc<Version>, Arc<Plan>)> {
        loop {
            let plan = (self.plan(request, &version, failure.is_none())).await?;
            if request.engines == Engines::Native && plan.need_for_basex().is_some() {
                return Err(not_native(&plan));
            }
            let Some(need) = plan.need_for_basex().filter(|_| !version.has_copy()) else {
                return Ok((version, plan));
            };
            let need = failure.map_or(&need, |failure| &failure.detail);
            version = self.catalog.improved(&version, need).await?;
        }
    }

    async fn plan(
        &self,
        request: &Arc<Request>,
        version: &Arc<Version>,
        may_be_native: bool,
    ) -> Result<Arc<Plan>> {
        let planning = Planning {
            request: request.clone(),
            version: version.clone(),
            collection: version
                .collection()
                .filter(|_| may_be_native && request.engines != Engines::Basex),
            lanes: self.backend.lanes(&version.copies),
            guard: self.native.guard(),
        };
        planning.through(&self.plans).await
    }

    /// A place for one query's results to wait in.
    pub fn storage(&self) -> Arc<Storage> {
        let memory = Budget::new(self.config.buffer_bytes, Some(self.lasting_memory.clone()));
        Storage::new(memory, self.disk.clone(), self.scratch.clone())
    }

    fn executor(&self, dispatcher: Dispatcher) -> Executor<'_> {
        Executor::new(dispatcher, self.storage(), &self.sets, &self.native)
    }

    async fn plan_and_execute(
        &self,
        request: &Arc<Request>,
        record: &Arc<Record>,
        sink: &mut Sink,
    ) -> Result<()> {
        let planning = record.time(Phase::Plan);
        let version = self.version_for(request).await?;
        record.confirm_database();
        let (mut version, mut plan) = self.feasible(request, version, None).await?;
        if plan.need_for_basex().is_some() {
            let least_busy = (self.backend).least_busy(|machine| version.copies.serves(machine))?;
            if request.partitions.is_none()
                && least_busy.busy() >= least_busy.lanes
                && let Some(lighter) = plan.under_load()
            {
                plan = Arc::new(lighter);
            }
        }
        drop(planning);

        let mut recovery = QueryRecovery::default();
        loop {
            if (request.surveyed.as_ref()).is_some_and(|own| own.etag() != version.etag()) {
                let detail = "the database has changed since its columns were inferred";
                return Err(Error::new(Code::DatabaseChanged, detail));
            }
            record.set_version(version.etag());
            record.set_plan(Arc::new(report(&plan, request)));
            record.set_advice([&request.notes[..], &plan.advice].concat());
            let dispatcher = Dispatcher::new(&self.backend, request, record, &version, &plan);
            let executor = self.executor(dispatcher);
            let Err(error) = executor.execute(&plan.root, sink).await else {
                break;
            };
            let known = Circumstances {
                has_sent_bytes: sink.has_sent_bytes(),
                has_image: version.images().is_some(),
                has_lost_its_machine: executor.dispatcher.has_lost_its_machine(),
            };
            let next = recovery.after(&error, &plan, &known);
            if let Next::FallBack(fallback) = next {
                let stays_native = matches!(fallback, Fallback::ImageLost) && !version.has_copy();
                if request.engines == Engines::Native && !stays_native {
                    return Err(Error::new(Code::NotNative, error.detail));
                }
                record.add_fallback(fallback, &error);
            }
            if let Next::Restart | Next::FallBack(Fallback::DatabaseChanging) = next {
                version = self.catalog.latest(&request.database).await?;
            }
            if matches!(
                next,
                Next::FallBack(Fallback::DatabaseChanging | Fallback::ErrorInSplit)
            ) && plan.takes_any_values()
            {
                plan = self.plan(request, &version, false).await?;
            }
            plan = match next {
                Next::Fail if error.code == Code::XpathError && !request.has_cells() => {
                    return Err(advice::explain_habit(error, &plan.query));
                }
                Next::Fail => return Err(error),
                Next::Repeat => plan,
                Next::Restart => {
                    (version, plan) = self.feasible(request, version, None).await?;
                    plan
                }
                // With no copy to fall back on, the segments are checked, and then take the query again.
                Next::FallBack(Fallback::ImageLost) if !version.has_copy() => {
                    (version, plan) = self.feasible(request, version, None).await?;
                    plan
                }
                Next::FallBack(Fallback::ImageLost | Fallback::BeyondNative) => {
                    (version, plan) = self.feasible(request, version, Some(&error)).await?;
                    plan
                }
                Next::FallBack(Fallback::DatabaseChanging) => {
                    plan.left_to_basex(Reason::DatabaseChanging).into()
                }
                Next::FallBack(Fallback::ErrorInSplit) => {
                    while !version.has_copy() {
                        version = self.catalog.improved(&version, &error.detail).await?;
                    }
                    plan.left_to_basex(Reason::ErrorInSplit).into()
                }
            };
            sink.start_again();
        }
        sink.finish().await?;
        record.set_nulled(sink.nulled());
        if let Some(statistics) = version.statistics()
            && plan.advice.is_empty()
            && plan.may_have_found_nothing(sink.writer.rows())
        {
            record.set_advice(advice::for_missing_names(&plan.query, statistics));
        }
        Ok(())
    }
}

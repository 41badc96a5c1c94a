//! Carries out plans: tasks on sessions, their outputs in order, and stopping them all.
//!
//! Everything that a query holds is released by dropping its future.

mod budget;
mod deliver;
mod hits;
mod node_set;
mod pres;
mod request;
mod run;
mod sets;
mod sink;
mod split;
mod spool;
mod stage;
mod task;
mod xquery;

use std::path::Path;
use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::backend::Backend;
use crate::catalog::Catalog;
use crate::config::Config;
use crate::error::{Code, Error, Result};
use crate::plan::{self, Reason, Work};
use crate::telemetry::{Phase, Record};
use budget::Budget;
pub use request::{Request, Split, Text};
use run::Run;
use sets::SetCache;
pub use sink::{Chunk, Encoder, Sink};

pub struct Engine {
    pub config: Config,
    pub backend: Arc<Backend>,
    pub catalog: Catalog,
    admitted: Semaphore,
    sets: SetCache,
    memory: Arc<Budget>,
    disk: Arc<Budget>,
    scratch: Arc<Path>,
}

impl Engine {
    pub fn new(config: Config, backend: Arc<Backend>, catalog: Catalog, scratch: &Path) -> Self {
        Self {
            backend,
            catalog,
            admitted: Semaphore::new(config.max_queries),
            sets: SetCache::new(config.partition_sets, config.partition_set_bytes),
            memory: Budget::new(config.total_buffer_bytes, None),
            disk: Budget::new(config.spill_bytes, None),
            scratch: scratch.into(),
            config,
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

    async fn plan_and_run(
        self: &Arc<Self>,
        request: &Arc<Request>,
        record: &Arc<Record>,
        sink: &mut Sink,
    ) -> Result<()> {
        let planning = record.time(Phase::Plan);
        let ask = request.text.parse(&request.scope)?;
        let mut version = self.catalog.current(&request.database).await?;
        self.backend.least_busy(&version.servers)?;
        let mut plan = plan::plan(&ask);
        drop(planning);

        let mut has_restarted = false;
        loop {
            let run = Run::new(self, request, record, &version, &plan);
            let error = match run.execute(&plan, sink).await {
                Ok(()) if sink.has_caught_up() => return Ok(()),
                Ok(()) => Error::new(Code::DatabaseChanged, "the answer changed between two runs"),
                Err(error) => error,
            };
            plan = match error.code {
                _ if matches!(plan.work, Work::Whole) => return Err(error),
                // BaseX need not evaluate what it can do without, so only the whole query can tell
                // whether an error belongs to the answer.
                Code::XpathError | Code::BackendError => plan.made_whole(Reason::ErrorInSplit),
                Code::DatabaseChanged if sink.is_untouched() => {
                    version = self.catalog.latest(&request.database).await?;
                    match std::mem::replace(&mut has_restarted, true) {
                        false => plan::plan(&ask),
                        true => plan.made_whole(Reason::DatabaseChanging),
                    }
                }
                _ => return Err(error),
            };
            sink.expect_repeat();
        }
    }
}

//! Makes a request's plan, unless it is cached. Only a plainly cheap one is made on the runtime. Any
//! other gets a thread, and is given up when its query ends.

use std::sync::Arc;

use super::plan_cache::{PlanCache, PlanKey};
use super::remarks;
use crate::catalog::Version;
use crate::error::Result;
use crate::exec::columns::numbered;
use crate::exec::{Engines, Request, Text};
use crate::heap;
use crate::native::{Dialect, Guard, StopOnDrop, Target};
use crate::plan::{self, Plan, Query, Situation};
use crate::table::Collection;
use crate::xpath::ast::Value;

/// Planning takes time for each part of the request and each path of the database.
const CHEAP_BYTES: usize = 512;
const CHEAP_BYTES_TIMES_PATHS: usize = 1 << 18;
/// A few characters of a regular expression can take milliseconds to compile.
const PATTERN_FUNCTIONS: [&str; 4] = ["analyze-string", "matches", "replace", "tokenize"];

pub struct Planning {
    pub request: Arc<Request>,
    pub version: Arc<Version>,
    /// The native engine may run on this.
    pub collection: Option<Arc<Collection>>,
    pub lanes: usize,
    pub guard: Arc<Guard>,
}

impl Planning {
    pub async fn through(self, cache: &PlanCache) -> Result<Arc<Plan>> {
        let mut key = PlanKey::of(&self.request, self.version.id, &self.situation());
        if let Some(plan) = key.as_mut().and_then(|key| cache.get(key)) {
            return Ok(plan);
        }
        let (version, stop) = (self.version.clone(), StopOnDrop(self.guard.clone()));
        let is_cheap = self.is_cheap();
        let make = move || heap::measured(|| self.make());
        let (plan, bytes) = match is_cheap {
            true => make(),
            false => tokio::task::spawn_blocking(make).await?,
        };
        let plan = plan?;
        if let Some(key) = key.filter(|_| !stop.0.has_intervened()) {
            cache.put(key, plan.clone(), bytes, &version);
        }
        Ok(plan)
    }

    fn situation(&self) -> Situation<'_> {
        let Self {
            request, version, ..
        } = self;
        // Without a copy, the statistics are not BaseX's, and no plan on BaseX is carried out.
        let statistics = version.statistics().filter(|_| version.has_copy());
        let native = self.collection.as_ref().map(|collection| Target {
            schema: &collection.schema,
            dialect: Dialect {
                shares_time_zone: version.owned().is_some(),
                ..version.dialect.for_native_engine()
            },
            database: collection.names().map(|_| &*version.info.name),
            limit: request.shape.items_needed(),
            has_attribute_index: version.owned().is_some()
                || statistics.is_some_and(|known| known.attribute_index.is_some()),
            guard: &self.guard,
        });
        Situation {
            database: &version.info.name,
            statistics,
            lanes: self.lanes,
            partitions: request.partitions,
            as_written: request.as_written,
            limit: request.shape.items_needed(),
            cells_per_row: request.cells_per_row(),
            image: request.image && version.images().is_some(),
            native,
        }
    }

    fn is_cheap(&self) -> bool {
        let request = &self.request;
        let halves = match &request.text {
            Text::Xpath(text, _) => [text.as_str(), ""],
            Text::Halves { prefix, suffix } => [prefix.as_str(), suffix],
        };
        let columns = numbered(&request.columns);
        let columns = columns.iter().map(|(_, column)| column.text());
        let mut texts = halves.into_iter().chain(columns);
        let variables = request.scope.variables.values().map(|value| match value {
            Value::String(text) => text.len(),
            _ => 0,
        });
        let bytes: usize = texts.clone().map(str::len).chain(variables).sum();
        let paths = (self.collection.as_ref()).map_or(0, |own| own.schema.tags.len());
        bytes <= CHEAP_BYTES
            && bytes * paths <= CHEAP_BYTES_TIMES_PATHS
            && !texts.any(|text| PATTERN_FUNCTIONS.iter().any(|name| text.contains(name)))
    }

    fn make(&self) -> Result<Arc<Plan>> {
        let request = &self.request;
        let query = match (request.text.parse(&request.scope)?, request.engines) {
            (query, Engines::Native) => Query::Auto(query.unsplit()),
            (query, _) => query,
        };
        let mut plan = plan::plan(&query, request.row()?, &self.situation());
        plan.advice = remarks::of(request, &query, &self.version);
        Ok(plan.into())
    }
}

//! `/metrics` and `/v1/stats`. Neither needs a session, so they answer however busy BaseX is.

use axum::Json;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use super::{AppState, Granted};
use crate::backend::BackendKind;
use crate::catalog::Loading;
use crate::config::Right;
use crate::error::{Error, Result};
use crate::telemetry::{self, Brief, Overview, ProcessState, ServiceState, State, Usage};

const RECENT: usize = 100;

/// Queries, loads and replicas are those of the databases that the token sees.
#[derive(Serialize, ToSchema)]
pub struct Stats {
    version: &'static str,
    uptime_s: u64,
    /// As `/readyz` would say.
    ready: bool,
    #[serde(flatten)]
    overview: Overview,
    #[serde(flatten)]
    state: ServiceState,
    /// Null outside Linux.
    process: Option<ProcessState>,
    backend: BackendKind,
    usage: Usage,
    loads: Vec<RunningLoad>,
    /// At most 100: the running ones, then those that ended, newest first.
    recent: Vec<Brief>,
}

#[derive(Serialize, ToSchema)]
struct RunningLoad {
    database: String,
    #[serde(flatten)]
    progress: Loading,
}

/// The dashboard's figures
#[utoipa::path(get, path = "/v1/stats", tag = "service",
    responses((status = 200, description = "The figures", body = Stats)))]
pub async fn get_stats(app: AppState, grant: Granted) -> Result<Json<Stats>> {
    let gather = move || {
        let mut overview = app.monitor.activity.overview(|name| grant.sees(name));
        let mut records = app.monitor.history.all();
        records.retain(|record| grant.allows(Right::Query, &record.database()));
        let running = records
            .iter()
            .filter(|record| record.state() == State::Running);
        overview.queries.running = running.count() as u64;
        let loads = app.loads.all().into_iter();
        let mut state = app.engine.state();
        state
            .replicas
            .retain(|replica| grant.sees(&replica.database));
        let mut usage = app.monitor.meters.read();
        // The directory's size would tell of databases that the token does not see.
        usage.disk = (usage.disk).filter(|_| grant.require_every_database().is_ok());
        Stats {
            version: env!("CARGO_PKG_VERSION"),
            uptime_s: app.monitor.started.elapsed().as_secs(),
            ready: app.check_ready().is_ok(),
            overview,
            state,
            process: ProcessState::read(),
            backend: app.engine.backend.kind,
            usage,
            loads: loads
                .filter(|(database, _)| grant.sees(database))
                .map(|(database, progress)| RunningLoad { database, progress })
                .collect(),
            recent: records
                .iter()
                .take(RECENT)
                .map(|record| record.brief())
                .collect(),
        }
    };
    Ok(Json(tokio::task::spawn_blocking(gather).await?))
}

/// Metrics for Prometheus
///
/// A token must not be limited to some databases. It needs no right.
#[utoipa::path(get, path = "/metrics", tag = "service",
    responses((status = 200, description = "Prometheus's text format", body = String, content_type = "text/plain")))]
pub async fn get_metrics(app: AppState, grant: Granted) -> Result<impl IntoResponse> {
    grant.require_every_database()?;
    let write =
        move || telemetry::exposition(&app.monitor, &app.engine.state(), app.loads.all().len());
    let text = tokio::task::spawn_blocking(write).await?;
    let text = text.map_err(|error| Error::internal("write the metrics", error))?;
    Ok((
        [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        text,
    ))
}

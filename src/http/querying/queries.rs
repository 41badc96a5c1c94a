//! `/v1/queries`: running and recent queries.

use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use crate::config::Right;
use crate::error::{Code, Error, Result};
use crate::http::problem::Problem;
use crate::http::{App, AppState, Granted, Segment};
use crate::telemetry::{Record, State, Step, Summary};

#[derive(Serialize, ToSchema)]
pub struct QueryStatus {
    #[serde(flatten)]
    summary: Summary,
    state: State,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Problem>,
    /// Since 1970.
    started_at_ms: u64,
}

#[derive(Serialize, ToSchema)]
pub struct QueryDetail {
    #[serde(flatten)]
    status: QueryStatus,
    /// Its fields, fit to be sent again. Null if they were refused, or longer than 16 KiB.
    #[schema(value_type = Option<Object>)]
    request: Option<serde_json::Value>,
    /// Its first 1024 steps, in the order of their starts.
    timeline: Vec<Step>,
}

#[derive(Serialize, ToSchema)]
pub struct QueryList {
    /// The running ones, then those that ended, newest first.
    queries: Vec<QueryStatus>,
}

fn status_of(record: &Record) -> QueryStatus {
    let (summary, outcome) = record.report();
    QueryStatus {
        summary,
        state: outcome.state,
        error: outcome.error.map(Problem::from),
        started_at_ms: record.started_at_ms,
    }
}

/// Finds a query by its id. A query that the token could not have sent counts as unknown.
fn find(app: &App, grant: &Granted, id: &str) -> Result<Arc<Record>> {
    let unknown = || {
        Error::new(
            Code::QueryNotFound,
            "no running or recent query has that id",
        )
    };
    app.monitor
        .history
        .find(id)
        .filter(|record| grant.allows(Right::Query, &record.database()))
        .ok_or_else(unknown)
}

/// List running and recent queries
#[utoipa::path(get, path = "/v1/queries", tag = "queries",
    responses((status = 200, description = "The queries", body = QueryList)))]
pub async fn list_queries(app: AppState, grant: Granted) -> Json<QueryList> {
    let queries = app
        .monitor
        .history
        .all()
        .iter()
        .filter(|record| grant.allows(Right::Query, &record.database()))
        .map(|record| status_of(record))
        .collect();
    Json(QueryList { queries })
}

/// Get a query's summary or error
#[utoipa::path(get, path = "/v1/queries/{id}", tag = "queries",
    params(("id" = String, Path, description = "From `X-Query-Id`")), responses(
    (status = 200, description = "The query", body = QueryDetail)))]
pub async fn get_summary(
    app: AppState,
    grant: Granted,
    Segment(id): Segment,
) -> Result<Json<QueryDetail>> {
    let record = find(&app, &grant, &id)?;
    Ok(Json(QueryDetail {
        status: status_of(&record),
        request: record.fields(),
        timeline: record.timeline(),
    }))
}

/// Cancel a query
#[utoipa::path(delete, path = "/v1/queries/{id}", tag = "queries",
    params(("id" = String, Path, description = "From `X-Query-Id`")), responses(
    (status = 204, description = "It is stopping, or had ended")))]
pub async fn cancel_query(
    app: AppState,
    grant: Granted,
    Segment(id): Segment,
) -> Result<StatusCode> {
    find(&app, &grant, &id)?.cancel.cancel();
    Ok(StatusCode::NO_CONTENT)
}

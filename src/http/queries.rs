//! `/v1/queries`: running and recent queries.

use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::problem::Problem;
use super::{App, AppState, Granted, Segment};
use crate::config::Right;
use crate::error::{Code, Error, Result};
use crate::telemetry::{Record, State, Summary};

#[derive(Serialize, ToSchema)]
pub struct QueryStatus {
    #[serde(flatten)]
    summary: Summary,
    state: State,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Problem>,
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
    }
}

/// A query that the token could not have sent does not exist for it.
fn find(app: &App, grant: &Granted, id: &str) -> Result<Arc<Record>> {
    let unknown = || {
        Error::new(
            Code::QueryNotFound,
            "no running or recent query has that id",
        )
    };
    app.history
        .find(id)
        .filter(|record| grant.allows(Right::Query, &record.database()))
        .ok_or_else(unknown)
}

/// List running and recent queries
#[utoipa::path(get, path = "/v1/queries", tag = "queries",
    responses((status = 200, description = "The queries", body = QueryList)))]
pub async fn list_queries(app: AppState, grant: Granted) -> Json<QueryList> {
    let queries = app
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
    (status = 200, description = "The query", body = QueryStatus),
    (status = "default", description = "A failure", body = Problem, content_type = "application/problem+json")))]
pub async fn get_summary(
    app: AppState,
    grant: Granted,
    Segment(id): Segment,
) -> Result<Json<QueryStatus>> {
    Ok(Json(status_of(&*find(&app, &grant, &id)?)))
}

/// Cancel a query
#[utoipa::path(delete, path = "/v1/queries/{id}", tag = "queries",
    params(("id" = String, Path, description = "From `X-Query-Id`")), responses(
    (status = 204, description = "It is stopping, or had ended"),
    (status = "default", description = "A failure", body = Problem, content_type = "application/problem+json")))]
pub async fn cancel_query(
    app: AppState,
    grant: Granted,
    Segment(id): Segment,
) -> Result<StatusCode> {
    find(&app, &grant, &id)?.cancel.cancel();
    Ok(StatusCode::NO_CONTENT)
}

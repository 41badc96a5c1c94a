//! `/v1/explain`: a query's plan, without running it.

use std::sync::Arc;

use axum::Json;
use axum::extract::Request;

use super::fields::Fields;
use super::query;
use crate::error::Result;
use crate::exec::Explanation;
use crate::http::AppState;
use crate::telemetry::Record;

/// Explain a query given as URL parameters
#[utoipa::path(get, path = "/v1/explain", tag = "queries", params(Fields), responses(
    (status = 200, description = "The plan for an idle service", body = Explanation)))]
pub async fn get_explanation(app: AppState, request: Request) -> Result<Json<Explanation>> {
    let request = query::read(&app, request).await?.request;
    let request = Arc::new(
        app.engine
            .infer_columns(request, &Record::untraced())
            .await?,
    );
    let explained = app.engine.explain(&request).await;
    explained.map(Json).map_err(|error| request.locate(error))
}

/// Explain a query given as JSON
#[utoipa::path(post, path = "/v1/explain", tag = "queries", request_body = Fields, responses(
    (status = 200, description = "The plan for an idle service", body = Explanation)))]
pub async fn post_explanation(app: AppState, request: Request) -> Result<Json<Explanation>> {
    get_explanation(app, request).await
}
